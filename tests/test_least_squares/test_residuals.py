"""least_squares takes and returns what SciPy's does, on the common evaluator."""

import inspect
import math
import pickle
import pickletools
import time

import numpy as np
import pytest
import scipy.optimize
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import OptimizeWarning
from scipy.sparse import csr_array, issparse
from scipy.sparse.linalg import aslinearoperator

from skglobal import History, curve_fit, least_squares

T = np.linspace(0, 4, 30)
START, BOUNDS = [2, 1, 0.4], ([0, 0, -1], [9, 9, 1])


def decay(t, a, rate, level):
    return a * np.exp(-rate * t) + level


Y = decay(T, 2.5, 1.3, 0.5) + np.random.default_rng(0).normal(0, 0.05, 30)


def residuals(p, t=T, *, y=Y):
    return decay(t, *p) - y


def jacobian(p, t=T, *, y=Y):
    return np.column_stack([np.exp(-p[1] * t), -p[0] * t * np.exp(-p[1] * t), t**0])


class Recorded:
    """The residuals, which raise `error` at the call of that number."""

    def __init__(self, error=None, at=None):
        self.points, self.error, self.at = [], error, at

    def __call__(self, p):
        self.points.append(p)
        if len(self.points) == self.at:
            raise self.error
        return residuals(p)


def test_signature_begins_with_scipys():
    ours, theirs = (
        list(inspect.signature(f).parameters)
        for f in (least_squares, scipy.optimize.least_squares)
    )
    assert ours[: len(theirs)] == theirs


@pytest.mark.parametrize(
    "keywords",
    [
        {},
        {"jac": "3-point", "x_scale": "jac", "args": (2 * T,), "kwargs": {"y": Y + 1}},
        {"jac": jacobian, "bounds": ([0, 0, 0], [9, 1.1, 0.45])},
        {"jac": "cs", "loss": "soft_l1", "f_scale": 0.03, "x_scale": [1, 2, 3]},
        {"loss": "huber", "f_scale": 0.05, "diff_step": 1e-6, "max_nfev": 500},
        {"jac": lambda p: csr_array(jacobian(p))},
        {"jac": lambda p: aslinearoperator(jacobian(p))},
    ],
    ids=lambda keywords: "-".join(keywords),
)
def test_every_field_agrees_with_scipy(keywords):
    tight = {"ftol": 1e-15, "xtol": 1e-15, "gtol": 1e-15}
    expected = scipy.optimize.least_squares(residuals, START, **tight, **keywords)
    result = least_squares(residuals, START, rng=0, **keywords)
    assert result.keys() >= expected.keys()
    for field in ("x", "cost", "fun", "grad", "optimality", "active_mask"):
        assert_allclose(result[field], expected[field], rtol=1e-5, atol=1e-6)
    assert_allclose(result.jac @ np.eye(3), expected.jac @ np.eye(3), atol=1e-4)
    assert issparse(result.jac) == issparse(expected.jac)
    assert (result.success, result.status) == (True, 2)


def test_own_fields_are_true():
    fun = Recorded()
    result = least_squares(fun, bounds=BOUNDS, rng=0)
    assert_allclose(result.cov, scipy.optimize.curve_fit(decay, T, Y)[1], rtol=1e-4)
    assert_array_equal(result.history.x, fun.points)
    assert result.nfev == len(fun.points)
    costs = [residuals(p) @ residuals(p) / 2 for p in fun.points]
    assert_allclose(result.history.fun, costs)
    assert_array_equal(result.xl, [result.x])
    assert (result.costl.tolist(), result.noise) == ([result.cost], 0)


def test_njev_counts_the_calls_of_jac():
    calls = []
    result = least_squares(residuals, START, lambda p: calls.append(p) or jacobian(p))
    assert result.njev == len(calls)


def test_a_result_pickles_without_private_names():
    result = least_squares(residuals, START, effort=0)
    stream = pickle.dumps(result)
    words = [word for _, word, _ in pickletools.genops(stream) if isinstance(word, str)]
    assert not [word for word in words if word.startswith("skglobal._")]
    assert pickle.loads(stream).history == result.history


