"""Finding a face in a photo, the models of it, and its parts."""
