"""Bringing two photos of one person together: matching their skin, and taking true colour."""
