import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import NotFittedError

from skglobal import TabooMultistart, least_squares
from skglobal.benchmarks import Problem, compare, get_problem
from skglobal.plot import (
    ConvergenceDisplay,
    LandscapeDisplay,
    MinimaDisplay,
    ProfileDisplay,
)

HIMMELBLAU = get_problem("himmelblau")
OF_ESTIMATORS = [ConvergenceDisplay, LandscapeDisplay, MinimaDisplay]


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def fitted():
    return TabooMultistart(random_state=0).fit(HIMMELBLAU)


def fit(*problem, **details):
    return TabooMultistart(max_evals=120, random_state=0).fit(*problem, **details)


def dots(ax, label):
    (collection,) = [c for c in ax.collections if c.get_label() == label]
    return np.asarray(collection.get_offsets())


def test_convergence_draws_the_best_value_after_every_evaluation(fitted):
    (line,) = ConvergenceDisplay.from_estimator(fitted).lines_
    x, y = line.get_data()
    assert (x[0], x[-1]) == (1, fitted.n_evals_)
    assert len(x) < fitted.n_evals_ / 5
    assert_array_equal(
        np.repeat(y, np.diff(x, append=x[-1] + 1)), fitted.history_.best_fun
    )


def test_runs_differ_in_label_colour_and_dashes_also_across_calls(fitted):
    ax = ConvergenceDisplay.from_estimator([fitted, fitted]).ax_
    ConvergenceDisplay.from_estimator({"mine": fitted}, ax=ax, lw=5)
    labels = [text.get_text() for text in ax.get_legend().get_texts()]
    assert labels == ["TabooMultistart", "TabooMultistart (2)", "mine"]
    assert len({line.get_color() for line in ax.lines}) == 3
    assert len({line.get_linestyle() for line in ax.lines}) == 3
    assert ax.lines[-1].get_linewidth() == 5


def test_a_gap_of_zero_stays_on_the_log_axis():
    curve = np.array([np.inf, 4, 1.01, 1])
    (line,) = ConvergenceDisplay({"run": curve}, f_min=1).plot().lines_
    assert_allclose(line.get_xydata(), [[2, 3], [3, 0.01], [4, 0.001]])


def test_minima_are_ranked(fitted):
    line = MinimaDisplay.from_estimator(fitted, color="red").line_
    assert_array_equal(line.get_data(), [[1, 2, 3, 4], fitted.minima_fun_])
    assert line.get_color() == "red"


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_the_objective_is_called_only_on_request(dim):
    calls = []
    func = lambda x: calls.append(x) or x @ x
    opt = fit(func, [(-1, 2)] * dim)
    display = LandscapeDisplay.from_estimator(opt)
    assert len(calls) == opt.n_evals_ == len(dots(display.ax_, "evaluations"))
    LandscapeDisplay.from_estimator(opt, func, resolution=5)
    assert len(calls) - opt.n_evals_ == (25 if dim == 2 else 5 * dim)


def test_a_map_is_the_right_way_round(fitted):
    display = LandscapeDisplay.from_estimator(fitted, HIMMELBLAU, resolution=11)
    assert display.values[7, 8] == 0  # at (3, 2)
    assert_array_equal(dots(display.ax_, "minima"), fitted.minima_)
    assert_array_equal(dots(display.ax_, "best"), [fitted.best_x_])


def test_slices_pass_through_the_best_point():
    func = lambda x, centre: np.sum((x - centre) ** 2)
    opt = fit(func, [(0, 4)] * 3, args=([1, 2, 3],))
    display = LandscapeDisplay.from_estimator(
        opt, func, args=([1, 2, 3],), resolution=5
    )
    for ax, centre in zip(display.axes_, [1, 2, 3], strict=True):
        assert_allclose(
            ax.lines[0].get_ydata(), (np.arange(5) - centre) ** 2, atol=1e-6
        )


def test_axes_follow_fixed_log_scaled_and_integer_variables():
    problem = Problem(
        lambda x: np.log(x[1]) ** 2 + x[2] if x[2] else np.nan,
        [(7, 7), (1e-3, 10), (0, 3)],
        log_scale=[False, True, False],
        integrality=[False, False, True],
    )
    names = ["fixed", "rate", "count"]
    display = LandscapeDisplay.from_estimator(
        fit(problem), problem, resolution=5, names=names
    )
    ax = display.ax_
    assert (ax.get_xlabel(), ax.get_xscale(), ax.get_ylabel()) == (
        "rate",
        "log",
        "count",
    )
    assert_allclose(display.grid[1], [1e-3, 1e-2, 1e-1, 1, 10])
    assert_array_equal(display.grid[2], [0, 1, 2, 3])
    assert_array_equal(np.unique(dots(ax, "no value")[:, 1]), [0])


