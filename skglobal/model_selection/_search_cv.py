"""A search for hyperparameters that learns from the scores so far."""

import re
import time
import warnings
from contextlib import suppress
from numbers import Integral
from typing import Any, Self

import numpy as np
from joblib import effective_n_jobs
from sklearn import get_config
from sklearn.base import clone, is_classifier
from sklearn.exceptions import FitFailedWarning
from sklearn.model_selection import GridSearchCV, RandomizedSearchCV, check_cv
from sklearn.utils import check_random_state, indexable
from sklearn.utils.metadata_routing import process_routing

from skglobal._checks import check_count, draw_seed
from skglobal.base._interrupted import attach_result
from skglobal.model_selection._candidates import CandidateSearch, Params
from skglobal.model_selection._results import Results, join_results

# scikit-learn reports a search without one successful fit by this ValueError alone.
_ALL_FAILED = re.compile(r"\s*All the \d+ fits failed")
_SHARED = ("scoring", "n_jobs", "verbose", "pre_dispatch", "error_score")


class SurrogateSearchCV(RandomizedSearchCV):
    """Tune an estimator, choosing each candidate from a model of the scores so far.

    It has the parameters, fitted attributes and methods of
    :class:`sklearn.model_selection.RandomizedSearchCV`, so changing the class name
    is enough. After a small design, each candidate has the greatest expected
    improvement under a Gaussian process. Each is fitted once, and all are scored on
    the same splits.

    If the space has fewer than `n_iter` candidates, each is tried once, with a warning.
    A candidate whose fits all fail gets `error_score`, and the search avoids its
    surroundings. scikit-learn's experimental callbacks are not called.

    After Ctrl-C or an error, `cv_results_`, `best_params_` and `best_score_` cover the
    candidates that had finished. Nothing is refitted.

    Parameters
    ----------
    estimator : estimator
        The model to tune.
    param_distributions : dict or list of dicts
        For each parameter's name, a list of values or a SciPy distribution. A list
        of numbers is searched in their order, with None last. Other lists, and a
        :class:`Choice`, have no order.
        A distribution is searched through its quantiles. Several dicts take
        turns for half of `n_iter`, and the best of them gets the rest.
    n_iter : int, default=10
        The number of candidates. The model gains little on fewer than about five for
        each parameter.
    scoring : str, callable, list, tuple or dict, default=None
        The score. Of several, the search maximises the one that `refit` names, or
        else the first.
    n_jobs : int, default=None
        How many fits run in parallel. With workers for the folds of several
        candidates, that many are proposed at once, which changes the search.
    refit : bool, str or callable, default=True
        Whether to fit the best candidate to all the data. With several scores, give
        the name of the one that decides. A callable picks a row of `cv_results_`.
    cv : int, splitter or iterable of splits, default=None
        The folds; by default five.
    verbose : int, default=0
        The higher it is, the more is printed about each fit.
    pre_dispatch : int or str, default="2*n_jobs"
        How many fits are handed to the workers at once.
    error_score : "raise" or float, default=np.nan
        The score of a fit that fails.
    return_train_score : bool, default=False
        Whether `cv_results_` also holds the scores on the training folds.
    random_state : int, RandomState or Generator, default=None
        The seed of the search. With None it follows ``numpy.random.seed``.

    Attributes
    ----------
    cv_results_ : dict of arrays
        The parameters, scores and times of the candidates, in the order tried.
    best_params_ : dict
        The best candidate.
    best_score_ : float
        Its mean cross-validated score.
    best_index_ : int
        Its row in `cv_results_`.
    best_estimator_ : estimator
        With `refit`, that candidate fitted to all the data.
    refit_time_ : float
        The seconds that this fit took.
    scorer_ : callable or dict
        The scorer, or each of several by name.
    multimetric_ : bool
        Whether there are several.
    n_splits_ : int
        The number of folds.
    classes_, n_features_in_, feature_names_in_
        Those of `best_estimator_`, where it has them.

    Examples
    --------
    >>> from scipy.stats import loguniform
    >>> from sklearn.datasets import load_iris
    >>> from sklearn.svm import SVC
    >>> from skglobal import SurrogateSearchCV
    >>> space = {"C": loguniform(1e-3, 1e3), "kernel": ["rbf", "poly"]}
    >>> search = SurrogateSearchCV(SVC(), space, n_iter=15, random_state=0)
    >>> bool(search.fit(*load_iris(return_X_y=True)).best_score_ > 0.97)
    True
    """

    def fit(self, X: Any, y: Any = None, **params: Any) -> Self:
        """Search for the best parameters and, with `refit`, fit them to all the data.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The samples.
        y : array-like of shape (n_samples,) or (n_samples, n_outputs), default=None
            Their targets.
        **params
            For the estimator's ``fit``, the scorer and the splitter, such as
            ``groups``.

        Returns
        -------
        self
            The fitted search.
        """
        n_iter = check_count("n_iter", self.n_iter)
        state = self.random_state  # None stands for NumPy's global generator.
        seed = draw_seed(check_random_state(state) if state is None else state)
        candidates = CandidateSearch(self.param_distributions, n_iter, seed)
        if isinstance(self.scoring, list | tuple | set | dict):
            self._check_refit_names_one_of(list(self.scoring))
        elif not (
            isinstance(self.refit, bool | np.bool_ | str) or callable(self.refit)
        ):
            raise TypeError(
                f"refit must be a bool, a string or a callable, got {self.refit!r}."
            )
        X, y = indexable(X, y)
        split_params, fit_params, params = self._route(params)
        cv = check_cv(self.cv, y, classifier=is_classifier(self.estimator))
        # A splitter that shuffles would give each candidate other folds.
        splits = list(cv.split(X, y, **split_params))
        batch_size = max(effective_n_jobs(self.n_jobs) // max(len(splits), 1), 1)

        for name in [name for name in vars(self) if name.endswith("_")]:
            delattr(self, name)
        batches: list[Results] = []
        errors: list[ValueError] = []
        try:
            while batch := candidates.ask(batch_size):
                try:
                    results = self._cross_validate(batch, splits, X, y, params)
                    scores = results[f"mean_test_{self._metric(results)}"]
                except ValueError as error:
                    if self.error_score == "raise" or not _ALL_FAILED.match(str(error)):
                        raise
                    errors.append(error)
                    results, scores = {"params": batch}, [np.nan] * len(batch)
                batches.append(results)
                candidates.tell(scores)
        except BaseException as error:
            if len(batches) > len(errors):
                with suppress(Exception):  # A callable `refit` must not hide the cause.
                    self._store(batches, len(splits))
                attach_result(error, self)
                error.add_note("The search's cv_results_ has the finished candidates.")
            raise
        self._report(batches, errors, n_iter, len(splits))
        self._store(batches, len(splits))
        if self.refit:
            self._refit(X, y, fit_params)
        return self

    def _route(self, params: Params) -> tuple[Params, Params, Params]:
        """Return the parameters of the splitter, of the refit, and of the batches."""
        if not get_config()["enable_metadata_routing"]:
            others = {name: v for name, v in params.items() if name != "groups"}
            return {"groups": params.get("groups")}, others, others
        routed = process_routing(self, "fit", **params)
        router = self._grid_search([{}], []).get_metadata_routing()
        others = {name: params[name] for name in router.consumes("fit", params)}
        return routed["splitter"]["split"], routed["estimator"]["fit"], others

    def _grid_search(self, batch: list[Params], splits: list[Any]) -> GridSearchCV:
        return GridSearchCV(
            self.estimator,
            [{name: [value] for name, value in params.items()} for params in batch],
            cv=splits,
            refit=False,
            return_train_score=self.return_train_score,
            **{name: getattr(self, name) for name in _SHARED},
        )

    def _cross_validate(
        self, batch: list[Params], splits: list[Any], X: Any, y: Any, params: Params
    ) -> Results:
        search = self._grid_search(batch, splits).fit(X, y, **params)
        self.scorer_, self.multimetric_ = search.scorer_, search.multimetric_
        return search.cv_results_

    def _metric(self, results: Results) -> str:
        """Return the name of the score to maximise."""
        prefix = "rank_test_"
        names = [key.removeprefix(prefix) for key in results if key.startswith(prefix)]
        if self.multimetric_:  # a callable shows only now that it gives several
            self._check_refit_names_one_of(names)
        return self.refit if self.refit in names else names[0]

    def _check_refit_names_one_of(self, names: list[str]) -> None:
        if not (self.refit is False or callable(self.refit) or self.refit in names):
            raise ValueError(
                "For multi-metric scoring, the parameter refit must be set to a scorer "
                f"key, one of {names}, or to a callable or False; got {self.refit!r}."
            )

    def _report(
        self,
        batches: list[Results],
        errors: list[ValueError],
        n_iter: int,
        n_splits: int,
    ) -> None:
        """Warn of too few candidates and of failed ones; raise if all have failed."""
        n_tried = sum(len(batch["params"]) for batch in batches)
        n_failed = sum(len(batch["params"]) for batch in batches if len(batch) == 1)
        details = "".join(
            dict.fromkeys(str(error).partition("failures:")[2] for error in errors)
        )
        n_fits = n_tried * n_splits
        if n_failed == n_tried:
            raise ValueError(f"All the {n_fits} fits failed. The errors:{details}")
        if n_failed:
            warnings.warn(
                f"{n_failed * n_splits} fits failed out of a total of {n_fits}: "
                f"every fit of {n_failed} of the candidates. Their scores are set to "
                f"{self.error_score}. The errors:{details}",
                FitFailedWarning,
                stacklevel=3,
            )
        if n_tried < n_iter:
            warnings.warn(
                f"The total space of parameters {n_tried} is smaller than "
                f"n_iter={n_iter}, so each candidate was tried once.",
                stacklevel=3,
            )

    def _store(self, batches: list[Results], n_splits: int) -> None:
        """Set the results, and the best candidate if something decides it."""
        self.cv_results_ = results = join_results(batches, self.error_score)
        self.n_splits_ = n_splits
        if callable(self.refit):
            index: Any = self.refit(results)
            if not isinstance(index, Integral):
                raise TypeError(f"refit must return an integer, got {index!r}.")
            if not 0 <= int(index) < len(results["params"]):
                raise IndexError(f"refit returned {index}, which is out of range.")
        elif self.refit or not self.multimetric_:
            metric = self._metric(results)
            index = results[f"rank_test_{metric}"].argmin()
            self.best_score_ = results[f"mean_test_{metric}"][index]
        else:
            return
        self.best_index_, self.best_params_ = index, results["params"][index]

    def _refit(self, X: Any, y: Any, fit_params: Params) -> None:
        # The parameters may be estimators too, which must stay unfitted.
        best = clone(self.estimator).set_params(**clone(self.best_params_, safe=False))
        started = time.perf_counter()
        best.fit(*([X] if y is None else [X, y]), **fit_params)
        self.best_estimator_, self.refit_time_ = best, time.perf_counter() - started
        if hasattr(best, "feature_names_in_"):
            self.feature_names_in_ = best.feature_names_in_
