"""How a run is measured, for both `Scorer` and `compare`."""
