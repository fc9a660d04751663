"""Camera RAW files: linear, and in the sensor's own channels."""
