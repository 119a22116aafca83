import numpy as np
import pytest
from numpy.testing import assert_allclose

from skglobal import AutoSearch, Status
from skglobal.benchmarks import get_problem
from tests.helpers import BOX, Spy, bowl, ripples


def solve(func, bounds=None, *, max_evals=None, **keywords):
    return AutoSearch(max_evals=max_evals, random_state=0).fit(func, bounds, **keywords)


def test_it_stops_soon_on_an_easy_function_and_later_on_a_hard_one():
    counts = []
    for func, seen in (bowl, "No second basin"), (ripples, "Several basins"):
        results = [AutoSearch(random_state=s).fit(func, BOX).result_ for s in range(5)]
        assert all(r.status == Status.CONVERGED and seen in r.message for r in results)
        counts.append([r.nfev for r in results])
    easy, hard = counts
    assert 3 * np.mean(easy) < min(hard) <= max(hard) < 5000


def test_patience_scales_the_wait():
    opt = AutoSearch(patience=3, random_state=0).fit(bowl, BOX)
    assert opt.n_evals_ > 2 * solve(bowl, BOX).n_evals_


def test_it_uses_a_budget_to_the_end_and_every_arm_gets_a_part():
    opt = solve(ripples, BOX, max_evals=2500)
    assert opt.n_evals_ == 2500
    arms = {"descent", "line", "multistart", "hop", "evolution"}
    arms |= {"differential", "refinement", "subspace", "mutation"}
    assert set(opt.history_.phase) - {"polish"} == arms


@pytest.mark.parametrize("max_evals", [90, 100, 101, 110, 130])
def test_a_small_budget_lists_the_bottom_of_a_bowl(max_evals):
    func = lambda x: (x[0] - 0.3) ** 2 + x[1] ** 2
    result = solve(func, [(-1, 1)] * 2, max_evals=max_evals).result_
    assert_allclose(result.xl, [[0.3, 0]], atol=1e-6)


def test_a_tiny_budget_goes_to_the_surrogate():
    opt = solve(bowl, BOX, max_evals=25)
    assert set(opt.history_.phase) <= {"design", "global", "local", "polish"}
    assert opt.best_fun_ < 1e-8


def test_the_path_does_not_depend_on_units_until_a_mutation_keeps_a_total():
    plain = solve(ripples, BOX, max_evals=600).history_
    sizes = np.array([2.0**-30, 2.0**20])  # powers of two keep the rounding the same
    func = lambda x: 2.0**40 * ripples(x / sizes)
    scaled = solve(func, np.array(BOX) * sizes[:, None], max_evals=600).history_
    n = np.append(plain.phase, "mutation").tolist().index("mutation")
    assert n > 200
    assert_allclose(scaled.x[:n] / sizes, plain.x[:n], atol=1e-9)


def test_a_sum_of_rippled_terms_is_solved_by_the_line_searches():
    opt = solve(get_problem("rastrigin", dim=12).moved(1), max_evals=3000, target=1e-8)
    assert opt.result_.status == Status.TARGET
    assert np.mean(opt.history_.phase == "line") > 0.3


def test_a_step_function_is_solved():
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(5, 5)))[0]
    stairs = lambda x: np.round(20 * turn @ (x - 1)) ** 2 @ np.logspace(0, 2, 5)
    assert solve(stairs, [(-3, 2)] * 5, max_evals=4000, target=0).best_fun_ == 0


def test_a_narrow_basin_among_others():
    problem = get_problem("shekel10").moved(2)
    assert solve(problem).best_fun_ == pytest.approx(problem.f_min, abs=1e-7)


def test_a_gradient_saves_calls():
    calls = np.zeros(2)
    for box in range(5):
        problem = get_problem("rosenbrock", dim=10).moved(box)
        for i, jac in enumerate([problem.jac, None]):
            result = solve(problem.func, problem.bounds, jac=jac, target=1e-8).result_
            assert result.status == Status.TARGET
            calls[i] += result.nfev + result.get("njev", 0)
    assert calls[0] < calls[1] / 3


def test_a_vectorised_objective_gets_whole_batches():
    func = Spy(ripples)
    opt = solve(func, [(-3, 2)] * 8, max_evals=3000, vectorized=True)
    assert opt.n_evals_ > 3 * len(func)


def test_a_hundred_variables():
    weights = np.logspace(0, 2, 100)
    opt = solve(lambda x: weights @ (x - 1) ** 2, [(-3, 2)] * 100, target=1e-8)
    assert opt.result_.status == Status.TARGET
    assert opt.n_evals_ < 10_000


def test_an_objective_without_a_minimum_is_pointed_out():
    opt = solve(lambda x: x[0] ** 2 - x[1], [(-1, 1), (0, None)], x0=[0.5, 1])
    assert "x[1] ran to the far end" in opt.result_.message


def test_under_constraints_it_waits_as_long():
    disc = {"type": "ineq", "fun": lambda x: 4 - x @ x}
    free, held = solve(ripples, BOX), solve(ripples, BOX, constraints=disc)
    assert held.best_fun_ == pytest.approx(free.best_fun_)
    assert held.result_.status == Status.CONVERGED
    assert held.n_evals_ > 400 * 3
