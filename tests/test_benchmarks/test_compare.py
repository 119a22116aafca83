import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize

from skglobal import TabooMultistart
from skglobal.benchmarks import Problem, compare, get_problem
from skglobal.benchmarks._scipy_solvers import LOCAL, SEARCHES

LINE = Problem(lambda x: x[0], [(0, 1000)], f_min=0, name="line")
BRANIN = get_problem("branin")


def visiting(*points):
    """Return a solver that evaluates these points and stops."""

    def solver(problem, max_evals, seed):
        for point in points:
            problem.func(np.atleast_1d(point))

    return solver


def one_run(optimizer, problem, **options):
    (row,) = compare([optimizer], [problem], seeds=1, **options).itertuples()
    return row


def test_there_is_a_row_for_each_optimizer_problem_and_seed():
    table = compare({"a": visiting(1), "b": visiting(2)}, [LINE, LINE], seeds=[7, 9])
    assert table.optimizer.tolist() == ["a"] * 4 + ["b"] * 4
    assert table.problem.tolist() == ["line", "line", "line (2)", "line (2)"] * 2
    assert table.seed.tolist() == [7, 9] * 4
    assert table.gap.tolist() == [1] * 4 + [2] * 4


def test_the_trace_gives_the_result_of_any_smaller_budget():
    row = one_run(visiting(500, 600, 0.9, 5, 0), LINE, restart=False)
    assert row.trace.evals.tolist() == [1, 3, 5]
    assert [row.trace.gap(n) for n in (0, 2, 4)] == [np.inf, 500, 0.9]
    assert [row.trace.share(n) for n in (2, 4, 5)] == [0, 11 / 51, 1]
    assert [row.trace.evals_to(gap) for gap in (1, -1)] == [3, np.inf]


def test_a_solver_that_swallows_exceptions_is_still_cut_off():
    def stubborn(problem, max_evals, seed):
        for x in range(100, 0, -1):
            try:
                problem.func([x])
            except Exception:
                continue

    row = one_run(stubborn, LINE, max_evals=10)
    assert (row.nfev, row.fun) == (10, 91)


def test_a_restart_gets_a_new_seed_what_is_left_and_no_solution():
    calls = []

    def solver(problem, max_evals, seed):
        calls.append((max_evals, seed, problem.x0, problem.f_min))
        visiting(1, 2, 3, 4)(problem, max_evals, seed)

    assert one_run(solver, replace(LINE, x0=[5]), max_evals=10).nfev == 10
    budgets, seeds, starts, optima = zip(*calls, strict=True)
    assert budgets == (10, 6, 2)
    assert len(set(seeds)) == 3
    assert starts == ([5], None, None)
    assert optima == (None,) * 3


def test_a_solver_that_evaluates_nothing_ends_and_scores_nothing():
    row = one_run(visiting(), LINE)
    assert (row.nfev, row.gap, row.share) == (0, np.inf, 0)


def test_budget_per_variable_and_stop_at_target():
    assert one_run("SLSQP", BRANIN, max_evals=60, per_variable=True).nfev == 120
    assert one_run(visiting(3, 1e-9, 2), LINE, stop_at_target=True).nfev == 2


@pytest.mark.parametrize(
    ("details", "best"),
    [
        ({}, 0.5),
        ({"integrality": [True]}, 1),
        ({"constraints": {"type": "ineq", "fun": lambda x: x[0] - 1.5}}, 2),
        ({"func": lambda x: x[0] if x[0] > 1 else -np.inf}, 2),
        ({"func": lambda x, a: np.array([a * x[0]]), "args": (4,)}, 2),
        ({"func": lambda x: x[0, :], "vectorized": True}, 0.5),
        ({"func": lambda x: (x[0], [1]), "jac": True}, 0.5),
    ],
)
def test_only_valid_points_count(details, best):
    row = one_run(visiting(-1, 2, 1, 0.5), replace(LINE, **details), restart=False)
    assert (row.nfev, row.fun) == (4, best)


def test_an_unknown_optimum_is_the_best_of_all_runs():
    table = compare([visiting(5), visiting(3)], [(LINE.func, LINE.bounds)], seeds=1)
    assert table.gap.tolist() == [2, 0]


@pytest.mark.parametrize("name", [*SEARCHES, *LOCAL])
def test_scipy_solvers_make_progress_within_the_budget(name):
    row = one_run(name, BRANIN, max_evals=120, stop_at_target=True)
    assert row.nfev <= 120
    assert row.njev == 0
    assert row.gap < 0.5
    assert row.fun == BRANIN(row.x)


def test_the_gradient_is_given_on_request():
    paired = replace(BRANIN, func=lambda x: (BRANIN.func(x), BRANIN.jac(x)), jac=True)
    blind, given, pairs = (
        one_run("L-BFGS-B", problem, max_evals=None, gradient=gradient)
        for problem, gradient in [(BRANIN, False), (BRANIN, True), (paired, True)]
    )
    assert given.nfev == given.njev == pairs.nfev < blind.nfev / 2


def test_evolution_gets_constraints_in_a_form_that_it_takes():
    above = {"type": "ineq", "fun": lambda x, floor: x[0] - floor, "args": (400,)}
    problem = replace(LINE, constraints=above)
    assert (
        400
        <= one_run(optimize.differential_evolution, problem, max_evals=200).fun
        < 402
    )


def test_processes_change_nothing():
    serial, parallel = (
        compare(["dual_annealing"], [BRANIN], max_evals=30, seeds=2, n_jobs=n_jobs)
        for n_jobs in (None, 2)
    )
    assert serial.fun.tolist() == parallel.fun.tolist()
    assert serial.fun.nunique() == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"optimizers": ["dual_anealing"]}, "Did you mean 'dual_annealing'"),
        ({"optimizers": [3]}, "An optimizer is"),
        ({"optimizers": []}, "no optimizers"),
        ({"problems": []}, "no problems"),
        ({"problems": [abs, [(0, 1)]]}, "Item 0"),
        ({"problems": [LINE, (abs, [(1, 0)])]}, "reversed"),
        ({"problems": [LINE, replace(LINE, integrality=True)]}, "the integers of"),
        ({"max_evals": 0}, "max_evals"),
        ({"seeds": []}, "seeds is empty"),
    ],
)
def test_bad_input_is_refused_before_any_run(arguments, message):
    def never(problem, max_evals, seed):
        pytest.fail("a run was started")

    valid = {"optimizers": [never, "SLSQP"], "problems": [LINE]}
    with pytest.raises((TypeError, ValueError), match=message):
        compare(**valid | arguments)


def test_without_pandas_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match=r"skglobal\[plot\]"):
        compare(["SLSQP"], [LINE])


def test_an_estimator_runs_once_as_a_user_would_run_it():
    opt = TabooMultistart(n_samples=20)
    row = one_run(opt, BRANIN, max_evals=5000, gradient=True)
    assert not hasattr(opt, "result_")
    direct = opt.set_params(max_evals=5000, random_state=0).fit(BRANIN).result_
    assert (row.nfev, row.njev, row.fun) == (direct.nfev, direct.njev, direct.fun)
    assert row.xl.tolist() == direct.xl.tolist()
    assert row.optimizer == "TabooMultistart(n_samples=20)"
    assert one_run(opt, BRANIN, stop_at_target=True).nfev < one_run(opt, BRANIN).nfev
