"""Draw the parts of a landscape: a map of two variables, or a panel for one."""

from math import ceil
from typing import Any

import numpy as np

from skglobal._typing import Array
from skglobal.plot._dots import Dots
from skglobal.plot._style import BEST, BLUE, FAILED, MINIMUM, axes_or_new, pyplot
from skglobal.plot._text import add_legend

MAX_COLUMNS = 4
PANEL_INCHES = (3.0, 2.5)
N_LEVELS = 12
# A panel ends at this quantile of its values, so that a few huge ones flatten nothing.
TOP_QUANTILE = 0.95


def panels(ax: Any, n: int) -> list[Any]:
    """Return `n` axes: those given, parts of the one given, or new ones."""
    if ax is not None and np.size(ax) > 1:
        if np.size(ax) != n:
            raise ValueError(f"ax must be one Axes or {n} of them, got {np.size(ax)}.")
        return list(np.ravel(ax))
    ax = ax if ax is None else np.ravel(ax)[0]
    if n == 1:
        return [axes_or_new(ax)]
    n_rows = ceil(n / MAX_COLUMNS) if ax is None else round(n**0.5)
    n_columns = ceil(n / n_rows)
    if ax is None:
        size = np.multiply(PANEL_INCHES, (n_columns, n_rows))
        figure = pyplot().figure(figsize=size, layout="constrained")
        cells = figure.add_gridspec(n_rows, n_columns)
    else:
        ax.set_axis_off()
        figure, cells = ax.figure, ax.get_subplotspec().subgridspec(n_rows, n_columns)
    return [figure.add_subplot(cells[i]) for i in range(n)]


def draw_map(
    ax: Any, dots: Dots, grid: dict[int, Array], values: Array | None, infeasible: Any
) -> None:
    """Draw contours under the evaluations, or else colour those by their values."""
    from matplotlib.colors import BoundaryNorm

    variables, (xs, ys), choices = list(grid), grid.values(), dots.choices
    places = dots.x[:, variables]
    levels = _levels(dots.heights if values is None else values)
    levels, form = _with_short_labels(levels)
    colours = {"cmap": "viridis", "norm": BoundaryNorm(levels, 256)}
    if values is None:
        shading = dots.scatter(ax, places, colours, s=14)
    else:
        values = np.ma.masked_invalid(values)
        if choices.keys() & grid.keys():  # nothing lies between two values of a choice
            shading = ax.pcolormesh(xs, ys, values, **colours, alpha=0.55)
        else:
            shading = ax.contourf(xs, ys, values, levels, **colours, alpha=0.55)
        if _is_mixed(infeasible):
            veil = np.ma.masked_equal(infeasible, False)
            ax.pcolormesh(xs, ys, veil, cmap="Greys", vmin=1, vmax=2, alpha=0.6)
        dots.scatter(ax, places, s=6, c="black", alpha=0.7)
    if (failed := ~np.isfinite(dots.heights)).any():
        ax.scatter(*places[failed].T, label="no value", **FAILED)
    ax.figure.colorbar(shading, ax=ax, label=dots.label, format=form)
    _mark(ax, dots.result.xl[:, variables].T, dots.result.x[variables])
    x_pad, y_pad = (0.5 * (i in choices) for i in variables)
    ax.set(xlim=(xs[0] - x_pad, xs[-1] + x_pad), ylim=(ys[0] - y_pad, ys[-1] + y_pad))


def draw_slice(
    ax: Any,
    dots: Dots,
    grid: dict[int, Array],
    variable: int,
    curve: Array | None,
    infeasible: Any,
) -> None:
    """Draw the value against one variable: the curve, the evaluations, or both."""
    result, xs = dots.result, grid[variable]
    minima = np.array([result.xl[:, variable], dots.of_minima])
    if curve is not None:
        label = (
            (dots.column or "objective")
            if len(grid) == 1
            else "slice through the best point"
        )
        ax.plot(
            xs, curve, "o" if variable in dots.choices else "-", c=BLUE, label=label
        )
        if _is_mixed(infeasible):
            style = {"color": "grey", "alpha": 0.2, "lw": 0, "step": "mid"}
            ax.fill_between(
                xs, 0, infeasible, transform=ax.get_xaxis_transform(), **style
            )
    if curve is None or len(grid) == 1:
        places = np.column_stack([dots.x[:, variable], dots.heights])
        dots.scatter(ax, places, s=10, c="dimgrey", alpha=0.6)
    else:
        minima = minima[:, :0]  # they lie off the slice
    _mark(ax, minima, (result.x[variable], dots.of_best))
    ax.update_datalim([(x, 0) for x in xs[[0, -1]]], updatey=False)
    ax.set_ylabel(dots.label)
    _trim_top(
        ax, dots.heights if curve is None else curve, np.append(minima[1], dots.of_best)
    )


def add_legend_above(axes: list[Any]) -> None:
    """Put one legend above the first axes, without making that one any wider."""
    legend = add_legend(
        axes[0],
        [*axes[0].lines, *axes[0].collections],
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=6 if len(axes) > 1 else 4,
        frameon=False,
        handletextpad=0.2,
        columnspacing=1,
    )
    if len(axes) > 1:
        legend.set_in_layout(False)
        axes[0].set_title(" ", pad=14)  # keeps the room free


def _mark(ax: Any, minima: Array, best: Any) -> None:
    if n_minima := minima.shape[1]:
        size = np.clip(2000 / n_minima, 8, 36)  # hundreds must not merge
        ax.scatter(*minima, s=size, label="minima", clip_on=False, **MINIMUM)
    ax.scatter(*best, label="best", clip_on=False, **BEST)


def _is_mixed(infeasible: Any) -> bool:
    """Say whether to shade it. No grid point meets an equality, which shows nothing."""
    return infeasible is not None and infeasible.any() and not infeasible.all()


def _levels(values: Array) -> Array:
    """Give each colour an equal share of the values, however skewed they are."""
    finite = values[np.isfinite(values)]
    if not finite.size or np.ptp(finite) == 0:
        centre = finite[0] if finite.size else 0.0
        return centre + max(abs(centre), 1.0) * np.array([-0.5, 0.5])
    return np.unique(np.quantile(finite, np.linspace(0, 1, N_LEVELS + 1)))


def _with_short_labels(levels: Array) -> tuple[Array, str]:
    """Return the shortest format that tells most levels apart, and those levels."""
    for digits in range(3, 18):
        form = f"%.{digits}g"
        by_label = {form % level: level for level in levels}
        if len(by_label) > len(levels) / 2:
            break
    return np.array([levels[0], *list(by_label.values())[1:]]), form


def _trim_top(ax: Any, values: Array, marked: Array) -> None:
    finite, marked = values[np.isfinite(values)], marked[np.isfinite(marked)]
    if not finite.size:
        return
    low = marked.min(initial=finite.min())
    high = marked.max(initial=np.quantile(finite, TOP_QUANTILE))
    if finite.max() - low > 2 * (high - low) > 0:
        ax.set_ylim(low - 0.05 * (high - low), high + 0.05 * (high - low))
