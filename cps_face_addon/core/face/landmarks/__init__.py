"""Finding a face and its 468 landmarks in an RGB-lit photo."""
