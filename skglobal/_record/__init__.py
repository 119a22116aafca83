"""What a call gives, and why a run ends."""
