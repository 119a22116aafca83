"""The five solvers keep SciPy's calls, callbacks and fields."""

import inspect
from contextlib import nullcontext

import numpy as np
import pytest
import scipy.optimize
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import NonlinearConstraint, OptimizeWarning

from skglobal import optimize
from tests.helpers import BOX, OPTIMUM, Spy, bowl, bowl_gradient, ripples

NAMES = ["differential_evolution", "dual_annealing", "shgo", "direct", "basinhopping"]
SEEDED = ["differential_evolution", "dual_annealing", "basinhopping"]
LOWEST_RIPPLE = scipy.optimize.brentq(lambda t: 2 * t + 7 * np.cos(7 * t), -0.3, -0.1)


def solve(name, func=bowl, module=optimize, **keywords):
    if name in SEEDED:
        keywords.setdefault("rng", 0)
    if name == "basinhopping":
        keywords.setdefault("niter", 10)
    where = [1.5, -1.0] if name == "basinhopping" else BOX
    return getattr(module, name)(func, where, **keywords)


def test_every_other_name_is_scipys():
    for name in set(scipy.optimize.__all__) - set(NAMES):
        assert getattr(optimize, name) is getattr(scipy.optimize, name)
    assert set(NAMES) < set(dir(optimize))
    assert not hasattr(optimize, "no_such_solver")


@pytest.mark.parametrize("name", NAMES)
def test_signature(name):
    ours, theirs = (
        inspect.signature(getattr(module, name)).parameters.values()
        for module in (optimize, scipy.optimize)
    )
    describe = lambda ps: [(p.name, p.kind, p.default) for p in ps if p.name != "seed"]
    assert describe(ours) == describe(theirs)


@pytest.mark.parametrize("name", NAMES)
def test_fields_and_count(name):
    spy, few = Spy(bowl), {"niter": 3} if name == "basinhopping" else {}
    few |= {"maxiter": 40} if name in ("dual_annealing", "direct") else {}
    ours, theirs = solve(name, spy, **few), solve(name, bowl, scipy.optimize, **few)
    assert set(theirs) <= set(ours)
    assert isinstance(ours.fun, np.float64)
    assert type(ours.message) is type(theirs.message)
    assert (ours.success, ours.nfev) == (True, len(spy))
    assert_allclose(ours.x, OPTIMUM, atol=1e-7)


@pytest.mark.parametrize("name", NAMES)
def test_global_minimum(name):
    assert_allclose(solve(name, ripples).x, LOWEST_RIPPLE, atol=1e-5)


@pytest.mark.parametrize(
    ("name", "keywords", "named"),
    [
        ("differential_evolution", {"popsize": 5, "init": "sobol"}, "apply: init"),
        (
            "dual_annealing",
            {"minimizer_kwargs": {"method": "CG"}},
            r"kwargs\['method'\]",
        ),
        (
            "shgo",
            {"n": 8, "options": {"symmetry": True}},
            r"apply: options\['symmetry'\]",
        ),
        ("direct", {"eps": 0.1, "locally_biased": False}, "eps, locally_biased"),
        (
            "basinhopping",
            {"T": 3, "stepsize": 1, "niter": 2, "minimizer_kwargs": {"tol": 1}},
            "apply: minimizer_kw",
        ),
    ],
)
def test_tuning_gives_one_warning_that_names_it(name, keywords, named):
    with pytest.warns(OptimizeWarning, match=named) as caught:
        solve(name, **keywords)
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize(
    ("name", "keywords", "n_evals", "success"),
    [
        ("differential_evolution", {"maxiter": 0}, 30, False),
        ("differential_evolution", {"maxiter": 5}, 180, False),
        ("dual_annealing", {"maxfun": 150}, 150, False),
        ("dual_annealing", {"maxiter": 5}, 340, True),
        ("shgo", {"options": {"maxfev": 50}}, 50, True),
        ("direct", {"maxfun": 150}, 150, False),
        ("direct", {"maxiter": 10}, 161, False),
    ],
)
def test_limits_are_hard(name, keywords, n_evals, success):
    spy = Spy(ripples)
    result = solve(name, spy, **keywords)
    assert 0.8 * n_evals < result.nfev == len(spy) <= n_evals
    assert result.success is success


