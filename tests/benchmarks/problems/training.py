"""The problems on which AutoSearch's parts and settings are chosen.

There are 64, of 2 to 100 variables, with budgets from 30 to 2,000 evaluations a
variable. Every third is held out. No optimum is needed, since runs are compared in
pairs. Each builder takes a generator for its data, and returns a function and bounds.
"""

import zlib
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import pdist

from skglobal import Choice, Problem
from tests.benchmarks.problems import models


class Case(NamedTuple):
    problem: Problem
    max_evals: int


def _frame(dim, rng):
    """Return a map that shifts and rotates the box [-5, 5]^dim."""
    turn = np.linalg.qr(rng.normal(size=(dim, dim)))[0]
    centre = rng.uniform(-3.5, 3.5, dim)
    return lambda x: turn @ (x - centre)


def _landscape(shape):
    """Make a builder of `shape(z, weights)`, where z is rotated and shifted."""

    def build(dim, rng):
        frame, weights = _frame(dim, rng), np.logspace(0, 1.5, dim)
        return (lambda x: shape(frame(x), weights)), [(-5, 5)] * dim

    return build


@_landscape
def valley(z, weights):
    return 50 * np.sum((z[1:] - np.sin(z[:-1])) ** 2) + z @ z / 20


@_landscape
def ripples(z, weights):
    return z @ z + 4 * np.sum(1 - np.cos(5 * z))


@_landscape
def fine_ripples(z, weights):
    radius = np.sqrt(weights @ z**2)
    return radius * (1.2 + np.sin(60 * z).mean())


@_landscape
def kinked_cone(z, weights):
    return weights @ np.abs(z)


@_landscape
def worst_case(z, weights):
    return np.max(weights * np.abs(z) + z**2)


@_landscape
def terraces(z, weights):
    return weights @ np.round(3 * z) ** 2


@_landscape
def cliff(z, weights):
    return weights @ (z + 0.5) ** 2 + 40 * np.sum(z[:2] < 0)


@_landscape
def failing_side(z, weights):
    return weights @ (z + 0.7) ** 2 if z[0] + z[1] > 0 else np.nan


@_landscape
def mesa(z, weights):
    return min(weights @ z**2 / weights.sum(), 2.0)


@_landscape
def two_funnels(z, weights):
    trend = min(z @ z, len(z) / 2 + 0.4 * np.sum((z - 1.5) ** 2))
    return trend + 2 * np.sum(1 - np.cos(4 * z))


def wells(dim, rng):
    """Forty Gaussian wells of random widths and depths."""
    centres, depths = rng.random((40, dim)), rng.uniform(1, 2, 40)
    sharpness = rng.lognormal(3.5, 0.8, (40, dim)) / dim**0.5

    def func(x):
        return -np.max(depths * np.exp(-(sharpness * (x - centres) ** 2).sum(axis=1)))

    return func, [(0, 1)] * dim


def separable(dim, rng):
    """A sum of wavy terms of one variable each."""
    rates, shifts = rng.uniform(2, 9, dim), rng.uniform(-3, 3, dim)

    def func(x):
        return np.sum(np.abs(x - shifts) * (1.1 + np.sin(rates * x)))

    return func, [(-5, 5)] * dim


def dispatch(dim, rng):
    """Generators with valve points, whose outputs must add up to a demand."""
    limits, prices = rng.uniform(100, 500, dim), rng.uniform(7, 10, dim)

    def cost(x):
        valves = limits / 2 @ np.abs(np.sin(15 * x / limits))
        return prices @ x + x @ x / 600 + valves + 1e3 * abs(x.sum() - limits.sum() / 2)

    return cost, [(0, limit) for limit in limits]


