"""Speed and memory, measured against their targets. `make benchmark` runs them all."""
