import subprocess
import sys
from io import StringIO

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.cbook import is_math_text
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import NotFittedError

from skglobal import (
    Choice,
    Evaluation,
    RandomSearch,
    TabooMultistart,
    least_squares,
    minimize,
)
from skglobal.benchmarks import Problem, Trace, compare, get_problem
from skglobal.plot import (
    ConvergenceDisplay,
    LandscapeDisplay,
    LikelihoodDisplay,
    MinimaDisplay,
    PerformanceProfileDisplay,
    ProfileDisplay,
)

HIMMELBLAU = get_problem("himmelblau")
OF_ESTIMATORS = [ConvergenceDisplay, LandscapeDisplay, MinimaDisplay]
OF_TABLES = [ConvergenceDisplay, PerformanceProfileDisplay, ProfileDisplay]
SOLVERS = ["differential_evolution", "SLSQP"]


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def fitted():
    return TabooMultistart(random_state=0).fit(HIMMELBLAU)


@pytest.fixture(scope="module")
def table():
    return compare(
        SOLVERS, [HIMMELBLAU, get_problem("hartmann3")], max_evals=60, seeds=3
    )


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


@pytest.mark.parametrize(("offset", "most"), [(1, 5), (1e6, len("1.00006e+06"))])
def test_the_colour_bars_labels_are_short_and_distinct(offset, most):
    func = lambda x: offset + (1e-6 * x[1] if x[0] < -0.2 else 50 * (x[0] + 1))
    opt = RandomSearch(max_evals=120, polish=False, random_state=0)
    figure = LandscapeDisplay.from_estimator(opt.fit(func, [(-1, 2)] * 2)).figure_
    figure.draw_without_rendering()
    labels = [text.get_text() for text in figure.axes[-1].get_yticklabels()]
    assert len(set(labels)) == len(labels) > 3
    assert max(map(len, labels)) <= most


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


def test_a_profile_ends_at_the_shares_in_the_table(table):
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


AWKWARD = [
    "price_$_per_$",
    "$$",
    "$5 to $10",
    r"$\nosuch$",
    r"a\$b$",
    "_x",
    "a\nb\tc",
    "",
]


def drawn(text):
    """Return what matplotlib shows for a text that holds no formula."""
    assert not is_math_text(text.get_text())
    return " ".join(text.get_text().replace(r"\$", "$").split())


@pytest.mark.parametrize("names", [AWKWARD[:2], AWKWARD[2:5]])
def test_any_name_or_choice_is_drawn_as_it_is_written(names):
    bounds = {names[0]: Choice(AWKWARD)} | dict.fromkeys(names[1:], (0, 1))
    display = LandscapeDisplay.from_estimator(fit(lambda p: p[names[1]], bounds))
    display.figure_.draw_without_rendering()
    assert drawn(display.ax_.xaxis.label) == names[0]
    ticks = map(drawn, display.ax_.get_xticklabels())
    assert list(ticks) == [" ".join(text.split()) for text in AWKWARD]


@pytest.mark.parametrize("display", OF_TABLES)
def test_any_label_reaches_the_legend_and_leaves_the_axes_their_size(display, table):
    labels = ["_$a_$", "word " * 40 + "end"]
    renamed = table.replace({"optimizer": dict(zip(SOLVERS, labels, strict=True))})
    shown = [
        display.from_comparison(t[t.dim == 2].assign(problem="$_$"))
        for t in (table, renamed)
    ]
    for each in shown:
        each.figure_.draw_without_rendering()
    assert sorted(map(drawn, shown[1].ax_.get_legend().get_texts())) == labels
    assert_allclose(shown[1].ax_.get_position(), shown[0].ax_.get_position())


def test_a_formula_is_typeset(fitted):
    ax = ConvergenceDisplay.from_estimator({r"$\alpha_1$ = 2": fitted}).ax_
    assert is_math_text(ax.get_legend().get_texts()[0].get_text())


@pytest.mark.parametrize("display", OF_TABLES)
def test_an_optimiser_keeps_its_colour_in_every_panel(display, table):
    rows = table[table.dim == 2]
    parts = [rows[rows.optimizer == "SLSQP"], rows, rows[::-1]]
    styles = {
        (line.get_label(), line.get_color(), line.get_linestyle())
        for part, ax in zip(parts, plt.subplots(3)[1], strict=True)
        for line in display.from_comparison(part, ax=ax).lines_
    }
    assert len(styles) == len({colour for _, colour, _ in styles}) == 2


def test_the_convergence_of_a_table_has_a_panel_for_each_problem(table):
    display = ConvergenceDisplay.from_result(
        pd.read_csv(StringIO(table.to_csv())), band=1
    )
    display.figure_.draw_without_rendering()
    assert [ax.get_title() for ax in display.axes_] == ["himmelblau", "hartmann3"]
    gaps = table.query("optimizer == 'differential_evolution' and dim == 3").gap
    ax = display.axes_[1]
    assert_allclose(ax.lines[0].get_xydata()[-1], [60, gaps.median()])
    edge = ax.collections[0].get_paths()[0].vertices
    assert_allclose(edge[:, 1].min(), gaps.min())
    assert np.isclose(edge[edge[:, 0] == 60, 1], gaps.max()).any()