def decays(dim, rng):
    """The squared error of a sum of exponentials."""
    times = np.geomspace(0.02, 30, 30)
    curve = lambda p: p[::2] @ np.exp(-np.outer(p[1::2], times))
    truth = np.column_stack(
        [rng.uniform(1, 5, dim // 2), 3.0 / 6 ** np.arange(dim // 2)]
    )
    data = curve(truth.ravel()) + 0.01 * rng.normal(size=30)
    return (lambda p: np.sum((curve(p) - data) ** 2)), [(0, 10)] * dim


def tones(dim, rng):
    """The squared error of a sum of sines, each with a size and a frequency."""
    times = np.sort(rng.uniform(0, 8, 50))
    curve = lambda p: p[::2] @ np.sin(np.outer(p[1::2], times))
    data = curve(rng.uniform(1, 9, dim)) + 0.2 * rng.normal(size=50)
    return (lambda p: np.sum((curve(p) - data) ** 2)), [(0, 10)] * dim


def sensors(dim, rng):
    """Locate points in a plane from some of their distances."""
    anchors = rng.random((3, 2))
    distances = lambda x: pdist(np.vstack([anchors, x.reshape(-1, 2)]))
    truth = distances(rng.random(dim))
    is_measured = truth < 0.6
    return (lambda x: is_measured @ (distances(x) - truth) ** 2), [(0, 1)] * dim


def atoms(dim, rng):
    """A Morse cluster in a plane."""

    def energy(x):
        bonds = np.exp(5 * (1 - pdist(x.reshape(-1, 2))))
        return bonds @ (bonds - 2)

    return energy, [(0, dim**0.5)] * dim


def array_lobes(dim, rng):
    """The highest side lobe of an antenna array with uneven spacing."""
    angles = np.linspace(0.7 / dim, 1, 60)[:, None] * 2 * np.pi

    def level(gaps):
        return np.abs(np.cos(angles * np.cumsum(gaps)).mean(axis=1)).max()

    return level, [(0.25, 1.25)] * dim


def robot_arm(dim, rng):
    """Reach a goal with little bending, while the joints avoid three discs."""
    discs = dim * np.array([0.3 + 0.1j, 0.35 + 0.45j, 0.1 + 0.4j])

    def cost(bends):
        joints = np.cumsum(np.exp(1j * np.cumsum(bends)))
        depth = (0.15 * dim - np.abs(joints[:, None] - discs)).clip(0).sum()
        return abs(joints[-1] - dim * (0.55 + 0.45j)) + 10 * depth + bends @ bends / 10

    return cost, [(-2, 2)] * dim


def controller(dim, rng):
    """The peak sensitivity of a PID loop with a delay, plus its sluggishness."""
    s = 1j * np.geomspace(0.02, 20, 60)
    plant = np.exp(-0.4 * s) / ((1 + s) * (1 + 0.1 * s + s**2 / 9))

    def cost(p):
        loop = plant * (p[0] + p[1] / s + p[2] * s / (1 + p[3] * s))
        return np.max(1 / np.abs(1 + loop)) + 0.2 / p[1]

    return cost, [(0, 3), (0.01, 3), (0, 2), (0.01, 2)]


def portfolio(dim, rng):
    """The risk less the return of holdings, with a fixed fee for each."""
    factors, returns = rng.normal(size=(4, dim)), rng.uniform(0, 0.5, dim)

    def cost(x):
        shares = x.clip(0) / (x.clip(0).sum() + 1e-12)
        risk = np.sum((factors @ shares) ** 2) + shares @ shares
        return risk - returns @ shares + 0.01 * np.count_nonzero(shares)

    return cost, [(-0.5, 1)] * dim


def schedule(dim, rng):
    """The weighted lateness of jobs, which run in the order of their keys."""
    lengths, weights = rng.uniform(1, 9, (2, dim))
    due = rng.uniform(0, 3 * dim, dim)

    def lateness(keys):
        order = keys.argsort()
        return weights[order] @ (np.cumsum(lengths[order]) - due[order]).clip(0)

    return lateness, [(0, 1)] * dim


def chain(dim, rng):
    """A smooth elastic chain on a washboard."""
    loads = rng.normal(size=dim)

    def energy(x):
        return 2 * np.sum(np.diff(x) ** 2) + loads @ x / 3 + np.sum(np.cos(3 * x))

    return energy, [(-4, 4)] * dim


def gears(dim, rng):
    """Match a ratio with whole numbers of teeth."""
    signs = np.resize([1, -1], dim)
    error = lambda teeth: abs(signs @ np.log(teeth) - np.log(7.3891))
    return error, [(12, 60)] * dim, True


def stock(dim, rng):
    """Whole numbers of spare parts, against a penalty on their weight."""
    failures, weights = rng.uniform(0.1, 0.5, dim), rng.uniform(1, 9, dim)

    def risk(n):
        excess = max(weights @ n - 3.3 * weights.sum(), 0)
        return -np.log1p(-(failures**n)).sum() + 0.05 * excess

    return risk, [(1, 9)] * dim, True


def mixed_bowl(dim, rng):
    """A narrow rotated bowl in which half of the variables are whole."""
    frame, weights = _frame(dim, rng), np.logspace(0, 3, dim)
    return (lambda x: weights @ frame(x) ** 2), [(-5, 5)] * dim, np.arange(dim) % 2 == 0


def materials(dim, rng):
    """Choose a material and a thickness for each of the layers of a wall."""
    n = dim // 2
    resistances, prices = rng.uniform(0.5, 4, (2, n, 4))
    joints = rng.uniform(0, 0.6, (4, 4))

    def cost(x):
        kinds, thicknesses = np.array(x[:n], int), np.array(x[n:], float)
        loss = 6 * n**2 / (1 + resistances[range(n), kinds] @ thicknesses)
        fitting = joints[kinds[1:], kinds[:-1]].sum()
        return loss + prices[range(n), kinds] @ thicknesses**1.5 + fitting

    return cost, [Choice([0, 1, 2, 3])] * n + [(0.1, 3)] * n


# For each builder, its numbers of variables and of evaluations a variable.
SIZES = {
    valley: [(3, 60), (8, 200), (40, 150)],
    ripples: [(2, 300), (5, 1000), (12, 500)],
    fine_ripples: [(3, 1000), (8, 500)],
    kinked_cone: [(4, 300), (15, 300)],
    worst_case: [(2, 100), (7, 500)],
    terraces: [(4, 150), (10, 300)],
    cliff: [(3, 300), (9, 300)],
    failing_side: [(2, 200), (6, 400)],
    mesa: [(5, 200)],
    two_funnels: [(3, 2000), (8, 600)],
    wells: [(2, 30), (2, 500), (4, 1000), (8, 400)],
    separable: [(3, 200), (25, 200)],
    dispatch: [(5, 600), (14, 400), (40, 150)],
    decays: [(4, 40), (6, 300)],
    tones: [(4, 500), (8, 600)],
    sensors: [(10, 200), (24, 200)],
    atoms: [(14, 300), (30, 200)],
    array_lobes: [(4, 500), (12, 300)],
    robot_arm: [(4, 100), (10, 300)],
    controller: [(4, 250)],
    portfolio: [(20, 200)],
    schedule: [(16, 200)],
    chain: [(6, 300), (100, 60)],
    gears: [(4, 400)],
    stock: [(12, 150)],
    mixed_bowl: [(4, 200), (12, 250)],
    materials: [(4, 30), (10, 200)],
}
MODEL_EVALS = 300  # for each variable of the problems in `models`


class Built:
    """A builder's function. It pickles as the recipe, which a closure would not."""

    def __init__(self, name, dim):
        rng = np.random.default_rng([zlib.crc32(name.encode()), dim])
        self._recipe = name, dim
        self._func, self.bounds, *rest = globals()[name](dim, rng)
        self.integrality = rest[0] if rest else None

    def __call__(self, x):
        return float(self._func(x))

    def __reduce__(self):
        return Built, self._recipe


def _cases():
    names = {builder: name for name, builder in globals().items() if callable(builder)}
    for builder, sizes in SIZES.items():
        for dim, each in sizes:
            func, name = Built(names[builder], dim), f"{names[builder]} {dim}x{each}"
            problem = Problem(
                func, func.bounds, integrality=func.integrality, name=name
            )
            yield Case(problem, dim * each)


def _split(is_held_out):
    cases = [c for i, c in enumerate(_cases()) if (i % 3 == 2) == is_held_out]
    own = models.held_out() if is_held_out else models.tuned_on()
    return cases + [Case(problem, MODEL_EVALS * problem.dim) for problem in own]


tuned_on, held_out = partial(_split, False), partial(_split, True)
