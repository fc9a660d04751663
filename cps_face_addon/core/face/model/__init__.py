"""The morphable face model, and its landmark embedding and regions."""
