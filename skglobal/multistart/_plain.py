"""Plain multistart."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from skglobal._checks import check_choice, check_flag
from skglobal._minima.archive import MinimaArchive
from skglobal._typing import Array
from skglobal.base import BaseOptimizer
from skglobal.base._run import Run
from skglobal.multistart._stopping import STOPPING_RULES

# Given a sample, returns the row of the minimum that it leads to, if any, and whether
# a descent was made.
Trial = Callable[[Array], tuple[int | None, bool]]


@dataclass(kw_only=True, repr=False, eq=False)
class Multistart(BaseOptimizer):
    """Descend from uniform samples until new minima stop appearing.

    The baseline of :class:`AdaptiveMultistart`, which finds the same minima with
    fewer descents.

    Parameters
    ----------
    stopping : {"double-box", "boender-kan", "observables", "expected-minimizers"}, \
default="double-box"
        The rule that ends the search.
    extensions : bool, default=True
        Whether the rule is kept from firing after a few samples, and from waiting
        far longer than usual. False gives the rule alone.
    local_method : str, default=None
        A method of :func:`scipy.optimize.minimize`. By default, a quasi-Newton
        descent that stays in the basin where it starts.
    max_evals, max_time, on_error, n_jobs, batch_size, asynchronous, eval_timeout, \
pad_batches, random_state, verbose
        As in :class:`BaseOptimizer`, which also lists the fitted attributes.

    Examples
    --------
    >>> from skglobal import Multistart
    >>> opt = Multistart(random_state=0).fit(lambda x: -x[0] ** 2, [(-1, 2)])
    >>> opt.minima_fun_
    array([-4., -1.])
    """

    stopping: str = "double-box"
    extensions: bool = True
    local_method: str | None = None

    def _check_params(self, run: Run) -> None:
        check_choice("stopping", self.stopping, STOPPING_RULES)
        check_flag("extensions", self.extensions)

    def _make_trial(self, run: Run) -> Trial:
        return lambda x: (run.descend(x).minimum, True)

    def _search(self, run: Run) -> str:
        objective, trial = run.objective, self._make_trial(run)
        counts = partial(_counts, run.minima)
        rule = STOPPING_RULES[self.stopping](run.rng, self.extensions, counts)
        starts = list(objective.starts)

        def try_samples() -> None:
            while starts or not rule.is_met:
                x = starts.pop(0) if starts else run.rng.random(objective.dim)
                row, has_descended = trial(objective.domain.project(x))
                original = None if row is None else run.minima.original[row]
                rule.record(original, has_descended)
                objective.count_iteration()

        run.run_copies(try_samples)
        return (
            f"The {self.stopping} rule was met after {rule.n_trials} samples; "
            "further minima may exist."
        )


def _counts(minima: MinimaArchive, row: int) -> bool:
    """Say whether a row is listed, and is not the lowest step so far of a staircase."""
    if row in minima.plateaus and len(set(minima.values[[*minima.plateaus]])) > 2:
        return False  # Two levels may be a cap and a flat bottom.
    return minima.counts(row)
