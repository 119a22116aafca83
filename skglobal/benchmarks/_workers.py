"""Share the runs of a comparison among processes."""

import pickle
from collections.abc import Iterator
from dataclasses import replace
from io import BytesIO
from traceback import format_tb
from typing import Any

import cloudpickle
import numpy as np
from joblib import Parallel, delayed

from skglobal._parallel.portable.streams import GENERATORS
from skglobal.benchmarks._study import PlannedRun


def in_workers(runs: list[PlannedRun], n_jobs: Any, *, skip: bool) -> Iterator[Any]:
    """Yield runs as they finish. After an error, those under way still may."""
    errors: list[Exception] = []
    jobs = (delayed(_outcome)(run, skip=skip) for run in runs if not errors)
    for outcome in Parallel(n_jobs, return_as="generator_unordered")(jobs):
        if isinstance(outcome, Exception):
            errors.append(outcome)
        else:
            yield outcome
    if errors:
        raise errors[0]


def _outcome(run: PlannedRun, *, skip: bool) -> Any:
    try:
        return _with_own_noise(run)(skip=skip)
    except Exception as error:  # If it were raised, joblib would drop finished runs.
        error.add_note("In the worker:\n" + "".join(format_tb(error.__traceback__)))
        return error


def _with_own_noise(run: PlannedRun) -> PlannedRun:
    """Reseed a noisy problem's generators, which reach every run in the same state."""
    if run.problem.true_func is None:
        return run
    seeds = np.random.default_rng([run.random_state, 1])  # not the optimiser's stream

    class Reseeding(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, item: Any) -> Any:
            if not isinstance(item, GENERATORS):
                return super().reducer_override(item)
            is_wrapper = isinstance(item, np.random.Generator)
            build = np.random.default_rng if is_wrapper else type(item)
            return build, (int(seeds.integers(2**32)),)

    Reseeding(file := BytesIO()).dump(run.problem)
    return replace(run, problem=pickle.loads(file.getvalue()))
