"""Exact fastest paths, kept current while traffic streams in."""
