"""Only the minima near the best value."""

import numpy as np
from numpy.testing import assert_allclose

from skglobal import Status, find_minima
from skglobal._all_minima._deflation import Deflation
from skglobal._all_minima._evolution import CMAESLocalSearch
from skglobal._all_minima._recombine import recombine
from skglobal._all_minima._search import MinimaEnumeration
from skglobal._all_minima._wanted import WantedMinima
from skglobal.benchmarks import get_problem
from tests.helpers import with_run


def ripples(x):
    return np.sum(x**2 - np.cos(18 * x))


def weierstrass(z):
    """Fractal, with its least value, 0, wherever z is whole."""
    k = np.arange(12)[:, None]
    return np.sum(0.5**k * (1 - np.cos(2 * np.pi * 3.0**k * z)))


def test_it_lists_the_head_of_the_full_list_for_less():
    everything = find_minima(ripples, [(-1, 1)] * 2, rng=0)
    lowest = find_minima(ripples, [(-1, 1)] * 2, within=0.3, rng=0)
    assert_allclose(lowest.funl, everything.funl[:9], atol=1e-9)
    assert len(lowest.hits) == len(lowest.shares) == 9
    assert lowest.nfev < everything.nfev


def test_most_higher_minima_are_not_confirmed():
    def step(run):
        search = MinimaEnumeration(run, within=0.3, max_minima=100, patience=1)
        search.run()
        return len(run.minima), len(run.minima) - len(run.minima.unconfirmed)

    (n_basins, n_confirmed), _ = with_run(step, ripples, [(-1, 1)] * 2, x0=(0, 0))
    assert n_basins > 40
    assert 9 <= n_confirmed < n_basins / 3


def test_zero_asks_for_the_global_minima():
    func = lambda x: np.sin(5 * x[0]) + np.sin(10 * x[0]) + 7
    result = find_minima(func, [(0, 2 * np.pi)], within=0, rng=0)
    assert len(result.xl) == 5
    assert np.ptp(result.funl) < 1e-9


def test_a_long_flat_valley_is_not_given_up():
    def func(x):
        valley = 1e4 * (x[1] - x[0] ** 2) ** 2 + (x[0] - 1) ** 2
        return min(valley, 50 * np.sum((x - (-1, -1.5)) ** 2))

    result = find_minima(func, [(-2, 2)] * 2, x0=(-1, -1.5), within=1e-3, rng=0)
    assert sorted(result.xl.round(2).tolist()) == [[-1, -1.5], [1, 1]]


def test_basins_of_very_different_widths_are_told_apart():
    vincent = lambda x: -np.sum(np.sin(10 * np.log(x)))
    result = find_minima(vincent, [(0.25, 10)] * 2, within=0.1, max_evals=60_000, rng=0)
    assert len(result.xl) == 36
    assert result.status == Status.CONVERGED


def test_it_stops_by_itself_among_countless_higher_minima():
    result = find_minima(get_problem("rastrigin", dim=3).moved(0), within=0.1, rng=0)
    assert_allclose(result.xl, [[0, 0, 0]], atol=1e-6)
    assert result.status == Status.CONVERGED
    assert result.nfev < 30_000


def test_the_minimum_of_a_fractal_funnel_is_found_beside_a_smooth_one():
    def func(x):
        rough = weierstrass(0.4 * (x - 0.6))
        return min(rough, 5 * np.sum((x + 0.5) ** 2))

    result = find_minima(func, [(-1, 1)] * 2, within=0.01, max_evals=15_000, rng=0)
    assert sorted(result.xl.round(5).tolist()) == [[-0.5, -0.5], [0.6, 0.6]]
    assert result.funl.max() < 1e-7


def test_an_evolution_that_heads_for_a_known_minimum_is_cut():
    def step(run):
        evolve = CMAESLocalSearch(run, WantedMinima(run, within=0.1))
        first = evolve(np.full(3, 0.9), 0.05, 1)
        n_evals = run.objective.n_evals
        second = evolve(np.full(3, 0.1), 0.05, 1)
        return first, second, run.objective.n_evals / n_evals - 1

    (first, second, cost), opt = with_run(step, lambda x: x @ x, [(-1, 1)] * 3)
    assert first == second == 0
    assert cost < 0.4
    assert len(opt.minima_) == 1


def test_recombination_follows_the_envelope_of_a_lattice():
    turn = np.array([[0.8, -0.6], [0.6, 0.8]]) * 30
    func = lambda x: weierstrass(turn @ (x - 0.5)) + np.sum((x - 0.5) ** 2)
    whole = np.random.default_rng(0).integers(-14, 15, (60, 2))
    points = 0.5 + whole[np.linalg.norm(whole, axis=1) > 8] @ np.linalg.inv(turn).T
    points = points[((points > 0) & (points < 1)).all(axis=1)]

    def step(run):
        deflation = Deflation(run, WantedMinima(run, within=0.1), power=1)
        return recombine(run, points[0], points, run.objective(points), deflation)

    runs = [
        with_run(step, func, [(0, 1)] * 2, params={"random_state": seed})
        for seed in range(9)
    ]
    assert sum(np.abs(best - 0.5).max() < 1e-9 for best, _ in runs) >= 8
    assert np.median([opt.n_evals_ for _, opt in runs]) < 600
