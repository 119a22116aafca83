"""Differences, the noise level, distances, samples and tables of points."""
