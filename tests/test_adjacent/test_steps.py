import numpy as np
import pytest
from numpy.testing import assert_allclose

from skglobal.adjacent import _envelope as envelope
from skglobal.adjacent._descents import distant_minima, few_steps
from skglobal.adjacent._neighbours import AxisSearch, Neighbour, Point
from tests.helpers import with_run

PERIODS = np.array([1.0, 0.25])
BOX = [(-10, 10)] * 2
UNKNOWN = np.full(2, np.nan)


def egg_box(x):
    return np.sum(0.01 * x**2 - np.cos(2 * np.pi * x / PERIODS))


def around(x, least=UNKNOWN, spacing=UNKNOWN, func=egg_box):
    """Return the minimum at `x`, its neighbours and the evaluations they cost."""

    def step(run):
        base = Point(*run.descend((np.array(x) + 10) / 20)[:2])
        before = run.objective.n_evals
        neighbours = AxisSearch(run, least, spacing.copy())(base)
        return base, neighbours, run.objective.n_evals - before

    return with_run(step, func, BOX)[0]


@pytest.mark.parametrize(
    ("least", "spacing"),
    [(UNKNOWN, UNKNOWN), (np.full(2, 0.25 / 20), UNKNOWN), (UNKNOWN, PERIODS / 100)],
    ids=["nothing known", "least width", "wrong spacing"],
)
def test_neighbours_are_one_period_away(least, spacing):
    _, neighbours, _ = around([3, -2], least, spacing)
    offsets = [[20 * neighbour.offset for neighbour in found] for found in neighbours]
    assert_allclose(offsets, [[-1, 1], [-0.25, 0.25]], rtol=0.05)


def test_a_known_spacing_saves_evaluations():
    assert around([3, -2], spacing=PERIODS / 20)[2] < around([3, -2])[2]


def test_a_bowl_has_no_neighbours():
    assert around([3, -2], func=lambda x: x @ x)[1] == [[], []]


def test_the_gradient_is_that_of_the_envelope_and_not_of_the_function():
    base, neighbours, _ = around([3, -2])
    gradient = envelope.envelope_gradient(base, neighbours) / 20
    assert_allclose(gradient, [0.06, -0.04], rtol=0.1)


def minimum_at(offset, fun):
    return Neighbour(offset, Point(np.empty(0), fun))


def test_the_envelope_on_axes_with_two_one_and_no_neighbours():
    base = Point(np.full(4, 0.5), 9.0)
    neighbours = [
        [minimum_at(-0.1, 4.0), minimum_at(0.1, 16.0)],
        [minimum_at(0.2, 8.0)],
        [minimum_at(0.2, 10.0)],
        [],
    ]
    assert_allclose(envelope.envelope_gradient(base, neighbours), [60, -5, 0, 0])
    assert_allclose(envelope.envelope_minimum(base, neighbours), [0.2, 0.7, 0.5, 0.5])
    assert_allclose(
        envelope.lowest_on_each_axis(base, neighbours), [0.4, 0.7, 0.5, 0.5]
    )


def test_the_simplex_gradient_of_a_plane():
    gradient = np.array([1.0, -2.0, 3.0])
    corners = np.random.default_rng(0).random((4, 3))
    base, *vertices = [Point(x, 7 + gradient @ x) for x in corners]
    assert_allclose(envelope.simplex_gradient(base, vertices), gradient)


def test_a_flat_simplex_gives_the_gradient_along_itself():
    base, *vertices = [Point(np.array([t, t]), 2 * t) for t in (0.1, 0.4, 0.9)]
    assert_allclose(envelope.simplex_gradient(base, vertices), [1, 1])


def test_a_vertex_gets_only_a_few_steps():
    def step(run):
        x = np.array([0.9, 0.8])
        start = Point(x, run.objective(x))
        return start, few_steps(run, start)

    (start, end), opt = with_run(step, lambda x: x @ x, BOX, jac=lambda x: 2 * x)
    assert 1 < end.fun < start.fun
    assert opt.result_.njev == 4


def test_distant_minima_are_found_once_each():
    def step(run):
        return distant_minima(run, Point(*run.descend(np.array([0.8, 0.8]))[:2]))

    found, _ = with_run(step, lambda x: np.sum((x**2 - 25) ** 2), BOX)
    corners = sorted((20 * point.x - 10).round().tolist() for point in found)
    assert corners == [[-5, -5], [-5, 5], [5, -5], [5, 5]]
