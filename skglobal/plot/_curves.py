"""Draw a curve for each run or optimiser, with a band across its seeds."""

from typing import Any

import numpy as np

from skglobal._checks import check_number
from skglobal._typing import Array
from skglobal.plot._style import COLOURS, DASHES
from skglobal.plot._text import add_legend

# The two lengths share no factor, so no pair comes twice.
LINE_STYLES = list(zip(COLOURS * len(DASHES), DASHES * len(COLOURS), strict=True))


def draw_steps(
    ax: Any, x: Any, y: Any, label: str, overrides: dict[str, Any], band: Any = None
) -> Any:
    """Draw a staircase, and a `band` of two more that bound it."""
    from matplotlib.cbook import normalize_kwargs
    from matplotlib.lines import Line2D

    colour, dashes = _style_of(ax, str(label))
    style = {"color": colour, "linestyle": dashes, "label": label, "linewidth": 2}
    style |= {"drawstyle": "steps-post"}
    (line,) = ax.plot(x, y, **style | normalize_kwargs(overrides, Line2D))
    if band is not None:
        ax.fill_between(x, *band, step="post", color=line.get_color(), alpha=0.15, lw=0)
    return line


def band_of(curves: Any, band: float | None) -> Array | None:
    """Return the two edges between which the central share `band` of curves lie."""
    if band is None:
        return None
    half = check_number("band", band, above=0, at_most=1) / 2
    if len(curves) < 2:
        return None
    # Interpolation would turn infinite values into NaN.
    return np.quantile(curves, [0.5 - half, 0.5 + half], axis=0, method="inverted_cdf")


def finish(ax: Any, artists: Any) -> None:
    """Add the grid, and a legend that takes no room from the axes."""
    ax.grid(alpha=0.3)
    add_legend(ax, artists).set_in_layout(False)


def _style_of(ax: Any, label: str) -> tuple[Any, str]:
    """Return the label's colour and dashes in another panel, or else unused ones."""
    lines = [line for axes in ax.figure.axes for line in axes.lines]
    taken = [(line.get_color(), line.get_linestyle()) for line in lines]
    labels = [line.get_label() for line in lines]
    if label in labels and label not in (line.get_label() for line in ax.lines):
        return taken[labels.index(label)]
    return min(LINE_STYLES, key=[(str(c), dashes) for c, dashes in taken].count)
