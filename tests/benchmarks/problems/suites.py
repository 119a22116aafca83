"""Outside test sets, as lists of Problems. They need the `bench` extra."""

import warnings
from functools import cache
from itertools import product

import numpy as np
from scipy.optimize import minimize

from skglobal import Problem


@cache
def _bbob_function(function, instance, dim):
    import ioh

    return ioh.get_problem(function, instance, dim)


class BBOB:
    """A function of the BBOB suite. Unlike ioh's own, it pickles."""

    def __init__(self, function, instance, dim):
        self.key = function, instance, dim

    def __call__(self, x):
        return _bbob_function(*self.key)(x)


def bbob(dims, instances, functions=range(1, 25)):
    keys = [(f, i, d) for d in dims for f in functions for i in instances]
    return [
        Problem(
            BBOB(f, i, d),
            [(-5, 5)] * d,
            name=f"f{f} i{i} d{d}",
            f_min=_bbob_function(f, i, d).optimum.y,
        )
        for f, i, d in keys
    ]


@cache
def _mixint_suite():
    import cocoex

    return cocoex.Suite("bbob-mixint", "", "")


@cache
def _mixint_function(function, instance, dim):
    suite = _mixint_suite()
    return suite.get_problem_by_function_dimension_instance(function, dim, instance)


class MixInt(BBOB):
    """A function of COCO's bbob-mixint suite."""

    def __call__(self, x):
        return _mixint_function(*self.key)(x)


# COCO hides these optima. Each is that of the BBOB function times ten to this power.
_MIXINT_POWERS = (0, -3, -1, -1, 0, -2, 0, -2, -2, -3, -2, -4)
_MIXINT_POWERS += (-1, 0, -1, 0, 1, 0, 1, -1, 0, 0, 1, -1)


def mixint(dims, instances):
    problems = []
    for f, i, d in product(range(1, 25), instances, dims):
        coco = _mixint_function(f, i, d)
        problems.append(
            Problem(
                MixInt(f, i, d),
                np.column_stack([coco.lower_bounds, coco.upper_bounds]),
                integrality=np.arange(d) < coco.number_of_integer_variables,
                name=f"f{f} i{i} d{d}",
                f_min=10.0 ** _MIXINT_POWERS[f - 1] * _bbob_function(f, i, d).optimum.y,
            )
        )
    return problems


@cache
def _cec_function(year, number, dim):
    import minionpy

    return getattr(minionpy, f"CEC{year}Functions")(number, dim)


class CEC:
    """A function of a CEC competition, from minionpy."""

    def __init__(self, year, number, dim=None):
        self.key = year, number, dim

    def __call__(self, x):
        return _cec_function(*self.key)([x.tolist()])[0]

    @property
    def bounds(self):
        return _cec_function(*self.key).get_bounds()


def cec(year, dim=10):
    """Return the suite of 2017, without its withdrawn second function, or of 2022."""
    numbers = {2017: [1, *range(3, 31)], 2022: range(1, 13)}[year]
    return [
        Problem(
            CEC(year, number, dim),
            [(-100, 100)] * dim,
            name=f"f{number}",
            f_min=_cec_function(year, number, dim).f_opt,
        )
        for number in numbers
    ]


class Classic:
    """A function of opfunu, by its class's name."""

    def __init__(self, name):
        self.name = name

    def __call__(self, x):
        with np.errstate(all="ignore"):
            return float(_classic_function(self.name).evaluate(np.asarray(x, float)))


@cache
def _classic_function(name):
    from opfunu import name_based

    return getattr(name_based, name)()


def _has_a_sound_optimum(func):
    """Say whether it is free of noise, and its stated minimum is what it gives."""
    try:
        stated = _classic_function(func.name)
        x, (low, high) = np.asarray(stated.x_global, float), stated.bounds.T
        probe = low + 0.37 * (high - low)
        return (
            ((low <= x) & (x <= high)).all()
            and abs(func(x) - stated.f_global) <= 1e-3
            and np.array_equal(func(probe), func(probe), equal_nan=True)
        )
    except Exception:  # some entries cannot even be evaluated
        return False


@cache
def _classic_originals():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        from opfunu import name_based

        names = [n for n, c in vars(name_based).items() if hasattr(c, "evaluate")]
        problems = []
        for func in filter(_has_a_sound_optimum, map(Classic, sorted(names))):
            stated = _classic_function(func.name)
            x, box = np.asarray(stated.x_global, float), stated.bounds.astype(float)
            options = {"xatol": 1e-12, "fatol": 1e-14}
            polished = minimize(
                func, x, method="Nelder-Mead", bounds=box, options=options
            )
            if polished.fun < func(x) - 1e-12:
                x = polished.x
            problems.append(Problem(func, box, name=func.name, f_min=func(x), x_min=x))
    return problems


def classic(boxes, fraction=None):
    """Return opfunu's named functions, each in the moved boxes with these numbers."""
    return [
        problem.moved(1000 * box + i, fraction=fraction)
        for box in boxes
        for i, problem in enumerate(_classic_originals())
    ]
