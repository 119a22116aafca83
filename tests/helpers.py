"""Small objectives and tools that many tests share."""

import numpy as np

import skglobal
from skglobal import BaseOptimizer

OPTIMIZERS = [
    cls
    for cls in map(vars(skglobal).get, skglobal.__all__)
    if isinstance(cls, type) and issubclass(cls, BaseOptimizer)
    if cls is not BaseOptimizer
]

BOX = [(-3, 2)] * 2
OPTIMUM = (0.7, 0.3)


def bowl(x):
    return (x[0] - 0.7) ** 2 + (x[1] - 0.3) ** 2


def bowl_gradient(x):
    return 2 * (x - OPTIMUM)


def ripples(x):
    return np.sum(x**2 + np.sin(7 * x), axis=0)


class Spy:
    """An objective that keeps a copy of every argument."""

    def __init__(self, func):
        self.func = func
        self.calls = []

    def __call__(self, x, *args):
        self.calls.append(np.array(x))
        return self.func(x, *args)

    def __len__(self):
        return len(self.calls)

    def __bool__(self):
        return True

    @property
    def points(self):
        return np.array(self.calls)


def with_run(step, func, bounds, *, local_method=None, params=None, **problem):
    """Call `step(run)` in a real run; return its outcome and the optimiser."""
    outcome = []

    class OneStep(BaseOptimizer):
        def _search(self, run):
            run.polishes = False
            outcome.append(step(run))
            return "Done."

    opt = OneStep(**{"random_state": 0, **(params or {})})
    opt.local_method = local_method
    opt.fit(func, bounds, **problem)
    return (outcome[0] if outcome else None), opt
