"""The estimator behind ``minimize``."""

from functools import partial
from typing import Any

from skglobal._auto._arm import Arm
from skglobal._auto._basin_hopping import BasinHoppingArm
from skglobal._auto._cmaes import GlobalCMAESArm, LocalCMAESArm
from skglobal._auto._descents import Descents
from skglobal._auto._differential_evolution import DifferentialEvolutionArm
from skglobal._auto._line_search import LineSearchArm
from skglobal._auto._multistart import MultistartArm
from skglobal._auto._noisy import NoisyAutoSearch
from skglobal._auto._polish import PolishArm
from skglobal._auto._portfolio import Portfolio
from skglobal._auto._subspace import MutationArm, SubspaceHoppingArm
from skglobal._checks import check_flag, check_number
from skglobal._typing import Seed
from skglobal.base import BaseOptimizer
from skglobal.base._run import Run
from skglobal.surrogate._driver import Driver
from skglobal.surrogate._settings import Settings

# Beyond these a surrogate's own time would surprise the user of a cheap objective.
_MAX_SURROGATE_EVALS, _MAX_SURROGATE_VARIABLES = 500, 20
# A descent keeps matrices of d by d numbers, each of which has 200 MB at this size.
_MAX_VARIABLES = 5000
_MAX_NUMBERS = 10**8  # in the history of a run without limits, which is 800 MB


class AutoSearch(BaseOptimizer):
    """The method to use when in doubt, and the default of :func:`minimize`.

    It opens with a quasi-Newton descent. Then differential evolution, CMA-ES,
    multistart, basin hopping, mutations and line searches take turns, each with a share
    of the budget that follows what it gains. ``history_.phase`` shows which did what.
    With at most 50 evaluations a variable, it searches as :class:`SurrogateSearch`.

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

    # The ablation in tests/benchmarks overrides these three.
    _arms: tuple[type[Arm], ...] = (
        LineSearchArm,
        MultistartArm,
        BasinHoppingArm,
        SubspaceHoppingArm,
        MutationArm,
        GlobalCMAESArm,
        LocalCMAESArm,
        DifferentialEvolutionArm,
        PolishArm,
    )
    _opens_with_descent = True
    _tiny_budget = 50  # evaluations for each variable

    def __init__(
        self,
        *,
        patience: float = 1.0,
        noisy: bool = False,
        local_method: str | None = None,
        max_evals: int | None = None,
        max_time: float | None = None,
        on_error: str = "raise",
        n_jobs: Any = None,
        batch_size: int | None = None,
        asynchronous: bool = False,
        eval_timeout: float | None = None,
        pad_batches: bool = False,
        random_state: Seed = None,
        verbose: int = 0,
    ) -> None:
        super().__init__(
            max_evals=max_evals,
            max_time=max_time,
            on_error=on_error,
            n_jobs=n_jobs,
            batch_size=batch_size,
            asynchronous=asynchronous,
            eval_timeout=eval_timeout,
            pad_batches=pad_batches,
            random_state=random_state,
            verbose=verbose,
        )
        self.patience = patience
        self.noisy = noisy
        self.local_method = local_method

    def _check_params(self, run: Run) -> None:
        check_number("patience", self.patience, above=0)
        if (dim := run.objective.dim) > _MAX_VARIABLES:
            raise ValueError(
                f"AutoSearch takes at most {_MAX_VARIABLES:,} free variables, got "
                f"{dim:,}. For so many, use a local method such as SciPy's L-BFGS-B."
            )

    def _is_short_of_evaluations(self, run: Run) -> bool:
        """Say whether the budget is too small for finite differences."""
        objective = run.objective
        tiny = min(self._tiny_budget * objective.dim, _MAX_SURROGATE_EVALS)
        return (
            objective.remaining <= tiny
            and objective.dim <= _MAX_SURROGATE_VARIABLES
            and not objective.has_gradient
            and not objective.is_constrained
        )

    def _is_noisy(self) -> bool:
        return check_flag("noisy", self.noisy)

    def _search(self, run: Run) -> str:
        limits = run.objective.limits
        if not limits.set_by_user:
            affordable = _MAX_NUMBERS // run.objective.space.n_features
            limits.ceiling = min(limits.ceiling, affordable)
        if self._is_short_of_evaluations(run):
            return Driver(run, Settings(noisy=self.noisy)).search()
        if self.noisy:
            explore = partial(self._run_portfolio, run)
            return NoisyAutoSearch(run, explore, self.patience).search()
        return self._run_portfolio(run)

    def _run_portfolio(self, run: Run) -> str:
        descents = Descents(run, self.patience)
        arms = [arm(run, descents) for arm in self._arms]
        portfolio = Portfolio(run, descents, arms)
        return portfolio.search(opens_with_descent=self._opens_with_descent)
