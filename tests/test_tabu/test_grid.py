import numpy as np
import pytest

from skglobal.tabu._grid import Grid


def grid(*parts):
    return Grid(parts, np.random.default_rng(0))


def test_the_neighbours_in_the_papers_figure():
    around = [(1, 1), (1, 2), (1, 3), (2, 3), (3, 3), (3, 2), (3, 1), (2, 1)]
    assert sorted(grid(5, 4).neighbours((2, 2), 8)) == sorted(around)


def test_a_corner_has_fewer_neighbours():
    assert sorted(grid(5, 4).neighbours((0, 3), 8)) == [(0, 2), (1, 2), (1, 3)]


@pytest.mark.parametrize("dim", [4, 50])
def test_too_many_neighbours_are_sampled(dim):
    cell = (0, 19, *[7] * (dim - 2))
    cells = grid(*[20] * dim).neighbours(cell, 26)
    assert len(set(cells)) == 26
    assert cell not in cells
    assert all(grid(*[20] * dim).touch(cell, other) for other in cells)
    assert 0 <= np.min(cells) <= np.max(cells) < 20


def test_random_cells_differ():
    assert len(set(grid(2, 3).random_cells(5))) == 5
    assert len(grid(2, 3).random_cells(7)) == 6


def test_samples_lie_in_their_cells():
    cells, cut = [(0, 3), (4, 1)], grid(5, 4)
    found = [cut.cell_of(x) for x in cut.points_in(cells, 3)]
    assert found == [cells[0]] * 3 + [cells[1]] * 3


def test_the_upper_bound_is_in_the_last_cell():
    assert grid(5, 4).cell_of(np.ones(2)) == (4, 3)


def test_neighbours_wrap_round_on_a_periodic_axis():
    ring = Grid([5, 5], np.random.default_rng(0), np.array([True, False]))
    assert sorted(ring.neighbours((0, 0), 26)) == [
        (0, 1),
        (1, 0),
        (1, 1),
        (4, 0),
        (4, 1),
    ]
    assert ring.touch((0, 0), (4, 1))
    assert not ring.touch((0, 0), (0, 4))
