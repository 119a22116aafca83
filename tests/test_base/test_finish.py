"""What the run does for every search that ends with budget left."""

import numpy as np
import pytest

from skglobal import BaseOptimizer, Status, minimize

SQUARE = [(-5, 5)] * 2


class OneDescent(BaseOptimizer):
    """Descends from a corner, and then glimpses another place."""

    def _search(self, run):
        run.descend(np.full(2, 0.05))
        run.objective(np.full(2, 0.7))
        return "Done."


def two_wells(x):
    return min(np.sum((x + 4) ** 2) + 3, np.sum((x - 3) ** 2))


def test_the_best_point_seen_is_descended_from():
    opt = OneDescent(random_state=0).fit(two_wells, SQUARE)
    assert opt.minima_fun_ == pytest.approx([0, 3])


def test_a_budget_that_ends_that_descent_is_reported():
    n_evals = OneDescent(random_state=0).fit(two_wells, SQUARE).n_evals_
    opt = OneDescent(max_evals=n_evals - 20, random_state=0).fit(two_wells, SQUARE)
    assert (opt.n_evals_, opt.result_.status) == (n_evals - 20, Status.MAX_EVALS)


def test_a_flat_top_is_searched_beyond():
    capped = lambda x: min(np.sum((x - [4, -4]) ** 2), 1)
    assert OneDescent(random_state=0).fit(capped, SQUARE).minima_fun_ < 1e-12


def test_one_value_claims_no_minimum():
    result = OneDescent(random_state=0).fit(lambda x: 1.0, SQUARE).result_
    assert len(result.xl) == 0
    assert "Only one value" in result.message


def test_a_staircase_is_walked_down():
    stairs = lambda x: np.floor(10 * np.abs(x - 1)).sum()
    assert OneDescent(random_state=0).fit(stairs, SQUARE).minima_fun_.tolist() == [0]


def torsions(degrees):
    twist = np.radians(degrees % 360) - 0.1
    return np.sum(1 - np.cos(3 * twist) + 0.4 * (1 - np.cos(twist)))


def test_many_unbounded_angles_end_where_they_can_be_polished():
    # About one run in 200 still ends far out; without a limit on steps, most do.
    results = [minimize(torsions, x0=[180] * 8, rng=seed) for seed in range(8)]
    assert sum(result.fun < 1e-8 for result in results) >= 7


def test_a_descent_crosses_an_open_axis_a_decade_at_a_time():
    result = minimize(lambda x: np.sum((x / 1e7 - 1) ** 2), x0=[1, 1], rng=0)
    assert result.x == pytest.approx([1e7, 1e7])
    opening = result.history.x[: np.argmax(result.history.fun < 0.1) + 1]
    farthest = np.maximum.accumulate(np.abs(opening).max(axis=1))
    assert np.max(farthest[1:] / farthest[:-1]) < 12


def test_unbounded_angles_are_not_noise():
    for seed in range(2):
        result = minimize(torsions, x0=[180] * 4, max_evals=3000, rng=seed)
        assert (result.fun, result.noise) == (pytest.approx(0, abs=1e-8), 0)
