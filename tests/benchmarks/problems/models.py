"""Small models of real tasks, to tune AutoSearch on and to check it on."""

import math

import numpy as np
from scipy.spatial.distance import cdist, pdist

from skglobal import Problem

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


_WAVELENGTHS = np.linspace(400, 900, 16)
_INDICES = np.tile([1.38, 2.3], 5)[:, None]


def coating(thicknesses):
    """Return the mean reflectance of glass under ten layers of two materials."""
    phases = 2 * np.pi * _INDICES * thicknesses[:, None] / _WAVELENGTHS
    admittance = 1.52
    for index, tangent in zip(_INDICES[::-1], 1j * np.tan(phases[::-1]), strict=True):
        admittance = (admittance + index * tangent) / (1 + admittance * tangent / index)
    return np.mean(np.abs((1 - admittance) / (1 + admittance)) ** 2)


_IS_OILY = np.array([letter == "A" for letter in "ABBABBABABBAB"])
_FIRST, _SECOND = np.triu_indices(len(_IS_OILY), 2)
_AFFINITIES = np.array([0.5, -0.5, 1])[_IS_OILY[_FIRST].astype(int) + _IS_OILY[_SECOND]]


def folding(bends):
    """Return the energy of a flat chain of 13 beads, in Stillinger's AB model."""
    headings = np.concatenate([[0, 0], np.cumsum(bends)])
    beads = np.cumsum(np.exp(1j * headings))
    nearness = (np.abs(beads[_FIRST] - beads[_SECOND]) + 1e-9) ** -6
    return (1 - np.cos(bends)).sum() / 4 + 4 * nearness @ (nearness - _AFFINITIES)


_INPUTS = np.linspace(-1, 1, 40)
_OUTPUTS = np.sin(7 * _INPUTS) * np.exp(_INPUTS) + np.abs(_INPUTS - 0.3)


def network(x):
    """Return the squared error of a neural network with five hidden units."""
    slopes, centres, weights = x[1:].reshape(3, 5)
    hidden = np.tanh(slopes * (_INPUTS[:, None] - centres))
    errors = hidden @ weights + x[0] - _OUTPUTS
    return errors @ errors


_WINDS, _WIND_SHARES = np.exp(1j * np.array([0.2, 1.1, 2.5])), np.array([0.5, 0.3, 0.2])


def wind_farm(x):
    """Return minus the power of ten turbines, whose wakes have sharp edges."""
    places = x[::2] + 1j * x[1::2]
    offsets = (places[:, None] - places) * _WINDS[:, None, None]
    widths = 0.5 + 0.1 * np.abs(offsets.real)
    losses = (offsets.real > 0) * (np.abs(offsets.imag) < widths) * 0.16 / widths**2
    speeds = 1 - np.sqrt((losses**2).sum(axis=2)).clip(max=1)
    crowding = np.maximum(1.5 - pdist(x.reshape(-1, 2)), 0).sum()
    return 10 * crowding - _WIND_SHARES @ (speeds**3).sum(axis=1)


_MASSES = np.random.default_rng(3).normal(
    np.repeat([1, 2.2, 2.9, 6, 8.5], [50, 20, 25, 40, 15]),
    np.repeat([0.5, 0.1, 0.2, 1.2, 0.15], [50, 20, 25, 40, 15]),
)


def mixture(x):
    """Return minus the log-likelihood of a mixture of five normal distributions."""
    means, widths, weights = x.reshape(3, 5)
    densities = np.exp(-(((_MASSES[:, None] - means) / widths) ** 2) / 2) / widths
    return -np.log(densities @ weights / weights.sum() + 1e-300).sum()


def cantilever(x):
    """Return the volume of a beam of five sections, with penalties on its limits."""
    widths, heights = x.reshape(2, 5)
    stresses = 6 * 5e6 * np.arange(5, 0, -1) / (widths * heights**2)
    sag = 1e4 * np.array([61, 37, 19, 7, 1]) @ (1 / (widths * heights**3))
    ratios = np.r_[stresses / 14e3, heights / widths / 20, sag / 2.7]
    return 100 * widths @ heights + 1e6 * np.maximum(ratios - 1, 0).sum()


def tuned_on():
    """Return 6 problems of 10 to 20 variables."""
    network_box = [(-5, 5), *np.repeat([(0, 20), (-1, 1), (-5, 5)], 5, axis=0)]
    mixture_box = np.repeat([(0, 10), (0.05, 3), (0.01, 1)], 5, axis=0)
    return [
        Problem(coating, [(0, 300)] * 10, name="coating"),
        Problem(folding, [(-np.pi, np.pi)] * 11, name="folding"),
        Problem(network, network_box, name="network"),
        Problem(wind_farm, [(0, 6)] * 20, name="wind farm"),
        Problem(mixture, mixture_box, name="mixture"),
        Problem(cantilever, [(1, 5)] * 5 + [(30, 65)] * 5, name="cantilever"),
    ]


def held_out():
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


class NarrowBasin:
    """A rippled bowl, with a deeper well that cannot be felt outside its `radius`."""

    def __init__(self, dim, radius, rng):
        self.centre, self.well = rng.uniform(0.1, 0.9, (2, dim))
        self.radius, self.n_ripples = radius, rng.integers(4)

    def __call__(self, x):
        offset = x - self.centre
        bowl = (
            offset @ offset + np.sum(np.sin(np.pi * self.n_ripples * offset) ** 2) / 9
        )
        depth = max(1 - np.sum((x - self.well) ** 2) / self.radius**2, 0) ** 2
        return (1 - depth) * bowl - depth


def narrow_basins(dims, n_each):
    """Return problems whose well fills one part in 500 d of the box."""
    rng, problems = np.random.default_rng(0), []
    for dim in dims:
        ball = np.pi ** (dim / 2) / math.gamma(dim / 2 + 1)
        radius = (500 * dim * ball) ** (-1 / dim)
        problems += [
            Problem(
                NarrowBasin(dim, radius, rng),
                [(0, 1)] * dim,
                name=f"{i} d{dim}",
                f_min=-1.0,
            )
            for i in range(n_each)
        ]
    return problems
