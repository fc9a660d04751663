"""The capture page, and the server that brings its pictures to a folder. Neither needs numpy."""
