"""Design problems whose one run gives the value and the constraints, ``g <= 0``.

Each is written from its published formulas. The least values are the lowest of
hundreds of runs of SLSQP.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy import cos, exp, pi, sin, sqrt

from skglobal import Evaluation


@dataclass(frozen=True, eq=False)
class Design:
    """`outputs` gives the value, the inequalities and, last, the equalities."""

    outputs: Callable
    bounds: list
    f_min: float
    n_equalities: int = 0

    @property
    def name(self):
        return self.outputs.__name__

    @property
    def budget(self):
        return 30 * (len(self.bounds) + 1)

    def __call__(self, x):
        fun, *rest = self.outputs(*x)
        n = len(rest) - self.n_equalities
        return Evaluation(fun, constraints=rest[:n], equalities=rest[n:])


# Engineering, mostly with one minimum.


def three_bar_truss(a, b):
    stiffness = sqrt(2) * a**2 + 2 * a * b
    stresses = (sqrt(2) * a + b) / stiffness, b / stiffness, 1 / (a + sqrt(2) * b)
    return 100 * (2 * sqrt(2) * a + b), *(2 * s - 2 for s in stresses)


def cantilever(*sides):
    deflection = np.dot([61, 37, 19, 7, 1], np.power(sides, -3.0))
    return 0.0624 * sum(sides), deflection - 1


def i_beam(h, b, web, flange):
    inner = h - 2 * flange
    inertia = web * inner**3 + 2 * b * flange * (4 * flange**2 + 3 * h * inner)
    stress = 180_000 * h / inertia + 15_000 * b / (inner * web**3 + 2 * flange * b**3)
    return 60_000 / inertia, 2 * b * flange + web * inner - 300, stress - 16


def bulkhead(width, depth, length, t):
    span = width + sqrt(abs(length**2 - depth**2))
    return (
        5.885 * t * (width + length) / span,
        8.94 * span - t * depth * (0.4 * width + length / 6),
        2.2 * (8.94 * span) ** (4 / 3) - t * depth**2 * (0.2 * width + length / 12),
        0.0156 * width + 0.15 - t,
        0.0156 * length + 0.15 - t,
        1.05 - t,
        depth - length,
    )


def penalised_beam(h, length, t, b):
    """The welded beam, with its constraints as a quadratic penalty."""
    radius, direct = np.hypot(length, h + t) / 2, 6000 / (sqrt(2) * h * length)
    polar = 2 * sqrt(2) * h * length * (length**2 / 12 + (h + t) ** 2 / 4)
    twist = 6000 * (14 + length / 2) * radius / polar
    shear = sqrt(direct**2 + direct * twist * length / radius + twist**2)
    buckling = 4.013 * 30e6 * t * b**3 / 6 / 14**2 * (1 - t / 28 * sqrt(30 / 48))
    ratios = shear / 13600, 16.8 / (b * t**2), 8.7808 / (b * t**3)
    excess = [*np.subtract(ratios, 1), h - b, 0.125 - h, 1 - buckling / 6000]
    cost = 1.10471 * h**2 * length + 0.04811 * t * b * (14 + length)
    return [cost + 100 * np.square(np.maximum(excess, 0)).sum()]


def reactors(a, b, v, w):
    """Two stirred tanks in series, after Ryoo and Sahinidis."""
    k1, k2, k3, k4 = 0.09755988, 0.99 * 0.09755988, 0.0391908, 0.9 * 0.0391908
    first = (1 - a) / (1 + k3 * v)
    return (
        -(a - b + first) / (1 + k4 * w),
        sqrt(v) + sqrt(w) - 4,
        a + k1 * a * v - 1,
        b - a + k2 * b * w,
    )


# Several minima.


def gomez(x, y):
    camel = (4 - 2.1 * x**2 + x**4 / 3) * x**2 + x * y + 4 * (y**2 - 1) * y**2
    return camel, 2 * sin(2 * pi * y) ** 2 - sin(4 * pi * x)


def branin_islands(x, y):
    bowl = (y - 5.1 * x**2 / (4 * pi**2) + 5 * x / pi - 6) ** 2
    branin = bowl + 10 * (1 - 1 / (8 * pi)) * cos(x) + 10
    return -((x - 10) ** 2) - (y - 15) ** 2, branin - 5


def mystery(x, y):
    smooth = 2 + 0.01 * (y - x**2) ** 2 + (1 - x) ** 2 + 2 * (2 - y) ** 2
    return smooth + 7 * sin(x / 2) * sin(0.7 * x * y), -sin(x - y - pi / 8)


def gramacy(x, y):
    wave = 1.5 - x - 2 * y - sin(2 * pi * (x**2 - 2 * y)) / 2
    return x + y, wave, x**2 + y**2 - 1.5


def townsend(x, y):
    t = np.arctan2(x, y)
    heart = 2 * cos(t) - cos(2 * t) / 2 - cos(3 * t) / 4 - cos(4 * t) / 8
    value = -(cos((x - 0.1) * y) ** 2) - x * sin(3 * x + y)
    return value, x**2 + y**2 - heart**2 - 4 * sin(t) ** 2


def bird(x, y):
    waves = sin(y) * exp((1 - cos(x)) ** 2) + cos(x) * exp((1 - sin(y)) ** 2)
    return waves + (x - y) ** 2, (x + 5) ** 2 + (y + 5) ** 2 - 25


def hesse(a, b, c, d, e, f):
    distance = np.square([b - 2, c - 1, d - 4, e - 1, f - 4]).sum()
    return (
        -25 * (a - 2) ** 2 - distance,
        4 - (c - 3) ** 2 - d,
        4 - (e - 3) ** 2 - f,
        a - 3 * b - 2,
        b - a - 2,
        a + b - 6,
        2 - a - b,
    )


def concave_knapsack(*x):
    value = np.dot([42, 44, 45, 47, 47.5], x) - 50 * np.dot(x, x)
    return value, np.dot([20, 12, 11, 7, 4], x) - 40


def styblinski_in_a_ball(*x):
    x = np.array(x)
    return np.sum(x**4 - 16 * x**2 + 5 * x) / 2, (x - 0.4) @ (x - 0.4) - 36


def keane(*x):
    x = np.array(x)
    bump = abs(np.sum(cos(x) ** 4) - 2 * np.prod(cos(x) ** 2))
    size = sqrt(np.arange(1, len(x) + 1) @ x**2)
    return -bump / size, 0.75 - x.prod(), x.sum() - 7.5 * len(x)


def spread_points(gap, *xy):
    """Points in a rectangle, as far from each other as can be."""
    pairs = combinations(np.reshape(xy, (-1, 2)), 2)
    return -gap, *(gap**2 - (p - q) @ (p - q) for p, q in pairs)


def largest_polygon(*polar):
    """The pentagon of diameter 1 and the greatest area. One corner is the origin."""
    r, angle = np.reshape(polar, (2, -1))
    area = np.sum(r[1:] * r[:-1] * sin(np.diff(angle))) / 2
    corners = combinations(r * exp(1j * angle), 2)
    return -area, *(abs(p - q) ** 2 - 1 for p, q in corners), *-np.diff(angle)


def pooling(share, to_x, to_y, c_x, c_y):
    """Haverly's pooling problem, in the share of the pool's first feed."""
    price, sulphur = 16 - 10 * share, 1 + 2 * share
    return (
        (price - 9) * to_x + (price - 15) * to_y + c_x - 5 * c_y,
        (sulphur - 2.5) * to_x - 0.5 * c_x,
        (sulphur - 1.5) * to_y + 0.5 * c_y,
        to_x + c_x - 100,
        to_y + c_y - 200,
    )


def tuned_chain(*springs):
    """The lightest chain of springs that has no frequency in a forbidden band."""
    k = np.array(springs)
    matrix = np.diag(k + np.append(k[1:], 0)) - np.diag(k[1:], 1) - np.diag(k[1:], -1)
    frequencies = sqrt(np.linalg.eigvalsh(matrix))
    return k.sum(), 0.55 - frequencies[0], *(0.25 - (frequencies[1:] - 2.2) ** 2)


def arm_round_an_obstacle(*angles):
    """A planar arm reaches a target with the least bending, past a disc."""
    joints = np.cumsum(exp(1j * np.cumsum(angles)))
    miss = joints[-1] - (2.4 + 1.2j)
    clear = 0.8 - np.abs(joints[:-1] - (1.6 + 0.3j)) ** 2
    return np.dot(angles, angles), *clear, miss.real, miss.imag


def exponential_on_a_sphere(*x):
    """No. 81 of Hock and Schittkowski, in the form of CEC2006's g13."""
    a, b, c, d, e = x
    return exp(np.prod(x)), np.dot(x, x) - 10, b * c - 5 * d * e, a**3 + b**3 + 1


