"""Packages that call SciPy's global solvers, run with SciPy's and with ours.

    python -m tests.benchmarks clients

It needs the `bench` extra. Each seed draws new data. A run is as good as SciPy's if its
value is at most 0.1% higher, or for a log-likelihood 0.01.
"""

import warnings
from functools import partial
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np
import scipy.optimize
from scipy import stats

from skglobal import optimize
from tests.benchmarks.report import command_line, few, publish, require, sized

SOLVERS = "differential_evolution", "dual_annealing", "shgo", "basinhopping"
# True parameters, and the bounds of the fit. The last five have a support that
# depends on the parameters, and the last has an integer.
POSITION = {"loc": (-10, 10), "scale": (0, 10)}
DISTRIBUTIONS = {
    "norm": ((3, 2), POSITION),
    "cauchy": ((-1, 0.5), POSITION),
    "t": ((4, 1, 2), {"df": (0, 30), **POSITION}),
    "weibull_min": ((1.7, 0, 3), {"c": (0, 10), "scale": (0, 10)}),
    "beta": ((2, 5), {"a": (0, 20), "b": (0, 20)}),
    "uniform": ((1, 3), POSITION),
    "gamma": ((3, 1, 2), {"a": (1, 20), **POSITION}),
    "genextreme": ((0.2, 1, 2), {"c": (-1, 1), **POSITION}),
    "triang": ((0.3, -1, 5), {"c": (0, 1), **POSITION}),
    "binom": ((12, 0.4), {"n": (1, 40), "p": (0, 1)}),
}


class Counted:
    """One module's solvers with a seed, counting the calls of the objective."""

    def __init__(self, module, seed):
        self.module, self.seed, self.n_calls = module, seed, 0

    def solve(self, name, func, *args, **keywords):
        def counted(*values):
            self.n_calls += 1
            return func(*values)

        if name != "shgo":
            keywords["seed"] = self.seed
            keywords |= sized({}, {"niter" if name == "basinhopping" else "maxiter": 1})
        return getattr(self.module, name)(counted, *args, **keywords)

    def __getitem__(self, name):
        return partial(self.solve, name)


def with_lmfit(method, solvers, rng):
    """Fit a damped sine, as in lmfit's example for differential evolution."""
    import lmfit

    t = np.linspace(0, 10, 101)
    wave = lambda level, size, rate, life: (
        level + size * np.sin(rate * t) * np.exp(-t / life)
    )
    y = wave(1, 2, 4, 5) + rng.normal(0, 0.45, len(t))
    starts = {"level": 2, "size": 2.5, "rate": 3.3, "life": 1}
    params = lmfit.create_params(
        **{
            name: {"value": value, "min": 0, "max": 10}
            for name, value in starts.items()
        }
    )
    name = method if method == "differential_evolution" else f"scipy_{method}"
    with patch.object(lmfit.minimizer, name, solvers[method]):
        misfit = lambda p: wave(**p.valuesdict()) - y
        fit = lmfit.minimize(misfit, params, method=method, calc_covar=False)
    return fit.chisqr, 1e-3 * fit.chisqr


def with_stats(name, solvers, rng):
    true, bounds = DISTRIBUTIONS[name]
    family = getattr(stats, name)
    data = family.rvs(*true, size=100, random_state=rng)
    fit = stats.fit(family, data, bounds, optimizer=solvers["differential_evolution"])
    return fit.nllf(), 0.01


def with_gaussian_process(solvers, rng):
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    def optimizer(objective, theta, bounds):
        func = partial(objective, eval_gradient=False)
        result = solvers["differential_evolution"](func, bounds, x0=theta)
        return result.x, result.fun

    X = rng.uniform(0, 5, (25, 1))
    y = 0.5 * np.sin(3 * X[:, 0]) + rng.normal(0, 0.3, len(X))
    kernel = 1.0 * kernels.RBF(10.0) + kernels.WhiteKernel()
    model = GaussianProcessRegressor(kernel, optimizer=optimizer).fit(X, y)
    return -model.log_marginal_likelihood_value_, 0.01


