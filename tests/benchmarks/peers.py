"""The solvers that a Python user would pick instead, in the form `compare` takes."""

import warnings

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


def biteopt(problem, max_evals, seed):
    from fcmaes import bitecpp

    # An exception cannot pass through its C++, so the cut-off waits until the end.
    raised = []

    def func(x):
        try:
            return problem.func(np.array(x))
        except BaseException as cut_off:
            raised.append(cut_off)
            return 0.0

    rng = np.random.default_rng(seed)
    bitecpp.minimize(func, Bounds(*problem.box.T), max_evaluations=max_evals, rg=rng)
    if raised:
        raise raised[0]


PEERS = {
    "pycma, BIPOP": pycma_bipop,
    "restarted SLSQP": restarted_slsqp,
    "BiteOpt": biteopt,
    "`direct`": "direct",
    "`dual_annealing`": "dual_annealing",
    "`basinhopping`": "basinhopping",
    "`differential_evolution`": "differential_evolution",
}
