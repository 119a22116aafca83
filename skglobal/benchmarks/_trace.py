"""The record of a run's improvements, from which any smaller budget can be read."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skglobal._typing import Array

# The targets of the COCO platform's BBOB benchmark: five a decade.
TARGET_GAPS = np.logspace(2, -8, 51)


@dataclass(frozen=True, eq=False, repr=False)
class Trace:
    """When a run improved on its best feasible value, and to what.

    Parameters
    ----------
    evals : ndarray of shape (k,)
        The number of each evaluation that improved, counting from 1.
    gaps : ndarray of shape (k,)
        How far above the optimum each of those values was.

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

    def __repr__(self) -> str:
        return f"<Trace: {len(self.evals)} improvements>"

    def gap(self, max_evals: ArrayLike = np.inf) -> Any:
        """Return the least gap within a budget, or each of several; inf if none."""
        n_improvements = np.searchsorted(self.evals, max_evals, side="right")
        return _plain(np.append(np.inf, self.gaps)[n_improvements])

    def evals_to(self, gap: float) -> float:
        """Return the evaluations that it took to come within `gap`, or infinity."""
        evals = self.evals[self.gaps <= gap]
        return float(evals[0]) if len(evals) else np.inf

    def share(
        self, max_evals: ArrayLike = np.inf, targets: ArrayLike | None = None
    ) -> Any:
        """Return the share of the targets reached within a budget, or each of several.

        The default `targets` are 51 gaps from 1e2 to 1e-8, even in the logarithm.
        """
        targets = TARGET_GAPS if targets is None else np.ravel(targets)
        return _plain(np.less_equal.outer(self.gap(max_evals), targets).mean(axis=-1))


def _plain(values: Any) -> Any:
    return values if np.ndim(values) else float(values)