def test_no_call_lies_on_a_bound():
    points = least_squares(residuals, bounds=BOUNDS, rng=0).history.x
    assert ((points > BOUNDS[0]) & (points < BOUNDS[1])).all()


def test_a_fit_on_a_bound_where_the_model_fails_ends_just_inside():
    fun = lambda x: [x[0] + 1, 0 * math.log(x[0]), 2.0]
    with pytest.warns(RuntimeWarning, match="1 of .* failed"):
        result = least_squares(fun, bounds=([0], [5]), rng=0)
    assert 0 < result.x[0] < 1e-20
    assert (result.success, result.active_mask.tolist()) == (True, [-1])


def test_diff_step_sets_the_steps():
    points = least_squares(residuals, START, diff_step=0.01, effort=0).history.x
    assert_allclose(points[1:4] - START, 0.01 * np.diag(START), atol=1e-15)


def test_effort_trades_calls_and_a_good_start_saves_them():
    fit = lambda x0=None, **more: least_squares(
        residuals, x0, bounds=BOUNDS, rng=0, **more
    )
    runs = [fit(START, effort=0), fit(START), fit(), fit(effort=3, max_evals=10**5)]
    counts = [run.nfev for run in runs]
    assert counts == sorted(set(counts))
    assert counts[0] < 100
    assert counts[1] < 400
    assert counts[3] < 3 * counts[2]
    assert_allclose([run.x for run in runs], [runs[0].x] * 4, rtol=1e-6)


@pytest.mark.parametrize("max_evals", [1, 7, 20])
def test_a_run_that_is_cut_short_says_so(max_evals):
    result = least_squares(residuals, bounds=BOUNDS, max_evals=max_evals, rng=0)
    assert result.nfev <= max_evals
    assert (result.status, result.success) == (0, False)
    assert "max_evals" in result.message
    assert_array_equal(result.fun, residuals(result.x))


def test_max_time_leaves_time_for_the_errors(monkeypatch):
    fun = Recorded()
    monkeypatch.setattr(time, "monotonic", lambda: len(fun.points) / 10)
    result = least_squares(fun, bounds=BOUNDS, max_time=30, rng=0)
    assert 240 <= result.nfev <= 301
    assert result.success
    assert np.isfinite(result.cov).all()


def test_callbacks_of_both_kinds_and_stopping():
    points, states = [], []
    least_squares(residuals, START, callback=points.append, effort=0)
    assert {point.shape for point in points} == {(3,)}

    def stop_at_third(intermediate_result):
        states.append(intermediate_result)
        if len(states) == 3:
            raise StopIteration

    result = least_squares(residuals, START, callback=stop_at_third)
    assert (result.status, result.success) == (-2, False)
    assert (result.nfev, result.cost) == (states[-1].nfev, states[-1].cost)
    assert_array_equal(states[-1].fun, residuals(states[-1].x))


def test_progress_is_shown_only_on_request(capsys):
    least_squares(residuals, START, effort=0)
    assert capsys.readouterr() == ("", "")
    result = least_squares(residuals, START, effort=0, verbose=2)
    shown = capsys.readouterr()
    assert result.message in shown.out
    assert f"{result.nfev} evals" in shown.err


def test_an_error_carries_the_result_or_is_skipped():
    with pytest.raises(KeyError) as caught:
        least_squares(Recorded(KeyError(), at=50), bounds=BOUNDS, rng=0)
    assert (caught.value.result.nfev, caught.value.result.success) == (49, False)
    with pytest.warns(RuntimeWarning, match="1 of .* failed"):
        result = least_squares(
            Recorded(KeyError(), at=1), START, bounds=BOUNDS, on_error="skip", rng=0
        )
    assert result.nfail == 1
    assert_allclose(result.x, [2.5, 1.3, 0.5], rtol=0.1)


