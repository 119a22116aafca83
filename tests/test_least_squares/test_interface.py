"""curve_fit takes and returns what SciPy's does."""

import inspect
import math
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import scipy.optimize
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import Bounds, OptimizeWarning

from skglobal import curve_fit


def decay(x, a, rate, level):
    return a * np.exp(-rate * x) + level


def decay_jacobian(x, a, rate, level):
    return np.column_stack([np.exp(-rate * x), -a * x * np.exp(-rate * x), x**0])


def line(x, slope, level):
    return slope * x + level


class Counted:
    def __init__(self):
        self.calls = []

    def __call__(self, x, a, rate, level):
        self.calls.append((a, rate, level))
        return decay(x, a, rate, level)


X = np.linspace(0, 4, 30)
TRUTH = [2.5, 1.3, 0.5]
Y = decay(X, *TRUTH) + np.random.default_rng(0).normal(0, 0.05, 30)
ERRORS = 0.05 + X / 50
COVARIANCE = 0.01 * 0.6 ** np.abs(np.subtract.outer(np.arange(30), np.arange(30)))
WITH_NAN = np.where(np.arange(30) % 7 == 3, np.nan, Y)


def test_signature_begins_with_scipys():
    ours, theirs = (
        [(p.name, p.kind, p.default) for p in inspect.signature(f).parameters.values()]
        for f in (curve_fit, scipy.optimize.curve_fit)
    )
    assert ours[: len(theirs) - 1] == theirs[:-1]


@pytest.mark.parametrize(
    "keywords",
    [
        {},
        {"sigma": 0.2, "absolute_sigma": True},
        {"sigma": ERRORS, "jac": decay_jacobian},
        {"sigma": COVARIANCE, "absolute_sigma": True},
        {"sigma": COVARIANCE, "jac": decay_jacobian},
        {"jac": lambda *args: decay_jacobian(*args).T, "col_deriv": True},
        {"ydata": WITH_NAN, "nan_policy": "omit", "sigma": ERRORS},
        {"ydata": WITH_NAN, "nan_policy": "omit", "sigma": COVARIANCE},
        {"bounds": (0, [2.6, 1.1, 9]), "jac": "3-point"},
        {"bounds": Bounds([0, 0, 0], [2.6, 9, 0.6]), "maxfev": 5000},
        *(
            {"bounds": (0, 9), "loss": loss, "f_scale": 0.08}
            for loss in ("soft_l1", "huber", "cauchy", "arctan")
        ),
    ],
    ids=lambda keywords: "-".join(keywords),
)
def test_agrees_with_scipy_from_a_good_start(keywords):
    keywords = {"xdata": X, "ydata": Y, "ftol": 1e-14, "xtol": 1e-14, **keywords}
    expected = scipy.optimize.curve_fit(decay, p0=[2.5, 1.1, 0.5], **keywords)
    popt, pcov = curve_fit(decay, rng=0, **keywords)
    assert_allclose(popt, expected[0], rtol=1e-5)
    assert_allclose(pcov, expected[1], rtol=1e-3)


def test_full_output():
    model = Counted()
    popt, _, info, message, ier = curve_fit(
        model, X, Y, sigma=ERRORS, full_output=True, rng=0
    )
    assert_allclose(info["fvec"], (decay(X, *popt) - Y) / ERRORS, atol=1e-12)
    assert_array_equal(info["xl"], [popt])
    assert info["funl"] == pytest.approx([info["fvec"] @ info["fvec"]])
    assert (info["nfev"], ier) == (len(model.calls), 1)
    assert str(info["nfev"]) in message


def test_lists_columns_and_tables():
    expected = curve_fit(line, X, WITH_NAN, nan_policy="omit")[0]
    table = pd.DataFrame({"t": X, "y": WITH_NAN, "e": 1.0}, index=np.arange(30)[::-1])
    by_name = lambda rows, slope, level: line(rows["t"], slope, level)
    for model, x, y in [
        (line, X.tolist(), WITH_NAN.tolist()),
        (line, table.t, table.y),
        (by_name, table[["t", "e"]], table.y),
    ]:
        assert_allclose(
            curve_fit(model, x, y, sigma=table.e, nan_policy="omit")[0], expected
        )


def test_any_object_as_xdata_and_a_grid_as_ydata():
    plane = lambda grid, a, b: a * grid["u"] + np.exp(b * grid["v"])
    grid = dict(zip("uv", np.meshgrid(X[:5], X[:4]), strict=True))
    assert_allclose(curve_fit(plane, grid, plane(grid, 2, -3), rng=0)[0], [2, -3])


def test_bounds_count_the_parameters_of_a_starred_model():
    polynomial = lambda x, *p: np.polyval(p, x)
    popt = curve_fit(polynomial, X, Y, bounds=([-9] * 3, [9] * 3))[0]
    assert_allclose(popt, np.polyfit(X, Y, 2))


def test_bounds_hold_in_every_call_and_may_fix_a_parameter():
    model, lower, upper = Counted(), [1, 0, 0.4], [2.2, 50, 0.4]
    popt, pcov = curve_fit(model, X, Y, p0=[9, 1, 0], bounds=(lower, upper), rng=0)
    assert (np.min(model.calls, axis=0) >= lower).all()
    assert (np.max(model.calls, axis=0) <= upper).all()
    assert (popt[0], popt[2]) == (2.2, 0.4)
    assert_array_equal(pcov[2], 0)


