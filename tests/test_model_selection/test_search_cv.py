"""SurrogateSearchCV."""

import pickle
from typing import ClassVar
from unittest import SkipTest

import numpy as np
import pytest
import sklearn
from joblib import parallel_config
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.base import BaseEstimator
from sklearn.cluster import KMeans
from sklearn.datasets import load_iris
from sklearn.dummy import DummyRegressor
from sklearn.exceptions import FitFailedWarning
from sklearn.linear_model import Ridge, RidgeClassifier
from sklearn.metrics import get_scorer
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    KFold,
    RandomizedSearchCV,
    cross_val_score,
)
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from sklearn.utils.estimator_checks import estimator_checks_generator

from skglobal import Choice, SurrogateSearchCV
from skglobal.model_selection._candidates import CandidateSearch

X, Y = load_iris(return_X_y=True)
SPACE = {"C": stats.loguniform(1e-3, 1e3), "kernel": ["rbf", "linear", "sigmoid"]}


class Formula(BaseEstimator):
    """Its score is a known function of its parameters, and it counts its fits."""

    fits: ClassVar[list] = []

    def __init__(self, a=1.0, n=7, kind="y"):
        self.a, self.n, self.kind = a, n, kind

    def fit(self, X, y=None):
        self.fits.append((self.a, self.n, self.kind, X.sum()))
        if self.kind == "broken":
            raise RuntimeError("this kind is broken")
        return self

    def score(self, X, y=None):
        return -(np.log(abs(self.a)) ** 2) - (self.n - 7) ** 2 / 10 - (self.kind != "y")


def search(estimator, space, **params):
    Formula.fits.clear()
    defaults = {"n_iter": 6, "cv": 2, "random_state": 0}
    return SurrogateSearchCV(estimator, space, **defaults | params)


def test_it_learns_from_the_scores():
    space = {
        "a": stats.loguniform(1e-4, 1e3),
        "n": stats.randint(1, 30),
        "kind": ["w", "x", "y", "z"],
    }
    found = search(Formula(), space, n_iter=40).fit(X)
    assert found.best_params_ == {"a": pytest.approx(1, rel=0.2), "n": 7, "kind": "y"}
    assert type(found.best_params_["n"]) is int


class OnlyRvs:
    def rvs(self, random_state):
        return random_state.lognormal(2, 2)


@pytest.mark.parametrize(
    "values", [stats.norm(3, 2), stats.geom(0.05), np.logspace(-9, 3, 97), OnlyRvs()]
)
def test_any_distribution_or_grid_is_searched_in_order(values):
    found = search(Formula(), {"a": values}, n_iter=15, cv=[([0], [1])]).fit(X)
    assert abs(found.best_params_["a"]) == pytest.approx(1, abs=0.1)


@pytest.mark.filterwarnings("ignore:The total space")
@pytest.mark.filterwarnings("ignore:One or more of the")
@pytest.mark.parametrize("error_score", [np.nan, -9.0])
def test_the_results_are_those_of_a_grid_search_of_the_same_candidates(error_score):
    space = [{"kind": ["x", "broken", "y"], "n": [6, 7]}, {"a": [2.0]}, {}]
    options = {"error_score": error_score, "return_train_score": True, "cv": 2}
    with pytest.warns(FitFailedWarning, match="(?s)4 fits failed .* 16.*is broken"):
        ours = search(Formula(), space, n_iter=20, **options).fit(X)
    tried = [{k: [v] for k, v in p.items()} for p in ours.cv_results_["params"]]
    with pytest.warns(FitFailedWarning):
        grid = GridSearchCV(Formula(), tried, **options).fit(X)
    assert list(ours.cv_results_) == list(grid.cv_results_)
    for key, expected in grid.cv_results_.items():
        if key.startswith("param_"):
            assert ours.cv_results_[key].tolist() == expected.tolist()
            assert ours.cv_results_[key].dtype == expected.dtype
        elif not key.endswith("_time"):
            assert_array_equal(ours.cv_results_[key], expected)
    assert (ours.best_index_, ours.best_score_) == (grid.best_index_, grid.best_score_)


