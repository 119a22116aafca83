import math

import numpy as np
import pytest

from skglobal._local import global_line_search as steps
from skglobal._local.global_line_search import Width, global_line_search
from skglobal._local.line import Line, parabola
from tests.helpers import with_run

ALONG = np.ones(1)
BOX = [(-30, 70)]
PERIOD = Width(0.01, 0.01)  # 1 in the unit box of BOX
STARTS = [0.0, 0.113, 0.304, 0.52, 0.871, 1.0]


def rippled(x):
    """Minima next to every whole number, the lowest at 0."""
    return 0.1 * x[0] ** 2 + 10 - 10 * np.cos(2 * np.pi * x[0])


def on_line(step, start, func=rippled):
    """Apply `step` to a line; return it, with a map from its places to the user's x."""

    def search(run):
        x = np.array([start])
        line = Line(run.objective, x, run.objective(x), ALONG)
        return line, step(line)

    (line, outcome), _ = with_run(search, func, BOX)
    return line, outcome, lambda t: -30 + 100 * (start + t)


def search(func, bounds, start, direction=ALONG, width=None, **problem):
    """Return the outcome, its point in the user's units, and the evaluations."""

    def step(run):
        objective = run.objective
        (x,), (fx,) = objective.sample(np.array([start], dtype=float, ndmin=2))
        found = global_line_search(
            objective, x, fx, np.array(direction, float), width=width, rng=run.rng
        )
        assert found.fun == objective(found.x) <= fx
        return found, objective.space.to_user(found.x), objective.n_evals

    return with_run(step, func, bounds, **problem)[0]


def bracketed(line):
    line.descend(0.0, 0.002)
    steps.bracket(line, PERIOD)


def test_parabola_gives_the_vertex_and_its_depth():
    assert parabola((0, 1, 4), (4, 1, 4)) == pytest.approx((2, 1))


@pytest.mark.parametrize("values", [(0, 1, 0), (1, 2, 3), (math.inf, 0, 1)])
def test_parabola_without_a_minimum(values):
    assert math.isnan(parabola((0, 1, 2), values)[0])


@pytest.mark.parametrize(("x", "nearest"), [(12.4, 12), (12.6, 13), (-7.3, -7)])
def test_small_steps_stay_in_their_basin(x, nearest):
    _, t, to_user = on_line(lambda line: line.descend(0.0, 0.002), (x + 30) / 100)
    assert to_user(t) == pytest.approx(nearest, abs=0.1)


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize(("step", "hurry"), [(2e-3, False), (1e-6, True)])
def test_the_adjacent_minimum_is_the_next_one(side, step, hurry):
    climb = lambda line: line.adjacent(line.descend(0.0, step), side, step, hurry=hurry)
    _, t, to_user = on_line(climb, 0.35)
    assert to_user(t) == pytest.approx(5 + side, abs=0.1)


def test_a_bowl_has_no_adjacent_minimum():
    climb = lambda line: line.adjacent(line.descend(0.0, 0.01), 1, 0.01)
    assert on_line(climb, 0.4, lambda x: x[0] ** 2)[1] is None


@pytest.mark.parametrize("start", STARTS)
def test_the_bracket_encloses_the_best_minimum(start):
    line, _, to_user = on_line(bracketed, start)
    p, q, r = steps.enclosure(line)
    assert line(p) > line(q) < line(r)
    assert to_user(p) < 0 < to_user(r)


@pytest.mark.parametrize("start", STARTS)
def test_reducing_keeps_the_best_minimum_and_nears_it(start):
    line, _, to_user = on_line(
        lambda line: (bracketed(line), steps.reduce(line, PERIOD)), start
    )
    p, q, r = map(to_user, steps.enclosure(line))
    assert p < 0 < r
    assert abs(q) < 1.1


