"""Profile intervals, identifiability, rivals and the summary."""

import pickle
import pickletools

import numpy as np
import pytest
import scipy.optimize
from numpy import exp
from numpy.testing import assert_allclose
from scipy import stats

from skglobal import FitResult, curve_fit, least_squares

pytestmark = pytest.mark.filterwarnings("ignore:Covariance of the parameters")

T = np.linspace(0, 4, 30)
NOISE = np.random.default_rng(0).normal(0, 0.05, 30)


def fit(model, y, x=T, rng=0, intervals=0.95, **keywords):
    keywords |= {"intervals": intervals, "full_output": True, "rng": rng}
    return curve_fit(model, x, y, **keywords)[2]["result"]


def decay(t, a, rate, level):
    return a * exp(-rate * t) + level


def two_decays(t, a, r, b, s):
    return a * exp(-r * t) + b * exp(-s * t)


def saturation(s, top, half):
    return top * s / (half + s)


def peak(x, a, centre, width):
    return a * exp(-((x - centre) ** 2) / (2 * width**2))


@pytest.mark.parametrize("sigma", [None, 0.07])
def test_a_linear_model_has_the_textbooks_intervals(sigma):
    keywords = {"sigma": sigma, "absolute_sigma": bool(sigma), "intervals": 0.9}
    result = fit(lambda t, a, b: a * t + b, T + NOISE, **keywords)
    factor = stats.norm.ppf(0.95) if sigma else stats.t.ppf(0.95, 28)
    half = np.outer(factor * np.sqrt(result.cov.diagonal()), [-1, 1])
    assert_allclose(result.intervals - result.x[:, None], half, rtol=1e-6)


def test_skewed_intervals_end_where_the_least_cost_meets_the_threshold():
    y = decay(T, 2.5, 0.3, 0.5) + 2 * NOISE
    result = fit(decay, y)
    assert result.threshold == pytest.approx(
        result.cost * (1 + stats.f.ppf(0.95, 1, 27) / 27)
    )
    for i, ends in enumerate(result.intervals):
        for end in ends:
            others = lambda q: decay(T, *np.insert(q, i, end)) - y  # noqa: B023
            least = scipy.optimize.least_squares(others, np.delete(result.x, i)).cost
            rise = (least - result.cost) / (result.threshold - result.cost)
            assert rise == pytest.approx(1, abs=0.005)
    low, high = np.abs(result.intervals[0] - result.x[0])
    assert high > 1.5 * low
    assert result.identifiable.all()


@pytest.mark.parametrize("intervals", [None, 0.95])
@pytest.mark.parametrize("bounds", [(-np.inf, np.inf), (0.1, 10)])
def test_a_product_is_not_identifiable(bounds, intervals):
    model = lambda t, a, b, c: c * exp(-a * b * t)
    result = fit(model, 2 * exp(-T) + NOISE, bounds=bounds, intervals=intervals)
    assert result.identifiable.tolist() == [False, False, True]
    assert len(result.xl) == 1
    assert "a * b" in result.summary()


@pytest.mark.parametrize("bounds", [(0, np.inf), (1e-2, 1e4)])
def test_a_profile_that_flattens_out_is_not_identifiable(bounds):
    result = fit(saturation, saturation(T, 40, 80) + NOISE, bounds=bounds)
    assert result.identifiable.tolist() == [False, False]
    assert result.intervals[1, 0] < 80 < result.intervals[1, 1] == np.inf
    assert "top / half" in result.summary()


def test_a_parameter_without_effect_leaves_the_others_determined():
    """The fast term fits the first point alone, and the slow one all the others."""
    y = 2 * exp(-T) + np.random.default_rng(3).normal(0, 0.05, 30)
    result = fit(two_decays, y, p0=[0.2, 400, 2, 1], bounds=(1e-3, 1e3), effort=0)
    assert result.identifiable.tolist() == [True, False, True, True]
    _, cov = scipy.optimize.curve_fit(lambda t, a, r: decay(t, a, r, 0), T[1:], y[1:])
    assert_allclose(result.cov[2:, 2:], cov * 27 / 26, rtol=1e-3)
    # The slow amplitude is least where the fast rate has an effect again.
    held = lambda q: two_decays(T, *q[:2], result.intervals[2, 0], q[2]) - y
    least = scipy.optimize.least_squares(held, [0.4, 5, 1]).cost
    assert least == pytest.approx(result.threshold, rel=1e-3)


def test_the_summary_names_no_pair_of_a_longer_product_as_determined():
    model = lambda t, a, b, c: a * b / c * exp(-T)
    result = fit(model, exp(-T) + NOISE, bounds=(0.1, 10), intervals=None, effort=0)
    assert result.flat_directions.shape == (2, 3)
    assert not {"*", "/"} & set(result.summary())


@pytest.mark.parametrize("lowest", [0.49, 0.51])
def test_a_bound_that_is_met_while_the_profile_rises_is_only_an_open_side(lowest):
    result = fit(decay, decay(T, 2.5, 1.3, 0.5) + NOISE, bounds={"level": (lowest, 3)})
    assert result.intervals[2, 0] == -np.inf
    assert result.identifiable.all()
    assert ("on its lower bound" in result.summary()) == (lowest > 0.5)


