import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose

from skglobal import least_squares
from skglobal.plot import FitDisplay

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


def test_panels_go_into_the_axes_given():
    figure, axes = plt.subplots(3)
    display = FitDisplay(X, Y, 2 * X)
    assert display.plot(axes[:2]).residual_ax_ is axes[1]
    assert display.plot(axes[2]).figure_ is figure
    with pytest.raises(ValueError, match="one Axes or two"):
        display.plot(axes)
    with pytest.raises(ValueError, match="fitted must have shape"):
        FitDisplay(X, Y, Y[:3]).plot()
