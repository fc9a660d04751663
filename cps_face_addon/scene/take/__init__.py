"""Takes on the timeline."""
