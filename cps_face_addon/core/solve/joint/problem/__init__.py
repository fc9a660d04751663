"""The unknowns, the measurements, and what a solve may change."""
