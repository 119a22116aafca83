"""What all the plots share: matplotlib on demand, colours and markers."""

from typing import Any

# Okabe and Ito's palette, less its faint yellow, is safe for colour-blind readers.
BLUE, VERMILION = "#0072B2", "#D55E00"
COLOURS = (BLUE, VERMILION, "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
DASHES = ("-", "--", "-.", ":")
MAX_DOTS = 5000  # more would hide the rest of a plot and bloat its file

MINIMUM = {"marker": "o", "c": "white", "edgecolors": "black", "zorder": 3}
FAILED = {"marker": "x", "s": 16, "c": "dimgrey", "linewidths": 1, "zorder": 2}
INFEASIBLE: dict[str, Any] = {
    "marker": "+",
    "s": 22,
    "linewidths": 0.8,
    "alpha": 0.7,
    "zorder": 2,
}
KNOWN = {"marker": "s", "s": 30, "fc": "none", "ec": "black", "linewidths": 0.7}
BEST = {"marker": "*", "s": 220, "c": VERMILION, "edgecolors": "black", "zorder": 4}


def pyplot() -> Any:
    """Import and return matplotlib's pyplot."""
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError(
            "skglobal.plot needs matplotlib: pip install 'skglobal[plot]'"
        ) from error
    return plt


def axes_or_new(ax: Any) -> Any:
    """Return `ax`, or the axes of a new figure."""
    return pyplot().subplots(layout="constrained")[1] if ax is None else ax
