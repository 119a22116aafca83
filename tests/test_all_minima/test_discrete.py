"""Integers and choices, also when the search runs out of new points."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint

from skglobal import Choice, Status, find_minima, minima_frame


def true_minima(table, choices=()):
    """Return the cells that no move of one or two variables improves."""
    cells, minima = np.array(list(np.ndindex(table.shape))), set()
    for cell, value in zip(cells, table.ravel(), strict=True):
        steps = np.abs(cells - cell)
        steps[:, choices] = steps[:, choices] > 0
        is_near = (steps.max(axis=1) <= 1) & (steps.sum(axis=1) <= 2)
        if value == table.ravel()[is_near].min() < np.inf:
            minima.add(tuple(cell))
    return minima


def search(table, choices=(), **keywords):
    bounds = [
        Choice(range(n)) if axis in choices else (0, n - 1)
        for axis, n in enumerate(table.shape)
    ]
    func = lambda x: table[tuple(map(int, x))]
    return find_minima(func, bounds, integrality=True, rng=0, **keywords)


def random_table(*shape):
    return np.random.default_rng(0).random(shape)


def cells_of(result):
    cells = set(map(tuple, result.xl.tolist()))
    assert len(cells) == len(result.xl) == len(result.hits) == len(result.shares)
    return cells


@pytest.mark.parametrize("keywords", [{}, {"options": {"batch_size": 7}}])
@pytest.mark.parametrize(
    ("shape", "choices"),
    [((2,), ()), ((4, 4), ()), ((12, 12), ()), ((2,) * 5, ()), ((5, 12), (0,))],
)
def test_an_exhausted_grid_lists_every_minimum(shape, choices, keywords):
    table = random_table(*shape)
    result = search(table, choices, **keywords)
    assert (result.status, result.nfev) == (Status.EXHAUSTED, table.size)
    assert cells_of(result) == true_minima(table, choices)
    assert (np.diff(result.funl) > 0).all()
    assert result.n_unseen == result.unseen_share == 0


def test_shares_on_a_grid_are_those_of_the_basins():
    result = search(np.array([1.0, 0.0, 2.0, 3.0, 4.0, 5.0, 6.0, 0.5]))
    assert result.xl.tolist() == [[1], [7]]
    assert result.shares.sum() == pytest.approx(1)
    assert_allclose(result.shares, [0.5, 0.5], atol=0.25)


def test_within_and_a_budget_of_the_grids_size():
    table = random_table(4, 4)
    result = search(table, within=0, max_evals=16)
    assert result.funl.tolist() == [table.min()]


def test_failed_cells_are_no_minima_and_equal_cells_all_are():
    result = search(np.array([np.nan, 1, 1, 2, np.nan, np.nan, 3]))
    assert cells_of(result) == {(1,), (2,), (6,)}


@pytest.mark.parametrize(("shape", "low", "high"), [((6, 6), 0, 6), ((2,) * 6, 3, 3)])
def test_a_grid_whose_feasible_points_run_out(shape, low, high):
    table, total = random_table(*shape), np.indices(shape).sum(axis=0)
    result = search(table, constraints=LinearConstraint(np.ones(len(shape)), low, high))
    table[(total < low) | (total > high)] = np.inf
    assert result.status == Status.EXHAUSTED
    assert cells_of(result) == true_minima(table)


def test_a_checkpoint_of_an_exhausted_grid_gives_the_same_list(tmp_path):
    table, path = random_table(4, 4), tmp_path / "run.jsonl"
    for _ in range(2):
        assert cells_of(search(table, checkpoint=path)) == true_minima(table)


def test_a_choice_beside_a_continuous_variable():
    # Of the dips at x = -1, 0 and 1, each is deepest for another kind.
    best_at = {"tanh": -1, "relu": 0, "step": 1}

    def func(p):
        depth = 1 + np.exp(-4 * (p["x"] - best_at[p["kind"]]) ** 2)
        return -depth * np.cos(np.pi * p["x"]) ** 2

    result = find_minima(func, {"x": (-1.4, 1.4), "kind": Choice(list(best_at))}, rng=0)
    rows = minima_frame(result).sort_values("x")
    assert rows.kind.tolist() == list(best_at)
    assert_allclose(rows.x, [-1, 0, 1], atol=1e-5)
