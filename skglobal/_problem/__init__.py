"""The problem: its variables, their bounds, and their map to the unit box."""
