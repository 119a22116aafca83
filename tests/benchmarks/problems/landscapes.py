"""Random functions of the unit box, which the search for minima was not tuned on."""

import numpy as np
from scipy.stats import ortho_group


def waves(dim, rng):
    """A random field: a sum of plane waves, with minima in no pattern."""
    k = rng.standard_normal((25, dim)) * {2: 22, 3: 9, 4: 3}[dim]
    phases = rng.uniform(0, 2 * np.pi, len(k))
    return lambda x: np.cos(k.dot(x) + phases).sum()


def crystal(dim, rng):
    """A sheared and bent lattice of minima in a bowl."""
    periods = {2: 8, 3: 3.5}[dim]
    basis = ortho_group.rvs(dim, 1, rng) + 0.15 * rng.standard_normal((dim, dim))
    bend, centre = rng.standard_normal((dim, dim)), rng.random(dim)

    def func(x):
        z = basis.dot(x + 0.08 * np.sin(3 * bend.dot(x)))
        return np.cos(2 * np.pi * periods * z).sum() + 8 * ((x - centre) ** 2).sum()

    return func


def sums(dim, rng):
    """A sum of irregular functions of one variable each."""
    k = rng.uniform(0, 40, (5, dim))
    phases = rng.uniform(0, 2 * np.pi, k.shape)
    return lambda x: np.cos(k * x + phases).sum()


def close_roots(dim, rng):
    """The squared residual of a system with three pairs of close roots."""
    gaps = np.exp(rng.uniform(np.log(1e-4), np.log(1e-3), 3))
    places = np.linspace(-0.25, 0.25, 3) + rng.uniform(-0.05, 0.05, 3)
    roots, turn = np.append(places, places + gaps), ortho_group.rvs(dim, 1, rng)

    def func(x):
        z = turn.dot(x - 0.5)
        return (1e3 * np.prod(z[0] - roots)) ** 2 + ((z[1:] - z[0] ** 2) ** 2).sum()

    return func


def creases(dim, rng):
    """Three curved valleys whose floors are cusps, along which a descent stalls."""
    centres = rng.uniform(0.2, 0.8, (3, dim))

    def func(x):
        along, across = np.split(x - centres, [1], axis=1)
        return (np.sqrt(abs(across - 3 * along**2)) + abs(along)).sum(axis=1).min()

    return func


def roots(dim, rng):
    """The squared residual of random fields: many zeros among higher minima."""
    fields = [waves(dim, rng) for _ in range(dim)]
    return lambda x: sum((field(x) - 2) ** 2 for field in fields)


class Ripples:
    """Thousands of minima in a bowl, with a period of its own on each axis."""

    def __init__(self, dim, rng):
        self.k, self.centre = rng.uniform(40, 70, dim), rng.uniform(0.3, 0.7, dim)

    def terms(self, x):
        return 10 * (x - self.centre) ** 2 + np.cos(self.k * x)

    def __call__(self, x):
        return self.terms(x).sum()

    def lowest_values(self, n):
        """Return the values of the `n` lowest minima, from a fine grid on each axis."""
        lowest = np.zeros(1)
        for f in self.terms(np.linspace(0, 1, 100_001)[:, None]).T:
            dips = f[1:-1][(f[1:-1] < f[:-2]) & (f[1:-1] < f[2:])]
            lowest = np.sort(np.add.outer(lowest, dips), axis=None)[:n]
        return lowest


def ackley(z):
    ripples = np.e - np.exp(np.cos(40 * np.pi * z).mean(axis=-1))
    return 20 * (1 - np.exp(-4 * np.sqrt((z**2).mean(axis=-1)))) + ripples


def schaffer(z):
    s = 30 * np.hypot(z[..., :-1], z[..., 1:])
    return (np.sqrt(s) * (1 + np.sin(50 * s**0.2) ** 2)).mean(axis=-1) ** 2


def scallops(z):
    return (np.abs(np.sin(30 * z)) ** 0.7 + 8 * np.abs(z)).sum(axis=-1)


def blancmange(z):
    t = np.multiply.outer(2.0 ** np.arange(8), 5 * z)
    teeth = np.tensordot(0.6 ** np.arange(8), np.abs(t - t.round()), 1)
    return (teeth + 2 * np.abs(z)).sum(axis=-1)


class Funnels:
    """The least of six rotated rugged funnels of unequal width, each 0 at its tip."""

    def __init__(self, shape, dim, rng):
        self.shape = shape
        self.centres = rng.uniform(0.1, 0.9, (6, dim))
        stretches = np.geomspace(0.4, 2, 6)[:, None, None]
        self.turns = ortho_group.rvs(dim, 6, rng) * stretches

    def __call__(self, x):
        return self.shape((x.T - self.centres[:, None]) @ self.turns).min(axis=0)
