"""The `arterial` command."""
