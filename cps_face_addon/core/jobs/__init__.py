"""Whole jobs, from their files to their folders: a photo, a head, a batch and a take."""
