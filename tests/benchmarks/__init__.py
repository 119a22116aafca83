"""Measurements behind the figures in docs/: `python -m tests.benchmarks NAME`."""
