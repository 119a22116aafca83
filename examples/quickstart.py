"""
Every stable shape of seven atoms
=================================

The atoms attract and repel each other by the Lennard-Jones potential. Each stable
shape is a local minimum of the energy, a function of 15 coordinates.
"""

from importlib.util import find_spec

import numpy as np

import skglobal

N_ATOMS = 7
PUBLISHED_LOWEST_ENERGY = -16.505384  # the pentagonal bipyramid

# Moving or turning the cluster changes nothing, so pin the first atom at the origin,
# keep the second on the x axis and the third in the xy plane. Equal bounds fix them.
bounds = np.tile([-2.5, 2.5], (N_ATOMS, 3, 1))
bounds[0, :] = bounds[1, 1:] = bounds[2, 2:] = 0.0
bounds = bounds.reshape(-1, 2)


def energy(coordinates):
    """Return the energy and its gradient, in units of the pair potential."""
    atoms = coordinates.reshape(N_ATOMS, 3)
    between = atoms[:, None] - atoms
    squared = np.sum(between**2, axis=-1) + 1e-12
    np.fill_diagonal(squared, np.inf)
    attraction = squared**-3
    pull = (24 * attraction - 48 * attraction**2) / squared
    gradient = np.sum(pull[:, :, None] * between, axis=1)
    return 2 * np.sum(attraction**2 - attraction), gradient.ravel()


result = skglobal.find_minima(energy, bounds, jac=True, max_evals=20_000, rng=0)

# A cluster that leans on a side of the box is not stable by itself. And numbering the
# atoms differently gives another minimum, but the same shape with the same energy.
is_free = np.abs(result.xl).max(axis=1) < 2.5
energies, copies = np.unique(result.funl[is_free].round(5), return_counts=True)

print(
    f"{result.nfev} evaluations found {copies.sum()} minima of {len(energies)} shapes:"
)
for value, count in zip(energies, copies, strict=True):
    print(f"  energy {value:10.5f}   in {count} arrangements")
print(f"Lowest energy {result.fun:.6f}, published {PUBLISHED_LOWEST_ENERGY:.6f}")
if abs(result.fun - PUBLISHED_LOWEST_ENERGY) > 1e-6:
    raise SystemExit("The published lowest energy was not reached.")

if find_spec("matplotlib"):  # It comes with the plot extra.
    import matplotlib.pyplot as plt

    figure = plt.figure(figsize=(7, 6), layout="constrained")
    for i, value in enumerate(energies[:4]):
        atoms = result.xl[is_free][result.funl[is_free].round(5) == value][0]
        atoms = atoms.reshape(N_ATOMS, 3)
        ax = figure.add_subplot(2, 2, i + 1, projection="3d")
        for a, b in np.argwhere(np.linalg.norm(atoms[:, None] - atoms, axis=2) < 1.3):
            ax.plot(*atoms[[a, b]].T, color="grey")
        ax.scatter(*atoms.T, s=250)
        ax.set(title=f"Energy {value:.3f}", aspect="equal")
        ax.set_axis_off()
    plt.show()
