"""Robust Gauss-Newton over the terms, from coarse to fine."""
