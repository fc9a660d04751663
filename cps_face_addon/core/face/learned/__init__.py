"""What has been learned of faces. `tools/learning/` makes the files."""
