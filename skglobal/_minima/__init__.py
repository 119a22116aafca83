"""The archive of minima, their confirmation, and the test of "the same place"."""
