"""Many frames or photos: tracking a take, and running batches safely."""