@pytest.mark.parametrize("display", OF_TABLES)
def test_a_comparison_without_a_value_is_drawn(display):
    table = compare(["SLSQP"], [(lambda x: np.nan, [(0, 1)])], max_evals=9, seeds=2)
    drawn = display.from_comparison(table)
    drawn.figure_.draw_without_rendering()
    assert len(drawn.lines_) == 1


def test_a_profiles_band_spans_the_seeds(table):
    by_seed = table[table.optimizer == "SLSQP"].groupby("seed").share.mean()
    band = ProfileDisplay.from_comparison(table, band=1).bands["SLSQP"]
    assert_allclose(band[:, -1], [by_seed.min(), by_seed.max()])
    assert not ProfileDisplay.from_comparison(table, band=None).ax_.collections


def test_a_performance_profile_is_dolan_and_mores():
    costs = {"a": [10, 30, None, None], "b": [20, 10, 50, None]}
    rows = [
        (label, i, 0, Trace(np.array([cost or 1]), np.array([0.0 if cost else 1.0])))
        for label, row in costs.items()
        for i, cost in enumerate(row)
    ]
    table = pd.DataFrame(rows, columns=["optimizer", "problem", "seed", "trace"])
    display = PerformanceProfileDisplay.from_comparison(table)
    assert display.budgets.tolist() == [1, 2, 3, 6]
    assert display.shares["a"].tolist() == [0.25, 0.25, 0.5, 0.5]
    assert display.shares["b"].tolist() == [0.5, 0.75, 0.75, 0.75]


def simulate(x):
    info = {"hz": 10 * x[0], "mode": "bend"}
    return Evaluation(x @ x, constraints={"stress": 1 - x.sum()}, info=info)


def simulated(dim, **keywords):
    opt = RandomSearch(max_evals=40, polish=False, random_state=0)
    return opt.fit(simulate, [(-1, 2)] * dim, **keywords)


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_infeasible_points_are_marked(dim):
    opt = simulated(dim)
    x, fun = opt.history_.x, opt.history_.fun
    rows = np.flatnonzero(x.sum(axis=1) < 1)
    ax = LandscapeDisplay.from_estimator(opt).ax_
    assert_array_equal(dots(ax, "infeasible")[:, 0], x[rows, 0])
    assert len(dots(ax, "evaluations")) == 40 - len(rows) < 40
    ax = ConvergenceDisplay.from_estimator(opt).ax_
    assert_array_equal(dots(ax, "infeasible").T, [rows + 1, fun[rows]])


@pytest.mark.parametrize("dim", [1, 2])
def test_a_landscape_of_a_constraint_or_a_side_output(dim):
    opt, axis = simulated(dim), np.arange(-1, 3)
    total = axis if dim == 1 else axis + axis[:, None]
    stress, hz = (
        LandscapeDisplay.from_estimator(opt, simulate, column=name, resolution=4)
        for name in ("stress", "hz")
    )
    assert_allclose(np.squeeze(stress.values), 1 - total)
    assert_array_equal(np.squeeze(stress.infeasible), total < 1)
    assert_allclose(hz.values[0], 10 * axis)
    assert hz.figure_.axes[-1].get_ylabel() == "hz"
    assert_allclose(
        dots(hz.ax_, "best")[0, 1], [10 * opt.best_x_[0], opt.best_x_[-1]][dim - 1]
    )
    stress.figure_.draw_without_rendering()


def test_the_convergence_of_a_side_output_follows_the_best_point():
    opt = simulated(2)
    (line,) = ConvergenceDisplay.from_estimator(opt, column="hz").lines_
    assert line.get_xydata()[-1].tolist() == [40, opt.result_.info["hz"]]


@pytest.mark.parametrize("display", OF_ESTIMATORS[:2])
@pytest.mark.parametrize(
    ("column", "message"), [("stres", "'stress'"), ("mode", "numbers")]
)
def test_a_column_that_cannot_be_drawn_is_explained(display, column, message):
    with pytest.raises(ValueError, match=message):
        display.from_estimator(simulated(2), column=column)


def test_the_profile_of_a_fit_is_its_likelihood():
    residuals = lambda p: p[0] - np.array([1.0, 2.0, 4.0])
    result = least_squares(residuals, [0.0], effort=0, intervals=0.95)
    assert isinstance(ProfileDisplay.from_result(result), LikelihoodDisplay)


def test_known_points_cost_no_evaluations():
    opt = simulated(2, known=minimize(simulate, [(-1, 2)] * 2, max_evals=30, rng=1))
    (line,) = ConvergenceDisplay.from_estimator(opt).lines_
    assert line.get_xdata()[[0, -1]].tolist() == [1, 40]
    assert line.get_ydata()[0] == opt.history_.best_fun[30]
    assert len(dots(LandscapeDisplay.from_estimator(opt).ax_, "known")) == 30