@pytest.mark.parametrize(("start", "is_best"), [(0.3, True), (0.31, False)])
def test_the_finish_visits_the_adjacent_minima(start, is_best):
    finish = lambda line: (line.descend(0.0, 0.002), steps.finish(line, PERIOD))[1]
    line, outcome, to_user = on_line(finish, start)
    assert outcome is is_best
    assert abs(to_user(line.best)) < 0.1


@pytest.mark.parametrize("start", STARTS)
@pytest.mark.parametrize("width", [PERIOD, None])
def test_the_best_of_a_hundred_minima_costs_less_than_one_each(start, width):
    found, x, n_evals = search(rippled, BOX, start, width=width)
    assert abs(x[0]) < 0.1
    assert found.spacing == pytest.approx(0.01, rel=0.1)
    assert n_evals < 100


@pytest.mark.parametrize("side", [3, 50, 1000, 20_000])
@pytest.mark.parametrize("height", [1e-12, 1, 1e12])
def test_any_scale(side, height):
    _, x, _ = search(lambda x: height * rippled(x), [(-0.4 * side, 0.6 * side)], 0.83)
    assert abs(x[0]) < 0.2


@pytest.mark.parametrize("start", STARTS)
def test_ripples_that_change_their_width(start):
    chirp = lambda x: rippled(np.sinh(x / 2) * 4)
    assert abs(search(chirp, [(-3, 4)], start)[1][0]) < 0.1


@pytest.mark.parametrize("start", STARTS)
def test_probing_the_gaps_finds_a_minimum_that_breaks_the_sequence(start):
    schwefel = lambda x: -x[0] * np.sin(np.sqrt(abs(x[0])))
    assert search(schwefel, [(-500, 500)], start)[1][0] == pytest.approx(421, abs=15)


def test_one_minimum_has_no_spacing():
    found, x, _ = search(lambda x: (x[0] - 3) ** 2, BOX, 0.9)
    assert found.spacing is None
    assert x[0] == pytest.approx(3)


def test_an_oblique_line_ends_at_the_box():
    _, x, _ = search(np.sum, [(0, 1)] * 2, [0.5, 0.25], direction=[3e-30, 3e-30])
    assert x == pytest.approx([0.25, 0])


@pytest.mark.parametrize("direction", [[0, 0], [1, -1]])
def test_no_room_costs_nothing(direction):
    assert search(np.sum, [(0, 1)] * 2, [0, 0], direction)[2] == 1


@pytest.mark.parametrize("start", STARTS)
def test_undefined_stretches(start):
    holed = lambda x: np.nan if x[0] > 20 else rippled(x)
    assert abs(search(holed, BOX, start)[1][0]) < 0.1


def test_integers():
    sawtooth = lambda x: abs(x[0] - 12) + 9 * (x[0] % 4)
    assert search(sawtooth, BOX, 0.9, integrality=True)[1][0] == 12


def test_constraints():
    above = {"type": "ineq", "fun": lambda x: x[0] - 4.5}
    _, x, _ = search(rippled, BOX, 0.9, constraints=above)
    assert x[0] == pytest.approx(5, abs=0.1)


@pytest.mark.parametrize("kind", ["flat", "nan", "noise"])
def test_a_line_without_structure_ends(kind):
    rng = np.random.default_rng(0)
    func = {
        "flat": lambda x: 1.0,
        "nan": lambda x: np.nan,
        "noise": lambda x: rng.random(),
    }
    assert search(func[kind], BOX, 0.4)[2] < 400


def test_a_limit_ends_the_search_with_the_lowest_point_so_far():
    def step(run):
        x, direction = np.array([0.9]), np.ones(1)
        return global_line_search(
            run.objective, x, run.objective(x), direction, max_evals=10
        )

    found, opt = with_run(step, lambda x: x[0] ** 2 - np.cos(18 * x[0]), [(-4, 5)])
    assert 10 <= opt.n_evals_ <= 13
    assert found.fun == opt.best_fun_
