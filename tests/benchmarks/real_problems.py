"""Problems from engineering and space flight, as lists of Problems.

The published ones need the `bench` extra. The rest are small models of our own.
"""

from functools import cache

import numpy as np
from scipy.spatial.distance import cdist, pdist

from skglobal import Problem
from tests.benchmarks.suites import CEC

CEC2011 = {
    1: "FM sound",
    2: "Lennard-Jones",
    5: "Tersoff Si(B)",
    6: "Tersoff Si(C)",
    7: "radar code",
    9: "transmission pricing",
    10: "antenna array",
    11: "dynamic dispatch, 5 units",
    12: "dynamic dispatch, 10 units",
    13: "dispatch, 6 units",
    14: "dispatch, 13 units",
    15: "dispatch, 15 units",
    16: "dispatch, 40 units",
    17: "dispatch, 140 units",
    18: "hydrothermal",
    21: "Messenger, full",
    22: "Cassini2",
}
LARGE = 9, 11, 12, 17, 18
TRAJECTORIES = "Cassini1", "Gtoc1", "Rosetta", "Sagas", "Messenger"
# AutoSearch was tuned on these. The others were only measured.
TUNED_ON = {
    *(CEC2011[number] for number in (1, 2, 7, 11, 13, 15, 16, 18, 22)),
    *("Cassini1", "Gtoc1", "Rosetta", "Sagas"),
}


@cache
def _trajectory(name):
    from fcmaes import astro

    return getattr(astro, name)()


class Trajectory:
    """A problem of ESA's GTOP collection, by its name in fcmaes."""

    def __init__(self, name):
        self.name = name

    def __call__(self, x):
        return _trajectory(self.name).fun(x)


def _cec2011(numbers):
    funcs = {CEC2011[number]: CEC(2011, number) for number in numbers}
    return [Problem(func, func.bounds, name=name) for name, func in funcs.items()]


def published():
    """Return the 17 problems of 6 to 40 variables."""
    return _cec2011(n for n in CEC2011 if n not in LARGE) + [
        Problem(Trajectory(name), _trajectory(name).bounds, name=name)
        for name in TRAJECTORIES
    ]


def large():
    """Return the 5 problems of 96 to 240 variables."""
    return _cec2011(LARGE)


_DELAYS = np.exp(-1j * np.outer(np.r_[0:0.3:20j, 0.4:1:30j] * np.pi, [1, 2]))
_IDEAL_GAIN = np.repeat([1.0, 0.0], [20, 30])


def low_pass_filter(x):
    """Return the largest error of three recursive second-order sections."""
    radii, poles, zeros = x[1:].reshape(3, 3)
    above = 1 + _DELAYS @ np.array([-2 * np.cos(zeros), np.ones(3)])
    below = 1 + _DELAYS @ np.array([-2 * radii * np.cos(poles), radii**2])
    gain = x[0] * np.abs((above / below).prod(axis=1))
    return np.abs(gain - _IDEAL_GAIN).max()


def packing(x):
    """Return minus the least distance between points in a square."""
    return -pdist(x.reshape(-1, 2)).min()


_TIMES = np.linspace(0, 6, 80)


def _ringing(x):
    sizes, decays, frequencies, phases = x.reshape(4, -1, 1)
    waves = sizes * np.exp(-decays * _TIMES) * np.cos(frequencies * _TIMES + phases)
    return waves.sum(axis=0)


_RECORDING = _ringing(np.array([3, 1, 2, 0.9, 0.1, 0.4, 2.3, 9.1, 16.4, 1, 5, 3]))
_RECORDING += 0.05 * np.random.default_rng(0).standard_t(2, len(_TIMES))


def ring_down(x):
    """Return the absolute error of three damped waves, fitted to data with outliers."""
    return np.abs(_ringing(x) - _RECORDING).sum()


_TOWNS = np.random.default_rng(1).beta(0.8, 1.5, (60, 2))
_DEMANDS = np.random.default_rng(2).lognormal(0, 1, 60)


def depots(x):
    """Return the cost of serving each town from its nearest depot."""
    return _DEMANDS @ cdist(_TOWNS, x.reshape(-1, 2)).min(axis=1)


_SEASON = 30 + 22 * np.sin(np.arange(24) * np.pi / 12) ** 3
_PRICES = 1 + 0.5 * np.cos(np.arange(24) * np.pi / 4) + np.arange(24) / 50


def reservoir(release):
    """Return minus a dam's revenue, with penalties on the level of its lake."""
    level = 150 + np.cumsum(_SEASON - release)
    efficiency = 1 - 0.25 * np.abs(np.sin(np.pi * release / 20))  # three turbines
    revenue = _PRICES @ (release * efficiency * np.sqrt(level.clip(0, 220)))
    excess = np.maximum(np.abs(level - 140) - 80, 0).sum() + abs(level[-1] - 150)
    return 1e3 * excess - revenue


def our_own():
    """Return 5 problems of 10 to 24 variables."""
    filter_box = [(0, 0.2)] + [(0, 0.99)] * 3 + [(0, np.pi)] * 6
    wave_box = np.repeat([(0, 10), (0, 3), (0, 20), (0, 2 * np.pi)], 3, axis=0)
    return [
        Problem(low_pass_filter, filter_box, name="low-pass filter"),
        Problem(packing, [(0, 1)] * 22, name="packing"),
        Problem(ring_down, wave_box, name="ring-down"),
        Problem(depots, [(0, 1)] * 16, name="depots"),
        Problem(reservoir, [(0, 60)] * 24, name="reservoir"),
    ]
