"""Other optimisers for costly functions, at their defaults, as `compare` takes them."""

import numpy as np


def pysot_dycors(problem, max_evals, seed):
    from poap.controller import SerialController
    from pySOT import strategy
    from pySOT.experimental_design import SymmetricLatinHypercube
    from pySOT.optimization_problems import OptimizationProblem
    from pySOT.surrogate import RBFInterpolant

    dim, box = problem.dim, OptimizationProblem()
    box.dim, (box.lb, box.ub) = dim, problem.box.T
    box.int_var, box.cont_var = np.array([], dtype=int), np.arange(dim)
    np.random.seed(seed % 2**32)  # noqa: NPY002 (pySOT has no other seed)
    controller = SerialController(problem.func)
    controller.strategy = strategy.DYCORSStrategy(
        max_evals=max_evals,
        opt_prob=box,
        exp_design=SymmetricLatinHypercube(dim, 2 * (dim + 1)),
        surrogate=RBFInterpolant(dim, box.lb, box.ub),
    )
    controller.run()


def dlib_lipo(problem, max_evals, seed):
    import dlib

    search = dlib.global_function_search(dlib.function_spec(*problem.box.T.tolist()))
    search.set_seed(seed % 2**31)
    for _ in range(max_evals):
        request = search.get_next_x()
        request.set(-problem.func(np.array(request.x)))
