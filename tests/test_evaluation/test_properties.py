"""What the evaluator guarantees for any box and any sequence of requests."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from skglobal import History
from skglobal._evaluation.history import log_of
from skglobal._numerics.table import PointTable
from skglobal._problem.space import Space
from skglobal._record.record import Record
from tests.helpers import Spy, with_run

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=60)


@st.composite
def variables(draw):
    """Draw a variable as (low, high, is_integer, is_log, x0)."""
    kind = draw(st.sampled_from(["plain", "fixed", "integer", "log", "open"]))
    low = draw(st.floats(1e-9, 1e9) if kind == "log" else st.floats(-1e9, 1e9))
    width = draw(st.floats(1e-6, 1e3)) * max(abs(low), 1e-3)
    if kind == "integer":
        return low, low + 1 + width, True, False, low + 0.5
    high = {"fixed": low, "open": np.inf}.get(kind, low + width)
    return low, high, False, kind == "log", low


@st.composite
def problems(draw):
    drawn = draw(st.lists(variables(), max_size=3))
    low, high, integer, log, x0 = zip(
        (0.3, 0.9, False, False, 0.9), *drawn, strict=True
    )
    bounds = list(zip(low, high, strict=True))
    return {"bounds": bounds, "integrality": integer, "log_scale": log, "x0": x0}


wild = st.one_of(st.floats(-0.1, 1.1), st.sampled_from([0.0, 0.5, 1.0, np.nan]))


@seeded
@given(
    problems(),
    st.lists(st.lists(wild, min_size=4, max_size=4), max_size=30),
    st.integers(1, 20),
    st.booleans(),
)
def test_calls_are_valid_distinct_counted_and_recorded(problem, asked, limit, at_once):
    def ask(run):
        points = np.reshape(asked, (-1, 4))[:, : run.objective.dim]
        points = np.where(run.objective.space.linear, points, points.clip(0, 1))
        return run.objective(points) if at_once else [run.objective(u) for u in points]

    func = Spy(lambda x: np.sin(x).sum())
    _, opt = with_run(ask, func, params={"max_evals": limit}, **problem)
    calls, (low, high) = func.points, np.transpose(problem["bounds"])
    assert np.isfinite(calls).all()
    assert ((low <= calls) & (calls <= high)).all()
    assert (calls[:, list(problem["integrality"])] % 1 == 0).all()
    assert len(np.unique(calls, axis=0)) == len(calls) == opt.n_evals_ <= limit
    assert_array_equal(opt.history_.x, calls)
    assert opt.best_fun_ == min(map(func.func, calls))


@seeded
@given(problems(), st.lists(st.floats(0, 1), min_size=4, max_size=4))
def test_the_unit_box_maps_there_and_back(problem, u):
    space = Space(**problem)
    u = space.snap(np.array(u[: space.dim]))
    assert_allclose(space.to_unit(space.to_user(u)), u, atol=1e-7)
    # The faces lie just inside the bounds, by at most 1e-10 or a few floats.
    for face, bound, inwards in [(0.0, space.lower, 1), (1.0, space.upper, -1)]:
        finite = np.isfinite(bound)
        margin = inwards * (space.to_user(np.full(space.dim, face)) - bound)[finite]
        assert (margin >= 0).all()
        assert (margin <= 1e-10 + 5 * np.spacing(np.abs(bound[finite]))).all()
        assert not margin[np.array(problem["integrality"])[finite]].any()


@seeded
@given(st.lists(st.floats(), min_size=1, max_size=30))
def test_the_best_is_the_least_finite_value(values):
    history = History(1)
    for i, value in enumerate(values):
        log_of(history).append(Record(np.array([float(i)]), value))
    least = min(filter(np.isfinite, values), default=np.inf)
    assert history.best_fun[-1] == least
    assert least == np.inf or values[log_of(history).best_row] == least


@seeded
@given(st.lists(st.tuples(st.integers(0, 15), st.integers(0, 15)), max_size=200))
def test_the_point_table_agrees_with_a_dict(points):
    table, rows = PointTable(2), {}
    for i, point in enumerate(points):
        assert table.find(np.array(point, float)) == rows.get(point, -1)
        table.append(np.array(point, float))
        rows.setdefault(point, i)
        if i == 50:
            table = pickle.loads(pickle.dumps(table))


def test_the_chain_rule_holds_on_every_scale():
    problem = {
        "bounds": [(-1, 3), (2, 2), (1e-3, 10), (0, None)],
        "log_scale": [False, False, True, False],
        "x0": [0, 2, 1, 1],
    }

    def compare(run):
        u, steps = np.array([0.3, 0.6, 0.4]), 1e-6 * np.eye(3)
        differences = (run.objective(u + steps) - run.objective(u - steps)) / 2e-6
        return run.objective.gradient(u), differences

    (exact, differences), _ = with_run(
        compare, lambda x: x @ x, jac=lambda x: 2 * x, **problem
    )
    assert exact == pytest.approx(differences, rel=1e-6)
