"""The dense face, with its camera, proxy and lamps."""
