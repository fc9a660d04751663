"""Makes the tutorial's pictures, and the sample photo, from our own test heads."""
