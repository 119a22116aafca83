"""Find every equilibrium of a gene network, and say which are stable.

Three genes each switch themselves on and the other two off, a motif by which a cell
chooses its fate. An equilibrium is a zero of the rates of change, and so a global
minimum of their sum of squares. Simulation would show the stable ones alone.
"""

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


if __name__ == "__main__":
    # The sum of squares also has minima above zero; `within` leaves them out.
    result = find_minima(imbalance, [(0, 2.5)] * 3, within=1e-10, rng=0)
    print(result.message)
    print(f"{len(result.xl)} equilibria in {result.nfev} evaluations:")
    for levels in sorted(result.xl.tolist()):
        growth = np.linalg.eigvals(approx_fprime(levels, rates)).real
        kind = "stable" if growth.max() < 0 else f"{(growth > 0).sum()} unstable"
        print(" ", np.round(levels, 3), kind)
    print(f"Estimated number still unseen: {result.n_unseen:.1f}")
