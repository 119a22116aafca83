"""Evaluation of the user's function, with its history, limits and workers."""
