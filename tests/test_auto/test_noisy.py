"""``noisy=True``: the answer is the best estimated point, with an honest error."""

import itertools
import pickle

import numpy as np
import pytest
from joblib import parallel_config
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import rosen

from skglobal import AutoSearch, Choice, Status, minimize

BOX = [(-2, 3)] * 2


def bowl(x):
    return (x[0] - 1) ** 2 + 3 * (x[1] + 0.5) ** 2 + (x[0] - 1) * (x[1] + 0.5)


def with_noise(func, size=0.1, seed=0):
    rng = np.random.default_rng(seed)
    return lambda x: func(x) + rng.normal(0, size)


def solve(func=None, bounds=BOX, **keywords):
    keywords = {"max_evals": 600, "rng": 0} | keywords
    return minimize(func or with_noise(bowl), bounds, noisy=True, **keywords)


def test_the_answer_is_far_more_precise_than_one_value():
    result = solve(max_evals=2000)
    assert bowl(result.x) < 1e-3
    assert result.history.fun.min() < -0.25
    assert result.fun == pytest.approx(0, abs=3 * result.fun_err)
    assert result.noise == pytest.approx(0.1, rel=0.3)
    assert (result.nfev, result.status) == (2000, Status.MAX_EVALS)


def test_fun_is_the_mean_of_the_last_values_and_fun_err_its_error():
    result = solve()
    last = result.history.fun[-25:]
    assert (result.history.x[-25:] == result.x).all()
    assert result.fun == pytest.approx(last.mean())
    assert result.noise == pytest.approx(last.std(ddof=1))
    assert (
        1.05 < result.fun_err / (result.noise / np.sqrt(25)) < 1.5
    )  # Student's is 1.055
    assert "mean of 25 fresh" in result.message


def test_fun_is_unbiased_and_its_error_covers_the_mean():
    results = [
        solve(with_noise(bowl, 1.0, seed), max_evals=150, rng=seed)
        for seed in range(60)
    ]
    errors = np.array([(r.fun - bowl(r.x)) / r.fun_err for r in results])
    assert abs(np.median(errors)) < 0.4
    assert np.mean(np.abs(errors) <= 2) >= 0.85


@pytest.mark.parametrize("method", ["auto", "surrogate"])
def test_a_budget_of_fifty(method):
    result = solve(max_evals=50, method=method)
    assert result.nfev == 50
    assert bowl(result.x) < 0.05
    assert (result.history.x[-8:] == result.x).all()
    assert result.fun == pytest.approx(result.history.fun[-8:].mean())


@pytest.mark.parametrize("constrained", [False, True])
@pytest.mark.parametrize("max_evals", [1, 2, 3, 6, 7, 25])
def test_tiny_budgets_end_and_claim_no_error_that_is_unknown(max_evals, constrained):
    constraints = [{"type": "ineq", "fun": lambda x: x[0]}] * constrained
    result = solve(max_evals=max_evals, constraints=constraints)
    assert result.nfev <= max_evals
    assert np.isnan(result.fun_err) == (max_evals < 6)
    assert ("may flatter" in result.message) == (max_evals < 6)


def test_a_curved_valley():
    ends = [
        solve(with_noise(rosen, 0.3, seed), [(-5, 5)] * 3, max_evals=3000, rng=seed).x
        for seed in range(11)
    ]
    values = rosen(np.transpose(ends))
    assert np.median(values) < 0.1
    assert values.max() < 0.3  # the noise


def test_noise_that_shrinks_with_the_value_does_not_limit_the_answer():
    rng = np.random.default_rng(0)
    assert bowl(solve(lambda x: bowl(x) * rng.lognormal(0, 0.3)).x) < 1e-10


def test_a_lower_basin_is_found_from_a_start_in_a_higher_one():
    wells = lambda x: -np.exp(-8 * x @ x) - 1.5 * np.exp(-4 * (x - 2) @ (x - 2))
    result = solve(with_noise(wells, 0.05), x0=[0, 0], max_evals=2000)
    assert_allclose(result.x, [2, 2], atol=0.05)


def test_without_a_limit_it_stops_when_gains_sink_below_the_noise():
    result = solve(max_evals=None)
    assert result.status == Status.CONVERGED
    assert "less than the noise" in result.message
    assert result.nfev < 5000
    assert bowl(result.x) < 0.01


