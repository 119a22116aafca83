import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV

from skglobal import Choice, Evaluation, RandomSearch
from skglobal.benchmarks import ScipyOptimizer, Scorer, compare, get_problem

BRANIN = get_problem("branin")


def test_options_are_parameters():
    opt = ScipyOptimizer("differential_evolution", popsize=5).set_params(
        tol=0.5, max_evals=9
    )
    for copy in (clone(opt), pickle.loads(pickle.dumps(opt))):
        assert copy.get_params() == opt.get_params()
    assert repr(opt) == "ScipyOptimizer(max_evals=9, popsize=5, tol=0.5)"
    assert clone(opt).set_params(popsize=7).get_params() != opt.get_params()


def test_a_grid_search_tunes_a_baseline():
    problems = [BRANIN, get_problem("himmelblau")]
    scorer = Scorer(horizon=150, n_seeds=2)
    search = GridSearchCV(ScipyOptimizer(), {"popsize": [70, 5]}, scoring=scorer, cv=2)
    assert search.fit(problems).best_params_ == {"popsize": 5}
    table = compare([search], problems, max_evals=300, seeds=2)
    assert set(table.optimizer) == {"ScipyOptimizer(popsize=5)"}
    assert table.share.mean() == pytest.approx(search.best_score_)


@pytest.mark.parametrize(
    ("solver", "options"),
    [
        ("differential_evolution", {"maxiter": 1}),
        (
            optimize.dual_annealing,
            {"maxiter": 1, "minimizer_kwargs": {"method": "SLSQP"}},
        ),
        ("basinhopping", {"niter": 1}),
        ("direct", {"maxfun": 20}),
        ("shgo", {"n": 4, "options": {"local_iter": 1}}),
        ("Nelder-Mead", {"maxfev": 9}),
    ],
)
def test_options_reach_the_solver(solver, options):
    problem = replace(BRANIN, jac=None)
    default, short = (
        ScipyOptimizer(solver, restart=False, random_state=0, **given).fit(problem)
        for given in ({}, options)
    )
    assert 0 < short.n_evals_ < default.n_evals_


def test_a_callable_gets_its_options_and_the_budget_is_hard():
    def walk(problem, max_evals, seed, step):
        for i in range(1000):
            problem.func([100 - i * step])

    opt = ScipyOptimizer(walk, step=2, max_evals=10).fit(
        lambda x, a: a * x[0], [(0, 100)], args=(3,)
    )
    assert (opt.n_evals_, opt.best_fun_, opt.result_.x.tolist()) == (10, 246, [82])


def test_names_and_choices():
    bounds = {"x": (-1, 2), "kind": Choice(["bb", "a", "ccc"])}
    opt = ScipyOptimizer(max_evals=300, random_state=0)
    opt.fit(lambda p: p["x"] ** 2 + len(p["kind"]), bounds)
    assert opt.result_.params == {"x": pytest.approx(0, abs=0.01), "kind": "a"}


def test_a_point_of_an_evaluation_is_paid_for_once():
    points = []

    def simulate(x):
        points.append(tuple(x))
        return Evaluation(x @ x, constraints=1 - x[0], equalities=x[1] - 0.5)

    opt = ScipyOptimizer("SLSQP", random_state=0).fit(simulate, [(-3, 3)] * 2)
    assert opt.result_.x == pytest.approx([1, 0.5])
    assert len(points) == len(set(points)) == opt.n_evals_


def test_no_feasible_point_is_no_answer():
    opt = ScipyOptimizer("SLSQP", max_evals=20, random_state=0)
    opt.fit(lambda x: Evaluation(x[0], constraints=1 + x[0]), [(0, 1)])
    assert (opt.result_.x, opt.result_.fun) == (None, np.inf)


@pytest.mark.parametrize(
    ("opt", "message"),
    [
        (ScipyOptimizer(pop_size=5), "Did you mean 'popsize'"),
        (ScipyOptimizer(workers=2), "An option of"),
        (ScipyOptimizer("SLSQP", max_iter=5), "max_iter"),
        (ScipyOptimizer(RandomSearch()), "Pipeline"),
        (ScipyOptimizer(max_evals=0), "max_evals"),
    ],
)
def test_bad_parameters_are_explained(opt, message):
    with pytest.raises(
        (TypeError, ValueError, optimize.OptimizeWarning), match=message
    ):
        opt.fit(BRANIN)
