"""The solvers that a Python user would pick instead, in the form `compare` takes."""

import warnings
from contextlib import contextmanager, suppress

import numpy as np
from scipy.optimize import Bounds, minimize


def restarted_slsqp(problem, max_evals, seed):
    start = np.random.default_rng(seed).uniform(*problem.box.T)
    options = {"ftol": 1e-11, "maxiter": 1000}
    with warnings.catch_warnings(action="ignore"):
        minimize(
            problem.func, start, method="SLSQP", bounds=problem.box, options=options
        )


def pycma_bipop(problem, max_evals, seed):
    import cma

    rng, (low, high) = np.random.default_rng(seed), problem.box.T
    options = {"bounds": [0, 1], "seed": int(seed) % 2**31 + 1, "verbose": -9}
    with warnings.catch_warnings(action="ignore"):
        cma.fmin2(
            lambda u: problem.func(np.clip(low + u * (high - low), low, high)),
            lambda: rng.uniform(0.1, 0.9, problem.dim),
            0.2,
            options,
            restarts=9,
            bipop=True,
        )


def mlsl(problem, max_evals, seed):
    import nlopt

    nlopt.srand(int(seed))
    local = nlopt.opt(nlopt.LN_BOBYQA, problem.dim)
    local.set_xtol_rel(1e-8)
    solver = nlopt.opt(nlopt.G_MLSL_LDS, problem.dim)
    solver.set_local_optimizer(local)
    solver.set_lower_bounds(problem.box[:, 0])
    solver.set_upper_bounds(problem.box[:, 1])
    solver.set_maxeval(max_evals)
    with for_compiled_code(problem) as func, suppress(nlopt.RoundoffLimited):
        solver.set_min_objective(lambda x, _: func(np.clip(x, *problem.box.T)))
        solver.optimize(np.random.default_rng(seed).uniform(*problem.box.T))


@contextmanager
def for_compiled_code(problem):
    """Yield the function, with its cut-off put off: C++ lets no exception pass."""
    raised = []

    def func(x):
        try:
            return problem.func(np.array(x))
        except BaseException as cut_off:
            raised.append(cut_off)
            return 0.0

    yield func
    if raised:
        raise raised[0]


def biteopt(problem, max_evals, seed):
    from fcmaes import bitecpp

    bounds, rng = Bounds(*problem.box.T), np.random.default_rng(seed)
    with for_compiled_code(problem) as func:
        bitecpp.minimize(func, bounds, max_evaluations=max_evals, rg=rng)


class Minion:
    """One of minionpy's solvers, by its name."""

    def __init__(self, name):
        self.name = name

    def __call__(self, problem, max_evals, seed):
        import minionpy

        low, high = problem.box.T
        with for_compiled_code(problem) as func:
            minionpy.Minimizer(
                lambda rows: [func(x) for x in np.clip(rows, low, high)],
                list(zip(low, high, strict=True)),
                algo=self.name,
                maxevals=max_evals,
                seed=seed,
            ).optimize()


PEERS = {
    "pycma, BIPOP": pycma_bipop,
    "restarted SLSQP": restarted_slsqp,
    "BiteOpt": biteopt,
    "`direct`": "direct",
    "`dual_annealing`": "dual_annealing",
    "`basinhopping`": "basinhopping",
    "`differential_evolution`": "differential_evolution",
}
# The solvers that do best on real problems, and SciPy's usual choice.
REAL_PEERS = {
    "ARRDE": Minion("ARRDE"),
    "BiteOpt": biteopt,
    "RCMAES": Minion("RCMAES"),
    "jSO": Minion("jSO"),
    "pycma": pycma_bipop,
    "SciPy's DE": "differential_evolution",
}
# MLSL is for few variables; in 20 it takes too long.
ALL_PEERS = PEERS | REAL_PEERS | {"NLopt MLSL": mlsl}
