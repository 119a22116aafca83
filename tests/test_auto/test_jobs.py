"""Structures, simulators, periodic variables and points that are paid for."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

from skglobal import Evaluation, Status, minimize
from tests.benchmarks.problems.clusters import lennard_jones
from tests.helpers import BOX, bowl, ripples

SURROGATE = ["design", "global", "local"]


@pytest.mark.parametrize("seed", range(3))
def test_with_a_gradient_basin_hopping_finds_the_icosahedron(seed):
    result = minimize(
        lennard_jones,
        [(-1.9, 1.9)] * 39,
        jac=True,
        target=-44.32,
        max_evals=4000,
        rng=seed,
    )
    assert result.status == Status.TARGET
    assert set(result.history.phase) <= {"descent", "basin hopping", "line", "polish"}


def test_a_single_basin_in_many_variables_is_finished_despite_the_hopping():
    weights = np.logspace(0, 2, 30)
    func = lambda x: (weights @ (x - 1) ** 2, 2 * weights * (x - 1))
    result = minimize(func, [(-3, 2)] * 30, jac=True, max_evals=500, rng=0)
    assert result.funl[0] < 1e-12


def test_the_surrogate_bows_out_smoothly_as_the_budget_grows():
    runs = [minimize(ripples, BOX, max_evals=n, rng=0) for n in (101, 200, 400)]
    counts = [np.isin(run.history.phase, SURROGATE).sum() for run in runs]
    # In the first it has all but what confirms its minimum.
    assert set(runs[0].history.phase) == {*SURROGATE, "polish"}
    assert counts[0] > 2 / 3 * 101
    assert 30 <= counts[1] <= 50
    assert counts[2] == 0


def test_a_cheap_constraint_does_not_turn_the_surrogate_off():
    idle = LinearConstraint([1, 1], ub=10)
    assert minimize(bowl, BOX, constraints=idle, max_evals=25, rng=0).fun < 1e-8


@pytest.mark.parametrize("max_evals", [None, 1500])
@pytest.mark.parametrize("seed", range(2))
def test_the_best_of_many_minima_on_a_returned_equality(max_evals, seed):
    func = lambda x: Evaluation(ripples(x), constraints=[-x[0]], equalities=[x @ x - 3])
    angles = np.linspace(-np.pi / 2, np.pi / 2, 100_001)
    least = ripples(np.sqrt(3) * np.array([np.cos(angles), np.sin(angles)])).min()
    result = minimize(func, BOX, max_evals=max_evals, rng=seed)
    assert result.maxcv <= 1e-6
    assert result.fun == pytest.approx(least, abs=1e-4)


def test_known_points_stand_in_for_the_first_samples():
    points = np.random.default_rng(0).uniform(-3, 2, (300, 2))
    known = points, ripples(points.T)
    history = minimize(ripples, BOX, known=known, max_evals=600, rng=0).history
    first = history.x[history.phase == "multistart"][0]
    assert np.abs(points - first).max(axis=1).min() < 1e-6  # a descent from one of them


@pytest.mark.parametrize("seed", range(3))
def test_a_kinked_minimum_on_the_seam_of_periodic_variables(seed):
    def func(x):
        return np.abs(np.sin(x / 2)).sum() + np.sin(2 * (x - np.roll(x, 1))) ** 2 @ [
            1,
            1,
            1,
        ]

    result = minimize(
        func, [(0, 2 * np.pi)] * 3, periodic=True, max_evals=2500, rng=seed
    )
    assert result.fun < 1e-6
