"""Models with solver noise, single precision, jumps and guarded divisions."""

import numpy as np
import pytest
import scipy.optimize
from numpy.testing import assert_allclose
from scipy.integrate import odeint
from scipy.optimize import OptimizeWarning

from skglobal import curve_fit, least_squares

T = np.linspace(0, 20, 80)
NOISE = np.random.default_rng(1).standard_normal(len(T))


def oscillator(t, damping, stiffness, rtol=1e-3):
    def rates(u, _):
        x, v = u.tolist()
        return v, damping * (1 - x * x) * v - stiffness * x

    return odeint(rates, [2, 0], t, rtol=rtol, atol=rtol / 1000, mxstep=5000)[:, 0]


def two_decays(t, a, fast, b, slow):
    return a * np.exp(-fast * t) + b * np.exp(-slow * t)


def with_noise(model, size):
    """Add noise that is a function of the parameters, as a solver's is."""

    def noisy(t, *p):
        rng = np.random.default_rng(np.array(p).view(np.uint32))
        return model(t, *p) + size * rng.standard_normal(len(t))

    return noisy


def errors(covariance):
    return np.sqrt(covariance.diagonal())


@pytest.mark.parametrize("p0", [None, [1.4, 1.1]])
def test_loose_ode_tolerance_gives_true_errors_and_no_rivals(p0):
    exact = lambda t, *p: oscillator(t, *p, rtol=1e-11)
    y = exact(T, 1.5, 1) + 0.1 * NOISE
    best, covariance = scipy.optimize.curve_fit(exact, T, y, [1.5, 1], epsfcn=1e-9)
    fun = lambda p: oscillator(T, *p) - y
    result = least_squares(fun, p0, bounds=([0.1, 0.1], 4), rng=0)
    assert_allclose(errors(result.cov), errors(covariance), rtol=0.1)
    assert (np.abs(result.x - best) < 2 * errors(covariance)).all()
    assert len(result.xl) == 1
    assert 1e-4 < result.noise < 0.1
    assert result.nfev < 2000


def test_errors_of_correlated_parameters_survive_noise():
    truth = [3, 0.6, 2, 0.2]
    y = two_decays(T, *truth) + 0.01 * NOISE
    expected = scipy.optimize.curve_fit(two_decays, T, y, truth)[1]
    _, covariance, info, *_ = curve_fit(
        with_noise(two_decays, 3e-4), T, y, truth, full_output=True, rng=0
    )
    assert_allclose(errors(covariance), errors(expected), rtol=0.15)
    assert info["noise"] == pytest.approx(3e-4, rel=0.3)


def test_noise_as_large_as_that_of_the_data_warns():
    line = lambda t, a, b: a * t + b
    with pytest.warns(OptimizeWarning, match="cannot be trusted"):
        curve_fit(with_noise(line, 0.02), T, T + 1 + 0.01 * NOISE, [1, 1], rng=0)


def test_noise_that_drowns_the_model_warns():
    model = with_noise(lambda t, rate: np.exp(-rate * t), 0.3)
    with pytest.warns(OptimizeWarning, match="cannot be trusted|not be estimated"):
        curve_fit(model, T, np.exp(-0.3 * T) + NOISE, [0.3], effort=0)


def test_a_parameter_that_changes_only_the_noise_is_undetermined():
    model = with_noise(lambda t, a, rate, idle: a * np.exp(-rate * t), 1e-4)
    y = 2 * np.exp(-0.3 * T) + 0.01 * NOISE
    with pytest.warns(OptimizeWarning, match="Covariance"):
        covariance = curve_fit(model, T, y, [2, 0.3, 1], rng=0)[1]
    assert np.isinf(covariance.diagonal()).tolist() == [False, False, True]


@pytest.mark.parametrize(
    ("model", "truth"),
    [
        (
            lambda t, r, c: np.exp(-r * t) + 0.03 * np.exp(-((t - c) ** 2) * 20),
            [0.2, 17],
        ),
        (lambda t, r, w: np.exp(-r * t) + 0.02 * np.sin(w * (t + 100)), [0.2, 9]),
        (lambda t, c: np.interp(t - c, T, np.sin(T)), [1.3]),
    ],
    ids=["weak peak", "weak wave", "kinks"],
)
def test_fine_detail_is_not_taken_for_noise(model, truth):
    y = model(T, *truth) + 1e-3 * NOISE
    assert curve_fit(model, T, y, truth, full_output=True, effort=0)[2]["noise"] == 0


def lorentzian(t, area, centre, width):
    return area / max(1e-15, np.pi * width) / (1 + (t - centre) ** 2 / width**2)


def wave(t, a, omega, phase):
    return a * np.sin(omega * t + phase)


def in_float32(model, dtype=np.float32):
    return lambda t, a, b, c: model(np.float32(t), *np.float32([a, b, c])).astype(dtype)


@pytest.mark.parametrize(
    ("model", "truth"),
    [
        (lorentzian, [30, 9, 1.2]),
        (in_float32(lorentzian), [30, 9, 1.2]),
        (in_float32(wave), [0.02, 2.2, -0.5]),
        (in_float32(wave, float), [3, 2.2, 2.5]),
    ],
    ids=["guarded", "guarded float32", "float32", "hidden float32"],
)
def test_the_equivalent_fit_that_one_would_report(model, truth):
    clean = model(T, *truth).astype(float)
    popt = curve_fit(model, T, clean + 0.01 * clean.std() * NOISE, rng=0)[0]
    assert_allclose(popt, truth, rtol=0.03)


@pytest.mark.parametrize(
    ("model", "truth", "p0"),
    [
        (lambda t, e, a, b: np.where(t < e, a, b), [310.5, 1, 2], [700, 0, 0]),
        (lambda t, a, s, e: a * ((s < t) & (t < e)), [1, 200.5, 640.5], None),
        (lambda t, a, s, r: a * (t > s) * np.exp(-r * t), [9, 333.5, 0.004], None),
    ],
    ids=["step", "box", "pulse"],
)
def test_edges_are_found_to_the_data_point(model, truth, p0):
    t = np.arange(1000.0)
    y = model(t, *truth) + np.random.default_rng(0).normal(0, 0.2, len(t))
    with pytest.warns(OptimizeWarning, match="Covariance"):
        popt = curve_fit(model, t, y, p0, rng=0)[0]
    assert np.sum((model(t, *popt) - y) ** 2) <= np.sum((model(t, *truth) - y) ** 2)


def test_a_count_is_found_and_never_absurd():
    def harmonics(t, omega, count):
        assert count < 1000
        k = np.arange(1, int(count) + 1)[:, None]
        return (np.sin(k * omega * t) / k).sum(axis=0)

    with pytest.warns(OptimizeWarning, match="Covariance"):
        popt = curve_fit(harmonics, T, harmonics(T, 0.7, 5) + 0.02 * NOISE, rng=0)[0]
    assert (round(popt[0], 2), int(popt[1])) == (0.7, 5)


def test_open_bounds_widen_only_as_far_as_the_fit_needs():
    decay = lambda p, t: np.exp(-t / p[0]) - np.exp(-T / 3) - 0.01 * NOISE
    near = least_squares(decay, bounds=([0], np.inf), args=(T,), rng=0)
    assert near.history.x.max() < 1000
    peak = lambda p: np.exp(-((T + 1e4 - p[0]) ** 2) / 1e6) - 1 - 0.01 * NOISE
    far = least_squares(peak, bounds=([0], np.inf), rng=0)
    assert far.x == pytest.approx(1e4, rel=0.01)
    assert far.history.x[:40].max() < 100