@pytest.mark.parametrize("dim", [1, 2])
@pytest.mark.parametrize(
    "func",
    [lambda x: 3.0, lambda x: np.nan, lambda x: 1e300 if x[0] < 0 else x[0]],
    ids=["flat", "nan", "penalty"],
)
def test_awkward_functions_render_without_a_warning(func, dim):
    opt = fit(func, [(-1, 2)] * dim)
    figure, axes = plt.subplots(2, 2)
    for display, ax in zip(OF_ESTIMATORS, axes.flat, strict=False):
        assert display.from_estimator(opt, ax=ax).ax_ is ax
    LandscapeDisplay.from_estimator(opt, func, resolution=5, ax=axes[1, 1])
    figure.draw_without_rendering()


def test_panels_go_into_the_axes_given():
    opt = fit(lambda x: x @ x, [(-1, 2)] * 3)
    figure, axes = plt.subplots(3)
    assert LandscapeDisplay.from_estimator(opt, ax=axes).axes_ == list(axes)
    assert LandscapeDisplay.from_estimator(opt, ax=axes[0]).figure_ is figure
    with pytest.raises(ValueError, match="one Axes or 3"):
        LandscapeDisplay.from_estimator(opt, ax=axes[:2])


def test_a_profile_ends_at_the_shares_in_the_table():
    problems = [HIMMELBLAU, get_problem("hartmann3")]
    table = compare(
        ["differential_evolution", "SLSQP"], problems, max_evals=60, seeds=2
    )
    ends = {
        line.get_label(): line.get_ydata()[-1]
        for line in ProfileDisplay.from_comparison(table).lines_
    }
    assert list(ends) == ["SLSQP", "differential_evolution"]
    assert ends == pytest.approx(table.groupby("optimizer")["share"].mean().to_dict())
    with pytest.raises(ValueError, match="rows of"):
        ProfileDisplay.from_comparison(table[:0])


@pytest.mark.parametrize("display", OF_ESTIMATORS)
def test_an_estimator_must_have_run(display):
    with pytest.raises(NotFittedError):
        display.from_estimator(TabooMultistart())


def test_without_matplotlib_the_error_names_the_extra():
    script = (
        "import sys; sys.modules['matplotlib'] = sys.modules['pandas'] = None\n"
        "import skglobal.benchmarks, skglobal.plot\n"
        "skglobal.plot.MinimaDisplay([1.0]).plot()"
    )
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "pip install 'skglobal[plot]'" in run.stderr.splitlines()[-1]


def test_results_are_drawn_like_estimators(fitted):
    result = fitted.result_
    lines = ConvergenceDisplay.from_estimator([fitted, result]).lines_
    assert [line.get_label() for line in lines] == ["TabooMultistart", "result"]
    (alone,) = ConvergenceDisplay.from_result(result).lines_
    assert_array_equal(alone.get_xydata(), lines[0].get_xydata())
    assert_array_equal(MinimaDisplay.from_result(result).minima_fun, result.funl)
    visited = result.history.x[:, 0]
    for func, bounds, ends in [
        (None, None, [visited.min(), visited.max()]),
        (HIMMELBLAU, None, HIMMELBLAU.bounds[0]),
        (HIMMELBLAU.func, [(0, 4), (0, 4)], [0, 4]),
    ]:
        display = LandscapeDisplay.from_result(
            result, func, bounds=bounds, resolution=3
        )
        assert_allclose(display.ax_.get_xlim(), ends)


def test_a_least_squares_result_is_drawn_by_its_cost():
    residuals = lambda x: [x[0] - 1, x[1] - 2, x[0] + x[1]]
    result = least_squares(residuals, [0, 0], effort=0)
    display = LandscapeDisplay.from_result(
        result, residuals, bounds=[(0, 2), (0, 2)], resolution=3
    )
    assert display.values[0, 0] == 2.5
    assert MinimaDisplay.from_result(result).minima_fun == pytest.approx([1.5])
