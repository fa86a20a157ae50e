"""Dynamic traffic assignment (Jiang, chapter 2): from trips to travel times by time of day.

Kernels count time in *steps* since the first departure. Drivers who leave within one *interval*, a
whole number of steps, choose among paths alike. A *pair* is an origin with a destination.
"""