@pytest.mark.parametrize("name", SEEDED)
def test_seeds(name):
    def points(**seed):
        solve(name, spy := Spy(bowl), **seed)
        return spy.points.tolist()

    assert points(rng=None, seed=1) == points(rng=1) != points(rng=2)
    with pytest.raises(TypeError, match="only one"):
        points(rng=1, seed=1)
    state, runs = np.random.get_state(), []  # noqa: NPY002
    for _ in range(2):
        runs.append(points(rng=None))
        np.random.set_state(state)  # noqa: NPY002
    assert runs[0] == runs[1]


@pytest.mark.parametrize("name", ["dual_annealing", "shgo", "basinhopping"])
def test_problem_inside_minimizer_kwargs(name):
    both = lambda x, c: (bowl(x) + c, bowl_gradient(x))
    local = {"args": (5,), "jac": True, "bounds": [(1, 2), (None, None)]}
    local["constraints"] = {"type": "ineq", "fun": lambda x: -x[1]}
    # In SciPy, those bounds limit the answer only where there are no others.
    warning = pytest.warns(OptimizeWarning, match="did not limit the answer")
    with nullcontext() if name == "basinhopping" else warning:
        result = solve(name, both, minimizer_kwargs=local)
    best = [1 if name == "basinhopping" else OPTIMUM[0], 0]
    assert_allclose([*result.x, result.fun], [*best, bowl(best) + 5], atol=1e-7)


def test_generations():
    states, convergence = [], []
    keep = lambda intermediate_result: states.append(intermediate_result)
    result = solve("differential_evolution", callback=keep)
    solve("differential_evolution", callback=lambda x, c: convergence.append(c))
    assert [state.nit for state in states] == list(range(1, result.nit + 1))
    assert convergence == [state.convergence for state in states]
    assert result.population.shape == (30, 2)
    assert_array_equal(result.population[0], result.x)
    assert result.population_energies.tolist() == [bowl(x) for x in result.population]
    stopped = solve("differential_evolution", callback=lambda x, convergence: True)
    assert (stopped.success, stopped.nit, stopped.nfev) == (False, 1, 60)


def test_population_and_x0_are_evaluated_first():
    spy, rows = Spy(bowl), np.linspace([-4, 0], [1, 1], 5)
    solve("differential_evolution", spy, init=rows, x0=[0, 0], maxiter=3)
    assert_array_equal(spy.points[:5], [[0, 0], *rows[1:]])
    assert len(spy) <= 20


def test_vectorized_counts_calls():
    spy = Spy(bowl)
    result = solve("differential_evolution", spy, vectorized=True, updating="deferred")
    assert result.nfev == len(spy) < sum(call.shape[1] for call in spy.calls)


def test_vectorized_function_that_sums_over_its_points_is_refused():
    with pytest.raises(RuntimeError, match="must return S values"):
        solve("differential_evolution", np.sum, vectorized=True, updating="deferred")


def test_violations_of_each_constraint():
    far = NonlinearConstraint(lambda x: x, [5, -9], np.inf)
    result = solve("differential_evolution", constraints=[far])
    assert not result.success
    assert (
        result.maxcv == result.constr_violation == 5 - result.x[0] == pytest.approx(3)
    )
    assert_array_equal(result.constr, [[result.maxcv, 0]])
    assert "MAXCV = 3" in result.message


def test_each_new_best_in_dual_annealing():
    seen = []
    result = solve(
        "dual_annealing", ripples, callback=lambda *a: seen.append(a), maxfun=400
    )
    assert (np.diff([f for _, f, _ in seen]) < 0).all()
    assert seen[-1][1] == result.fun
    assert 1 in {context for *_, context in seen}
    assert not solve("dual_annealing", callback=lambda x, f, context: 1).success


def test_direct_calls_back_with_lists_and_stops_at_f_min():
    seen = []
    result = solve("direct", callback=lambda x: seen.append(x) or True)
    assert [type(x) for x in seen] == [list] * result.nit
    early = solve("direct", f_min=0, f_min_rtol=0.01)
    assert (early.status, early.success) == (3, True)
    assert 0 < early.fun <= 0.01


def test_shgo_lists_minima_with_open_bounds_too():
    wells = lambda x: (x[0] ** 2 - 1) ** 2 + 0.2 * x[0]
    result = optimize.shgo(wells, [(None, None)])
    assert_allclose(result.xl.ravel(), [-1.024, 0.974], atol=1e-3)
    assert 0 < result.nlfev <= result.nfev
    early = optimize.shgo(wells, [(None, None)], options={"f_min": result.fun})
    assert early.nfev < result.nfev
    assert_allclose(early.xl[0], result.x, atol=1e-6)
