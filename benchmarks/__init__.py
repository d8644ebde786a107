"""Benchmarks: we and each peer are timed in the same run. Run `python -m benchmarks`."""