def test_it_has_the_parameters_and_attributes_of_a_randomized_search():
    frame = load_iris(as_frame=True).data
    ours = search(SVC(), SPACE).fit(frame, Y)
    theirs = RandomizedSearchCV(**ours.get_params(deep=False)).fit(frame, Y)
    fitted = lambda s: {n for n in vars(s) if n.endswith("_") and n[0] != "_"}
    assert fitted(ours) == fitted(theirs)
    assert pickle.loads(pickle.dumps(ours)).score(frame, Y) > 0.95


def test_no_candidate_is_fitted_twice_and_all_get_the_same_folds():
    space = [{"n": stats.randint(5, 8), "kind": ["x", "y", "y"]}] * 2
    found = search(Formula(), space, n_iter=9, cv=KFold(2, shuffle=True), refit=False)
    with pytest.warns(UserWarning, match="total space of parameters 6 is smaller"):
        found.fit(X)
    assert len(Formula.fits) == len(set(Formula.fits)) == 12
    assert len({fit[3] for fit in Formula.fits}) == 2


def test_failing_fits():
    with pytest.raises(ValueError, match=r"(?s)All the 12 fits failed.*is broken"):
        search(Formula(kind="broken"), {"a": stats.uniform()}).fit(X)
    with pytest.raises(RuntimeError, match="is broken"):
        search(Formula(), {"kind": ["broken", "x"]}, error_score="raise").fit(X)


@pytest.mark.parametrize("as_callable", [False, True])
def test_of_several_metrics_it_maximises_the_one_to_refit(as_callable):
    metrics = {"small": lambda m, *_: -m.a, "large": lambda m, *_: m.a}
    joined = lambda *args: {name: metric(*args) for name, metric in metrics.items()}
    options = {"scoring": joined if as_callable else metrics, "n_iter": 12}
    found = search(Formula(), {"a": stats.uniform()}, refit="large", **options).fit(X)
    assert found.score(X) == found.best_score_ > 0.99
    found.set_params(refit=False).fit(X)
    assert found.cv_results_["mean_test_small"].max() > -0.01
    assert not hasattr(found, "best_params_")
    assert found.set_params(refit=lambda results: 3).fit(X).best_index_ == 3
    with pytest.raises(ValueError, match="refit must be set to a scorer key"):
        found.set_params(refit=True).fit(X)


@pytest.mark.parametrize("routing", [False, True])
def test_groups_and_weights(routing):
    groups, weights = np.arange(len(X)) % 5, np.linspace(0.1, 5, len(X))
    with sklearn.config_context(enable_metadata_routing=routing):
        model, scorer = Ridge(), get_scorer("r2")
        if routing:
            model.set_fit_request(sample_weight=True)
            scorer.set_score_request(sample_weight=True)
        options = {"cv": GroupKFold(3), "scoring": scorer}
        params = {"groups": groups, "sample_weight": weights}
        space = {"alpha": stats.loguniform(1, 100)}
        ours = search(model, space, **options).fit(X, Y, **params)
        best = {"alpha": [ours.best_params_["alpha"]]}
        grid = GridSearchCV(model, best, **options).fit(X, Y, **params)
    assert ours.best_score_ == grid.best_score_
    assert_allclose(ours.best_estimator_.coef_, grid.best_estimator_.coef_)


def test_a_pipeline_in_nested_cross_validation():
    pipeline = Pipeline([("scale", None), ("model", SVC())])
    scaler = StandardScaler()
    space = [
        {"scale": Choice([scaler, "passthrough"]), "model__C": SPACE["C"]},
        {"model": [RidgeClassifier()], "model__alpha": SPACE["C"]},
    ]
    assert cross_val_score(search(pipeline, space, n_iter=10), X, Y, cv=2).min() > 0.9
    assert not hasattr(scaler, "mean_")