def with_refnx(solvers, rng):
    """Fit the neutron reflectivity of a polymer film on silicon, in heavy water."""
    from refnx.analysis import CurveFitter, Objective, Transform, curvefitter
    from refnx.dataset import Data1D
    from refnx.reflect import SLD, ReflectModel

    film = SLD(2.0)(210, 4)
    model = ReflectModel(SLD(2.07) | SLD(3.47)(15, 3) | film | SLD(6.36)(0, 3), dq=0)
    q = np.geomspace(0.008, 0.25, 80)
    y = model(q) * rng.normal(1, 0.03, len(q))
    film.thick.setp(100, vary=True, bounds=(0, 400))
    film.sld.real.setp(1, vary=True, bounds=(0, 5))
    film.rough.setp(2, vary=True, bounds=(0, 15))
    model.scale.setp(1, vary=True, bounds=(0, 2))
    objective = Objective(model, Data1D((q, y, 0.03 * y)), transform=Transform("logY"))
    name = "differential_evolution"
    with patch.object(curvefitter, "sciopt", SimpleNamespace(**{name: solvers[name]})):
        CurveFitter(objective).fit(name, verbose=False)
    return objective.chisqr(), 1e-3 * objective.chisqr()


def with_impedance(solvers, rng):
    from impedance.models.circuits import CustomCircuit, fitting

    f, circuit = np.geomspace(1e-2, 1e4, 30), "R0-p(R1,C1)"
    z = (
        20
        + 1 / (1 / 300 + 2j * np.pi * f * 2e-4)
        + rng.normal(0, 1, (len(f), 2)) @ [1, 1j]
    )
    model = CustomCircuit(circuit, initial_guess=[10, 100, 1e-3])
    with patch.object(fitting, "basinhopping", solvers["basinhopping"]):
        model.fit(f, z, global_opt=True, niter=20)
    error = np.linalg.norm(model.predict(f) - z)
    return error, 1e-3 * error


CLIENTS = {
    **{f"lmfit, `{name}`": [partial(with_lmfit, name)] for name in SOLVERS},
    "`scipy.stats.fit`": [partial(with_stats, name) for name in DISTRIBUTIONS],
    "`GaussianProcessRegressor`": [with_gaussian_process],
    "refnx": [with_refnx],
    "impedance": [with_impedance],
}


def run(client, module, seed):
    """Return a run's value, its tolerance and its evaluations; a crash has no value."""
    solvers = Counted(module, seed)
    try:
        with warnings.catch_warnings(action="ignore"):
            return *client(solvers, np.random.default_rng(seed)), solvers.n_calls
    except ModuleNotFoundError:
        raise
    except Exception as error:
        print(f"{module.__name__}, {client}, seed {seed}: {error!r}")
        return np.inf, 0.0, solvers.n_calls


def main():
    parser = command_line(__doc__)
    parser.add_argument(
        "--seeds", type=int, default=sized(3, 1), help="runs of each fit"
    )
    options = parser.parse_args()
    rows, totals = [], np.zeros(4, dtype=int)
    for name, clients in CLIENTS.items():
        ours, theirs = (
            np.array(
                [run(c, module, s) for c in few(clients) for s in range(options.seeds)]
            )
            for module in (optimize, scipy.optimize)
        )
        n_good = np.sum(ours[:, 0] <= theirs[:, 0] + theirs[:, 1])
        n_better = np.sum(ours[:, 0] + ours[:, 1] < theirs[:, 0])
        n_crashes = np.isinf(ours[:, 0]).sum()
        totals += len(ours), n_crashes, n_good, n_better
        means = [f"{runs[:, 2].mean():,.0f}" for runs in (ours, theirs)]
        rows.append([name, len(ours), n_crashes, n_good, n_better, *means])
    header = [
        "Client",
        "Runs",
        "Crashes",
        "As good",
        "Better",
        "Evaluations",
        "SciPy's",
    ]
    publish("each client", header, rows, write=False)
    publish("clients", header[1:5], [totals], write=options.write)
    n_runs, n_crashes, n_good, _ = totals
    require(
        {"no crash": not n_crashes, "95% as good as SciPy": n_good >= 0.95 * n_runs}
    )
