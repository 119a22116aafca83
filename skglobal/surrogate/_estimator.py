"""The stochastic response surface method, with a modified landscape."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from os import PathLike
from typing import Any, Self

from sklearn.exceptions import NotFittedError

from skglobal._checks import check_count, check_flag, draw_seed
from skglobal._constraints.constraints import FEASIBLE
from skglobal._problem.space import Space
from skglobal.base import BaseOptimizer
from skglobal.base._run import Run
from skglobal.surrogate._ask_tell import AskTellState
from skglobal.surrogate._ask_tell_log import AskTellLog
from skglobal.surrogate._driver import Driver
from skglobal.surrogate._landscape import Landscape
from skglobal.surrogate._parameters import Parameters
from skglobal.surrogate._surface import least_samples


@dataclass(kw_only=True, repr=False, eq=False)
class SurrogateSearch(BaseOptimizer):
    """Choose each point from models of the values so far, for a costly objective.

    Global steps draw candidates around the best point, and weigh what a surrogate
    predicts against the distance from earlier points. Local steps minimise a
    Gaussian process within a trust region. When neither gains, the search restarts.
    If the function returns an :class:`Evaluation` with constraints, each of them is
    modelled too. The parameters from `surrogate` to `dycors` then do not apply.

    Use `fit` for a Python function, and `start`, `ask` and `tell` for work done
    elsewhere. With neither `max_evals` nor `max_time`, `fit` ends after three
    restarts in a row that find nothing lower, or 1,000 evaluations.

    Parameters
    ----------
    surrogate : {"rbf", "gp"} or regressor, default="rbf"
        The model of the global steps: a cubic :class:`RBFRegressor`, a Gaussian
        process with a Matérn kernel, or any scikit-learn regressor. A clone is
        fitted to points in the unit box and to values between 0 and 1; a periodic
        variable comes as a cosine and a sine. A regressor's
        own parameters can be tuned by nested names, such as ``surrogate__alpha``.
    landscape : {"linear", "quadratic"}, callable or None, default="linear"
        The function g by which values above `threshold` are flattened before the
        surrogate sees them: g(u) = u gives a logarithm and g(u) = u² an
        arctangent. A callable must not decrease, and have g(0) = 0. Each value
        becomes the integral of ``1 / (g(max(u - threshold, 0)) + temperature)``.
    threshold : "adaptive" or float, default="adaptive"
        The value above which the landscape is modified; "adaptive" is the least
        value since the last restart.
    temperature : "auto" or float, default="auto"
        The lower it is, the more the landscape is flattened. "auto" is 1 with the
        values measured in units of their spread, so that their scale is immaterial.
    refine : bool, default=True
        Whether to take local steps. False is the method of the paper, which finds
        good basins but few digits.
    dycors : bool, default=None
        Whether a global step moves only some coordinates, and ever fewer. By
        default it does, except with ``refine=False`` and up to 10 variables.
    n_initial : int, default=None
        The size of the design with which each start begins, `x0` and earlier
        measurements included. By default 2(d + 1), or less on a tiny budget.
    noisy : bool, default=False
        Whether the same point can give different values. The values are then
        smoothed, and `best_x_` is the point with the best estimate. `fit` spends its
        last evaluations there: `best_fun_` is their mean, with the standard error
        ``result_.fun_err``. After `tell` both come from a regression on the
        nearest values, and the error is NaN while there are too few.
    max_evals, max_time, on_error, n_jobs, batch_size, asynchronous, eval_timeout, \
