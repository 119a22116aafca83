"""The record of a run's improvements, from which any smaller budget can be read."""

import json
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skglobal._typing import Array
from skglobal.base._scoring.settings import SETTINGS

ABSOLUTE_GAPS = np.geomspace(
    SETTINGS.first_absolute_gap, SETTINGS.last_gap, SETTINGS.n_targets
)


@dataclass(frozen=True, eq=False, repr=False)
class Trace:
    """When a run changed its best feasible point, and how good each point was.

    ``str(trace)`` is all of it as JSON, which is what a saved table holds.

    Parameters
    ----------
    evals : ndarray of shape (k,)
        The number of each evaluation that gave a new best point, counting from 1.
    gaps : ndarray of shape (k,)
        How far above the optimum each of those points was. Under noise this is by
        the problem's `true_func`, so it may also rise.
    targets : ndarray of shape (m,), optional
        The gaps that the run is scored on. The default is 51 from 1e2 to 1e-8.
    tolerance : float, default=1e-6
        The gap that counts as a success.

    Examples
    --------
    >>> import numpy as np
    >>> from skglobal.benchmarks import Trace
    >>> trace = Trace(np.array([1, 20, 75]), np.array([30.0, 0.5, 1e-9]))
    >>> trace.gap(50), trace.evals_to(1e-6), trace.share(75)
    (0.5, 75.0, 1.0)
    """

    evals: Array
    gaps: Array
    targets: Any = tuple(ABSOLUTE_GAPS.tolist())
    tolerance: float = SETTINGS.success_gap

    def __repr__(self) -> str:
        return f"<Trace: {len(self.evals)} improvements>"

    def __str__(self) -> str:
        values = {each.name: getattr(self, each.name) for each in fields(self)}
        return json.dumps(values, default=lambda numbers: numbers.tolist())

    def gap(self, max_evals: ArrayLike = np.inf) -> Any:
        """Return the gap after a budget, or each of several; inf if there is none."""
        n_improvements = np.searchsorted(self.evals, max_evals, side="right")
        return _plain(np.append(np.inf, self.gaps)[n_improvements])

    def evals_to(self, gap: ArrayLike | None = None) -> Any:
        """Return the evaluations that it took to come within `gap` and stay, or inf.

        `gap` may be several, and is by default the `tolerance`.
        """
        worst_to_come = np.maximum.accumulate(self.gaps[::-1])[::-1]
        gap = self.tolerance if gap is None else gap
        first = np.searchsorted(-worst_to_come, np.negative(gap))
        return _plain(np.append(self.evals, np.inf)[first])

    def share(
        self, max_evals: ArrayLike = np.inf, targets: ArrayLike | None = None
    ) -> Any:
        """Return the share of the targets reached after a budget, or each of several.

        `targets` are gaps, to be used in place of the trace's own.
        """
        targets = np.ravel(self.targets if targets is None else targets)
        return _plain(np.less_equal.outer(self.gap(max_evals), targets).mean(axis=-1))


def _plain(values: Any) -> Any:
    return values if np.ndim(values) else float(values)
