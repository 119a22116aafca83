"""A resumed search keeps its minima, also where it cannot be replayed."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

from skglobal import AllMinimaSearch, History, Multistart, Status, TabooMultistart
from tests.helpers import BOX, OPTIMUM, Spy, bowl, ripples
from tests.test_checkpoint import old_runs
from tests.test_checkpoint.old_runs import PROBLEMS, n_listed
from tests.test_evaluation.helpers import Crash, crashing_after, message_without_replay

# Written by the first release. Never write it again.
OLD_RUNS = old_runs.load(Path(__file__).with_name("version_1_runs.xz"))
NEVER = crashing_after(0, None)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.jsonl"


def change_a_bit(path, n=5):
    """Move the `n`-th stored point by one unit in its last place."""
    rows = [json.loads(line) for line in path.read_text().splitlines()]
    row = [row for row in rows if row.get("type") == "evaluation"][n]
    row["x"][0] = math.nextafter(row["x"][0], 0)
    row.pop("crc", None)
    lines = (json.dumps(row, separators=(",", ":")) + "\n" for row in rows)
    path.write_text("".join(lines))


@pytest.mark.parametrize("method", old_runs.METHODS)
def test_a_finished_run_keeps_its_minima_whatever_changes(path, method):
    opt = old_runs.optimizer(method, 200, 1)
    first = opt.fit(ripples, BOX, checkpoint=path).result_
    assert len(first.xl)
    change_a_bit(path)
    changes = [{}, {"batch_size": 3}, {"random_state": 2, "max_evals": first.nfev}]
    for change in changes:
        opt.set_params(**change).fit(NEVER, BOX, checkpoint=path)
        assert n_listed(first.xl, opt.minima_) == len(first.xl) == len(opt.minima_)
        assert (opt.n_evals_, opt.best_fun_) == (first.nfev, first.fun)


def test_a_search_that_ended_by_its_own_rule_says_so_again(path):
    opt = TabooMultistart(random_state=0)
    first = opt.fit(ripples, BOX, checkpoint=path).result_
    change_a_bit(path)
    again = opt.fit(NEVER, BOX, checkpoint=path).result_
    assert again.status == Status.CONVERGED
    assert message_without_replay(again) == first.message
    assert (
        opt.set_params(random_state=1).fit(ripples, BOX, checkpoint=path).n_evals_
        > first.nfev
    )


def test_minima_survive_a_chain_of_broken_runs_and_are_listed_once(path):
    opt, spy, known = AllMinimaSearch(max_evals=900), Spy(ripples), []
    for seed in range(3):
        broken = crashing_after(250, spy)
        with pytest.raises(Crash):
            opt.set_params(random_state=seed).fit(broken, BOX, checkpoint=path)
        assert n_listed(known, opt.minima_) == len(known) < len(opt.minima_)
        known = opt.minima_
        change_a_bit(path, 250 * seed + 100)
    opt.fit(spy, BOX, checkpoint=path)
    assert n_listed(known, opt.minima_) == len(known)
    assert len(np.unique(opt.minima_.round(3), axis=0)) == len(opt.minima_)
    assert len(spy) == opt.n_evals_ == len(History.from_checkpoint(path))


def test_the_only_point_is_listed_once(path):
    for seed in range(2):
        opt = Multistart(random_state=seed).fit(bowl, [(1, 1)] * 2, checkpoint=path)
        assert opt.minima_.tolist() == [[1, 1]]


def test_the_noise_level_is_kept(path):
    rough = lambda x: bowl(x) + 1e-7 * np.sin(1e13 * x[0])
    opt = Multistart(max_evals=400, random_state=0)
    first = opt.fit(rough, BOX, checkpoint=path).result_
    opt.set_params(random_state=1, max_evals=first.nfev)
    assert first.noise > 0
    assert opt.fit(NEVER, BOX, checkpoint=path).result_.noise == pytest.approx(
        first.noise, rel=0.5
    )


def test_a_valley_stays_a_valley(path):
    ring = lambda x: (x @ x - 1) ** 2
    opt = Multistart(max_evals=600, random_state=0)
    first = opt.fit(ring, BOX, checkpoint=path).result_
    again = opt.set_params(random_state=1).fit(ring, BOX, checkpoint=path).result_
    assert len(again.xl) == len(first.xl) > 0
    assert "curve of equal ones" in again.message


def test_a_minimum_on_a_constraint_goes_with_that_constraint(path):
    opt = Multistart(random_state=0)
    opt.fit(bowl, BOX, constraints=LinearConstraint([1, 1], ub=0), checkpoint=path)
    opt.fit(bowl, BOX, constraints=LinearConstraint([1, 1], ub=3), checkpoint=path)
    np.testing.assert_allclose(opt.minima_, [OPTIMUM], atol=1e-5)


@pytest.mark.parametrize("run", OLD_RUNS, ids=str)
def test_the_minima_of_a_version_1_file_are_recovered(path, run):
    (name, method, _, batch_size), (data, minima) = run, OLD_RUNS[run]
    path.write_bytes(data)
    opt = old_runs.optimizer(method, len(History.from_checkpoint(path)), batch_size)
    opt.fit(PROBLEMS[name], checkpoint=path)
    assert n_listed(minima, opt.minima_) == len(minima)
    assert path.read_bytes() == data


def test_a_version_1_file_goes_on_in_version_2(path):
    data, minima = OLD_RUNS["wells", "Multistart", 200, 1]
    path.write_bytes(data)
    opt = old_runs.optimizer("AllMinimaSearch", 400, 1)
    found = opt.fit(PROBLEMS["wells"], checkpoint=path).minima_
    assert n_listed(minima, found) == len(minima) < len(found)
    assert path.read_bytes().startswith(data + b'{"format":"skglobal-checkpoint"')
    again = opt.set_params(random_state=9).fit(PROBLEMS["wells"], checkpoint=path)
    np.testing.assert_allclose(again.minima_, found)


@pytest.mark.parametrize(
    "run", [run for run in OLD_RUNS if "saddle" in run[0]], ids=str
)
def test_no_cut_of_a_version_1_file_makes_a_saddle_a_minimum(path, run):
    lines = OLD_RUNS[run][0].splitlines(keepends=True)
    for n in range(3, 90):
        path.write_bytes(b"".join(lines[:n]))
        opt = Multistart(max_evals=1, random_state=0)
        opt.fit(PROBLEMS[run[0]], checkpoint=path)
        np.testing.assert_allclose(np.abs(opt.minima_[:, 1]), 1, atol=1e-3)
