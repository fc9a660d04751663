"""What every layer stands on: arrays, errors, files, progress, threads and processes."""
