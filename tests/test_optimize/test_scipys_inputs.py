"""Whatever SciPy takes has SciPy's meaning, and an `Evaluation` works too."""

import warnings

import numpy as np
import pandas as pd
import pytest
import scipy.optimize
from numpy.testing import assert_allclose

from skglobal import AutoSearch, BaseOptimizer, Evaluation, optimize
from tests.helpers import BOX, OPTIMUM, Spy, bowl, bowl_gradient
from tests.test_optimize.test_solvers import NAMES, solve

DE, ANNEALING = "differential_evolution", "dual_annealing"
TABLE = pd.DataFrame(BOX, index=["a", "b"], columns=["low", "high"])
NAMED = {"type": "ineq", "fun": lambda x: x[0] - 1, "name": "stress"}
CALLS = {
    "table of bounds": (DE, {"bounds": TABLE}),
    "table of bounds in shgo": ("shgo", {"bounds": TABLE}),
    "series of bounds": (ANNEALING, {"bounds": pd.Series(BOX)}),
    "NaN for an open side": ("shgo", {"bounds": [(-2, 2), (-2, np.nan)]}),
    "series of args": (DE, {"args": pd.Series({"shift": 0.5})}),
    "range of args": (ANNEALING, {"args": range(1, 2)}),
    "any true flag": (DE, {"integrality": [2, 0]}),
    "no true flag": (DE, {"integrality": []}),
    "no maxiter": (DE, {"maxiter": None}),
    "one number as the start": (DE, {"x0": 0.5, "rng": True}),
    "0 for no limit": ("direct", {"maxfun": 0, "maxiter": 0, "f_min": np.nan}),
    "infinite f_min": ("direct", {"f_min": np.inf, "maxfun": 200}),
    "start outside": (ANNEALING, {"x0": [9, 9]}),
    "local bounds": (ANNEALING, {"minimizer_kwargs": {"bounds": [(1, 2)] * 2}}),
    "scheme of differences": ("shgo", {"options": {"jac": "3-point"}}),
    "other keys": ("shgo", {"constraints": NAMED}),
    "one pair for all": ("basinhopping", {"minimizer_kwargs": {"bounds": [(0, 2)]}}),
    "no interval": ("basinhopping", {"interval": np.inf, "callback": False}),
}


@pytest.mark.filterwarnings("ignore:.*did not limit the answer")
@pytest.mark.parametrize(("name", "keywords"), CALLS.values(), ids=CALLS)
def test_the_answer_is_scipys(name, keywords):
    func = lambda x, shift=0: bowl(x - shift)
    call = {"x0": [1, 1], "niter": 3} if name == "basinhopping" else {"bounds": BOX}
    call |= {} if name in ("shgo", "direct") else {"rng": 0}
    call |= {"maxiter": 100} if name == ANNEALING else {}
    with warnings.catch_warnings(action="ignore"):
        theirs = getattr(scipy.optimize, name)(func, **call | keywords)
    ours = getattr(optimize, name)(func, **call | keywords)
    assert ours.fun <= theirs.fun + 1e-9
    if np.abs(theirs.x).max() < 9:  # SciPy's samples of an open side are far too wide.
        assert_allclose(ours.x, theirs.x, atol=0.3)


@pytest.mark.parametrize(
    "pairs", [lambda: [(0, 2)], lambda: zip([0, 0], [2, 2], strict=True)]
)
def test_bounds_of_a_local_method(pairs):
    method = AutoSearch(max_evals=200, random_state=0)
    found = scipy.optimize.minimize(bowl, [1, 1], bounds=pairs(), method=method)
    assert_allclose(found.x, np.clip(OPTIMUM, 0, 2), atol=1e-6)


def simulate(x):
    return Evaluation(bowl(x), constraints={"stress": 1 - x[0]}, info={"y": x[1]})


@pytest.mark.parametrize("name", NAMES)
def test_a_function_may_return_an_evaluation(name):
    # In a long run, no time goes into a surrogate.
    length = {"niter": 15} if name == "basinhopping" else {}
    result = solve(name, spy := Spy(simulate), **length)
    assert_allclose(result.x, [1, OPTIMUM[1]], atol=1e-4)
    assert (result.success, result.nfev) == (True, len(spy))
    assert result.maxcv <= 1e-6
    assert result.constraints == {"stress": 1 - result.x[0]}
    assert result.info == {"y": result.x[1]}


@pytest.mark.parametrize("name", NAMES)
def test_no_feasible_evaluation_is_no_success(name):
    local = {"minimizer_kwargs": {"jac": True}}  # It saves the time of a surrogate.
    limit = {
        DE: {"maxiter": 2, "popsize": 3},
        ANNEALING: {"maxiter": 10} | local,
        "direct": {"maxiter": 1},
        "basinhopping": local,
    }.get(name, {})
    never = lambda x: Evaluation(
        bowl(x), constraints=1 + x @ x, jac=bowl_gradient(x), constraints_jac=2 * x
    )
    result = solve(name, never, **limit)
    assert not result.success
    assert result.maxcv == 1 + result.x @ result.x


def test_only_infinite_values_are_no_violation():
    result = solve(DE, lambda x: np.inf, maxiter=2)
    assert not result.success
    assert "no finite value" in result.message


def test_vectorized_evaluation():
    result = solve(DE, simulate, vectorized=True, updating="deferred")
    assert_allclose(result.x, [1, OPTIMUM[1]], atol=1e-4)


def test_scipy_gets_the_value_of_an_evaluation_but_no_constraints():
    value_only = lambda x: Evaluation(bowl(x), info={"y": x[1]})
    assert solve("basinhopping", value_only, take_step=np.negative).fun < 1e-9
    with pytest.raises(ValueError, match="constraints of an Evaluation"):
        solve("basinhopping", simulate, take_step=np.negative)


def test_basinhopping_is_one_run(monkeypatch):
    fits, fit = [], BaseOptimizer.fit
    monkeypatch.setattr(
        BaseOptimizer, "fit", lambda *a, **k: fits.append(a) or fit(*a, **k)
    )
    result = solve("basinhopping", spy := Spy(bowl))
    assert (len(fits), result.nfev) == (1, len(np.unique(spy.points, axis=0)))
