"""Fits take the keywords of minimize, and any data that mean something."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import scipy.optimize
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import LinearConstraint, NonlinearConstraint, OptimizeWarning
from scipy.sparse import diags, issparse

from skglobal import Choice, curve_fit, least_squares, minima_frame

T = np.linspace(0, 4, 30)
NOISE = np.random.default_rng(0).normal(0, 0.05, 30)


def decay(t, a, rate, level):
    return a * np.exp(-rate * t) + level


Y = decay(T, 2.5, 1.3, 0.5) + NOISE
BEST = scipy.optimize.curve_fit(decay, T, Y, xtol=1e-14, ftol=1e-14)[0]


def fit(model=decay, y=Y, x=T, **keywords):
    return curve_fit(model, x, y, full_output=True, rng=0, **keywords)[2]["result"]


def test_named_bounds_give_dicts_and_may_fix_a_parameter():
    bounds = {"rate": (0, 9), "a": (0, 9), "level": (0.5, 0.5)}
    result = least_squares(lambda p: decay(T, **p) - Y, bounds=bounds, rng=0)
    expected = scipy.optimize.curve_fit(lambda t, a, r: decay(t, a, r, 0.5), T, Y)[0]
    assert_allclose([result.params["a"], result.params["rate"]], expected, rtol=1e-5)
    assert result.dof == 28
    assert list(minima_frame(result)) == ["rate", "a", "level", "cost"]


def test_any_spelling_of_the_start_and_the_bounds_gives_the_same_history():
    expected = fit(p0=[2, 1, 0], bounds=([0, 0, -np.inf], [9, 5, np.inf]), effort=0)
    by_name = {"level": 0, "rate": 1, "a": 2}
    sides = pd.Series({"rate": 0, "level": -np.inf, "a": 0}), {"rate": 5, "a": 9}
    for p0, bounds in [
        (by_name, {"rate": (0, 5), "a": (0, 9)}),
        (pd.Series(by_name), sides),
    ]:
        assert fit(p0=p0, bounds=bounds, effort=0).history == expected.history
    with pytest.raises(ValueError, match="Did you mean 'rate'"):
        fit(bounds={"rates": (0, 1)})


@pytest.mark.parametrize(("log_scale", "is_log"), [(None, True), (False, False)])
def test_decades_are_searched_in_logarithms_unasked(log_scale, is_log):
    result = fit(bounds={"rate": (1e-6, 1e4)}, log_scale=log_scale, effort=0)
    assert result.history.x[0, 1] == pytest.approx(0.1 if is_log else 5e3)


@pytest.mark.parametrize(
    "constraint",
    [
        LinearConstraint([1, 0, 1], 3, 3),
        LinearConstraint([[1, -2, 0], [0, 1, -3]], 0, np.inf),
        NonlinearConstraint(lambda p: p[0] * p[1], -np.inf, 3),
    ],
    ids=["equality", "vertex", "curved"],
)
def test_constraints_hold_in_every_call_and_agree_with_slsqp(constraint):
    result = fit(bounds=(0, 9), constraints=constraint, effort=0.3)
    cost = lambda p: np.sum((decay(T, *p) - Y) ** 2)
    expected = scipy.optimize.minimize(cost, BEST, constraints=constraint, tol=1e-14)
    assert_allclose(result.x, expected.x, rtol=1e-5)
    assert result.history.maxcv.max() <= 1e-6
    assert result.maxcv < 1e-12


def test_an_equality_determines_what_the_data_do_not():
    mixture = lambda t, a, u, v: a * (u * np.exp(-1.3 * t) + v)
    whole = {"type": "eq", "fun": lambda p: p["u"] + p[2] - 1}
    result = fit(mixture, bounds=(0, 9), constraints=whole, effort=0.3)
    reduced = lambda t, a, u: mixture(t, a, u, 1 - u)
    expected = scipy.optimize.curve_fit(reduced, T, Y, [3, 0.8])
    assert_allclose(result.x[:2], expected[0], rtol=1e-6)
    assert_allclose(result.cov[:2, :2], expected[1], rtol=1e-3)


def test_constraints_that_cannot_hold_are_no_success():
    beyond = LinearConstraint([1, 1], lb=5)
    result = least_squares(lambda x: x - 1, bounds=([0, 0], 2), constraints=beyond)
    assert (result.success, result.maxcv) == (False, pytest.approx(1))


def test_integers_and_choices():
    def model(t, a, power, shape):
        assert type(power) is int
        return a * t**power * shape(t)

    bounds = {"power": (0, 30), "shape": Choice([np.sin, np.cos, np.exp])}
    y = model(T, 0.5, 3, np.cos) + NOISE
    result = fit(model, y, bounds=bounds, integrality=["power"], intervals=0.95)
    assert result.params == {"a": pytest.approx(0.5, 0.01), "power": 3, "shape": np.cos}
    assert result.intervals[1].tolist() == [3, 3]


@pytest.mark.parametrize("periodic", [["phase"], False])
def test_an_angle_crosses_its_bounds(periodic):
    wave = lambda t, phase: np.sin(3 * t + phase)
    keywords = {"bounds": (0, 2 * np.pi), "periodic": periodic, "effort": 0}
    result = fit(wave, wave(T, -0.3) + NOISE / 50, p0=[0.4], **keywords)
    assert result.x == pytest.approx(2 * np.pi - 0.3, abs=1e-3)
    assert 0 <= result.history.x.min() <= result.history.x.max() <= 2 * np.pi


def test_known_points_are_only_starts():
    first = fit(p0=BEST, effort=0)
    result = fit(y=2 * Y, known=first, effort=0)
    assert_allclose(result.x, BEST * [2, 1, 2], rtol=1e-6)
    assert result.cost == pytest.approx(4 * first.cost)
    assert len(result.history) == result.nfev + first.nfev


def test_an_asynchronous_fit():
    with ThreadPoolExecutor(3) as pool:
        result = fit(workers=pool.map, asynchronous=True, intervals=0.95)
    assert_allclose(result.intervals, fit(intervals=0.95).intervals, rtol=1e-4)


def test_complex_values_count_as_two_residuals():
    circuit = lambda w, r, c: r / (1 + 1j * w * r * c)
    z = circuit(T, 3, 0.5) + NOISE + 1j * NOISE[::-1]
    parts = lambda w, *p: circuit(w, *p).view(float)
    expected = scipy.optimize.curve_fit(parts, T, z.view(float), [3, 0.5])
    by_residuals = least_squares(lambda p: circuit(T, *p) - z, [1, 1], rng=0)
    for result in (fit(circuit, z, bounds=(1e-3, 1e3)), by_residuals):
        assert_allclose(result.x, expected[0], rtol=1e-5)
        assert_allclose(result.cov, expected[1], rtol=1e-3, atol=1e-10)


@pytest.mark.parametrize("masked", ["xdata", "ydata", "sigma", "residuals"])
def test_masked_observations_are_left_out(masked):
    mask = np.arange(30) % 7 == 3
    data = {"xdata": T, "ydata": np.where(mask, 1e3, Y), "sigma": 1 + T}
    expected = scipy.optimize.curve_fit(decay, T[~mask], Y[~mask], sigma=1 + T[~mask])
    if masked == "residuals":
        y = np.ma.array(data["ydata"], mask=mask)
        result = least_squares(lambda p: (decay(T, *p) - y) / (1 + T), BEST, effort=0)
        found = result.x, result.cov
    else:
        data[masked] = np.ma.array(data[masked], mask=mask)
        found = curve_fit(decay, p0=BEST, effort=0, **data)
    assert_allclose(found[0], expected[0], rtol=1e-5)
    assert_allclose(found[1], expected[1], rtol=1e-3)


def test_a_value_that_the_model_masks_is_a_failure():
    result = least_squares(lambda x: np.ma.sqrt(x - T) - 3 + NOISE, [9.0], rng=0)
    assert len(result.fun) == 30
    assert result.x > 4
    with pytest.raises(ValueError, match="Mask only missing data"):
        least_squares(lambda x: np.ma.sqrt(x - T) - 3 + NOISE, [2.0], rng=0)


def test_columns_whose_labels_are_in_other_orders_warn():
    with pytest.warns(OptimizeWarning, match=r"ydata.loc\[xdata.index\]"):
        curve_fit(
            decay, pd.Series(T), pd.Series(Y, np.arange(30)[::-1]), BEST, effort=0
        )


@pytest.mark.parametrize(("name", "status"), [("gtol", 1), ("ftol", 2), ("xtol", 3)])
def test_a_tolerance_that_is_passed_ends_the_descent(name, status):
    run = lambda **more: least_squares(
        lambda p: decay(T, *p) - Y, [1, 3, 0], effort=0, **more
    )
    loose, full = run(**{name: 0.05}), run()
    assert loose.status == status
    assert loose.nfev < full.nfev
    assert full.cost < loose.cost < 1.05 * full.cost


def test_jac_sparsity_saves_the_calls_of_differences():
    broyden = lambda x: (3 - x) * x + 1 - np.append(0, x[:-1]) - 2 * np.append(x[1:], 0)
    pattern = diags([1.0, 1.0, 1.0], [-1, 0, 1], (100, 100))
    result = least_squares(broyden, -np.ones(100), jac_sparsity=pattern, effort=0)
    assert result.cost < 1e-25
    assert result.nfev < 100
    assert issparse(result.jac)
    assert_allclose(result.jac.diagonal(), 3 - 2 * result.x, rtol=1e-6)


@pytest.mark.parametrize("keywords", [{"bounds": (0, 10)}, {"method": "trf"}, {}])
@pytest.mark.filterwarnings("ignore:curve_fit searches")
def test_a_maxfev_that_is_enough_for_scipy_is_enough(keywords):
    keywords = {"p0": [1, 3, 1], "maxfev": 12 if keywords else 45, **keywords}
    expected = scipy.optimize.curve_fit(decay, T, Y, **keywords)
    found = curve_fit(decay, T, Y, rng=0, **keywords)
    assert_allclose(found[0], expected[0], rtol=1e-4)
    assert_allclose(found[1], expected[1], rtol=1e-2)


def test_a_short_start_leaves_the_last_parameters_at_their_defaults():
    model = lambda t, a, rate, level=0.5: decay(t, a, rate, level)
    assert list(fit(model, p0=[2, 1], effort=0).params) == ["a", "rate"]
    assert_array_equal(fit(model, effort=0).x.shape, [3])