pad_batches, random_state, verbose
        As in :class:`BaseOptimizer`, which also lists the fitted attributes.

    Attributes
    ----------
    pending_ : ndarray of shape (k, d), or list
        After `start`, the points that were asked for and not yet told, as `ask`
        returned them.

    References
    ----------
    M. C. H. Choi and V. Karumanchi, "Landscape Modification Meets Surrogate
    Optimization: Towards Developing an Improved Stochastic Response Surface Method".

    Examples
    --------
    >>> from skglobal import SurrogateSearch
    >>> def costly(x):
    ...     return (x[0] - 0.7) ** 2 + (x[0] * x[1] - 0.21) ** 2
    >>> opt = SurrogateSearch(max_evals=50, random_state=0)
    >>> opt.fit(costly, [(0, 2)] * 2).best_x_.round(3)
    array([0.7, 0.3])

    The same, four experiments at a time:

    >>> opt = SurrogateSearch(max_evals=80, random_state=0).start([(0, 2)] * 2)
    >>> while len(X := opt.ask(4)):
    ...     opt = opt.tell(X, [costly(x) for x in X])
    >>> opt.best_x_.round(3)
    array([0.7, 0.3])
    """

    _default_max_evals = 1000

    surrogate: Any = "rbf"
    landscape: str | Callable[[float], float] | None = "linear"
    threshold: str | float = "adaptive"
    temperature: str | float = "auto"
    refine: bool = True
    dycors: bool | None = None
    n_initial: int | None = None
    noisy: bool = False

    def start(
        self,
        bounds: Any,
        *,
        x0: Any = None,
        constraints: Any = (),
        integrality: Any = None,
        log_scale: Any = False,
        periodic: Any = False,
        invariant: Callable[..., Any] | None = None,
        known: Any = None,
        constraint_tol: float = FEASIBLE,
        checkpoint: str | PathLike[str] | None = None,
    ) -> Self:
        """Begin a search by `ask` and `tell`, or take up the one in `checkpoint`.

        With the same seed and batches, and without `noisy`, the points are those of
        `fit`, except that no descent is made and `minima_` stays empty. `max_time`,
        `n_jobs` and `verbose` concern only `fit`. The optimiser can be
        pickled between any two calls, if its parameters and the constraints can.

        Parameters
        ----------
        bounds, x0, constraints, integrality, log_scale, periodic, constraint_tol
            As in `fit`. The first points asked for are those of `x0`.
        invariant : callable, default=None
            As in `fit`. It has no effect here, since no minima are listed.
        known : result, History, path, DataFrame or (X, y), default=None
            Data already paid for, as in `fit`. A checkpoint does not hold them, so
            give them again when you resume.
        checkpoint : path, default=None
            A file to which every point asked for and every value told is appended.
            The same call resumes from it, with the points that are still pending.

        Returns
        -------
        self
            The optimiser, ready for `ask` or `tell`.
        """
        budget = math.inf
        if self.max_evals is not None:
            budget = check_count("max_evals", self.max_evals)
        space = Space(
            bounds,
            x0=x0,
            integrality=integrality,
            log_scale=log_scale,
            periodic=periodic,
            invariant=invariant,
        )
        log = AskTellLog(draw_seed(self.random_state))
        parameters, on_error = self._parameters(), self.on_error
        search = AskTellState(
            space, constraints, parameters, budget, log, constraint_tol, on_error
        )
        search.begin(known, checkpoint, self.get_params(deep=False))
        self._forget_fit()
        self._ask_tell_, self._space = search, space
        return self._show(search)

    def ask(self, n: int | None = None) -> Any:
        """Propose points to evaluate, apart from each other and from pending ones.

        Parameters
        ----------
        n : int, default=None
            How many; by default `batch_size`, or 1.

        Returns
        -------
        ndarray of shape (n, d), or list
            The points: a list of dicts if `bounds` is a dict, or of lists if it holds
            a :class:`Choice`. There are fewer, or none, once `max_evals` have been
            asked for or no new point is left.
        """
        search = self._started()
        if n is not None:
            n = check_count("n", n)
        elif self.batch_size is not None:
            n = check_count("batch_size", self.batch_size)
        points = search.ask(n or 1)
        self._show(search)
        return self._space.variables.decode_rows(points)

    def tell(self, X: Any, y: Any, *, replace: bool = False) -> Self:
        """Report values, in any order, and update the fitted attributes.

        Points that were not asked for do not count towards `max_evals`. A call that
        raises an error has recorded nothing.

        Parameters
        ----------
        X : array-like of shape (n, d) or (d,), dict, list of dicts or DataFrame
            Where the objective was evaluated: points from `ask`, as they were or
            slightly rounded, or any others within the bounds.
        y : array-like of shape (n,), float or Evaluation
            A value or an :class:`Evaluation` for each point. NaN or None marks one
            that failed. Constraints that are NaN, or not those of the other points,
            are an error, or with ``on_error="skip"`` a failure.
        replace : bool, default=False
            Whether these correct what was told of the same points, and add no rows.

        Returns
        -------
        self
            The optimiser.
        """
        search = self._started()
        try:
            search.tell(X, y, replace=check_flag("replace", replace))
        finally:  # After an error, this shows the history without the new rows.
            self._show(search)
        return self

    def cancel(self, X: Any) -> Self:
        """Give up pending points, without calling them failures.

        They no longer count towards `max_evals`, and may be proposed again.

        Parameters
        ----------
        X : array-like of shape (n, d) or (d,), dict, list of dicts or DataFrame
            Points of `pending_`, as they are or slightly rounded.

        Returns
        -------
        self
            The optimiser.
        """
        search = self._started()
        search.cancel(X)
        return self._show(search)

    def _show(self, search: AskTellState) -> Self:
        """Update the attributes. Another process may have told values, too."""
        is_current = getattr(self, "history_", None) is search.history
        is_current = is_current and self.n_iter_ == search.log.n_tells
        if len(search.history) and not is_current:
            self._set_result(search.result())
        self.pending_ = self._space.variables.decode_rows(search.pending)
        return self

    def _started(self) -> AskTellState:
        if not hasattr(self, "_ask_tell_"):
            raise NotFittedError(
                "Call start(bounds) before ask or tell. To go on from a fit, take its "
                "result_ and call start(bounds, known=result)."
            )
        return self._ask_tell_

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        if "_ask_tell_" in state:
            state["_ask_tell_"] = self._ask_tell_.get_state()
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if "_ask_tell_" in state:
            blank = AskTellState.__new__(AskTellState)
            self._ask_tell_ = blank.set_state(state["_ask_tell_"])
        elif "_campaign_" in state:  # its name in pickles that have no version
            self._ask_tell_ = self.__dict__.pop("_campaign_")

    def _parameters(self) -> Parameters:
        return Parameters(
            surrogate=self.surrogate,
            landscape=Landscape(self.landscape, self.threshold, self.temperature),
            refine=self.refine,
            dycors=self.dycors,
            n_initial=self.n_initial,
            noisy=self.noisy,
        )

    def _check_params(self, run: Run) -> None:
        least_samples(self._parameters().surrogate, max(run.objective.dim, 1))

    def _is_noisy(self) -> bool:
        return self._parameters().noisy

    def _search(self, run: Run) -> str:
        return Driver(run, self._parameters()).search()
