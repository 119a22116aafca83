"""Other packages' solvers, in the form that `compare` takes."""
