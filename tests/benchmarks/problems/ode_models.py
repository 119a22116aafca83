"""Five ODE models with simulated data, for the benchmark of fits in solver noise."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.integrate import odeint, solve_ivp

DEFAULT, TIGHT, EXACT = 1e-3, 1e-8, 1e-11  # rtol; atol is a thousandth of it


def fitzhugh_nagumo(t, u, a, b, c):
    v, r = u.tolist()
    return c * (v - v * v * v / 3 + r), (a - v - b * r) / c


def seir(t, u, contact, onset, recovery, seed):
    s, e, i = u.tolist()
    new = contact * s * i
    return -new, new - onset * e, onset * e - recovery * i


def pinene(t, u, k1, k2, k3, k4, k5):
    a, _, c, _, e = u.tolist()
    into_c = k2 * a - (k3 + k4) * c + k5 * e
    return -(k1 + k2) * a, k1 * a, into_c, k3 * c, k4 * c - k5 * e


def lotka_volterra(t, u, birth, predation, death, growth, prey, predators):
    x, y = u.tolist()
    return x * (birth - predation * y), y * (growth * x - death)


def goodwin(t, u, make_m, lose_m, make_p, lose_p, make_r, lose_r, power, first_m):
    m, p, r = u.tolist()
    repression = 1 + min(abs(r), 1e3) ** power
    return (
        make_m / repression - lose_m * m,
        make_p * m - lose_p * p,
        make_r * p - lose_r * r,
    )


@dataclass
class System:
    """An ODE whose every state is observed. Each bound is 0.1 or 5 times the truth."""

    rates: Callable
    start: Callable
    end: float
    truth: tuple

    @property
    def times(self):
        return np.linspace(0, self.end, 40)

    @property
    def bounds(self):
        return np.multiply(self.truth, 0.1), np.multiply(self.truth, 5)

    def states(self, p, rtol, solver="odeint"):
        p, t = tuple(map(float, p)), self.times
        u, tolerances = self.start(p), {"rtol": rtol, "atol": rtol / 1000}
        if solver == "odeint":
            return odeint(self.rates, u, t, p, tfirst=True, mxstep=5000, **tolerances)
        return solve_ivp(self.rates, t[[0, -1]], u, t_eval=t, args=p, **tolerances).y.T

    def observe(self, seed):
        """Return data, and their errors: 5% of the spread of each state."""
        states = self.states(self.truth, EXACT)
        errors = 0.05 * states.std(axis=0)
        noise = np.random.default_rng(seed).standard_normal(states.shape)
        return states + errors * noise, errors


SYSTEMS = {
    "FitzHugh-Nagumo": System(fitzhugh_nagumo, lambda p: [-1, 1], 20, (0.2, 0.2, 3)),
    "SEIR epidemic": System(seir, lambda p: [1, p[3], 0], 100, (0.6, 0.25, 0.15, 1e-3)),
    "Alpha-pinene": System(
        pinene, lambda p: [100, 0, 0, 0, 0], 36_000, (6e-5, 3e-5, 2e-5, 2.7e-4, 4e-5)
    ),
    "Lotka-Volterra": System(
        lotka_volterra, lambda p: p[4:], 25, (0.55, 0.028, 0.8, 0.024, 34, 6)
    ),
    "Goodwin": System(
        goodwin, lambda p: [p[7], 0.2, 2], 60, (1, 0.2, 0.3, 0.25, 0.4, 0.15, 10, 0.5)
    ),
}
