"""Writing objects and scenes to files, and leaving the open file as it was."""
