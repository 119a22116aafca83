"""curve_fit finds the best fit without a guess, and chooses well among equal ones."""

import numpy as np
import pytest
from numpy import exp, sin
from numpy.testing import assert_allclose

from skglobal import curve_fit
from skglobal._least_squares._search import FitSearch

X = np.linspace(0, 10, 100)


def observe(model, x, truth, noise=0.01):
    y = model(x, *truth)
    return y + noise * y.std() * np.random.default_rng(0).standard_normal(len(y))


def wave(x, a, omega, phase):
    return a * sin(omega * x + phase)


def peak(x, a, centre, width):
    return a * exp(-((x - centre) ** 2) / (2 * width**2))


@pytest.mark.parametrize(
    ("model", "x", "truth"),
    [
        (wave, X, [2, 19, 1]),
        (lambda x, a, period: a * sin(2 * np.pi * x / period), 50 * X, [2, 23]),
        (peak, 1e-9 * X, [3e-20, 7e-9, 4e-10]),
        (lambda x, a, e: a * exp(-e / (8.314 * x)), 300 + 5 * X, [1e11, 7.5e4]),
        (
            lambda x, a, k, m: a / (1 + exp(-k * (x - m))),
            1900 + 12 * X,
            [8e6, 0.08, 1975],
        ),
        (lambda x, a, b, k: a + b * np.maximum(x - k, 0), X, [1, -2, 6.1]),
        (lambda x, c, r: c + exp(-r * x), X, [1e9, 0.4]),
    ],
    ids=["wave", "period", "tiny", "arrhenius", "years", "hinge", "offset"],
)
def test_without_bounds_or_a_guess(model, x, truth):
    popt, pcov = curve_fit(model, x, observe(model, x, truth), rng=0)
    errors = np.sqrt(pcov.diagonal())
    assert (np.abs(popt - truth) < 4 * errors).all()
    assert (errors < 0.1 * np.abs(truth)).all()


def test_narrow_peak_far_from_zero_has_the_errors_that_it_has_near_zero():
    y = observe(peak, X, [3, 6, 0.3])
    near, far = (curve_fit(peak, X + shift, y, rng=0) for shift in (0, 1.7e9))
    assert_allclose(far[0] - [0, 1.7e9, 0], near[0], rtol=1e-5)
    assert_allclose(far[1].diagonal(), near[1].diagonal(), rtol=1e-3)


def test_model_in_single_precision():
    rough = lambda x, a, centre, width: peak(x, a, centre, width).astype(np.float32)
    y = observe(peak, X, [3, 6, 0.3])
    assert_allclose(curve_fit(rough, X, y, rng=0)[0], [3, 6, 0.3], rtol=0.01)


def test_bad_hint_is_left_behind():
    y = observe(peak, X, [3, 8, 0.2])
    assert_allclose(
        curve_fit(peak, X, y, p0=[1, 1, 0.1], rng=0)[0], [3, 8, 0.2], rtol=0.01
    )


@pytest.mark.parametrize("p0", [None, [1, 1, 1]])
def test_huge_bounds_do_not_give_an_alias(p0):
    y = observe(wave, X, [2, 17, 1], noise=0.1)
    popt = curve_fit(wave, X, y, p0, bounds=(-1e10, 1e10), rng=0)[0]
    assert_allclose(popt, [2, 17, 1], rtol=0.05)


def test_hint_decides_among_equal_fits():
    y = observe(wave, X, [2, 3, 1])
    popt = curve_fit(wave, X, y, p0=[-2, 3, 4], rng=0)[0]
    assert_allclose(popt, [-2, 3, 1 + np.pi], rtol=0.01)


def test_exact_data_end_the_search_at_once():
    output = curve_fit(peak, X, peak(X, 3, 6, 1), [2, 5, 1], full_output=True, rng=0)
    assert_allclose(output[0], [3, 6, 1], rtol=1e-12)
    assert output[2]["nfev"] < 300


def test_rival_of_nearly_equal_quality_is_listed():
    y = observe(lambda x: peak(x, 1, 2, 0.4) + peak(x, 0.99, 7, 0.4), X, ())
    bounds = ([0, 0, 0.1], [5, 10, 0.6])
    _, _, info, message, _ = curve_fit(
        peak, X, y, bounds=bounds, full_output=True, rng=0
    )
    assert_allclose(info["xl"][:, 1], [2, 7], atol=0.01)
    assert info["funl"][0] < info["funl"][1] < 1.05 * info["funl"][0]
    assert "1 rival" in message


@pytest.mark.parametrize("rng", range(3))
def test_parts_with_equal_bounds_are_exchanged_though_they_do_not_add_up(rng):
    """From the wrong order of two layers, no descent leads to the right one."""

    def layers(x, a, centre, b, other):
        first, second = peak(x, a, centre, 0.02), peak(x, b, other, 0.024)
        return np.log(1 + first + second + 1e-3 * (centre * other + a * b))

    x = np.concatenate([np.linspace(c - 0.1, c + 0.1, 30) for c in (2, 7)])
    y, bounds = observe(layers, x, [3, 2, 5, 7]), (0, [9, 1e4, 9, 1e4])
    popt = curve_fit(layers, x, y, [5, 7, 3, 2], bounds=bounds, max_evals=600, rng=rng)
    assert_allclose(popt[0], [3, 2, 5, 7], rtol=0.02)


def test_no_start_is_repeated(monkeypatch):
    # A repeat costs no call, so repeats would use up the search's patience at once.
    starts, descend = [], FitSearch.descend_from_best

    def spy(search, points, **options):
        starts.append(points.tobytes())
        return descend(search, points, **options)

    def model(x, a, rate, b, centre, width):
        return a * exp(-rate * x) + b * exp(-(((x - centre) / width) ** 2))

    monkeypatch.setattr(FitSearch, "descend_from_best", spy)
    x = np.linspace(0, 10, 80)
    y = model(x, 5, 0.3, 4, 3, 0.7) + sin(x) / 2  # a pattern keeps the search going
    curve_fit(model, x, y, bounds=(0, [50, 3, 50, 30, 7]), rng=0)
    assert len(set(starts)) == len(starts) > 20


def test_robust_loss_sees_past_outliers():
    y = observe(peak, X, [1, 3, 0.8])
    y[80:83] = 30
    popt = curve_fit(peak, X, y, loss="cauchy", f_scale=0.05, rng=0)[0]
    assert_allclose(popt, [1, 3, 0.8], rtol=0.01)


@pytest.mark.parametrize(
    ("model", "linear"),
    [
        (wave, [1, 0, 0]),
        (lambda x, a, b, c: (a + b * x) / (1 + c * x), [1, 1, 0]),
        (lambda x, a, b, c: a * (x + b) + c, [1, 0, 1]),
        (lambda x, a, b, c: abs(a) * x + b * b + 0 * c, [0, 0, 0]),
        (lambda x, c, m, a: c + a * exp(-((x - m - 1e30) ** 2)), [1, 0, 0]),
    ],
)
@pytest.mark.filterwarnings("ignore::scipy.optimize.OptimizeWarning")
def test_linear_parameters(model, linear):
    """A projection probes the model with all its linear parameters at zero."""
    y = observe(model, X, [2, 3, 1])
    history = curve_fit(model, X, y, max_evals=300, full_output=True, rng=0)[2][
        "history"
    ]
    samples = history.x[history.phase == "sample"]
    assert ((samples == 0).mean(axis=0) > 0.3).tolist() == linear
