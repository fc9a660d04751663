"""Rig files and result folders."""
