"""Operators. Each only calls a function of `workflow` or `scene`, as a script could."""
