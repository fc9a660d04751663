"""Build and set-up scripts. None is part of the installed package."""
