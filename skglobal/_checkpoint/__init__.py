"""The file that holds a run's evaluations, and resuming from it."""
