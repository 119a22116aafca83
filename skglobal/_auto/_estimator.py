"""The estimator behind ``minimize``."""

from dataclasses import dataclass
from typing import ClassVar

from skglobal._auto._arm import Arm
from skglobal._auto._basin_hopping import BasinHoppingArm
from skglobal._auto._cmaes import GlobalCMAESArm, LocalCMAESArm
from skglobal._auto._differential_evolution import DifferentialEvolutionArm
from skglobal._auto._hopping import HopArm, MutationArm, SubspaceHopArm
from skglobal._auto._line_search import LineSearchArm
from skglobal._auto._multistart import MultistartArm
from skglobal._auto._noisy import NoisyAutoSearch
from skglobal._auto._polish import PolishArm
from skglobal._auto._search import PortfolioSearch
from skglobal._auto._settings import SETTINGS
from skglobal._auto._surrogate import SurrogateArm, finish_on_models
from skglobal._checks import check_flag, check_number
from skglobal.base import BaseOptimizer
from skglobal.base._run import Run


@dataclass(kw_only=True, repr=False, eq=False)
class AutoSearch(BaseOptimizer):
    """The method to use when in doubt, and the default of :func:`minimize`.

    It opens with a quasi-Newton descent. Then differential evolution, CMA-ES,
    multistart, basin hopping, mutations and line searches take turns, each with a share
    of the budget that follows what it gains. ``history_.phase`` shows which did what.
    With a small budget the steps of :class:`SurrogateSearch` lead, and with a gradient
    basin hopping does.

    With `max_evals` or `max_time` it uses all that it is given. With neither, it
    stops when progress has ceased: soon if it has seen only one basin. It is meant for
    up to 1,000 variables, and refuses more than 5,000.

    Parameters
    ----------
    patience : float, default=1.0
        Scales how long a run without limits goes on after its last progress.
    noisy : bool, default=False
        Whether the same point can give different values. The answer is then the
        point whose mean is estimated to be lowest, `best_fun_` is the mean of fresh
        evaluations there, and ``result_.fun_err`` is its standard error.
    local_method : str, default=None
        A method of :func:`scipy.optimize.minimize` for the descents. Ours, the
        default, can be cut short when it lags, which saves many evaluations.
    max_evals, max_time, on_error, n_jobs, batch_size, asynchronous, eval_timeout, \
pad_batches, random_state, verbose
        As in :class:`BaseOptimizer`, which also lists the fitted attributes.

    Examples
    --------
    >>> from skglobal import AutoSearch
    >>> from skglobal.benchmarks import get_problem
    >>> problem = get_problem("rastrigin", dim=5).moved(0)
    >>> opt = AutoSearch(max_evals=1000, random_state=0).fit(problem)
    >>> round(opt.best_fun_, 9)
    0.0
    """

    patience: float = 1.0
    noisy: bool = False
    local_method: str | None = None

    _arms: ClassVar[tuple[type[Arm], ...]] = (
        SurrogateArm,
        BasinHoppingArm,
        LineSearchArm,
        MultistartArm,
        HopArm,
        SubspaceHopArm,
        MutationArm,
        GlobalCMAESArm,
        LocalCMAESArm,
        DifferentialEvolutionArm,
        PolishArm,
    )

    def _check_params(self, run: Run) -> None:
        check_number("patience", self.patience, above=0)
        if (dim := run.objective.dim) > SETTINGS.max_variables:
            raise ValueError(
                f"AutoSearch takes at most {SETTINGS.max_variables:,} free variables, "
                f"got {dim:,}. For so many, use a local method such as L-BFGS-B."
            )

    def _is_noisy(self) -> bool:
        return check_flag("noisy", self.noisy)

    def _search(self, run: Run) -> str:
        objective, limits = run.objective, run.objective.limits
        if not limits.set_by_user:
            affordable = SETTINGS.max_numbers // objective.space.n_features
            limits.ceiling = min(limits.ceiling, affordable)
        if not self.noisy:
            return PortfolioSearch(run, self._arms, self.patience).search()
        explore = lambda: PortfolioSearch(run, self._arms, self.patience).search()
        return finish_on_models(
            run, NoisyAutoSearch(run, explore, self.patience).search
        )
