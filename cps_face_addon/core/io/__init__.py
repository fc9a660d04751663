"""Reading photos and rig files, and writing result folders."""
