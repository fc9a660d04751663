"""From the coarse shape to the finished surface, with the rig held."""
