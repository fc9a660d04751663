"""The morphable face model, and how landmarks and regions are tied to it."""
