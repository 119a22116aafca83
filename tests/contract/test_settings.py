"""Every parameter of every optimiser has an effect.

A new parameter fails here until `CHANGES` gives it a value to try.
"""

from functools import cache

import numpy as np
import pytest

from skglobal import SurrogateSearch
from tests.helpers import OPTIMIZERS

# These decide how calls are made or shown, and by design leave the search alone.
NOT_OF_THE_SEARCH = {"n_jobs", "asynchronous", "eval_timeout", "pad_batches", "verbose"}


def ripples(x):
    return np.sum(x**2 + 10 - 10 * np.cos(2 * np.pi * x))


def three_wells(x):
    return np.cos(3 * x[0]) + 0.1 * x[0]


def fails_on_one_side(x):
    return ripples(x) if x[0] < 1 else 1 / 0


RIPPLES = (ripples, ((-4, 6),) * 2)
WELLS = (three_wells, ((-2, 4),))
TS2, TS3 = {"variant": "ts2"}, {"variant": "ts3", "n_parts": 4}
TO_THE_END = {"problem": WELLS, "max_evals": None}

# For a parameter, or one optimiser's: the values to try, and the other arguments.
CHANGES = {
    "max_evals": ([17], {}),
    "max_time": ([1e-9], {}),
    "on_error": (["skip"], {"problem": (fails_on_one_side, RIPPLES[1]), "x0": (2, 2)}),
    "batch_size": ([7], {"max_evals": 100}),
    "random_state": ([1], {}),
    "local_method": (["Nelder-Mead"], {}),
    "patience": ([0.2], TO_THE_END),
    "noisy": ([True], {}),
    "within": ([0.1], {}),
    "max_minima": ([1], {}),
    "stopping": (
        ["boender-kan", "observables", "expected-minimizers"],
        {**TO_THE_END, "extensions": False},
    ),
    "extensions": ([False], {}),
    "Multistart.extensions": ([False], TO_THE_END),
    "basin_width": ([1.0], {}),
    "n_samples": ([13], {}),
    "n_candidates": ([3], {}),
    "n_concentrated": ([0], {}),
    "step": ([0.01], {"problem": WELLS}),
    "radius": ([0.3], {"problem": WELLS}),
    "basin_test": (["hill-valley", None], {}),
    "variant": (["ts1", "ts2", "ts3"], {}),
    "polish": ([False], {}),
    "max_iter": ([5], {}),
    "tabu_tenure": ([0, 1], {"max_evals": 2000}),
    "n_parts": ([7], TS2),
    "n_cells": ([2], TS3),
    "n_promising": ([1], TS2),
    "min_radius": ([0.1], {}),
    "growth": ([1.5], {}),
    "surrogate": (["gp"], {}),
    "landscape": (["quadratic", None], {}),
    "threshold": ([30.0], {}),
    "temperature": ([0.01], {}),
    "refine": ([False], {}),
    "dycors": ([False], {}),
    "n_initial": ([9], {}),
}


@cache
def outcome(optimizer, seed, problem=RIPPLES, x0=None, **params):
    """Return the points that a run evaluated, and those that it listed."""
    budget = 25 if optimizer is SurrogateSearch else 300
    opt = optimizer(max_evals=budget, random_state=seed).set_params(**params)
    try:
        opt.fit(*problem, x0=x0)
    except ZeroDivisionError:
        return None
    return opt.history_.x.tobytes(), opt.minima_.tobytes()


@pytest.mark.filterwarnings("ignore:.*evaluations failed")
@pytest.mark.parametrize(
    ("optimizer", "name"),
    [
        pytest.param(optimizer, name, id=f"{optimizer.__name__}-{name}")
        for optimizer in OPTIMIZERS
        for name in optimizer().get_params()
        if name not in NOT_OF_THE_SEARCH
    ],
)
def test_each_value_changes_the_run(optimizer, name):
    values, others = CHANGES.get(f"{optimizer.__name__}.{name}") or CHANGES[name]
    for value in values:
        changed = others | {name: value}
        assert any(
            outcome(optimizer, seed, **others) != outcome(optimizer, seed, **changed)
            for seed in (0, 2, 3)
        ), f"{name}={value!r} changes nothing"
