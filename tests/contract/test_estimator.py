"""scikit-learn's conventions."""

import inspect
import pickle

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.utils import estimator_checks
from sklearn.utils.validation import check_is_fitted

from skglobal import BaseOptimizer, Problem
from tests.helpers import BOX, Spy, bowl, ripples

SKLEARN_CHECKS = [
    "check_estimator_cloneable",
    "check_estimator_repr",
    "check_estimator_tags_renamed",
    "check_valid_tag_types",
    "check_no_attributes_set_in_init",
    "check_do_not_raise_errors_in_init_or_set_params",
    "check_mixin_order",
    "check_parameters_default_constructible",
    "check_get_params_invariance",
    "check_set_params",
]


@pytest.mark.parametrize("check", SKLEARN_CHECKS)
def test_scikit_learn_check(optimizer, check):
    getattr(estimator_checks, check)(optimizer.__name__, optimizer())


def test_the_constructor_takes_the_common_keywords(optimizer):
    parameters = inspect.signature(optimizer).parameters
    assert all(p.kind is p.KEYWORD_ONLY for p in parameters.values())
    for name, common in inspect.signature(BaseOptimizer).parameters.items():
        assert parameters[name].default == common.default


def test_fit_returns_self_and_leaves_the_parameters(optimizer):
    opt = optimizer(max_evals=30, random_state=0)
    before = opt.get_params()
    with pytest.raises(NotFittedError):
        check_is_fitted(opt)
    assert opt.fit(bowl, BOX) is opt
    check_is_fitted(opt)
    assert opt.get_params() == before == clone(opt).get_params()
    assert opt.n_features_in_ == 2


def test_a_second_fit_starts_clean(optimizer):
    opt = optimizer(max_evals=60, random_state=0)
    first = opt.fit(ripples, BOX).history_
    opt.fit(ripples, [(0, 1)] * 3)
    assert opt.fit(ripples, BOX).history_ == first


@pytest.mark.parametrize("seed", [int, np.random.RandomState, np.random.default_rng])
def test_the_seed_alone_decides_the_history(fit, seed):
    state = pickle.dumps(np.random.get_state())  # noqa: NPY002
    first, again, other = (
        fit(ripples, BOX, max_evals=40, random_state=seed(n)).history_
        for n in (0, 0, 1)
    )
    assert first == again != other
    assert pickle.dumps(np.random.get_state()) == state  # noqa: NPY002


def test_a_fitted_optimiser_pickles_although_func_was_a_lambda(fit):
    opt = fit(lambda x: bowl(x), BOX, max_evals=30, callback=lambda state: None)
    copy = pickle.loads(pickle.dumps(opt))
    assert copy.history_ == opt.history_
    assert copy.best_fun_ == opt.best_fun_


def test_a_problem_brings_its_own_description(fit):
    problem = Problem(lambda x, a: bowl(x) + a, BOX, args=(5,), x0=[0.7, 0.3])
    assert fit(problem, None, max_evals=5).best_fun_ == 5


def test_fitting_a_list_solves_nothing(optimizer):
    func = Spy(bowl)
    check_is_fitted(optimizer().fit([(func, BOX), Problem(func, BOX)]))
    assert len(func) == 0


def test_silent_by_default(fit, capfd, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    fit(ripples, BOX, max_evals=60)
    assert capfd.readouterr() == ("", "")
    assert not list(tmp_path.iterdir())


def test_verbose_shows_the_best_value(fit, capfd):
    opt = fit(ripples, BOX, max_evals=30, verbose=1)
    assert f"best={opt.best_fun_:.8g}" in capfd.readouterr().err
