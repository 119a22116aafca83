"""The test functions and their gradients, written on plain floats.

Benchmarks call them millions of times, and on a few variables `math` is several
times faster than NumPy.
"""
