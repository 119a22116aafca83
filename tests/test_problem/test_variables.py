"""Named and categorical variables, through the public interface."""

import pickle
from itertools import permutations

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import LinearConstraint, NonlinearConstraint
from scipy.spatial.distance import pdist
from scipy.stats import chisquare
from sklearn.svm import SVC

from skglobal import (
    Choice,
    History,
    Multistart,
    Problem,
    SurrogateSearch,
    find_minima,
    minima_frame,
    minimize,
)
from skglobal._minimize import METHODS
from skglobal._problem.space import Space
from skglobal.benchmarks import compare
from skglobal.plot import LandscapeDisplay

# In this order every other value would be a local minimum.
COSTS = {"a": 3, "b": 9, "c": 2, "d": 8, "e": 0, "f": 7, "g": 1}
BOUNDS = {"rate": (1e-8, 1), "layers": (1, 9), "kind": Choice(COSTS)}
TYPES = {"integrality": ["layers"], "log_scale": ["rate"]}
BEST = {"rate": pytest.approx(1e-4, rel=1e-2), "layers": 3, "kind": "e"}


# A lambda travels by value, and spares the workers the import of these tests.
formula = lambda p: (
    COSTS[p["kind"]] + (np.log10(p["rate"]) + 4) ** 2 + (p["layers"] - 3) ** 2
)


def loss(p):
    assert [type(value) for value in p.values()] == [float, int, str]
    return formula(p)


def solve(func=loss, **options):
    return minimize(func, BOUNDS, **TYPES, **{"rng": 0, "max_evals": 400, **options})


@pytest.mark.parametrize("method", METHODS)
def test_every_method_speaks_in_dicts(method):
    result = solve(method=method, max_evals=100 if method == "surrogate" else 600)
    assert result.params == BEST
    assert_allclose(result.x, [1e-4, 3, 4], rtol=1e-2)
    assert len(result.xl) <= 1


@pytest.mark.parametrize("method", ["auto", "multistart", "surrogate"])
def test_constraints_speak_in_dicts(method):
    constraints = [
        {"type": "ineq", "fun": lambda p, banned: -(p["kind"] == banned), "args": "e"},
        NonlinearConstraint(lambda p: p["layers"] + COSTS[p["kind"]], 5, np.inf),
        LinearConstraint([1, 0, 0], ub=1e-4),
    ]
    budget = 100 if method == "surrogate" else 400
    result = solve(method=method, constraints=constraints, max_evals=budget)
    assert result.fun == pytest.approx(2, abs=1e-3)
    assert "e" not in result.history.to_frame().kind.tolist()


def test_a_linear_constraint_cannot_hold_a_choice():
    with pytest.raises(ValueError, match="'kind' is a Choice"):
        solve(constraints=LinearConstraint([1, 0, 1], ub=1))


def test_the_space_has_no_order_among_the_values():
    space = Space([Choice(range(5)), (0, 1)])
    points = space.to_unit(np.column_stack([np.arange(5.0), np.full(5, 0.5)]))
    assert np.ptp(pdist(points)) == 0
    shares = np.linspace(0, 1, 50)[:, None]
    for (i, a), (j, b) in permutations(enumerate(points), 2):
        assert set(space.to_user(a + shares * (b - a))[:, 0]) == {i, j}
    steps = np.random.default_rng(0).normal(0, 2, (4000, space.dim))
    counts = np.bincount(space.to_user(space.snap(points[2] + steps))[:, 0].astype(int))
    assert chisquare(np.delete(counts, 2)).pvalue > 0.01


def test_a_minimum_is_lower_than_every_other_value():
    wells = lambda p: COSTS[p["kind"]] + (p["phase"] ** 2 - 1) ** 2 + 0.2 * p["phase"]
    result = find_minima(wells, {"kind": BOUNDS["kind"], "phase": (-2, 2)}, rng=0)
    frame = minima_frame(result)
    assert frame.kind.tolist() == ["e", "e"]
    assert_allclose(frame.phase, [-1.024, 0.974], atol=1e-3)
    assert_array_equal(frame.fun, result.funl)
    assert list(result.history.to_frame())[1:] == ["phase", "fun", "best_fun", "phase_"]


@pytest.mark.parametrize("method", ["auto", "surrogate"])
def test_a_list_of_bounds_passes_a_list_of_the_very_objects(method):
    values = [np.ones(2), None, (1, 2), SVC(), {"a": 1}, 1, 1.0, True]
    seen = []

    def func(point):
        seen.append(point[0])
        return float(point[0] is not values[3]) + len(point[1])

    bounds = [Choice(values), Choice(["only"]), Choice({"y", "x"})]
    result = minimize(func, bounds, x0=[1.0, "only", "y"], method=method, rng=0)
    assert result.params[0] is values[3]
    assert result.history.x[0].tolist() == [6, 0, 1]
    assert {id(value) for value in seen} == {id(value) for value in values}
    assert result.nfev == 16


