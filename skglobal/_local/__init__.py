"""Local solvers, line searches, and the archive of minima."""
