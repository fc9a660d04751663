"""Finding the rig and the camera, and judging what was found."""
