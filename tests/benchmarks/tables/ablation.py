"""What AutoSearch loses on the training set when one of its parts is taken out."""

import warnings
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
import pandas as pd

from skglobal import AutoSearch
from skglobal._auto._settings import SETTINGS
from skglobal.benchmarks import compare, summarize
from tests.benchmarks.problems import suites, training
from tests.benchmarks.report import command_line, few, publish, run_parts, sized


@contextmanager
def settings(changes):
    """Change the frozen settings within the block."""
    old = {name: getattr(SETTINGS, name) for name in changes}
    vars(SETTINGS).update(changes)
    try:
        yield
    finally:
        vars(SETTINGS).update(old)


@dataclass(kw_only=True, repr=False, eq=False)
class Variant(AutoSearch):
    """AutoSearch without the arms of some phases, or with other settings."""

    without: tuple = ()
    changes: dict | None = None

    def _search(self, run):
        self._arms = [arm for arm in AutoSearch._arms if arm.phase not in self.without]
        with settings(self.changes or {}):
            return super()._search(run)


VARIANTS = {
    "nothing": Variant(),
    "differential evolution": Variant(without=("differential",)),
    "global CMA-ES": Variant(without=("evolution",)),
    "local CMA-ES": Variant(without=("refinement",)),
    "line searches": Variant(without=("line",)),
    "multistart": Variant(without=("multistart",)),
    "hops": Variant(without=("hop",)),
    "subspace hops": Variant(without=("subspace",)),
    "mutations": Variant(without=("mutation",)),
    "the surrogate": Variant(changes={"surrogate_variables": 0}),
    "ruggedness": Variant(changes={"ray_weight": 0.0}),
    "idleness": Variant(changes={"horizon": np.inf}),
    "the pace": Variant(changes={"pace_bonus": 0.0}),
    "the wait": Variant(changes={"wait": 0.0}),
}


def run(variants, cases, seeds, options):
    """Return the table of `compare`, with each case at its own budget."""
    return pd.concat(
        compare(
            variants,
            [problem],
            max_evals=sized(max_evals, 1000),
            seeds=[1000 * seed + i for seed in seeds],
            n_jobs=options.jobs,
        )
        for i, (problem, max_evals) in enumerate(cases)
    )


def against(table, baseline):
    """Return the summary. The optima are unknown, and its win shares need none."""
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return summarize(table, baseline=baseline)


def with_interval(row):
    return f"{row.win_share:.2f} ({row.win_low:.2f} to {row.win_high:.2f})"


def parts(options):
    cases, seeds = few(training.tuned_on()), range(3)
    summary = against(run(few(VARIANTS, 2), cases, few(seeds), options), "nothing")
    rows = [[row.Index, with_interval(row)] for row in summary[1:].itertuples()]
    publish("ablation", ["taken out", "pairs of runs won"], rows, write=False)


def budgets(options):
    """More budget must not give a worse answer, also where the surrogate bows out."""
    problems = few(suites.bbob([3], range(3, 8)))
    sizes = few([30, 60, 100, 300, 1000], 2)
    tables = [
        compare(
            {f"{size}d": AutoSearch()},
            problems,
            max_evals=sized(size, size // 6),
            per_variable=True,
            seeds=1,
            stop_at_target=True,
            targets="absolute",
            n_jobs=options.jobs,
        )
        for size in sizes
    ]
    shares = np.array([table["share"] for table in tables])
    row = ["score", *(f"{share:.2f}" for share in shares.mean(axis=1))]
    header = ["budget", *(f"{size:,}d" for size in sizes)]
    publish("auto-budgets", header, [row], write=options.write)
    return {"each budget beats the last": (np.diff(shares.mean(axis=1)) > 0).all()}


def main():
    run_parts(command_line(__doc__), parts, budgets)
