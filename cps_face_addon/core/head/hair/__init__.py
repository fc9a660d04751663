"""The head's hair, as strands."""
