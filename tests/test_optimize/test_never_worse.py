"""Calls that work with SciPy work with us, and the results claim nothing untrue."""

import importlib
import math

import numpy as np
import pytest
import scipy.optimize
from numpy.testing import assert_allclose, assert_array_equal

from skglobal import optimize
from tests.helpers import BOX, OPTIMUM, Spy, bowl, bowl_gradient, ripples

each_bounded = pytest.mark.parametrize(
    "name", ["differential_evolution", "dual_annealing", "shgo", "direct"]
)


def solve(name, func, bounds, **keywords):
    seed = {"rng": 0} if name in ("differential_evolution", "dual_annealing") else {}
    return getattr(optimize, name)(func, bounds, **seed, **keywords)


@each_bounded
def test_bounds_are_not_evaluated_for_a_minimum_inside(name):
    spy = Spy(lambda p: 9 * math.log(p[1]) + (9 * (p[0] - 1) ** 2 + 36) / 2 / p[1] ** 2)
    assert_allclose(solve(name, spy, [(-9, 9), (0, 9)]).x, [1, 2], atol=1e-5)
    assert ((spy.points > [-9, 0]) & (spy.points < 9)).all()


@each_bounded
def test_minimum_on_a_bound_is_exact_unless_the_objective_fails_there(name):
    assert solve(name, lambda x: x[0] - x[1], [(0, 1)] * 2).x.tolist() == [0, 1]

    def undefined(x):
        if x[0] == 0:
            raise KeyError
        return x[0]

    result = solve(name, undefined, [(0, 1)])
    assert result.success
    assert 0 < result.fun == result.x[0] < 1e-12


@pytest.mark.parametrize("vectorized", [False, True])
def test_rounding_beside_a_bound_is_survived(vectorized):
    def through_a_sine(x):
        rate = 1 + np.sin(x[0])
        if not np.all(rate):
            raise ValueError
        return rate + x[1] ** 2

    keywords = {"vectorized": vectorized, "updating": "deferred"} if vectorized else {}
    bounds = [(-np.pi / 2, np.pi / 2), (-1, 2)]
    result = solve(
        "differential_evolution", through_a_sine, bounds, maxiter=30, **keywords
    )
    assert result.fun < 1e-8


@each_bounded
def test_errors_inside_the_box_come_out(name):
    with pytest.raises(ValueError, match=r"math domain|expected a"):
        solve(name, lambda x: x[0] + math.sqrt(x[0] - 0.25), [(0, 1)])


@pytest.mark.parametrize("name", ["elementwise", "cython_optimize", "nonlin"])
def test_submodules(name):
    ours = importlib.import_module(f"skglobal.optimize.{name}")
    assert ours is getattr(optimize, name) is getattr(scipy.optimize, name)


def test_jac_of_differential_evolution_is_the_gradient_within_the_limit():
    spy = Spy(bowl)
    result = optimize.differential_evolution(spy, [(1, 2), (-3, 2)], maxiter=5, rng=0)
    assert_allclose(result.jac, bowl_gradient(result.x), atol=1e-6)
    assert result.jac[0] > 0.5
    assert result.nfev == len(spy) <= 180


def test_looser_tol_ends_sooner():
    counts = [
        solve("differential_evolution", ripples, BOX, tol=tol).nfev
        for tol in (0.5, 0.01, 1e-6)
    ]
    assert counts[0] < counts[1] < counts[2]


def test_direct_claims_none_of_its_tolerances():
    result = optimize.direct(bowl, BOX)
    assert (result.success, result.status) == (True, 6)
    assert_allclose(result.x, OPTIMUM, atol=1e-7)


@each_bounded
def test_run_that_is_still_improving_does_not_claim_to_have_converged(name):
    calls = iter(range(10**9))
    limit = {"options": {"maxfev": 900}} if name == "shgo" else {"maxiter": 30}
    result = solve(name, lambda x: bowl(x) - next(calls), BOX, **limit)
    assert "successfully" not in str(result.message)


def local_method(fun, x0, **_):
    return scipy.optimize.minimize(fun, x0, bounds=BOX)


@pytest.mark.parametrize(
    ("name", "keywords"),
    [
        ("differential_evolution", {"strategy": lambda i, rows, rng: rows[i - 1] / 2}),
        ("differential_evolution", {"polish": local_method}),
        ("basinhopping", {"take_step": np.negative}),
        ("basinhopping", {"minimizer_kwargs": {"method": local_method}}),
        ("dual_annealing", {"minimizer_kwargs": {"method": local_method}}),
    ],
)
@pytest.mark.parametrize("seed", ["rng", "seed"])
def test_callable_with_the_users_knowledge_goes_to_scipy(name, keywords, seed):
    where, limit = ([1, 1], "niter") if name == "basinhopping" else (BOX, "maxiter")
    spies = Spy(ripples), Spy(ripples)
    for module, spy in zip((optimize, scipy.optimize), spies, strict=True):
        getattr(module, name)(spy, where, **keywords, **{seed: 1, limit: 3})
    assert_array_equal(spies[0].points, spies[1].points)


def test_constraint_as_a_dict_still_works_when_scipy_answers():
    above = {"type": "ineq", "fun": lambda x, a: x[0] - a, "args": (1,)}
    keywords = {"constraints": [above], "maxiter": 20}
    keep = lambda f, x, **_: scipy.optimize.OptimizeResult(x=x, fun=f(x), success=True)
    assert solve("differential_evolution", bowl, BOX, polish=keep, **keywords).x[0] >= 1


def test_effort_of_shgo_follows_its_samples():
    default, more = (
        optimize.shgo(optimize.rosen, [(0, 2)] * 3, n=n) for n in (100, 600)
    )
    assert default.nfev < min(more.nfev, 2000)
    assert_allclose(default.xl, [[1, 1, 1]], atol=1e-6)


def test_shgo_finds_the_lowest_of_too_many_minima():
    rastrigin = lambda x: np.sum(x**2 + 10 - 10 * np.cos(2 * np.pi * x))
    result = optimize.shgo(rastrigin, [(-4, 6.3)] * 4)
    assert result.fun < 1e-9
    assert len(result.xl) > 10


def test_hard_problem_gets_a_long_run_that_a_loose_tol_shortens():
    rotation = np.linalg.qr(np.random.default_rng(0).normal(size=(6, 6)))[0]
    sizes = []

    def rugged(x):
        sizes.append(x.shape[1])
        z = rotation @ (x - 0.7)
        return 1 + np.sum(z**2 + 3 - 3 * np.cos(2 * np.pi * z), axis=0)

    def n_points(tol):
        sizes.clear()
        keywords = {"vectorized": True, "updating": "deferred", "tol": tol}
        result = solve("differential_evolution", rugged, [(-5, 5)] * 6, **keywords)
        assert result.success
        return sum(sizes)

    assert n_points(0.3) < n_points(0.01) / 2
    assert max(sizes) >= 50


def test_integrality_of_the_wrong_length_is_named():
    with pytest.raises(ValueError, match="integrality"):
        solve("differential_evolution", bowl, BOX, integrality=[1, 0, 1])
