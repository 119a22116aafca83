"""Each test function with its usual box and its known solution."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import pi
from types import ModuleType
from typing import Any

import numpy as np

from skglobal._problem.problem import Problem
from skglobal._typing import Array
from skglobal.benchmarks._formulas import classic, rugged, scalable, tabu

Formula = Callable[..., Any]
Range = tuple[float, float]

# f_min is the value at x_min less its rounding noise, so that a true 0 reads as 0.
F_MIN_DECIMALS = 14


@dataclass(frozen=True)
class FormulaValue:
    """A formula of several floats, as an objective of one array."""

    formula: Formula
    offset: float = 0.0

    def __call__(self, x: Array) -> float:
        return self.formula(*np.asarray(x).tolist()) + self.offset


@dataclass(frozen=True)
class FormulaGradient:
    """A formula's gradient, from an array to an array."""

    formula: Formula

    def __call__(self, x: Array) -> Array:
        return np.array(self.formula(*np.asarray(x).tolist()), float)


@dataclass(frozen=True)
class Entry:
    """The makings of a test problem. A single range stands for every variable."""

    formula: Formula
    gradient: Formula | None
    bounds: Range | list[Range]
    x_min: Sequence[float]
    n_minima: int | None = None
    offset: float = 0.0

    def within(self, low: float, high: float, n_minima: int | None = None) -> "Entry":
        """Return the same function in another box."""
        return replace(self, bounds=(low, high), n_minima=n_minima)

    def plus(self, offset: float) -> "Entry":
        """Return the same function with a constant added."""
        return replace(self, offset=offset)

    def build(self, name: str) -> Problem:
        """Return the problem."""
        func = FormulaValue(self.formula, self.offset)
        x_min = np.array(self.x_min, float)
        box = np.broadcast_to(np.array(self.bounds, float), (len(x_min), 2))
        return Problem(
            func,
            [tuple(pair) for pair in box.tolist()],
            name=name,
            jac=FormulaGradient(self.gradient) if self.gradient else None,
            f_min=round(func(x_min), F_MIN_DECIMALS),
            x_min=x_min,
            n_minima=self.n_minima,
        )


def entry(
    module: ModuleType,
    name: str,
    bounds: Range | list[Range],
    x_min: Sequence[float],
    n_minima: int | None = None,
    **constants: float,
) -> Entry:
    """Describe the module's formula `name`, with its gradient if it has one."""
    formula = partial(getattr(module, name), **constants)
    gradient = getattr(module, f"{name}_gradient", None)
    if gradient is not None:
        gradient = partial(gradient, **constants)
    return Entry(formula, gradient, bounds, x_min, n_minima)


def _shekel(n_wells: int, x_min: list[float]) -> Entry:
    return entry(classic, "shekel", (0, 10), x_min, n_wells, n_wells=n_wells)


def any_size(dim: int) -> dict[str, Entry]:
    """Return the functions that take any number of variables, with `dim` of them."""
    origin = [0.0] * dim
    halvings = [2 ** (2 ** (1 - i) - 1) for i in range(1, dim + 1)]
    n_valleys = 1 if dim < 4 else None  # Rosenbrock's gains a second minimum
    return {
        "ackley": entry(scalable, "ackley", (-32.768, 32.768), origin),
        "dixon_price": entry(scalable, "dixon_price", (-10, 10), halvings),
        "griewank": entry(scalable, "griewank", (-600, 600), origin),
        "griewank200": entry(scalable, "griewank", (-100, 100), origin, divisor=200),
        "rastrigin": entry(scalable, "rastrigin", (-5.12, 5.12), origin, 11**dim),
        "rastrigin18": entry(scalable, "rastrigin18", (-1, 1), origin, 7**dim),
        "rosenbrock": entry(
            scalable, "rosenbrock", (-2.048, 2.048), [1] * dim, n_valleys
        ),
        "shubert_sum": entry(
            scalable, "shubert_sum", (-10, 10), [-0.4913908363] * dim, 20**dim
        ),
        "sphere": entry(scalable, "sphere", (-5.12, 5.12), origin, 1),
        "zakharov": entry(scalable, "zakharov", (-5, 10), origin, 1),
    }


# The minimisers are roots of the gradient. Counts include minima on the boundary.
FIXED_SIZE = {
    "bird": entry(rugged, "bird", (-50, 50), [-1.5821421769, -3.1302468035], 173),
    "bohachevsky": entry(rugged, "bohachevsky", (-10, 10), [0, 0], 25),
    "bohachevsky2": entry(tabu, "bohachevsky2", (-50, 50), [0, 0]),
    "bohachevsky3": entry(tabu, "bohachevsky3", (-50, 50), [0, 0]),
    "branin": entry(classic, "branin", [(-5, 10), (0, 15)], [pi, 2.275], 3),
    "colville": entry(classic, "colville", (-10, 10), [1, 1, 1, 1]),
    "easom": entry(classic, "easom", (-100, 100), [pi, pi]),
    "giunta": entry(rugged, "giunta", (-20, 20), [0.4673200254] * 2, 196),
    "goldstein_price": entry(classic, "goldstein_price", (-2, 2), [0, -1], 4),
    "guillin_hills": entry(rugged, "guillin_hills", (0, 1), [0.9947369553] * 2, 25),
    "hartmann3": entry(
        classic, "hartmann3", (0, 1), [0.11458888, 0.55564889, 0.85254698], 3
    ),
    "himmelblau": entry(classic, "himmelblau", (-5, 5), [3, 2], 4),
    "holder": entry(rugged, "holder", (-20, 20), [0, 0], 85),
    "langermann": entry(
        rugged, "langermann", (0, 7), [1.0163378476, 1.9836621524], 272
    ),
    "levy3": entry(rugged, "levy3", (-10, 10), [-1.3067077036, -1.4251284283], 527),
    "levy5": entry(rugged, "levy5", (-10, 10), [-1.3068530098, -1.4248450416], 510),
    "liang": entry(rugged, "liang", (1, 4), [3.6464777488, 3.7675217375], 237),
    "m0": entry(rugged, "m0", (-5, 1), [-5, -4.6917915722], 64),
    "m3": entry(rugged, "m3", (-2, 2), [-2, 2], 25),
    "schaffer": entry(rugged, "schaffer", (-3, 3), [-0.1541243115] * 2, 95),
    "schaffer6": entry(tabu, "schaffer6", (-100, 100), [0, 0]),
    "schaffer7": entry(tabu, "schaffer7", (-100, 100), [0, 0]),
    "shubert": entry(rugged, "shubert", (-10, 10), [-1.4251284283, -0.8003211005], 761),
    "siam4": entry(rugged, "siam4", (-1, 1), [-0.7077124541, 0.2111670585], 600),
    "six_hump_camel": entry(
        classic, "six_hump_camel", [(-3, 3), (-2, 2)], [0.0898420131, -0.712656403], 6
    ),
    "three_hump_camel": entry(classic, "three_hump_camel", (-5, 5), [0, 0], 3),
    "shekel5": _shekel(5, [4.00003715, 4.00013328, 4.00003715, 4.00013328]),
    "shekel7": _shekel(7, [4.00057292, 4.00068937, 3.99948971, 3.99960616]),
    "shekel10": _shekel(10, [4.00074653, 4.00059293, 3.9996634, 3.9995098]),
}
