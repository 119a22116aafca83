"""Kinks, failing regions, penalties and many variables."""

import numpy as np
import pytest
from scipy.optimize import linprog

from skglobal import AutoSearch, Status, minimize
from skglobal._auto import _estimator
from skglobal._auto._settings import AutoSettings


@pytest.mark.parametrize("failure", [np.nan, np.inf])
@pytest.mark.parametrize("dim", [2, 4])
def test_a_minimum_on_the_slanted_edge_of_a_failing_region(dim, failure):
    normal = np.arange(1, dim + 1) / np.linalg.norm(np.arange(1, dim + 1))
    func = lambda x: x @ x if normal @ x >= 1 else failure
    assert minimize(func, [(-3, 4)] * dim, rng=dim).fun == pytest.approx(1, abs=1e-6)


def test_a_minimum_on_a_curved_edge_within_a_budget():
    func = lambda x: x.sum() if (x - 1) @ (x - 1) <= 4 else np.nan
    result = minimize(func, [(-3, 4)] * 3, max_evals=6000, rng=0)
    assert result.fun == pytest.approx(3 - 2 * np.sqrt(3), abs=1e-3)


def test_a_minimax_fit_is_finished_and_listed():
    t = np.linspace(0, 1, 41)
    powers, y = np.vander(t, 4), np.abs(t - 0.3)
    sides = np.column_stack([np.vstack([powers, -powers]), -np.ones(82)])
    least = linprog([0, 0, 0, 0, 1], sides, np.r_[y, -y], bounds=(None, None)).fun
    result = minimize(lambda c: np.abs(powers @ c - y).max(), [(-50, 50)] * 4, rng=1)
    assert result.fun == pytest.approx(least, rel=1e-5)
    assert result.funl[0] == pytest.approx(least, rel=1e-5)


def test_no_descent_uses_up_the_budget_on_a_penalty():
    costs = np.linspace(1, 2, 12)

    def dispatch(x):
        return costs @ x + 3 * np.abs(np.sin(x)).sum() + 1e4 * abs(x.sum() - 100)

    box = [(0, 20)] * 12
    runs = [minimize(dispatch, box, max_evals=6000, rng=seed) for seed in range(16)]
    phases = np.array([run.history.phase for run in runs])
    assert np.mean(phases == "descent", axis=1).max() < 0.13
    assert np.mean(np.isin(phases, ["descent", "polish"])) < 0.35
    # Descents and populations alone reach about 155.
    assert np.mean([run.fun for run in runs]) < 150


@pytest.mark.parametrize("corner", [0.03, 0.97])
def test_the_first_descent_starts_towards_the_minimum(corner):
    firsts = [
        minimize(lambda x: (x[0] - corner) ** 2, [(0, 1)], target=0.0, rng=seed)
        for seed in range(8)
    ]
    assert np.mean([abs(r.history.x[12, 0] - corner) for r in firsts]) < 0.35


def test_a_bowl_in_many_variables_ends_soon():
    centre = np.linspace(-2, 2, 400)
    result = minimize(lambda x: (x - centre) @ (x - centre), [(-5, 5)] * 400, rng=0)
    assert result.status == Status.CONVERGED
    assert result.fun < 1e-10
    assert result.nfev < 60 * 400


def test_far_too_many_variables_are_refused_before_any_call():
    with pytest.raises(ValueError, match="at most 5,000 free variables, got 20,000"):
        AutoSearch().fit(lambda x: pytest.fail("called"), [(0, 1)] * 20_000)


def test_a_run_that_fills_its_history_reports_a_limit(monkeypatch):
    monkeypatch.setattr(_estimator, "SETTINGS", AutoSettings(max_numbers=3000))
    result = minimize(lambda x: np.sin(40 * x).sum(), [(0, 1)] * 10, rng=0)
    assert (result.status, result.nfev) == (Status.MAX_EVALS, 300)


@pytest.mark.parametrize("seed", range(4))
def test_ripples_on_a_steep_trend_are_not_taken_for_one_basin(seed):
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(6, 6)))[0]

    def func(x):
        z = turn @ (x - 0.7)
        return np.sum(z**2 + 3 - 3 * np.cos(2 * np.pi * z))

    result = minimize(func, [(-5, 5)] * 6, rng=seed, callback=lambda s: s.nfev > 2000)
    assert result.status == Status.CALLBACK


@pytest.mark.parametrize("order", [1, 2, np.inf])
@pytest.mark.parametrize("dim", [2, 3])
def test_the_tip_of_a_cone_is_listed_within_a_budget(dim, order):
    cone = lambda x: np.linalg.norm(x - 0.3, order)
    result = minimize(cone, [(-1, 1)] * dim, max_evals=500 * dim, rng=dim)
    np.testing.assert_allclose(result.xl, [[0.3] * dim], atol=1e-6)


def test_a_constant_shows_no_second_basin():
    assert "No second basin" in minimize(lambda x: 1.0, [(0, 1)] * 2, rng=0).message