def test_a_domain_error_is_a_failed_point_only_with_open_bounds():
    fun = lambda x: [math.log(x[0]) - 1]
    assert least_squares(fun, [1.0], rng=0).x == pytest.approx(math.e)
    for x0, bounds in [([-1.0], (-np.inf, np.inf)), (None, ([-5], [9]))]:
        with pytest.raises(ValueError, match=r"domain|positive"):
            least_squares(fun, x0, bounds=bounds, rng=0)


@pytest.mark.parametrize("jac", ["2-point", jacobian])
def test_an_interrupted_run_resumes_without_repeating_a_call(tmp_path, jac):
    keywords = {"jac": jac, "bounds": BOUNDS, "rng": 0}
    whole = least_squares(residuals, **keywords)
    keywords["checkpoint"] = tmp_path / "fit.jsonl"
    with pytest.raises(KeyboardInterrupt):
        least_squares(Recorded(KeyboardInterrupt(), at=101), **keywords)
    for n_left in (whole.nfev - 100, 0):
        fun = Recorded()
        resumed = least_squares(fun, **keywords)
        assert (len(fun.points), resumed.history) == (n_left, whole.history)
        assert_array_equal(resumed.cov, whole.cov)
    assert History.from_checkpoint(keywords["checkpoint"]) == whole.history


def test_a_checkpoint_is_refused_for_other_data_or_another_loss(tmp_path):
    keywords = {"p0": START, "effort": 0, "checkpoint": tmp_path / "fit.jsonl"}
    curve_fit(decay, T, Y, **keywords)
    for changed in [{"ydata": Y + 1}, {"sigma": 2.0}, {"loss": "cauchy"}]:
        with pytest.raises(ValueError, match="checkpoint"):
            curve_fit(decay, **{"xdata": T, "ydata": Y, **keywords, **changed})


def test_undetermined_variables_warn():
    redundant = lambda p: p[0] * p[1] * T + p[2] - Y
    with pytest.warns(OptimizeWarning, match="Covariance") as caught:
        result = least_squares(redundant, [1, 1, 1], effort=0.2, rng=0)
    assert_array_equal(np.isinf(result.cov.diagonal()), [True, True, False])
    assert caught[0].filename == __file__


def test_settings_of_scipys_solvers_give_one_warning():
    with pytest.warns(OptimizeWarning, match="ignores method, tr_solver") as caught:
        least_squares(residuals, START, method="dogbox", tr_solver="exact", effort=0)
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("fun", "message"),
    [
        (lambda p: Y[: 30 if p[1] < 5 else 12], "same number of residuals.*30.*12"),
        (lambda p: None, "`return` missing"),
        (lambda p: ["1.0", "2.0"], "real numbers"),
        (lambda p: [1.0, None], "real numbers"),
        (lambda p: [Y, p], "np.concatenate"),
        (lambda p: np.outer(Y, p), r"1-d.*\(30, 3\)"),
        (lambda p: [], r"shape \(0,\)"),
    ],
)
@pytest.mark.parametrize("on_error", ["raise", "skip"])
def test_what_cannot_be_residuals_is_an_error(fun, message, on_error):
    with pytest.raises(ValueError, match=message):
        least_squares(fun, bounds=([0, 0, 0], np.inf), on_error=on_error, rng=0)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"x0": None}, "number of variables"),
        ({"x0": [START]}, "at most 1 dimension"),
        ({"x0": [1j, 0, 0]}, "must be real"),
        ({"bounds": (0, 1)}, "x0 lies outside"),
        ({"jac": "4-point"}, "jac"),
        ({"x_scale": -1}, "x_scale"),
        ({"diff_step": [1, 2]}, "diff_step"),
        ({"effort": -1}, "effort"),
        ({"max_nfev": 0}, "max_nfev"),
        ({"loss": "l2"}, "loss"),
        ({"on_error": "ignore"}, "on_error"),
        ({"callback": 3}, "callback"),
        ({"verbose": 3}, "verbose"),
    ],
)
def test_bad_input_is_refused_before_any_call(keywords, message):
    fun = Recorded()
    with pytest.raises((TypeError, ValueError), match=message):
        least_squares(fun, **{"x0": START, **keywords})
    assert not fun.points
