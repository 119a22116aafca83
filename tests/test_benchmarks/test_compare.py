import random
import sys
import time
from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize

from skglobal import Choice, Evaluation, RandomSearch, TabooMultistart, minimize
from skglobal.benchmarks import Problem, Scorer, compare, get_problem

LINE = Problem(lambda x: x[0], [(0, 1000)], f_min=0, name="line")
BRANIN = get_problem("branin")
SOLVERS = ["basinhopping", "differential_evolution", "direct", "dual_annealing", "shgo"]
SOLVERS += ["COBYLA", "COBYQA", "L-BFGS-B", "Nelder-Mead", "Powell", "SLSQP", "TNC"]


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
    table = compare({"a": visiting(1), "b": visiting(2)}, [LINE, LINE], seeds=[7, 9, 7])
    assert table.optimizer.tolist() == ["a"] * 4 + ["b"] * 4
    assert table.problem.tolist() == ["line", "line", "line (2)", "line (2)"] * 2
    assert table.seed.tolist() == [7, 9] * 4
    assert table.gap.tolist() == [1] * 4 + [2] * 4


def test_the_trace_gives_the_result_of_any_smaller_budget():
    row = one_run(
        visiting(500, 600, 0.9, 5, 0), LINE, restart=False, targets="absolute"
    )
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
        ({"func": lambda x: Evaluation(x[0], constraints=1.5 - x[0])}, 2),
        (
            {
                "func": lambda x: Evaluation(x[0], equalities=x[0] - 1),
                "vectorized": True,
            },
            1,
        ),
    ],
)
def test_only_valid_points_count(details, best):
    row = one_run(visiting(-1, 2, 1, 0.5), replace(LINE, **details), restart=False)
    assert (row.nfev, row.fun) == (4, best)


def test_an_unknown_optimum_is_the_best_of_all_runs():
    table = compare([visiting(5), visiting(3)], [(LINE.func, LINE.bounds)], seeds=1)
    assert table.gap.tolist() == [2, 0]


@pytest.mark.parametrize("name", SOLVERS)
def test_scipy_solvers_make_progress_within_the_budget(name):
    table = compare([name], [BRANIN], max_evals=120, stop_at_target=True)
    assert table.nfev.max() <= 120
    assert not table.njev.any()
    assert table.gap.median() < 0.5
    assert table.fun.tolist() == list(map(BRANIN, table.x))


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
    "kind", [np.random.default_rng, np.random.RandomState, random.Random]
)
def test_each_run_in_a_worker_has_its_own_noise(kind):
    draw = kind(0).random
    problem = replace(LINE, func=lambda x: draw(), true_func=LINE.func)
    table = compare([visiting(*range(1000))], [problem], seeds=4, n_jobs=2)
    assert table.fun.nunique() == 4  # Each is the place of a run's luckiest draw.


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"optimizers": ["dual_anealing"]}, "Did you mean 'dual_annealing'"),
        ({"optimizers": [3]}, "An optimizer is"),
        ({"optimizers": [minimize]}, "such as AutoSearch"),
        ({"optimizers": []}, "no optimizers"),
        ({"problems": []}, "no problems"),
        ({"problems": [abs, [(0, 1)]]}, "Item 0"),
        ({"problems": [LINE, (abs, [(1, 0)])]}, "reversed"),
        ({"problems": [LINE, replace(LINE, integrality=True)]}, "the integers of"),
        ({"max_evals": 0}, "max_evals"),
        ({"targets": "absolut"}, "Did you mean 'absolute'"),
        ({"targets": [1, -1]}, "not negative"),
        ({"on_error": "ignore"}, "on_error"),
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
    direct = (
        opt.set_params(max_evals=5000, random_state=row.random_state)
        .fit(BRANIN)
        .result_
    )
    assert (row.nfev, row.njev, row.fun) == (direct.nfev, direct.njev, direct.fun)
    assert row.xl.tolist() == direct.xl.tolist()
    assert row.optimizer == "TabooMultistart(n_samples=20)"
    assert one_run(opt, BRANIN, stop_at_target=True).nfev < one_run(opt, BRANIN).nfev


@pytest.mark.parametrize("gradient", [False, True])
def test_a_scorer_measures_the_same_runs(gradient):
    problems, opt = (
        [BRANIN, get_problem("ackley"), BRANIN],
        TabooMultistart(n_samples=9),
    )
    table = compare([opt], problems, max_evals=30, seeds=3, gradient=gradient)
    for metric, column in [("final_gap", "share"), ("success_rate", "success")]:
        scorer = Scorer(metric, horizon=30, per_variable=False, gradient=gradient)
        assert scorer(opt, problems) == pytest.approx(table[column].mean(), rel=1e-12)


def test_each_problem_has_its_own_seeds_which_all_optimisers_share():
    family = [
        Problem(lambda x, c=c: np.sum((x - c) ** 2), [(0, 1)] * 2)
        for c in (0.3, 0.4, 0.4)
    ]
    table = compare([visiting(), visiting()], family, seeds=2)
    first, second = table.random_state.to_numpy().reshape(2, 6).tolist()
    assert first == second
    assert len(set(first)) == 6
    assert (
        compare([visiting()], family[1:2], seeds=2).random_state.tolist() == first[2:4]
    )