@pytest.mark.parametrize("max_evals", [1, 2, 9, 25])
def test_too_few_calls_give_the_best_so_far_and_a_warning(max_evals):
    model = Counted()
    with pytest.warns(OptimizeWarning):
        output = curve_fit(model, X, Y, max_evals=max_evals, full_output=True, rng=0)
    assert output[2]["nfev"] == len(model.calls) <= max_evals
    assert output[4] == 5


def test_max_evals_is_used_and_never_passed():
    model = Counted()
    popt = curve_fit(model, X, Y, max_evals=1500, rng=0)[0]
    assert 1200 < len(model.calls) <= 1500
    assert_allclose(popt, TRUTH, rtol=0.1)


def test_maxfev_raises_as_in_scipy():
    with pytest.raises(RuntimeError, match="Optimal parameters not found"):
        curve_fit(decay, X, Y, maxfev=5)


def test_result_depends_on_the_seed_and_not_on_the_workers():
    fit = lambda **more: curve_fit(decay, X, Y, max_evals=200, full_output=True, **more)
    alone, n_mapped = fit(rng=1), []
    with ThreadPoolExecutor(2) as pool:
        threaded = fit(seed=1, workers=pool.map)
    mapped = fit(
        rng=1, workers=lambda f, tasks: n_mapped.extend(tasks) or map(f, tasks)
    )
    assert_array_equal([threaded[0], mapped[0]], [alone[0]] * 2)
    assert len(n_mapped) == alone[2]["nfev"]


def test_worker_processes():
    fit = lambda n: curve_fit(
        lambda x, a: a * x**a, X, Y, max_evals=100, rng=0, workers=n
    )
    assert_array_equal(fit(2)[0], fit(1)[0])


def test_warnings_of_the_model_at_absurd_values_are_not_shown():
    def warning_model(x, a, rate, level):
        if rate < 0 or rate > 100:
            warnings.warn("Excess work done.", stacklevel=2)
        return decay(x, a, rate, level)

    assert_allclose(curve_fit(warning_model, X, Y, TRUTH, rng=0)[0], TRUTH, rtol=0.1)


def test_undetermined_parameters_have_infinite_variance():
    redundant = lambda x, a, b, level: a * b * x + level
    with pytest.warns(OptimizeWarning, match="Covariance") as caught:
        popt, pcov = curve_fit(redundant, X, Y, effort=0.2, rng=0)
    assert_array_equal(np.isinf(pcov.diagonal()), [True, True, False])
    assert_allclose([popt[0] * popt[1], popt[2]], np.polyfit(X, Y, 1))
    assert caught[0].filename == __file__


def test_no_spare_observations():
    with pytest.warns(OptimizeWarning, match="Covariance"):
        popt, pcov = curve_fit(line, [0, 1], [1, 3])
    assert_allclose(popt, [2, 1])
    assert np.isinf(pcov).all()


def test_tuning_keywords_give_one_warning():
    with pytest.warns(OptimizeWarning, match="ignores method, x_scale") as caught:
        curve_fit(line, X, Y, method="trf", x_scale="jac")
    assert len(caught) == 1


def test_domain_error_is_tolerated_only_where_bounds_are_open():
    root = lambda x, a: math.sqrt(a) * x
    assert curve_fit(root, X, 3 * X + Y / 100, rng=0)[0] == pytest.approx(9, rel=0.01)
    with pytest.raises(ValueError, match=r"math domain|nonnegative"):
        curve_fit(root, X, 3 * X, bounds=(-20, 10), rng=0)


@pytest.mark.parametrize(
    ("model", "error", "message"),
    [
        (lambda x, a: x + np.ones(7), ValueError, "could not be broadcast"),
        (lambda x, a: x.missing, AttributeError, "missing"),
        (lambda x, a: x[:5], ValueError, r"shape \(30,\).*returned shape \(5,\)"),
        (lambda x, a: None, ValueError, "must return real numbers"),
        (lambda x, a: x * np.nan, RuntimeError, "NaN or inf for all"),
    ],
)
def test_broken_model(model, error, message):
    with pytest.raises(error, match=message):
        curve_fit(model, X, Y, rng=0)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"ydata": WITH_NAN}, "nan_policy='omit'"),
        ({"xdata": pd.Series(WITH_NAN)}, "xdata must not contain"),
        ({"ydata": WITH_NAN, "nan_policy": "raise"}, "contains nan"),
        ({"nan_policy": "propagate"}, "nan_policy must be one of"),
        ({"xdata": [], "ydata": []}, "must not be empty"),
        ({"xdata": X[:2], "ydata": Y[:2]}, "must not exceed"),
        ({"sigma": ERRORS[:4]}, "incorrect shape"),
        ({"sigma": -COVARIANCE}, "positive definite"),
        ({"sigma": X}, "must not hold 0"),
        ({"bounds": [(0, 1)] * 3}, r"\(lower bounds, upper bounds\)"),
        ({"bounds": ([0, 0], [1, 1])}, "3 parameters, but"),
        ({"bounds": (1, 0)}, "No value of parameter 0"),
        ({"bounds": (0.2, [9, 0.7, 9]), "integrality": ["rate"]}, "'rate' is an int"),
        ({"p0": [1, np.nan, 1]}, "finite number"),
        ({"method": "newton"}, "method must be one of"),
        ({"max_evals": 0}, "max_evals"),
        ({"maxfevs": 9}, "unexpected keyword argument 'maxfevs'"),
        ({"args": (1,)}, "not a supported keyword"),
        ({"rng": 0, "seed": 0}, "only one"),
    ],
)
def test_bad_input_is_refused_before_any_call(keywords, message):
    model = Counted()
    with pytest.raises((TypeError, ValueError), match=message):
        curve_fit(model, **{"xdata": X, "ydata": Y, **keywords})
    assert not model.calls
