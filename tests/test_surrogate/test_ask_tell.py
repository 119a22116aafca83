"""SurrogateSearch.start, ask and tell."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import LinearConstraint
from scipy.spatial.distance import pdist
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

from skglobal import Status, SurrogateSearch
from tests.helpers import BOX, OPTIMUM, bowl, ripples


def started(max_evals=None, bounds=BOX, **problem):
    return SurrogateSearch(max_evals=max_evals, random_state=0).start(bounds, **problem)


def finish(opt, func=bowl, n=1):
    while len(X := opt.ask(n)):
        opt.tell(X, [func(x) for x in X])
    return opt


def test_it_is_the_same_search_as_fit():
    opt = finish(started(50), ripples)
    fitted = clone(opt).fit(ripples, BOX)
    assert opt.history_ == fitted.history_
    assert_array_equal(opt.history_.phase, fitted.history_.phase)
    assert opt.result_.keys() == fitted.result_.keys()


@pytest.mark.parametrize("params", [{}, {"surrogate": "gp"}, {"noisy": True}])
def test_it_pickles_between_any_two_calls(params):
    opt = SurrogateSearch(max_evals=21, random_state=0, **params)
    expected = finish(clone(opt).start(BOX), ripples, n=3).history_
    again = lambda opt: pickle.loads(pickle.dumps(opt))
    opt = again(opt.start(BOX))
    while len(X := opt.ask(3)):
        opt = again(again(opt).tell(X, ripples(X.T)))
    assert opt.history_ == expected


def test_pending_points_are_kept_apart():
    opt = started()
    design = opt.ask(30)
    assert pdist(design).min() > 0.3
    opt.tell(design, ripples(design.T))
    asked = np.vstack([opt.ask(3), opt.ask(1), opt.ask(4)])
    assert_array_equal(opt.pending_, asked)
    assert pdist(asked).min() > 1e-3


def test_results_may_come_in_any_order():
    rng, opt = np.random.default_rng(0), started(80)
    running = list(opt.ask(5))
    while running:
        x = running.pop(rng.integers(len(running)))
        running.extend(opt.tell(x, bowl(x)).ask())
    assert (opt.n_evals_, len(opt.pending_)) == (80, 0)
    assert_allclose(opt.best_x_, OPTIMUM, atol=1e-5)


def test_a_rounded_point_answers_the_one_asked_for():
    opt = started()
    X = opt.ask(3)
    opt.tell(X[1].round(1), 2.0)
    assert_array_equal(opt.pending_, X[[0, 2]])
    assert_array_equal(opt.best_x_, X[1].round(1))


def test_earlier_measurements_replace_the_design_and_cost_no_budget():
    X = np.random.default_rng(0).uniform(-3, 2, (30, 2))
    opt = finish(started(3).tell(X, bowl(X.T)))
    assert opt.history_.phase.tolist() == 30 * ["told"] + 3 * ["local"]
    assert opt.best_fun_ < 1e-8


@pytest.mark.parametrize("surrogate", ["rbf", "gp"])
@pytest.mark.parametrize(
    ("X", "y"),
    [
        ([[0, 0], [0, 0], [1, 1]], [0.58, 0.60, 0.58]),
        ([[0, 0]] * 12, np.linspace(0.5, 0.6, 12)),
        (
            [[t, t] for t in np.linspace(-3, 2, 12)],
            [bowl([t, t]) for t in np.linspace(-3, 2, 12)],
        ),
    ],
    ids=["repeated", "one point", "collinear"],
)
def test_degenerate_measurements(X, y, surrogate):
    opt = SurrogateSearch(surrogate=surrogate, max_evals=40, random_state=0)
    assert finish(opt.start(BOX).tell(X, y)).best_fun_ < 1e-4


@pytest.mark.parametrize("params", [{}, {"noisy": True}, {"threshold": -1e9}])
def test_wild_values_break_nothing(params):
    wild = [0, 5e-324, 1e-300, 1, 1 + 2e-16, 1e20, 1e99, 1e300, -1e300, np.nan]
    rng = np.random.default_rng(0)
    for choices in (wild, wild[:2]):
        opt = SurrogateSearch(max_evals=40, random_state=0, **params).start(BOX)
        finish(opt, lambda x, choices=choices: rng.choice(choices))
        assert opt.n_evals_ == 40
        assert np.isfinite(opt.history_.x).all()


def test_failures_are_recorded_and_the_search_goes_on():
    opt = started(60)
    opt.tell(opt.ask(3), [None, np.nan, np.inf])
    assert not opt.result_.success
    finish(opt)
    assert opt.result_.success
    assert opt.result_.status == Status.MAX_EVALS
    assert_allclose(opt.best_x_, OPTIMUM, atol=1e-4)


def test_x0_comes_first_and_every_kind_of_variable_is_honoured():
    bounds, x0 = [(1e-6, 1e2), (0, 9), (5, 5)], [[1e-3, 2, 5], [0.1, 7, 5]]
    opt = started(40, bounds, x0=x0, log_scale=[1, 0, 0], integrality=[0, 1, 0])
    finish(opt, lambda x: (np.log10(x[0]) + 4) ** 2 + (x[1] - 3.2) ** 2)
    assert_array_equal(opt.history_.x[:2], x0)
    assert_allclose(opt.best_x_, (1e-4, 3, 5), rtol=1e-4)


def test_only_feasible_points_are_asked_for_or_reported():
    opt = started(25, constraints=LinearConstraint([1, 1], ub=0))
    opt = finish(pickle.loads(pickle.dumps(opt.tell(OPTIMUM, 0))))
    assert opt.history_.x[1:].sum(axis=1).max() <= 1e-9
    assert_allclose(opt.best_x_, (0.2, -0.2), atol=1e-5)


def test_a_small_space_runs_out():
    opt = started(bounds=[(0, 2)] * 2, integrality=True)
    assert len(np.unique(opt.ask(20), axis=0)) == len(opt.pending_) == 9
    assert opt.ask().shape == (0, 2)


@pytest.mark.parametrize(
    ("X", "y", "said"),
    [
        ([[0, 0], [1, 1]], [1], "a value for each"),
        ([[0, 0], [9, 1]], [1, 2], "outside the bounds"),
        ([[0, 0], [np.nan, 1]], [1, 2], "outside the bounds"),
        ([[0, 0, 0]], [1], "3 variables"),
        ([[0, 0], [0.5, 0]], [1, 2], "integer"),
        ([[0, 0]], ["high"], "numbers"),
    ],
)
def test_a_bad_report_is_refused_whole(X, y, said):
    opt = started(integrality=[True, False])
    with pytest.raises(ValueError, match=said):
        opt.tell(X, y)
    assert opt.tell([1, 1], 3).n_evals_ == 1


def test_start_refuses_what_cannot_be_searched():
    with pytest.raises(ValueError, match="constraints"):
        started(constraints=LinearConstraint([1, 1], lb=9))
    with pytest.raises(ValueError, match="nothing to ask"):
        started(bounds=[(1, 1)])


def test_ask_needs_start_and_start_forgets():
    opt = finish(started(5))
    assert not hasattr(opt.start(BOX), "best_x_")
    with pytest.raises(NotFittedError, match=r"start\(bounds\)"):
        opt.fit(bowl, BOX).ask()


@pytest.mark.parametrize(
    "rounded",
    [
        lambda X: X.round(4),
        lambda X: X.astype("float32"),
        lambda X: np.ceil(X * 25) / 25,
    ],
)
def test_a_point_that_was_rounded_past_a_bound_is_put_back(rounded):
    opt = started(24, [(0, np.pi), (1e-6, np.pi), (np.e, np.e)])
    while len(X := opt.ask(2)):
        opt.tell(rounded(X), X[:, 1] - X[:, 0])
    assert len(opt.pending_) == 0
    assert (opt.history_.x[:, 0].max(), opt.best_x_[2]) == (np.pi, np.e)


def test_a_measurement_just_outside_the_bounds_is_not_taken_for_a_rounded_one():
    with pytest.raises(ValueError, match="outside the bounds"):
        started().tell([2.01, 0], 1.0)


def test_values_at_points_rounded_off_a_constraint_still_guide_the_search():
    opt = started(25, constraints=LinearConstraint([1, np.pi], 0, 0))
    while len(X := opt.ask()):
        opt.tell(X.round(3), bowl(X.round(3).T))
    nearest = OPTIMUM - np.dot(OPTIMUM, [1, np.pi]) * np.array([1, np.pi]) / (
        1 + np.pi**2
    )
    assert np.abs(opt.history_.x - nearest).max(axis=1).min() < 3e-3
