"""
Find every equilibrium of a gene network
========================================

Three genes each switch themselves on and the other two off, a motif by which a cell
chooses its fate. An equilibrium is a zero of the rates of change, and so a global
minimum of their sum of squares. Simulation would show the stable ones alone.
The rates themselves can also be given to ``least_squares``, which lists their roots.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import approx_fprime

from skglobal import find_minima

ACTIVATION = np.array([1.0, 1.1, 0.9])
BASAL_RATE, THRESHOLD, COOPERATIVITY = 1.0, 0.5, 4


def rates(levels):
    """Return how fast each protein's level changes."""
    bound = (levels / THRESHOLD) ** COOPERATIVITY
    rivals = bound.sum() - bound
    return ACTIVATION * bound / (1 + bound) + BASAL_RATE / (1 + rivals) - levels


def imbalance(levels):
    return np.sum(rates(levels) ** 2)


# The sum of squares also has minima above zero; `within` leaves them out.
result = find_minima(imbalance, [(0, 2.5)] * 3, within=1e-10, rng=0)
print(f"{len(result.xl)} equilibria in {result.nfev} evaluations:")
growth = np.array([np.linalg.eigvals(approx_fprime(x, rates)).real for x in result.xl])
is_stable = growth.max(axis=1) < 0
for levels, stable in sorted(zip(result.xl.tolist(), is_stable, strict=True)):
    print(" ", np.round(levels, 3), "stable" if stable else "unstable")
print(f"Estimated number still unseen: {result.n_unseen:.1f}")

ax = plt.figure().add_subplot(projection="3d")
ax.scatter(*result.xl[is_stable].T, s=70, label="stable", depthshade=False)
ax.scatter(*result.xl[~is_stable].T, marker="x", label="unstable", depthshade=False)
ax.set(xlabel="Protein 1", ylabel="Protein 2", zlabel="Protein 3")
ax.view_init(elev=20, azim=35)
ax.legend()
plt.show()