def test_a_rival_widens_the_interval_and_a_copy_does_not():
    x = np.linspace(0, 10, 100)
    y = peak(x, 1, 2, 0.4) + peak(x, 0.99, 7, 0.4)
    result = fit(peak, y, x, bounds=([0, 0, -0.6], [5, 10, 0.6]))
    assert_allclose(result.xl[:, 1], [2, 7], atol=0.01)
    assert_allclose(result.intervals[1], [1.885, 7.081], atol=0.002)
    values, costs = result.profiles[1]
    assert (np.diff(values) > 0).all()
    assert_allclose(np.interp(result.xl[:, 1], values, costs), result.costl)


def test_copies_by_symmetry_are_no_rivals():
    y = two_decays(T, 3, 4, 2, 0.3) + NOISE
    result = fit(two_decays, y, bounds=(0.01, 100), max_evals=3000)
    assert len(result.xl) == 1
    assert result.intervals[1, 1] < 1 < result.intervals[3, 0]


def test_a_profile_that_finds_a_lower_cost_moves_the_fit():
    wells = lambda p: [0.5 * (p[0] ** 2 - 1), 0.2 * (p[0] + 1), 0.1]
    keywords = {"effort": 0, "absolute_sigma": True}
    assert least_squares(wells, [1.0], **keywords).x > 0
    result = least_squares(wells, [1.0], intervals=0.95, **keywords)
    assert result.x == pytest.approx(-1)
    assert result.intervals[0, 1] > 1


def test_a_side_that_the_budget_cuts_short_is_nan_and_a_checkpoint_resumes(tmp_path):
    y, keywords = decay(T, 2.5, 1.3, 0.5) + NOISE, {"p0": [2, 1, 0], "effort": 0}
    whole = fit(decay, y, **keywords)
    keywords["checkpoint"] = tmp_path / "fit.jsonl"
    cut = fit(decay, y, max_evals=whole.nfev - 20, **keywords)
    assert np.isnan(cut.intervals[-1, -1])
    assert "not reached" in cut.message
    assert_allclose(cut.intervals[0], whole.intervals[0], rtol=1e-4)
    resumed = fit(decay, y, **keywords)
    assert_allclose(resumed.intervals, whole.intervals, rtol=1e-4)
    assert resumed.nfev < whole.nfev + 40


@pytest.mark.parametrize("span", [3600, 86400, 7 * 86400])
@pytest.mark.parametrize("rng", range(3))
def test_errors_do_not_depend_on_an_offset(span, rng):
    elapsed = span * T / 4
    y = 3 + (T - 1.6) ** 2 + NOISE
    best, cov = np.polyfit(elapsed, y, 2, cov=True)
    parabola = lambda t, a, b, c: a + b * t + c * t**2
    result = fit(parabola, y, 1.66e9 + elapsed, rng=rng)
    assert result.cov[2, 2] == pytest.approx(cov[0, 0], rel=0.02)
    in_errors = (result.intervals[2] - best[0]) / cov[0, 0] ** 0.5
    assert_allclose(in_errors, stats.t.interval(0.95, 27), atol=0.1)
    assert result.identifiable.all()


def test_nothing_depends_on_units():
    y = saturation(T, 2, 3) + NOISE
    plain, scaled = fit(saturation, y), fit(saturation, 1e12 * y, 1e-9 * T)
    assert_allclose(scaled.intervals, plain.intervals * [[1e12], [1e-9]], rtol=1e-3)
    assert scaled.identifiable.all()


def test_a_narrow_spike_in_a_solvers_error_does_not_shrink_the_errors():
    y, pattern = decay(T, 2.5, 1.3, 0.5) + NOISE, np.sin(5 * T)
    best, cov = scipy.optimize.curve_fit(decay, T, y)
    pattern *= np.sign(pattern @ (y - decay(T, *best)))
    spike = lambda rate: 0.004 * exp(-(((rate - best[1]) / 2e-4) ** 2))
    model = lambda t, a, rate, level: decay(t, a, rate, level) + spike(rate) * pattern
    result = fit(model, y, p0=best + np.array([0, 2e-4, 0]), effort=0, intervals=None)
    assert_allclose(result.cov.diagonal(), cov.diagonal(), rtol=0.3)


def test_the_summary_and_its_pickle():
    result = fit(saturation, saturation(T, 2, 3) + NOISE)
    summary, squares = result.summary(), 2 * result.cost
    aic = 30 * np.log(squares / 30) + 4
    for part in ["95% interval", "top, half", f"{squares / 28:.6g}", f"{aic:.6g}"]:
        assert part in summary
        assert part in summary._repr_html_()
    stream = pickle.dumps([result, summary])
    words = [word for _, word, _ in pickletools.genops(stream) if isinstance(word, str)]
    assert not [word for word in words if "skglobal._" in word]
    loaded, text = pickle.loads(stream)
    assert type(loaded) is FitResult
    assert loaded.summary() == text == summary


@pytest.mark.parametrize("intervals", [0, 1, 95, True, "0.95"])
def test_a_bad_level_is_refused(intervals):
    with pytest.raises((TypeError, ValueError), match="intervals"):
        fit(decay, T, intervals=intervals)


def test_curve_fit_needs_full_output_for_intervals():
    with pytest.raises(ValueError, match="full_output=True"):
        curve_fit(decay, T, T, intervals=0.95)