TRAINING = [
    Design(three_bar_truss, [(0.01, 1)] * 2, 263.8958434),
    Design(i_beam, [(10, 80), (10, 50), (0.9, 5), (0.9, 5)], 0.01307411891),
    Design(gomez, [(-1, 1)] * 2, -0.9711040673),
    Design(mystery, [(0, 5)] * 2, -1.174274329),
    Design(gramacy, [(0, 1)] * 2, 0.599788052),
    Design(townsend, [(-2.25, 2.25), (-2.5, 1.75)], -2.023988363),
    Design(hesse, [(0, 5), (0, 4), (1, 5), (0, 6), (1, 5), (0, 10)], -310),
    Design(styblinski_in_a_ball, [(-5, 5)] * 4, -150.9248),
    Design(keane, [(0.01, 10)] * 2, -0.3649797491),
    Design(spread_points, [(0, 2)] + [(0, 1.6), (0, 1)] * 4, -1.1125),
    Design(pooling, [(0, 1)] + [(0, 100), (0, 200)] * 2, -400),
    Design(
        exponential_on_a_sphere, [(-2.3, 2.3)] * 2 + [(-3.2, 3.2)] * 3, 0.05394984777, 3
    ),
]
HELD_OUT = [
    Design(cantilever, [(1, 20)] * 5, 1.339956361),
    Design(bulkhead, [(1, 100)] * 3 + [(0.1, 5)], 6.84295801),
    Design(reactors, [(0, 1)] * 2 + [(1e-5, 16)] * 2, -0.3888114343, 2),
    Design(branin_islands, [(-5, 10), (0, 15)], -268.7885047),
    Design(bird, [(-10, 0), (-6.5, 0)], -106.7645367),
    Design(concave_knapsack, [(0, 1)] * 5, -17),
    Design(largest_polygon, [(0, 1)] * 4 + [(0, pi)] * 4, -0.6571638902),
    Design(tuned_chain, [(0.5, 10)] * 4, 10.79404834),
    Design(arm_round_an_obstacle, [(-2.5, 2.5)] * 4, 1.992815438, 2),
]
