"""The proxy: the face model fitted to a photo, and its per-pixel maps."""
