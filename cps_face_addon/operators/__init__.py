"""Operators. Each only calls a function of `scene`, which a script could call too."""
