"""Grids, stencils and banded elimination. Nothing here knows of light."""
