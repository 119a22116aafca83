"""The target values against which every optimiser is scored on a problem."""

import warnings
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from skglobal._checks import check_choice
from skglobal._problem.problem import Problem
from skglobal._problem.stacklevel import user_stacklevel
from skglobal._record.evaluation import as_numbers
from skglobal._typing import Array
from skglobal.base._scoring.measure import Measurement
from skglobal.base._scoring.reference import Reference
from skglobal.base._scoring.settings import SETTINGS
from skglobal.base._scoring.trace import ABSOLUTE_GAPS, Trace

RELATIVE_GAPS = np.geomspace(1, SETTINGS.last_gap, SETTINGS.n_targets)
GAPS_BEYOND = -np.geomspace(SETTINGS.first_gap_beyond, 1, SETTINGS.n_targets_beyond)


def check_targets(targets: Any) -> None:
    """Refuse what is neither a kind of targets nor a list of gaps."""
    if isinstance(targets, str):
        check_choice("targets", targets, ("relative", "absolute"))
        return
    gaps = as_numbers(targets)
    if gaps is None or not gaps.size or not ((gaps >= 0) & (gaps < np.inf)).all():
        raise ValueError(
            "targets must be 'relative', 'absolute' or gaps to the optimum, which are "
            f"finite and not negative; got {targets!r}."
        )


@dataclass(frozen=True)
class Targets:
    """The `gaps` above an `optimum`, easiest first, and a success's `tolerance`."""

    optimum: float
    gaps: Array
    tolerance: float

    @classmethod
    def of(
        cls, reference: Reference, optimum: float, kind: Any, *, beyond: bool = False
    ) -> Self:
        """Return the targets; with `beyond`, also some below an estimated optimum."""
        scale = reference.scale(optimum)
        if not isinstance(kind, str):
            gaps = np.sort(np.array(kind, float), axis=None)[::-1]
            tolerance = float(gaps[-1])
        elif kind == "absolute":
            gaps, tolerance = ABSOLUTE_GAPS, SETTINGS.success_gap
        else:
            gaps, tolerance = scale * RELATIVE_GAPS, scale * SETTINGS.success_gap
        if beyond:
            gaps = np.append(gaps, scale * GAPS_BEYOND)
        return cls(optimum, gaps, tolerance)

    def trace(self, run: Measurement) -> Trace:
        """Return a run's gaps. None is negative, unless a target is."""
        gaps = np.maximum(run.values - self.optimum, min(self.gaps[-1], 0))
        return Trace(run.evals, gaps, self.gaps, self.tolerance)


def warn_if_misleading(problem: Problem, reference: Reference, least: float) -> None:
    """Warn of noise that is scored as it is, and of an `f_min` that a run beat."""
    optimum = least if problem.f_min is None else problem.f_min
    scale = reference.scale(optimum)
    # A stated optimum is rounded, and the tolerance of a constraint allows more.
    rounding = SETTINGS.success_gap * min(abs(optimum), scale)
    share = SETTINGS.constrained_gap if reference.is_constrained else SETTINGS.last_gap
    if reference.spread > scale * SETTINGS.last_gap:
        warn(
            f"{problem!r} gave values that differ by {reference.spread:.2g} at one "
            "point, so its scores reward lucky values. Give the function without noise "
            "as Problem(true_func=...)."
        )
    elif least < optimum - max(rounding, share * scale):
        warn(
            f"{problem!r} reached {least:.10g}, which is below its f_min, so worse "
            "runs score as well as that one. Correct f_min, or leave it out."
        )


def warn_of_guess(what: str) -> None:
    """Warn that a success rate is measured against an estimated optimum."""
    warn(
        f"No f_min is known for {what}, so a success only means matching the lowest "
        "value that was found, which is a guess at the optimum."
    )


def warn(message: str) -> None:
    """Warn at the user's line."""
    warnings.warn(message, stacklevel=user_stacklevel())
