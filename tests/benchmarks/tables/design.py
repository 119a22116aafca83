"""Design by simulation: `minimize` with 30(d + 1) runs, against SciPy's solvers."""

import time
from contextlib import suppress
from functools import cache, partial

import numpy as np
from scipy import optimize

import skglobal
from tests.benchmarks.problems.simulators import HELD_OUT, TRAINING
from tests.benchmarks.report import command_line, few, publish, run_parts, sized

SEEDS = sized(range(100, 105), [0])  # the settings were chosen on seeds 0 to 4
ACCURACIES = np.array([1e-1, 3e-2, 1e-2, 1e-3, 1e-4, 1e-6])


class Finished(BaseException):
    """The budget is spent, or the last accuracy is reached."""


def errors(solver, design, seed):
    """Return the relative error of each run of the simulator; inf if infeasible."""
    found = []

    def simulate(x):
        outputs = design(x)
        violation = np.r_[outputs.constraints, np.abs(outputs.equalities)].max()
        error = (outputs.fun - design.f_min) / abs(design.f_min)
        found.append(error if violation <= 1e-6 else np.inf)
        if found[-1] <= ACCURACIES[-1] or len(found) >= sized(design.budget, 10):
            raise Finished
        return outputs

    with suppress(Finished):
        solver(simulate, design, seed)
    return np.array(found)


def ours(simulate, design, seed, known=None):
    skglobal.minimize(
        simulate, design.bounds, max_evals=design.budget, rng=seed, known=known
    )


def restarted(method, **options):
    """Return a solver that restarts in the unit box, and pays once for each point."""

    def solver(simulate, design, seed):
        rng, (low, high) = np.random.default_rng(seed), np.transpose(design.bounds)
        cached = cache(lambda u: simulate(low + (high - low) * np.clip(u, 0, 1)))
        run = lambda u: cached(tuple(u))
        limits = [{"type": "ineq", "fun": lambda u: -np.r_[run(u).constraints, -1]}]
        if design.n_equalities:
            limits.append({"type": "eq", "fun": lambda u: run(u).equalities})
        while True:
            size = abs(run(start := rng.random(len(low))).fun) or 1
            optimize.minimize(
                lambda u, size=size: run(u).fun / size,
                start,
                method=method,
                bounds=[(0, 1)] * len(low),
                constraints=limits,
                options=options,
            )

    return solver


SOLVERS = {
    "`minimize`": ours,
    "restarted COBYLA": restarted("COBYLA", rhobeg=0.2, tol=1e-7),
    "restarted SLSQP": restarted("SLSQP", ftol=1e-10),
}


def scores(options):
    rows, means = [], {}
    for label, designs in {"training": TRAINING, "held out": HELD_OUT}.items():
        for name, solver in SOLVERS.items():
            runs = [(errors(solver, d, s), d) for d in few(designs) for s in SEEDS]
            best = np.array([[e.min(), e[: d.budget // 3].min()] for e, d in runs])
            whole, third = (best[..., None] <= ACCURACIES).mean(axis=(0, 2))
            feasible = np.mean(best[:, 0] < np.inf)
            rows.append(
                [label, name, f"{whole:.3f}", f"{third:.3f}", f"{feasible:.0%}"]
            )
            means[label, name] = whole, feasible
    header = ["problems", "solver", "score", "at a third", "feasible"]
    publish("design", header, rows, write=options.write)
    score, feasible = means["held out", "`minimize`"]
    return {
        "0.85 on the held-out problems": score >= 0.85,
        "always feasible": feasible == 1,
    }


def warm_start(options):
    """Count the new runs to 1e-6, given 100 runs on the middle half of the box."""
    counts = []
    for design in few(HELD_OUT):
        low, high = np.transpose(design.bounds)
        box = np.column_stack([3 * low + high, low + 3 * high]) / 4
        known = skglobal.minimize(design, box, max_evals=sized(100, 8), rng=0)
        solvers = ours, partial(ours, known=known)
        cold, warm = (len(errors(solver, design, 1)) for solver in solvers)
        error = (known.fun - design.f_min) / abs(design.f_min)
        counts.append([cold, 0 if known.success and error <= ACCURACIES[-1] else warm])
        print(design.name, *counts[-1])
    cold, warm = np.sum(counts, axis=0)
    print(f"Known points cut {cold} runs to {warm}.")
    return {"half the runs of a cold start": warm <= cold / 2}


def step_time(options):
    """Time steps with 30 variables and 100 constraints, after 1,000 runs."""
    rng, (dim, n_known, n_steps) = (
        np.random.default_rng(0),
        sized((30, 1000, 30), (3, 9, 2)),
    )
    shares, powers = rng.dirichlet(np.ones(dim), 100), rng.uniform(1, 3, (100, dim))

    def frame(x):
        stresses = (shares * x**-powers).sum(axis=1) + 0.05 * np.sin(shares @ x)
        return skglobal.Evaluation(x.sum(), constraints=stresses - 1)

    X = rng.uniform(0.5, 3, (n_known, dim))
    search = skglobal.SurrogateSearch(random_state=0)
    search.start([(0.5, 3)] * dim, known=(X, list(map(frame, X))))
    stamps = [time.process_time()]
    for _ in range(n_steps):
        (x,) = search.ask()
        search.tell(x, frame(x))
        stamps.append(time.process_time())
    mean, longest = np.diff(stamps).mean(), np.diff(stamps).max()
    print(f"A step takes {mean:.2f} s, and the longest {longest:.2f} s.")
    return {"under half a second a step": mean < 0.5}


def main():
    run_parts(command_line(__doc__), scores, warm_start, step_time)