@pytest.mark.parametrize(("factor", "offset"), [(1e-12, 0), (1e12, 0), (1, 1e6)])
def test_the_unit_and_the_offset_of_the_objective_change_no_score(factor, offset):
    changed = replace(
        BRANIN,
        func=lambda x: factor * BRANIN.func(x) + offset,
        f_min=factor * BRANIN.f_min + offset,
    )
    plain, other = (
        compare([RandomSearch(polish=False)], [p], max_evals=300)
        for p in (BRANIN, changed)
    )
    assert other.share.tolist() == plain.share.tolist()
    assert plain.share.between(0.1, 0.5).all()


def test_targets_of_ones_own():
    rows = [one_run(visiting(x), LINE, targets=[1, 100, 10]) for x in (5, 1)]
    assert [(row.share, row.success) for row in rows] == [(2 / 3, False), (1, True)]


def test_a_value_below_f_min_brings_a_warning():
    with pytest.warns(UserWarning, match="reached 3, which is below its f_min"):
        one_run(visiting(3), replace(LINE, f_min=5))


def test_under_noise_the_reported_point_counts_and_not_a_lucky_one():
    problem = replace(
        LINE, func=lambda x: -50 if x[0] == 9 else x[0], true_func=LINE.func
    )

    def solver(problem, max_evals, seed):
        assert problem.true_func is None
        visiting(1, 9, 4)(problem, max_evals, seed)
        return np.array([2.0])

    row = one_run(solver, problem, restart=False, stop_at_target=True)
    assert (row.x.tolist(), row.fun, row.nfev) == ([2], 2, 3)
    assert row.trace.gap([1, 2, 3]).tolist() == [1, 9, 2]
    assert row.trace.evals_to([1, 2, 9]).tolist() == [np.inf, 3, 1]
    assert one_run(visiting(1, 9, 4), problem, restart=False).fun == 9


@pytest.mark.parametrize(
    "optimizer", ["SLSQP", "COBYQA", "differential_evolution", TabooMultistart()]
)
def test_only_the_feasible_values_of_an_evaluation_count(optimizer):
    points = []

    def simulate(x):
        points.append(x)
        return Evaluation(x @ x, constraints={"reach": 1 - x.sum()})

    row = one_run(optimizer, Problem(simulate, [(-1, 2)] * 2, f_min=0.5), max_evals=300)
    assert 0.5 - 1e-5 < row.fun < 0.6
    assert len(points) == row.nfev + 33


def test_a_solver_without_constraints_refuses_those_of_an_evaluation():
    problem = replace(LINE, func=lambda x: Evaluation(x[0], constraints=5 - x[0]))
    with pytest.raises(ValueError, match="cannot handle the constraints"):
        one_run("dual_annealing", problem)


def test_an_estimator_gets_periodic_and_invariant():
    problem = Problem(
        lambda p: np.cos(2 * p["angle"]) + len(p["kind"]),
        {"angle": (-np.pi, np.pi), "kind": Choice(["a", "bb"])},
        periodic=["angle"],
        invariant=lambda p: [abs(p["angle"])],
    )
    seen = []

    class Spy(RandomSearch):
        def fit(self, problem):
            seen.append(
                (list(problem.periodic), problem.invariant(np.array([-2.0, 0])))
            )
            return super().fit(problem)

    assert one_run(Spy(), problem, max_evals=100).fun == pytest.approx(0, abs=1e-3)
    assert seen == [([True, False], [2])]


def test_calls_under_a_timeout_are_counted():
    plain, timed = (
        one_run(RandomSearch(polish=False, eval_timeout=limit), BRANIN, max_evals=9)
        for limit in (None, 60)
    )
    assert (timed.nfev, str(timed.trace)) == (9, str(plain.trace))


def test_the_sample_of_a_problem_keeps_to_the_timeout():
    hanging = replace(LINE, func=lambda x: time.sleep(600) if x[0] > 968 else x[0])
    opt = RandomSearch(polish=False, eval_timeout=1, on_error="skip")
    with pytest.warns(RuntimeWarning, match="of 32 evaluations failed"):
        row = one_run(opt, replace(hanging, x0=[7]), max_evals=1)
    assert row.fun == 7


def test_padding_is_not_charged():
    problem = Problem(lambda X: np.sum(X**2, axis=0), [(-1, 2)] * 2, vectorized=True)
    plain, padded = (
        one_run(RandomSearch(batch_size=16, pad_batches=pads), problem, max_evals=100)
        for pads in (False, True)
    )
    assert (padded.nfev, padded.fun) == (plain.nfev, plain.fun)


def test_a_solver_gets_the_constraints_as_they_were_given():
    seen, above = [], optimize.LinearConstraint([[1]], 400)
    one_run(lambda p, *_: seen.append(p.constraints), replace(LINE, constraints=above))
    assert seen == [above]
