"""From shape, albedo, lamps and camera to a pixel, and back."""
