"""Kanemitsu's multistart with a taboo step."""

from dataclasses import dataclass
from functools import partial

from skglobal._checks import check_choice, check_count, check_number
from skglobal.base import BaseOptimizer
from skglobal.base._run import Run
from skglobal.multistart import _taboo_steps as steps
from skglobal.multistart._settings import SETTINGS


@dataclass(kw_only=True, repr=False, eq=False)
class TabooMultistart(BaseOptimizer):
    """Descend from the best samples, dropping those that lead to a known minimum.

    After each new minimum, the taboo step moves towards it from every remaining
    candidate, and drops the candidate if the objective never rises on the way.
    The search ends when no candidate is left.

    Parameters
    ----------
    n_samples : int, default=None
        Uniform samples to draw. By default 100 for each variable, but at most a
        quarter of `max_evals`.
    n_candidates : int, default=None
        How many of the lowest samples are kept. By default a quarter.
    n_concentrated : int, default=None
        How many of the highest candidates are first moved downhill by a line
        search. By default a fifth.
    step : float, default=0.03
        The length of a move in the taboo step, as a fraction of the box. It
        should be shorter than the narrowest hill.
    radius : float, default=0.05
        The radius around a minimum within which a point surely leads to it.
    basin_test : {"taboo", "hill-valley", None}, default="taboo"
        The taboo step, Ursem's cheaper and coarser test at three points, or a
        descent from every candidate.
    local_method : str, default=None
        A method of :func:`scipy.optimize.minimize`. By default, a quasi-Newton
        descent that stays in the basin where it starts.
    max_evals, max_time, on_error, n_jobs, batch_size, asynchronous, eval_timeout, \
pad_batches, random_state, verbose
        As in :class:`BaseOptimizer`, which also lists the fitted attributes.

    References
    ----------
    H. Kanemitsu, "Multistart Local Search Continuous Global Optimization Method
    with a Taboo Step and its Condition for Finding the Global Optimum", 2011.

    Examples
    --------
    >>> from skglobal import TabooMultistart
    >>> def himmelblau(x):
    ...     return (x[0] ** 2 + x[1] - 11) ** 2 + (x[0] + x[1] ** 2 - 7) ** 2
    >>> opt = TabooMultistart(random_state=0).fit(himmelblau, [(-5, 5)] * 2)
    >>> sorted(opt.minima_.round(2).tolist())
    [[-3.78, -3.28], [-2.81, 3.13], [3.0, 2.0], [3.58, -1.85]]
    """

    n_samples: int | None = None
    n_candidates: int | None = None
    n_concentrated: int | None = None
    step: float = 0.03
    radius: float = 0.05
    basin_test: str | None = "taboo"
    local_method: str | None = None

    def _check_params(self, run: Run) -> None:
        check_number("step", self.step, above=0, at_most=1)
        check_number("radius", self.radius, above=0, at_most=1)
        check_choice("basin_test", self.basin_test, ("taboo", "hill-valley", None))
        self._sizes(run)

    def _sizes(self, run: Run) -> tuple[int, int, int]:
        """Return the paper's N, Ns and Nc, with defaults that fit those given."""
        n, ns, nc = (
            0 if size is None else check_count(name, size, least=least)
            for name, size, least in [
                ("n_samples", self.n_samples, 1),
                ("n_candidates", self.n_candidates, 1),
                ("n_concentrated", self.n_concentrated, 0),
            ]
        )
        if not n:
            affordable = SETTINGS.sample_share * run.objective.limits.ceiling
            wanted = SETTINGS.samples_per_variable * run.objective.dim
            n = max(int(min(wanted, affordable)), ns, nc, 1)
        ns = ns or min(max(n // SETTINGS.samples_per_candidate, nc, 1), n)
        if self.n_concentrated is None:
            nc = ns // SETTINGS.candidates_per_concentrated
        if not nc <= ns <= n:
            raise ValueError(
                "n_concentrated <= n_candidates <= n_samples must hold, "
                f"got {nc}, {ns} and {n}."
            )
        return n, ns, nc

    def _search(self, run: Run) -> str:
        n_samples, n_candidates, n_concentrated = self._sizes(run)
        tests: dict[str | None, steps.BasinTest] = {
            "taboo": partial(steps.taboo_test, step=self.step, radius=self.radius),
            "hill-valley": steps.hill_valley_test,
        }
        with run.objective.scheduler.overlapping():
            candidates = steps.select_candidates(run, n_samples, n_candidates)
            steps.concentrate(run, candidates, n_concentrated)
            steps.descend_from_all(run, candidates, tests.get(self.basin_test))
        return "No candidate is left; further minima may exist."