def test_a_clean_function_has_no_error():
    result = solve(bowl)
    assert (result.fun, result.fun_err, result.noise) == (bowl(result.x), 0, 0)
    assert result.fun < 1e-12


def test_integers_and_choices():
    cost = {"a": 0.5, "b": 0.0, "c": 0.3}
    func = lambda p: (p["n"] - 7) ** 2 / 4 + (p["r"] - 0.3) ** 2 + cost[p["kind"]]
    bounds = {"n": (0, 20), "r": (-1, 1), "kind": Choice(list(cost))}
    params = solve(with_noise(func), bounds, integrality=["n"], max_evals=1500).params
    assert params == {"n": 7, "r": pytest.approx(0.3, abs=0.1), "kind": "b"}


def test_only_integers():
    func = with_noise(lambda x: np.sum((x - [3, -1]) ** 2), 1.0)
    assert_array_equal(solve(func, [(-5, 5)] * 2, integrality=True).x, [3, -1])


def test_constraints():
    disc = {"type": "ineq", "fun": lambda x: 1 - x @ x}
    result = solve(with_noise(lambda x: x.sum(), 0.05), constraints=disc)
    assert result.maxcv <= 1e-6
    assert result.x.sum() < 0.01 - np.sqrt(2)


def test_evaluations_that_fail_at_random_are_left_out():
    func, calls = with_noise(bowl), itertools.count(1)
    result = solve(lambda x: np.nan if next(calls) % 5 == 0 else func(x))
    assert bowl(result.x) < 0.02
    assert result.fun == pytest.approx(bowl(result.x), abs=3 * result.fun_err)


def test_no_finite_value():
    assert solve(lambda x: np.nan).status == Status.NOT_FINITE


@pytest.mark.parametrize("max_evals", [90, 600])
def test_a_lucky_value_does_not_reach_the_target(max_evals):
    missed = solve(target=-0.1, max_evals=max_evals)
    assert missed.history.fun.min() < -0.1
    assert missed.status == Status.MAX_EVALS
    reached = solve(target=0.5, max_evals=max_evals)
    assert reached.status == Status.TARGET
    assert bowl(reached.x) < 0.5


def test_a_run_cut_short_keeps_its_latest_estimate():
    seen = []
    result = solve(
        max_evals=5000, callback=lambda state: seen.append(state) or state.nfev >= 500
    )
    assert result.status == Status.CALLBACK
    assert_array_equal(seen[-1].x, result.x)
    assert seen[-1].fun == result.fun > result.history.fun.min()
    assert result.fun == pytest.approx(bowl(result.x), abs=3 * result.fun_err)


@pytest.mark.parametrize("asynchronous", [False, True])
def test_workers(asynchronous):
    with parallel_config(backend="threading"):
        result = solve(workers=3, asynchronous=asynchronous, max_evals=800)
    assert result.nfev == 800
    assert bowl(result.x) < 0.05
    assert result.fun_err < 0.06


def test_a_checkpoint_resumes_with_the_same_values(tmp_path):
    path = tmp_path / "run.jsonl"
    first = solve(checkpoint=path, callback=lambda state: state.nfev >= 350)
    whole = solve(with_noise(bowl, seed=1), checkpoint=path)
    assert_array_equal(whole.history.fun[: first.nfev], first.history.fun)
    again = solve(lambda x: 1 / 0, checkpoint=path)
    assert (again.fun, again.fun_err) == (whole.fun, whole.fun_err)
    longer = solve(with_noise(bowl, seed=2), checkpoint=path, max_evals=1200)
    assert longer.nfev == 1200
    assert bowl(longer.x) < 0.01


def test_the_estimator_and_its_pickle():
    opt = AutoSearch(noisy=True, max_evals=600, random_state=0)
    opt = pickle.loads(pickle.dumps(opt.fit(with_noise(bowl), BOX)))
    assert (opt.best_fun_, opt.result_.fun_err) == (solve().fun, solve().fun_err)


def test_a_method_that_cannot_do_it_names_those_that_can():
    with pytest.raises(
        ValueError, match=r"'tabu' cannot honour noisy.*'auto' or 'surr"
    ):
        solve(method="tabu")
    with pytest.raises(TypeError, match="noisy must be True or False"):
        AutoSearch(noisy="yes").fit(bowl, BOX)
