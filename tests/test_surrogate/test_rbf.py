"""RBFRegressor."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import RBFInterpolator
from sklearn.utils.estimator_checks import parametrize_with_checks

from skglobal import RBFRegressor
from skglobal.surrogate import _rbf

RNG = np.random.default_rng(0)
X, QUERIES = RNG.random((40, 3)), RNG.random((600, 3))
Y = np.sin(3 * X).sum(axis=1)


@parametrize_with_checks([RBFRegressor()])
def test_scikit_learn_check(estimator, check):
    check(estimator)


@pytest.mark.parametrize("alpha", [0, 1e-6, 0.1])
@pytest.mark.parametrize(
    ("kernel", "scipy_name"),
    [("cubic", "cubic"), ("thin_plate", "thin_plate_spline"), ("linear", "linear")],
)
def test_agrees_with_scipy(kernel, scipy_name, alpha):
    expected = RBFInterpolator(X, Y, kernel=scipy_name, smoothing=alpha, degree=1)
    model = RBFRegressor(kernel=kernel, alpha=alpha).fit(X, Y)
    assert_allclose(model.predict(QUERIES), expected(QUERIES), atol=1e-6)


def test_sample_by_sample_is_the_same_as_at_once():
    model = RBFRegressor(alpha=0.01)
    for x, y in zip(X, Y, strict=True):
        model.partial_fit([x], [y])
    expected = RBFRegressor(alpha=0.01).fit(X, Y).predict(QUERIES)
    assert_allclose(model.predict(QUERIES), expected, atol=1e-9)


def test_a_warm_start_factorises_only_the_new_samples(monkeypatch):
    model = RBFRegressor(warm_start=True).fit(X[:38], Y[:38])
    expected = RBFRegressor().fit(X, Y**2).predict(QUERIES)
    sizes, cholesky = [], _rbf.cholesky
    spy = lambda matrix, **kw: (sizes.append(len(matrix)), cholesky(matrix, **kw))[1]
    monkeypatch.setattr(_rbf, "cholesky", spy)
    assert_allclose(model.fit(X, Y**2).predict(QUERIES), expected, atol=1e-9)
    assert sizes == [2]


def test_a_warm_start_notices_other_samples_and_parameters():
    samples = X.copy()
    model = RBFRegressor(warm_start=True).fit(samples, Y)
    samples[0] = 0.5
    assert_allclose(model.fit(samples, Y).predict(samples), Y, atol=1e-2)
    model.set_params(alpha=1.0).fit(samples, Y)
    expected = RBFRegressor(alpha=1.0).fit(samples, Y).predict(QUERIES)
    assert_allclose(model.predict(QUERIES), expected)


@pytest.mark.parametrize("alpha", [0, 1e-6])
def test_repeated_samples_are_averaged(alpha):
    samples = np.vstack([X, X[:5]])
    model = RBFRegressor(alpha=alpha).fit(samples, np.append(Y, Y[:5] + 0.02))
    assert_allclose(model.predict(X[:5]), Y[:5] + 0.01, atol=1e-3)


def test_a_pickle_names_no_private_class_and_can_be_extended():
    model = RBFRegressor(kernel="linear").fit(X[:30], Y[:30])
    stored = pickle.dumps(model)
    assert b"_System" not in stored
    loaded = pickle.loads(stored)
    assert_allclose(loaded.predict(QUERIES), model.predict(QUERIES))
    expected = model.partial_fit(X[30:], Y[30:]).predict(QUERIES)
    assert_allclose(loaded.partial_fit(X[30:], Y[30:]).predict(QUERIES), expected)


def test_samples_on_a_line():
    t = np.linspace(0, 1, 9)
    model = RBFRegressor().fit(np.c_[t, 2 * t], 5 + t**2)
    assert model.predict([[0.3, 0.6]]) == pytest.approx(5.09, abs=1e-3)
    assert 4 < model.predict([[1, 0]])[0] < 7


def test_equal_targets_give_a_constant():
    assert_allclose(RBFRegressor().fit(X[:2], [3, 3]).predict(QUERIES), 3)


@pytest.mark.parametrize(("x_unit", "y_unit"), [(2.0**-40, 1e300), (2.0**40, 1e-300)])
def test_units_do_not_matter(x_unit, y_unit):
    model = RBFRegressor().fit(x_unit * (X + 1000), y_unit * Y)
    expected = RBFRegressor().fit(X, Y).predict(QUERIES)
    assert_allclose(model.predict(x_unit * (QUERIES + 1000)) / y_unit, expected, 1e-8)


@pytest.mark.parametrize(
    ("name", "value"),
    [("kernel", "cubik"), ("alpha", -1), ("alpha", np.inf), ("warm_start", 2)],
)
def test_a_bad_parameter_is_named(name, value):
    with pytest.raises((ValueError, TypeError), match=name):
        RBFRegressor(**{name: value}).fit(X, Y)