def test_precomputed_kernels_and_no_targets():
    found = search(SVC(kernel="precomputed"), {"C": SPACE["C"]}).fit(X @ X.T, Y)
    assert found.best_score_ > 0.9
    found = search(KMeans(n_init=1, random_state=0), {"n_clusters": [1, 4]}, n_iter=2)
    assert found.fit(X).transform(X).shape == (len(X), 4)


def test_workers():
    tried = lambda **params: search(SVC(), SPACE, **params).fit(X, Y).cv_results_
    with parallel_config("threading"):
        assert tried(n_jobs=2)["params"] == tried()["params"]
        assert len({str(params) for params in tried(n_jobs=8)["params"]}) == 6


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"param_distributions": {"a": []}}, "'a' has no values"),
        ({"param_distributions": {"kind": "xy"}}, "'kind' needs a list"),
        ({"param_distributions": {"a": stats.uniform(0, -1)}}, "'a'"),
        ({"param_distributions": {"typo": [1]}}, "typo"),
        ({"param_distributions": []}, "param_distributions"),
        ({"n_iter": 0}, "n_iter"),
        ({"refit": None}, "refit"),
        ({"scoring": "typo"}, "scoring"),
    ],
)
def test_bad_input_is_refused_before_any_fit(params, message):
    with pytest.raises((TypeError, ValueError), match=message):
        search(Formula(), {"a": [1, 2]}).set_params(**params).fit(X)
    assert not Formula.fits


@pytest.mark.filterwarnings("ignore")
def test_it_fails_no_estimator_check_that_a_randomized_search_passes():
    options = {"n_iter": 1, "cv": 2, "random_state": 0, "error_score": "raise"}
    arguments = RidgeClassifier(), {"alpha": [0.1, 1.0]}
    ours = SurrogateSearchCV(*arguments, **options)
    for estimator, check in estimator_checks_generator(ours):
        try:
            check(estimator)
        except SkipTest:
            pass
        except Exception as error:
            with pytest.raises(type(error)):
                check(RandomizedSearchCV(*arguments, **options))


@pytest.mark.parametrize("stop", [KeyboardInterrupt, MemoryError])
def test_an_interrupted_search_keeps_its_results(stop):
    calls = iter(range(100))

    def scoring(model, X, y):
        if next(calls) == 7:
            raise stop
        return -model.constant

    space, model = {"constant": stats.uniform()}, DummyRegressor(strategy="constant")
    search = SurrogateSearchCV(
        model, space, scoring=scoring, cv=2, error_score="raise", random_state=0
    )
    with pytest.raises(stop) as caught:
        search.fit(np.zeros((4, 1)), np.zeros(4))
    tried = search.cv_results_["param_constant"]
    assert (len(tried), caught.value.result) == (3, search)
    assert search.best_params_["constant"] == tried.min() == -search.best_score_


def test_without_a_seed_it_follows_the_global_one():
    def candidates(seed):
        np.random.seed(seed)  # noqa: NPY002
        model = DummyRegressor(strategy="constant")
        search = SurrogateSearchCV(model, {"constant": stats.uniform()}, n_iter=2, cv=2)
        return search.fit(np.zeros((4, 1)), np.arange(4)).cv_results_["params"]

    assert candidates(0) == candidates(0) != candidates(1)


def test_a_short_list_of_numbers_is_searched_in_order_unless_it_is_a_choice():
    def least_loss(as_given):
        depths = as_given([None, *np.random.default_rng(0).permutation(15).tolist()])
        space = dict.fromkeys(["max_depth", "max_leaf_nodes", "max_features"], depths)
        loss = lambda p: sum((13 - (15 if v is None else v)) ** 2 for v in p.values())
        losses = []
        for seed in range(3):
            search = CandidateSearch(space, 18, seed)
            while batch := search.ask(1):
                losses.append(loss(batch[0]))
                search.tell([-losses[-1]])
        return np.reshape(losses, (3, -1)).min(axis=1).mean()

    assert least_loss(list) < 2 < least_loss(Choice)
