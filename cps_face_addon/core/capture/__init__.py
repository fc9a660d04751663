"""The capture page, and the server that brings its pictures and takes to a folder."""
