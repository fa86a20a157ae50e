"""Fastest paths by elimination in the (min, +) semiring. See docs/architecture.md."""
