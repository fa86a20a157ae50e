"""Fastest times from a node to all others, on a network that has not been prepared."""