def test_x0_takes_dicts_frames_and_an_earlier_x():
    starts = [{"kind": kind, "layers": 2, "rate": 0.5} for kind in "gb"]
    history = solve(x0=starts, max_evals=2).history
    assert history.x.tolist() == [[0.5, 2, 6], [0.5, 2, 1]]
    frame = history.to_frame()[["kind", "rate", "layers"]]
    assert frame.to_dict("records") == starts
    for x0 in (frame, history.x, [[0.5, 2, "g"], [0.5, 2, "b"]]):
        assert solve(x0=x0, max_evals=2).history == history
    second = minimize(loss, starts[0], bounds=BOUNDS, max_evals=1, **TYPES)
    assert second.params == starts[0]


@pytest.mark.parametrize("together", [False, True])
def test_a_gradient_may_be_a_dict(together):
    func = lambda p: COSTS[p["kind"]] + (p["u"] - 1) ** 2 + 3 * (p["v"] + 1) ** 2
    jac = lambda p: {"v": 6 * (p["v"] + 1), "u": 2 * (p["u"] - 1)}
    result = minimize(
        (lambda p: (func(p), jac(p))) if together else func,
        {"u": (-3, 3), "kind": BOUNDS["kind"], "v": (-3, 3)},
        jac=together or jac,
        constraints={
            "type": "ineq",
            "fun": lambda p: [0.5 - p["u"], p["v"] + 2],
            "jac": lambda p: {"u": [-1, 0], "v": [0, 1]},
        },
        max_evals=100,
        rng=0,
    )
    assert_allclose(result.x, [0.5, 4, -1], atol=1e-6)


def test_a_vectorized_function_gets_a_dict_of_arrays():
    def columns(p):
        assert p["layers"].dtype.kind == "i"
        rows = zip(*(column.tolist() for column in p.values()), strict=True)
        return [loss(dict(zip(p, row, strict=True))) for row in rows]

    assert solve(columns, vectorized=True).params == BEST


def test_the_callback_and_a_pickle_have_the_names():
    states = []
    opt = Multistart(max_evals=50, random_state=0)
    opt.fit(loss, BOUNDS, callback=states.append, **TYPES)
    stored = pickle.dumps(opt)
    assert b"skglobal._" not in stored
    loaded = pickle.loads(stored)
    assert states[-1].params == opt.best_params_ == loaded.best_params_
    assert loaded.history_.to_frame().equals(opt.history_.to_frame())
    assert not hasattr(opt.fit(sum, [(0, 1)]), "best_params_")


def test_workers_and_checkpoints(tmp_path):
    options = {"max_evals": 12, "checkpoint": tmp_path / "run.jsonl"}
    types = [float, int, str]
    checked = lambda p: formula(p) if list(map(type, p.values())) == types else None
    frame = solve(checked, workers=2, **options).history.to_frame()
    assert History.from_checkpoint(options["checkpoint"]).to_frame().equals(frame)
    assert solve(pytest.fail, **options).history.to_frame().equals(frame)
    for other in ({"kind": Choice(reversed(COSTS))}, {"kind": (0, 6)}):
        with pytest.raises(ValueError, match="another problem"):
            minimize(loss, BOUNDS | other, **TYPES, **options)


def test_ask_and_tell_in_dicts_across_pickles():
    models = [SVC(C=c) for c in (3, 1, 2)]
    opt = SurrogateSearch(max_evals=80, random_state=0)
    opt.start(BOUNDS | {"model": Choice(models)}, **TYPES)
    opt.tell({"rate": 0.1, "layers": 9, "kind": "b", "model": models[0]}, 57)
    while points := opt.ask(8):
        assert opt.pending_ == points
        values = [loss({k: p[k] for k in BOUNDS}) + p["model"].C for p in points]
        if opt.n_evals_ < 20:
            opt = pickle.loads(pickle.dumps(opt))
        opt.tell(points[::-1], values[::-1])
        assert opt.pending_ == []
    assert opt.best_fun_ < 3
    assert opt.best_params_["model"].C == 1


def test_a_problem_can_be_called_moved_scored_compared_and_plotted():
    x_min = {"kind": "e", "layers": 3, "rate": 1e-4}
    problem = Problem(loss, BOUNDS, f_min=0, x_min=x_min, **TYPES).moved(0)
    assert problem(x_min) == problem(problem.x_min) == 0
    assert problem.bounds["kind"] == BOUNDS["kind"]
    opt = Multistart(max_evals=200, random_state=0)
    assert opt.score([problem]) > 0.2
    runs = compare([opt, "differential_evolution"], [problem], max_evals=200, seeds=1)
    assert runs.fun[0] < 1e-6
    assert runs.nfev[1] == 200
    display = LandscapeDisplay.from_estimator(opt.fit(problem), loss, resolution=5)
    assert [ax.get_xlabel() for ax in display.axes_] == list(BOUNDS)
    assert [t.get_text() for t in display.axes_[2].get_xticklabels()] == list(COSTS)
    assert_allclose(display.values[2], list(COSTS.values()), atol=1e-6)
