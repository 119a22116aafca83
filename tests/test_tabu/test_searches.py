from collections import deque

import numpy as np
import pytest

from skglobal.tabu._cell_searches import CellSearch, NeighbourCellSearch
from skglobal.tabu._grid import Grid
from skglobal.tabu._radius_search import ContractingSearch, RadiusSearch
from tests.helpers import with_run

UNIT = [(0, 1)]


def rising(x):
    return x[0]


def after_cell_steps(
    kind, start, *, tabu=(), best_at=None, n_steps=1, parts=10, func=rising
):
    """Return a search that samples every cell it may, after some steps on a slope."""

    def step(run):
        x = np.array([start])
        run.objective(x if best_at is None else np.array([best_at]))
        lists = {"tabu": deque(tabu, 3), "promising": deque([x], 2)}
        search = kind(run, Grid([parts], run.rng), parts, n_samples=1, **lists)
        for _ in range(n_steps):
            search.step()
        return search

    return with_run(step, func, UNIT)[0]


def test_a_move_makes_its_cell_tabu():
    search = after_cell_steps(CellSearch, 0.55, best_at=0)
    assert search.cell == (0,)
    assert list(search.tabu) == [(0,)]
    assert len(search.promising) == 1


def test_a_tabu_cell_is_refused():
    search = after_cell_steps(CellSearch, 0.55, tabu=[(0,)], best_at=0)
    assert search.cell == (5,)
    assert list(search.tabu) == [(0,)]


@pytest.mark.parametrize(
    ("kind", "lowest"), [(CellSearch, 0), (NeighbourCellSearch, 4)]
)
def test_aspiration_overrides_the_tabu(kind, lowest):
    search = after_cell_steps(kind, 0.55, tabu=[(lowest,)])
    assert search.cell == (lowest,)
    assert list(search.tabu) == [(lowest,)] * 2
    assert int(10 * search.promising[-1][0]) == lowest


def test_the_lists_forget_their_oldest():
    search = after_cell_steps(NeighbourCellSearch, 0.95, n_steps=5)
    assert list(search.tabu) == [(6,), (5,), (4,)]
    assert [int(10 * x[0]) for x in search.promising] == [5, 4]


def test_a_refusal_jumps_to_the_only_eligible_cell():
    # Cell 1 is refused, 0 and 2 touch it, 3 and 5 are tabu, and 2 is promising.
    tabu = [(1,), (3,), (5,)]
    search = after_cell_steps(NeighbourCellSearch, 0.4, tabu=tabu, best_at=0, parts=6)
    assert search.cell == (4,)
    assert list(search.tabu) == tabu


def after_radius_step(radius, *, tabu=(), best_at=0.0, kind=RadiusSearch):
    def step(run):
        run.objective(np.array([best_at]))
        sizes = {
            "n_samples": 20,
            "tabu": deque(tabu, 3),
            "min_radius": 0.01,
            "growth": 2,
        }
        search = kind(run, np.array([0.5]), radius=0.25, **sizes)
        search.radius = radius
        search.step()
        assert 0.5 - radius <= search.x[0] < 0.5
        return search

    return with_run(step, rising, UNIT)[0]


EVERYWHERE = [(np.array([0.5]), 0.5)]


@pytest.mark.parametrize(("before", "after"), [(0.1, 0.2), (0.6, 0.01)])
def test_outside_the_tabu_region_the_box_grows_and_becomes_tabu(before, after):
    search = after_radius_step(before)
    assert search.radius == after
    assert search.is_tabu(search.x + 0.99 * after)
    assert not search.is_tabu(search.x + 1.01 * after)


@pytest.mark.parametrize(("before", "after"), [(0.1, 0.05), (0.015, 0.25)])
def test_in_the_tabu_region_the_box_shrinks(before, after):
    search = after_radius_step(before, tabu=EVERYWHERE)
    assert search.radius == after
    assert len(search.tabu) == 1


def test_a_new_best_point_keeps_the_box_even_in_the_tabu_region():
    assert after_radius_step(0.1, tabu=EVERYWHERE, best_at=0.5).radius == 0.1


def test_the_end_of_a_contraction_becomes_tabu():
    search = after_radius_step(0.015, kind=ContractingSearch)
    assert search.radius == 0.25
    assert search.is_tabu(search.x + 0.02)
    assert not search.is_tabu(search.x + 0.1)


@pytest.mark.parametrize(("tabu", "after"), [((), 0.02), (EVERYWHERE, 0.25)])
def test_a_contraction_with_only_tabu_samples_starts_again(tabu, after):
    assert after_radius_step(0.04, tabu=tabu, kind=ContractingSearch).radius == after
