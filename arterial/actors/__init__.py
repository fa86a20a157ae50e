"""Thin Ray wrappers around core objects, and the one place that starts Ray."""
