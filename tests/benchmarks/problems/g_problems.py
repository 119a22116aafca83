"""The constrained problems g01 to g11, all as minimisations.

Each constraint function returns values that must not be positive, or must be zero.
Equalities are exact, so g03, g05 and g11 have their exact minima.
"""

import numpy as np
from scipy.optimize import NonlinearConstraint

from skglobal import Problem


def at_most_zero(fun):
    return NonlinearConstraint(fun, -np.inf, 0)


def zero(fun):
    return NonlinearConstraint(fun, 0, 0)


def g01(x):
    return 5 * np.sum(x[:4] - x[:4] ** 2) - np.sum(x[4:])


def g01_limits(x):
    a, b, c, d, e, f, g, h, i, j, k, m, _ = x
    return [
        2 * a + 2 * b + j + k - 10,
        2 * a + 2 * c + j + m - 10,
        2 * b + 2 * c + k + m - 10,
        j - 8 * a,
        k - 8 * b,
        m - 8 * c,
        j - 2 * d - e,
        k - 2 * f - g,
        m - 2 * h - i,
    ]


def g02(x):
    squares = np.cos(x) ** 2
    weight = np.sqrt(np.arange(1, len(x) + 1) @ x**2)
    return -abs(np.sum(squares**2) - 2 * np.prod(squares)) / max(weight, 1e-300)


def g02_limits(x):
    return [0.75 - np.prod(x), np.sum(x) - 7.5 * len(x)]


def g03(x):
    return -np.prod(np.sqrt(len(x)) * x)


def g04(x):
    return (
        5.3578547 * x[2] ** 2 + 0.8356891 * x[0] * x[4] + 37.293239 * x[0] - 40792.141
    )


def g04_limits(x):
    a, b, c, d, e = x
    u = 85.334407 + 0.0056858 * b * e + 0.0006262 * a * d - 0.0022053 * c * e
    v = 80.51249 + 0.0071317 * b * e + 0.0029955 * a * b + 0.0021813 * c**2
    w = 9.300961 + 0.0047026 * c * e + 0.0012547 * a * c + 0.0019085 * c * d
    return [-u, u - 92, 90 - v, v - 110, 20 - w, w - 25]


def g05(x):
    return 3 * x[0] + 1e-6 * x[0] ** 3 + 2 * x[1] + 2e-6 / 3 * x[1] ** 3


def g05_balances(x):
    a, b, c, d = x
    return [
        1000 * (np.sin(-c - 0.25) + np.sin(-d - 0.25)) + 894.8 - a,
        1000 * (np.sin(c - 0.25) + np.sin(c - d - 0.25)) + 894.8 - b,
        1000 * (np.sin(d - 0.25) + np.sin(d - c - 0.25)) + 1294.8,
    ]


def g06(x):
    return (x[0] - 10) ** 3 + (x[1] - 20) ** 3


def g06_limits(x):
    a, b = x
    return [100 - (a - 5) ** 2 - (b - 5) ** 2, (a - 6) ** 2 + (b - 5) ** 2 - 82.81]


def g07(x):
    a, b = x[:2]
    squares = (x[2:] - [10, 5, 3, 1, 0, 11, 10, 7]) ** 2 @ [1, 4, 1, 2, 5, 7, 2, 1]
    return a**2 + b**2 + a * b - 14 * a - 16 * b + squares + 45


def g07_limits(x):
    a, b, c, d, e, f, g, h, i, j = x
    return [
        4 * a + 5 * b - 3 * g + 9 * h - 105,
        10 * a - 8 * b - 17 * g + 2 * h,
        -8 * a + 2 * b + 5 * i - 2 * j - 12,
        3 * (a - 2) ** 2 + 4 * (b - 3) ** 2 + 2 * c**2 - 7 * d - 120,
        5 * a**2 + 8 * b + (c - 6) ** 2 - 2 * d - 40,
        a**2 + 2 * (b - 2) ** 2 - 2 * a * b + 14 * e - 6 * f,
        0.5 * (a - 8) ** 2 + 2 * (b - 4) ** 2 + 3 * e**2 - f - 30,
        -3 * a + 6 * b + 12 * (i - 8) ** 2 - 7 * j,
    ]


def g08(x):
    a, b = np.maximum(x, 1e-50)
    return -(np.sin(2 * np.pi * a) ** 3) * np.sin(2 * np.pi * b) / (a**3 * (a + b))


def g08_limits(x):
    return [x[0] ** 2 - x[1] + 1, 1 - x[0] + (x[1] - 4) ** 2]


def g09(x):
    a, b, c, d, e, f, g = x
    first = (a - 10) ** 2 + 5 * (b - 12) ** 2 + c**4 + 3 * (d - 11) ** 2
    return first + 10 * e**6 + 7 * f**2 + g**4 - 4 * f * g - 10 * f - 8 * g


def g09_limits(x):
    a, b, c, d, e, f, g = x
    return [
        2 * a**2 + 3 * b**4 + c + 4 * d**2 + 5 * e - 127,
        7 * a + 3 * b + 10 * c**2 + d - e - 282,
        23 * a + b**2 + 6 * f**2 - 8 * g - 196,
        4 * a**2 + b**2 - 3 * a * b + 2 * c**2 + 5 * f - 11 * g,
    ]


def g10(x):
    return x[0] + x[1] + x[2]


def g10_limits(x):
    a, b, c, d, e, f, g, h = x
    return [
        0.0025 * (d + f) - 1,
        0.0025 * (e + g - d) - 1,
        0.01 * (h - e) - 1,
        -a * f + 833.33252 * d + 100 * a - 83333.333,
        -b * g + 1250 * e + b * d - 1250 * d,
        -c * h + 1250000 + c * e - 2500 * e,
    ]


def g11(x):
    return x[0] ** 2 + (x[1] - 1) ** 2


G05_LIMITS = [
    zero(g05_balances),
    at_most_zero(lambda x: [x[2] - x[3] - 0.55, x[3] - x[2] - 0.55]),
]
G10_BOUNDS = [(100, 10000)] + [(1000, 10000)] * 2 + [(10, 1000)] * 5

G_PROBLEMS = {
    func.__name__: Problem(func, bounds, constraints=constraints, f_min=f_min)
    for func, bounds, constraints, f_min in [
        (g01, [(0, 1)] * 9 + [(0, 100)] * 3 + [(0, 1)], at_most_zero(g01_limits), -15),
        (g02, [(0, 10)] * 20, at_most_zero(g02_limits), -0.80361910),
        (g03, [(0, 1)] * 10, zero(lambda x: np.sum(x**2) - 1), -1),
        (
            g04,
            [(78, 102), (33, 45)] + [(27, 45)] * 3,
            at_most_zero(g04_limits),
            -30665.53867,
        ),
        (g05, [(0, 1200)] * 2 + [(-0.55, 0.55)] * 2, G05_LIMITS, 5126.498110),
        (g06, [(13, 100), (0, 100)], at_most_zero(g06_limits), -6961.813876),
        (g07, [(-10, 10)] * 10, at_most_zero(g07_limits), 24.30620907),
        (g08, [(0, 10)] * 2, at_most_zero(g08_limits), -0.09582504),
        (g09, [(-10, 10)] * 7, at_most_zero(g09_limits), 680.6300574),
        (g10, G10_BOUNDS, at_most_zero(g10_limits), 7049.248021),
        (g11, [(-1, 1)] * 2, zero(lambda x: x[1] - x[0] ** 2), 0.75),
    ]
}
