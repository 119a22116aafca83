import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from skglobal import Choice, curve_fit, least_squares
from skglobal.plot import FitDisplay, LikelihoodDisplay

X = np.array([3.0, 0, 1, 2, 5])
Y = 2 * X + [0.1, -0.2, 0.3, 0, -0.1]


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def test_the_curve_is_dense_and_residuals_are_in_errors():
    display = FitDisplay.from_model(lambda x, a: a * x, X, Y, [2], sigma=0.1, color="k")
    along, curve = display.lines_[0].get_data()
    assert len(along) >= 400
    assert_allclose(curve, 2 * np.sort(along))
    assert_allclose(display.data_[0].get_xydata(), np.column_stack([X, Y]))
    assert_allclose(display.residuals_[0].get_ydata(), [1, -2, 3, 0, -1], atol=1e-12)
    assert display.lines_[0].get_color() == "k"


def test_a_model_that_is_tied_to_its_data_is_drawn_through_them():
    display = FitDisplay.from_model(lambda x, a: a * X, X, Y, [2])
    assert_allclose(display.lines_[0].get_ydata(), 2 * np.sort(X))


def test_several_series_from_a_result():
    y, sigma = np.column_stack([Y, -Y]), [0.1, 0.5]
    model = lambda a: np.outer(X, [a, -a])
    result = least_squares(lambda p: ((model(p[0]) - y) / sigma).ravel(), [1.0])
    display = FitDisplay.from_result(result, X, y, sigma=sigma, names=["up", "down"])
    assert_allclose(display.lines_[1].get_ydata(), -result.x * np.sort(X))
    assert_allclose(display.residuals_[1].get_ydata(), -result.fun[1::2])
    assert [t.get_text() for t in display.ax_.get_legend().texts] == ["up", "down"]
    with pytest.raises(ValueError, match="10 residuals"):
        FitDisplay.from_result(result, X, Y)


def fit(model, y, **keywords):
    return curve_fit(model, X, y, full_output=True, rng=0, **keywords)[2]["result"]


def test_complex_data_are_two_series():
    model, z = lambda x, a: a * x * (1 - 2j), Y - 2j * Y
    result = fit(model, z, sigma=1 + X)
    for display in [
        FitDisplay.from_model(model, X, z, result, sigma=1 + X),
        FitDisplay.from_result(result, X, z, sigma=1 + X),
    ]:
        along, curve = display.lines_[1].get_data()
        assert_allclose(curve, -2 * result.x * along, atol=1e-12)
        assert_allclose(display.residuals_[1].get_ydata(), -result.fun[1::2])
        assert display.data_[1].get_label() == "imaginary part"


def test_masked_data_are_not_drawn():
    model, y = lambda x, a: a * x, np.ma.masked_greater(Y, 9)
    result = fit(model, y)
    for display in [
        FitDisplay.from_model(model, X, y, result),
        FitDisplay.from_result(result, X, y),
    ]:
        assert_allclose(display.residuals_[0].get_ydata(), [*-result.fun, np.nan])


def test_a_model_gets_the_choices_of_a_result():
    model = lambda x, a, shape: a * shape(x)
    result = fit(model, Y, bounds={"shape": Choice([np.cos, np.abs])})
    along, curve = FitDisplay.from_model(model, X, Y, result).lines_[0].get_data()
    assert_allclose(curve, result.x[0] * along)


def test_panels_go_into_the_axes_given():
    figure, axes = plt.subplots(3)
    display = FitDisplay(X, Y, 2 * X)
    assert display.plot(axes[:2]).residual_ax_ is axes[1]
    assert display.plot(axes[2]).figure_ is figure
    with pytest.raises(ValueError, match="one Axes or two"):
        display.plot(axes)
    with pytest.raises(ValueError, match="fitted must have shape"):
        FitDisplay(X, Y, Y[:3]).plot()


def line(x, slope, level):
    return slope * x + level


def test_the_band_of_a_line_is_the_textbooks():
    result = curve_fit(line, X, Y, full_output=True, rng=0)[2]["result"]
    centred = X - X.mean()
    leverage = 1 / len(X) + centred[-1] ** 2 / (centred @ centred)
    half = stats.t.ppf(0.975, 3) * np.sqrt(leverage * 2 * result.cost / 3)
    for display in [
        FitDisplay.from_model(line, X, Y, result),
        FitDisplay.from_model(line, X, Y, result.x, cov=result.cov),
        FitDisplay.from_result(result, X, Y),
    ]:
        outline = display.bands_[0].get_paths()[0].vertices
        assert np.ptp(outline[outline[:, 0] == X[-1], 1]) == pytest.approx(2 * half)
    assert not FitDisplay.from_model(line, X, Y, result, level=None).bands_


def test_profiles_cross_the_threshold_at_the_intervals():
    info = curve_fit(line, X, Y, intervals=0.9, full_output=True, rng=0)[2]
    display = LikelihoodDisplay.from_result(info)
    assert [ax.get_xlabel() for ax in display.axes_] == ["slope", "level"]
    for i, ends in enumerate(info["result"].intervals):
        threshold = display.thresholds_[i].get_ydata()
        assert_allclose(np.interp(ends, *display.lines_[i].get_data()), threshold, 0.01)
    one = LikelihoodDisplay.from_result(info, parameters=["level"], ax=plt.gca())
    assert one.axes_[0].get_xlabel() == "level"
    with pytest.raises(ValueError, match="Fit with intervals"):
        LikelihoodDisplay.from_result(least_squares(lambda p: p * X - Y, [1.0]))
