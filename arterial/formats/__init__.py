"""Files and messages to core types, and back."""
