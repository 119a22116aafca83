"""Lennard-Jones clusters."""

import numpy as np

# The lowest energies known, as listed by Wales and Doye.
LOWEST = {7: -16.505384, 13: -44.326801, 19: -72.659782}


def lennard_jones(x):
    """Return the energy of atoms, three coordinates each, and its gradient."""
    atoms = x.reshape(-1, 3)
    offsets = atoms[:, None] - atoms
    squares = np.square(offsets).sum(axis=2) + np.diag([np.inf] * len(atoms))
    attraction = squares**-3
    derivatives = 24 * attraction * (1 - 2 * attraction) / squares
    gradient = np.einsum("ij,ijk->ik", derivatives, offsets)
    return 2 * np.sum(attraction * (attraction - 1)), gradient.ravel()
