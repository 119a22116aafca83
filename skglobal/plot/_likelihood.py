"""The profile likelihood of each parameter of a fit, with the threshold."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
from scipy.interpolate import PchipInterpolator

from skglobal._evaluation.history import log_of
from skglobal._typing import Array
from skglobal.plot._style import BLUE, VERMILION, pyplot
from skglobal.plot._text import add_legend, drawable

COLUMNS = 3
PANEL_SIZE = (2.6, 2.4)  # in inches
POINTS_BETWEEN = 12  # on the curve, for each step of a profile
DECADES = 100  # positive values with a larger ratio get a logarithmic axis
HEADROOM = 1.5  # the top of a panel, in rises of the threshold


class LikelihoodDisplay:
    """The least cost at each value of each parameter, and where that is too high.

    Create it with :meth:`from_result`. A profile that stays below the threshold on one
    side belongs to a parameter that the data do not determine.

    Parameters
    ----------
    profiles : mapping of str to (values, costs)
        The points of each parameter's profile, in order.
    cost, threshold : float
        The cost of the best fit, and that at which an interval ends.
    level : float
        The confidence level of that threshold.

    Attributes
    ----------
    axes_ : ndarray of matplotlib Axes
        One for each parameter.
    figure_ : matplotlib Figure
        Their figure.
    lines_, points_, thresholds_ : list of matplotlib Line2D
        For each parameter the curve, the points that were computed, and the threshold.

    Examples
    --------
    >>> from skglobal import least_squares
    >>> from skglobal.plot import LikelihoodDisplay
    >>> misfit = lambda p: [p["rate"] ** k - y for k, y in enumerate([1, 2.1, 3.9, 8])]
    >>> result = least_squares(misfit, bounds={"rate": (0, 9)}, intervals=0.95, rng=0)
    >>> LikelihoodDisplay.from_result(result).axes_[0].get_xlabel()
    'rate'
    """

    def __init__(
        self,
        profiles: Mapping[str, tuple[Array, Array]],
        cost: float,
        threshold: float,
        level: float,
    ) -> None:
        self.profiles = profiles
        self.cost = cost
        self.threshold = threshold
        self.level = level

    @classmethod
    def from_result(
        cls,
        result: Any,
        *,
        parameters: Sequence[str | int] | None = None,
        ax: Any = None,
        **kwargs: Any,
    ) -> Self:
        """Plot the profiles that a fit has traced, without any call.

        Parameters
        ----------
        result : FitResult
            That of a fit with ``intervals``, or the ``infodict`` of such a `curve_fit`.
        parameters : sequence of str or int, optional
            Which to draw, by name or position. The default is all that have a profile.
        ax, **kwargs
            As in :meth:`plot`.

        Returns
        -------
        LikelihoodDisplay
        """
        result = result.get("result", result)
        if not any(len(values) > 1 for values, _ in result.get("profiles", ())):
            raise ValueError(
                "This result has no profiles. Fit with intervals=0.95, and with a "
                "budget that leaves room for them."
            )
        variables, profiles = log_of(result.history).variables, result.profiles
        if parameters is None:
            parameters = [
                i for i, (values, _) in enumerate(profiles) if len(values) > 1
            ]
        find = lambda p: (
            variables.position(p, "parameters") if isinstance(p, str) else p
        )
        names = variables.names or [f"x[{i}]" for i in range(len(profiles))]
        chosen = {names[i]: profiles[i] for i in map(find, parameters)}
        return cls(chosen, result.cost, result.threshold, result.level).plot(
            ax, **kwargs
        )

    def plot(self, ax: Any = None, **kwargs: Any) -> Self:
        """Draw a panel for each parameter.

        Parameters
        ----------
        ax : matplotlib Axes or an array of them, optional
            One for each parameter. The default is a new figure.
        **kwargs
            Passed to matplotlib's ``plot`` for the curves.

        Returns
        -------
        self
        """
        n, rise = len(self.profiles), self.threshold - self.cost
        self.axes_ = _new_panels(n) if ax is None else np.ravel(ax)
        if len(self.axes_) != n:
            raise ValueError(f"ax must hold {n} Axes, got {len(self.axes_)}.")
        self.figure_ = self.axes_[0].figure
        self.lines_, self.points_, self.thresholds_ = [], [], []
        panels = zip(self.axes_, self.profiles.items(), strict=True)
        for panel, (name, (values, costs)) in panels:
            is_log = values[-1] > DECADES * values[0] > 0
            self.lines_ += panel.plot(*self._curve(values, costs, is_log), c=BLUE)
            self.lines_[-1].set(**kwargs)
            colour = self.lines_[-1].get_color()
            self.points_ += panel.plot(values, costs, ".", c=colour)
            label = f"{100 * self.level:g}% threshold"
            line = panel.axhline(self.threshold, c=VERMILION, ls="--", label=label)
            self.thresholds_.append(line)
            panel.set(xlabel=drawable(name), xscale="log" if is_log else "linear")
            panel.set_ylim(self.cost - rise / 10, self.cost + HEADROOM * rise)
        self.axes_[0].set_ylabel("Least cost")
        add_legend(self.axes_[0], loc="upper center", frameon=False)
        return self

    def _curve(self, values: Array, costs: Array, is_log: bool) -> tuple[Array, Array]:
        """Interpolate the signed root of the rise, which is straight for a parabola."""
        places = np.log(values) if is_log else values
        if len(places) < 2 or not (np.diff(places) > 0).all():
            return values, costs
        steps = np.linspace(0, len(places) - 1, POINTS_BETWEEN * (len(places) - 1) + 1)
        dense = np.interp(steps, np.arange(len(places)), places)
        sides = np.sign(places - places[costs.argmin()])
        roots = PchipInterpolator(places, sides * np.sqrt(costs - costs.min()))(dense)
        return np.exp(dense) if is_log else dense, costs.min() + roots**2


def _new_panels(n: int) -> Array:
    shape = math.ceil(n / COLUMNS), min(n, COLUMNS)
    size = np.multiply(PANEL_SIZE, shape[::-1]) + 0.6  # room for the labels
    figure = pyplot().figure(figsize=size, layout="constrained")
    panels = figure.subplots(*shape, sharey=True, squeeze=False).ravel()
    for unused in panels[n:]:
        unused.remove()
    return panels[:n]
