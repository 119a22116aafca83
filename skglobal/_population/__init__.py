"""Searches that evolve a population of points."""
