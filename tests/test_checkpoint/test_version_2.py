"""Checkpoints of format version 2 open whole.

The two plain files were written by `write`, and the archives by `old_runs` and
`old_jobs`. Never write them again.
"""

import shutil
from pathlib import Path

import numpy as np
import pytest

from skglobal import (
    Choice,
    History,
    Multistart,
    SurrogateSearch,
    TabooMultistart,
    least_squares,
)
from skglobal._checkpoint.reader import read
from tests.test_checkpoint import old_jobs, old_runs
from tests.test_evaluation.helpers import crashing_after

VALUES = Path(__file__).with_name("version_2.jsonl")
RESIDUALS = Path(__file__).with_name("version_2_residuals.jsonl")
BOUNDS = {"shift": (-2, 2), "sign": Choice(["+", "-"])}
PROBLEM = {"constraints": {"type": "ineq", "fun": lambda p: 0.5 - p["shift"]}}
ARGS = ({"site": "a", "weights": np.arange(3)}, [1.5, None])
N_STORED = 52
RUNS = old_runs.load(Path(__file__).with_name("version_2_runs.xz"))
JOBS = old_runs.load(Path(__file__).with_name("version_2_jobs.xz"))


def func(p, *args):
    return (p["shift"] ** 2 - 1) ** 2 + (p["sign"] == "-")


def residuals(x):
    return np.array([x[0] - 1, 2 * x[0] - 1], dtype="float32")


def fit(func, path, max_evals):
    jac = lambda x: [[1.0], [2.0]]
    return least_squares(func, [0], jac, max_evals=max_evals, checkpoint=path, rng=0)


def write():
    opt = TabooMultistart(n_samples=1, random_state=0)
    x0 = [{"shift": shift, "sign": "+"} for shift in (-1.2, 0.4)]
    opt.fit(func, BOUNDS, args=ARGS, x0=x0, checkpoint=VALUES, **PROBLEM)
    opt = SurrogateSearch(random_state=0).start(BOUNDS, checkpoint=VALUES, **PROBLEM)
    points = opt.ask(3)
    opt.tell(points[:2], [func(points[0]), None])
    fit(residuals, RESIDUALS, 8)


def test_a_file_of_values_resumes_with_its_minima_and_pending_point(tmp_path):
    path = shutil.copy(VALUES, tmp_path)
    opt = Multistart(max_evals=N_STORED, random_state=1)
    opt.fit(crashing_after(0, func), BOUNDS, args=ARGS, checkpoint=path, **PROBLEM)
    assert opt.history_ == History.from_checkpoint(VALUES)
    np.testing.assert_allclose(opt.minima_, [[-1, 0], [0.5, 0]], atol=1e-6)
    opt = SurrogateSearch().start(BOUNDS, checkpoint=path, **PROBLEM)
    assert (opt.n_evals_, len(opt.pending_)) == (N_STORED, 1)
    assert opt.best_params_ == {"shift": pytest.approx(-1), "sign": "+"}


@pytest.mark.filterwarnings("ignore::scipy.optimize.OptimizeWarning")
def test_a_file_of_residuals_keeps_their_type(tmp_path):
    contents = read(RESIDUALS)
    for record in contents.segments[0].in_order():
        np.testing.assert_array_equal(
            record.residuals, residuals(record.x), strict=True
        )
    assert next(each.jac.tolist() for each in contents.gradients.values()) == [[1], [2]]
    path = shutil.copy(RESIDUALS, tmp_path)
    assert fit(residuals, path, 200).x == pytest.approx([0.6], abs=1e-5)
    with pytest.raises(ValueError, match="another problem: it has returns"):
        Multistart().fit(sum, [(None, None)], x0=[0], checkpoint=path)


@pytest.mark.parametrize("run", RUNS, ids=str)
def test_a_run_keeps_its_evaluations_and_minima(tmp_path, run):
    (name, method, _, batch_size), (data, minima) = run, RUNS[run]
    (path := tmp_path / "run.jsonl").write_bytes(data)
    stored = History.from_checkpoint(path)
    opt = old_runs.optimizer(method, len(stored), batch_size)
    opt.fit(old_runs.PROBLEMS[name], checkpoint=path)
    assert opt.history_ == stored
    assert old_runs.n_listed(minima, opt.minima_) == len(minima)


@pytest.mark.filterwarnings("ignore::scipy.optimize.OptimizeWarning")
@pytest.mark.parametrize("name", ["bounded_fit", "open_fit", "curve_without_start"])
def test_a_fit_keeps_its_evaluations(tmp_path, name):
    (path := tmp_path / "run.jsonl").write_bytes(JOBS[name])
    stored = History.from_checkpoint(path)
    getattr(old_jobs, name)(path)
    resumed = History.from_checkpoint(path)
    assert len(stored) <= len(resumed) <= 60
    np.testing.assert_array_equal(resumed.x[: len(stored)], stored.x)


def test_a_noisy_run_keeps_its_estimate(tmp_path):
    (path := tmp_path / "run.jsonl").write_bytes(JOBS["noisy"])
    result = old_jobs.noisy(path)
    assert result.history == History.from_checkpoint(path)
    assert result.fun == old_runs.wells(result.x)
    assert result.fun_err == 0


def test_a_search_by_ask_and_tell_keeps_its_pending_points(tmp_path):
    (path := tmp_path / "run.jsonl").write_bytes(JOBS["ask_and_tell"])
    search = SurrogateSearch(max_evals=60).start(old_jobs.BOX, checkpoint=path)
    assert (search.n_evals_, len(search.pending_), len(search.ask(2))) == (18, 2, 2)
