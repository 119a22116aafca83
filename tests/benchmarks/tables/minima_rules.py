"""Switch off each rule of the search for all minima, on functions new to it."""

import math
from functools import partial
from unittest.mock import patch

import numpy as np
from scipy.spatial.distance import cdist

from skglobal import AllMinimaSearch
from skglobal._all_minima import _search
from skglobal._all_minima._basin_assignment import BasinAssignment
from skglobal._all_minima._deflation import Deflation
from skglobal._all_minima._early_stop import EarlyStop
from skglobal._all_minima._settings import SETTINGS
from skglobal._all_minima._wanted import WantedMinima
from tests.benchmarks.problems import landscapes
from tests.benchmarks.report import command_line, few, publish, sized

FIRST_SEED = 100  # lower ones were used to choose the rules


def setting(owner, name, value):
    return partial(patch.object, owner, name, value)


def returning(owner, name, value):
    return setting(owner, name, lambda *_: value)


def changed(**numbers):
    return partial(patch.dict, vars(SETTINGS), numbers)


def fit(func, dim, seed, *, vectorized=False, **params):
    params |= sized({}, {"max_evals": 200})
    opt = AllMinimaSearch(random_state=seed, **params)
    return opt.fit(func, [(0, 1)] * dim, vectorized=vectorized)


def listed(make, dim, max_evals, seed):
    opt = fit(
        make(dim, np.random.default_rng([dim, seed])), dim, seed, max_evals=max_evals
    )
    return len(opt.minima_), opt.n_evals_


def roots(seed):
    func = landscapes.roots(2, np.random.default_rng([2, seed]))
    opt = fit(func, 2, seed, within=1e-6, max_evals=6000)
    return (opt.minima_fun_ < 1e-6).sum(), opt.n_evals_


def lowest(dim, seed):
    func = landscapes.Ripples(dim, np.random.default_rng([dim, seed]))
    opt = fit(func, dim, seed, max_minima=50)
    return (opt.minima_fun_ <= func.lowest_values(50)[-1] + 1e-9).sum(), opt.n_evals_


def funnels(shape, dim, seed):
    func = landscapes.Funnels(shape, dim, np.random.default_rng([dim, seed]))
    opt = fit(func, dim, seed, vectorized=True, within=1e-3, max_evals=80_000)
    misses = cdist(func.centres, opt.minima_).min(axis=1, initial=np.inf)
    return (misses < 1e-3).sum(), opt.n_evals_


SMOOTH = [(landscapes.waves, 2), (landscapes.crystal, 2)] * 3 + [(landscapes.sums, 3)]
SHAPES = [
    (landscapes.ackley, 5),
    (landscapes.schaffer, 5),
    (landscapes.scallops, 5),
    (landscapes.blancmange, 4),
    (landscapes.blancmange, 5),
]
BASIN_TESTS = {
    "Bowl test": returning(BasinAssignment, "_is_in_bowl", False),
    "Direction test": returning(EarlyStop, "_by_direction", None),
}

# For each family: its runs, as functions of the seed, and the rules meant for it.
FAMILIES = {
    "7 random fields, lattices and sums": (
        [partial(listed, make, d, None) for make, d in SMOOTH],
        {
            "Low points": changed(low_points=0),
            "Points on the faces": changed(margin=0),
            "Repeated steps": changed(repeated_steps=0),
            "Repeated steps: agreed places first": changed(low_target_turns=0),
            **BASIN_TESTS,
        },
    ),
    "3 random fields in 4 variables": (
        [partial(listed, landscapes.waves, 4, None)] * 3,
        BASIN_TESTS,
    ),
    "6 systems with close roots": (
        [partial(listed, landscapes.close_roots, d, 3000 * d) for d in (2, 3) * 3],
        {"Close minima": changed(close_minima=0)},
    ),
    "2 sets of creased valleys": (
        [partial(listed, landscapes.creases, 2, 60_000)] * 2,
        {"Unconfirmed ends": changed(unconfirmed=0)},
    ),
    "2 rippled bowls, the lowest 50 of each": (
        [partial(lowest, d) for d in (5, 6)],
        {
            "Axis scans": changed(axis_scans=0),
            "Lowest first when minima abound": setting(
                WantedMinima, "is_half_full", False
            ),
        },
    ),
    "6 systems with many roots, `within`": (
        [roots] * 6,
        {
            "Ending descents that stay too high": returning(
                EarlyStop, "_ends_too_high", False
            ),
            "Head start of the descents": changed(
                smooth_funnels=(0, 0.7), lead_after_find=0
            ),
        },
    ),
    "5 sets of 6 rugged funnels, `within`": (
        [partial(funnels, *case) for case in SHAPES],
        {
            "Funnel search": returning(
                _search.MinimaEnumeration, "_is_turn_of_funnels", False
            ),
            "Its larger share where descents are slow": changed(
                rugged_funnels=SETTINGS.smooth_funnels
            ),
            "Deflation": setting(Deflation, "__call__", lambda _, x, fx: fx.copy()),
            "Recombination": changed(parents=(math.inf, 500)),
        },
    ),
}


def count(runs):
    outcomes = [run(seed) for seed, run in enumerate(few(runs), FIRST_SEED)]
    return [f"{total:,}" for total in np.sum(outcomes, axis=0)]


def main():
    command_line(__doc__).parse_args()
    rows = []
    for family, (runs, rules) in FAMILIES.items():
        rows.append([f"**{cell}**" for cell in (family, *count(runs))])
        for rule, switched_off in rules.items():
            with switched_off():
                rows.append([rule, *count(runs)])
            print(*rows[-1], sep=" | ", flush=True)
    header = ["functions, and the rule switched off", "minima found", "calls"]
    publish("minima-rules", header, rows, write=False)
