"""SciPy's own installed tests of its five global solvers, run on skglobal.optimize.

    python -m tests.benchmarks scipy_suite

In each test module the solver's name is bound to ours. Tests that never call it
are about SciPy's private classes, and are left out.
"""

import os
import tempfile
from collections import Counter
from contextlib import chdir

import pytest
import scipy

from skglobal import optimize
from tests.benchmarks.report import command_line, few, publish, require

MODULES = {
    "test__differential_evolution": "differential_evolution",
    "test__dual_annealing": "dual_annealing",
    "test__shgo": "shgo",
    "test_direct": "direct",
    "test__basinhopping": "basinhopping",
}

# The tests that assert something of SciPy's algorithm, and what that is.
ABOUT_THE_ALGORITHM = {
    "test_intermediate_result": "Rosenbrock's valley unsolved after ten generations",
    "test_integrality": "two runs with other seeds, both at the minimum, whose values "
    "round in a certain order",
    "test_polish_function": "the same digits from our polish as from SciPy's",
    "test_deprecated_local_search_options_bounds": "a warning from SciPy's CG",
    "test_minimizer_kwargs_bounds": "a warning from SciPy's CG",
    "test_21_3_hess_options_rosen": "Newton-CG's value, 1e-6, where we reach 0",
    "test_1_maxiter": "a failure after exactly four samples",
    "test_3_1_no_min_pool_sobol": "12 evaluations with `maxfev=10`",
    "test_len_tol": "a status about DIRECT's hyperrectangles",
    "test_vol_tol": "a status about DIRECT's hyperrectangles",
    "test_epsilon": "status 4, for the volume of DIRECT's hyperrectangles",
    "test_bounds_variants": "exactly 0 for a variable that starts at its best there",
    "test_18_bounds_class": "exactly 0 for a variable that starts at its best there",
    "test_minimizer_fail": "local searches that fail when given no iterations",
}
# It runs ten million evaluations, to see that DIRECT's C code survives them.
NOT_RUN = "test_no_segmentation_fault"


class StandIn:
    """A pytest plugin that swaps the solvers and notes each outcome."""

    def __init__(self):
        self.passed = {}

    def pytest_collection_modifyitems(self, items):
        items[:] = few(filter(calls_solver, items), 3)
        for item in items:
            name = solver_of(item)
            setattr(item.module, name, getattr(optimize, name))

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_makereport(self, item, call):
        report = yield
        if call.when == "call" and not report.skipped:
            self.passed[solver_of(item), item.originalname, item.nodeid] = report.passed
        return report


def solver_of(item):
    return MODULES[item.path.stem]


def calls_solver(item):
    names = item.function.__code__.co_names
    if item.originalname == NOT_RUN:
        return False
    return solver_of(item) in names or ("run_test" in names and "test" in item.name)


def run_suite(extra):
    os.environ["SCIPY_XSLOW"] = "1"  # for problem L8
    plugin = StandIn()
    modules = [f"scipy.optimize.tests.{name}" for name in few(MODULES)]
    options = ["-q", "--tb=no", "-W", "ignore", "-p", "no:cacheprovider"]
    # Away from this project's settings, which turn warnings into errors.
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        pytest.main([*options, *extra, "--pyargs", *modules], plugins=[plugin])
    return plugin.passed


def main():
    options, extra = command_line(__doc__).parse_known_args()
    passed = run_suite(extra)
    failed = sorted({key[:2] for key, ok in passed.items() if not ok})
    n_run = Counter(solver for solver, *_ in passed)
    n_passed = Counter(solver for (solver, *_), ok in passed.items() if ok)
    publish(
        "scipy-suite",
        [f"Tests of SciPy {scipy.__version__}", "Run", "Passed"],
        [[f"`{name}`", n_run[name], n_passed[name]] for name in MODULES.values()],
        write=options.write,
    )
    publish(
        "scipy-differences",
        ["Solver", "Test", "What it asks for"],
        [
            [f"`{solver}`", f"`{test}`", ABOUT_THE_ALGORITHM.get(test, "unexplained")]
            for solver, test in failed
        ],
        write=False,
    )
    constrained = [
        ok for (_, test, _), ok in passed.items() if test.startswith("test_L")
    ]
    require(
        {
            "L1 to L9 pass": sum(constrained) == 9,
            "every failure is about SciPy's algorithm": all(
                test in ABOUT_THE_ALGORITHM for _, test in failed
            ),
        }
    )
