"""Constraints, their linearisation, and the repair of infeasible points."""
