"""Design by simulation: `minimize` with 30(d + 1) runs, against SciPy's solvers."""

import time
from contextlib import suppress
from functools import cache, partial

import numpy as np
from scipy import optimize

import skglobal
from tests.benchmarks.problems.simulators import (
    HELD_OUT,
    TRAINING,
    Design,
    penalised_beam,
)
from tests.benchmarks.problems.suites import bbob
from tests.benchmarks.report import command_line, few, publish, run_parts, sized

SEEDS = sized(range(100, 105), [0])  # the settings were chosen on seeds 0 to 4
ACCURACIES = np.array([1e-1, 3e-2, 1e-2, 1e-3, 1e-4, 1e-6])
DECADES = np.logspace(-6, 6, 13)


class Finished(BaseException):
    """The budget is spent, or the last accuracy is reached."""


def errors(solver, design, seed, budget=None):
    """Return the relative error of each run of the simulator; inf if infeasible."""
    found, budget = [], sized(budget or design.budget, 10)

    def simulate(x):
        outputs = design(x)
        violation = np.r_[outputs.constraints, np.abs(outputs.equalities), 0].max()
        error = (outputs.fun - design.f_min) / abs(design.f_min)
        found.append(error if violation <= 1e-6 else np.inf)
        if found[-1] <= ACCURACIES[-1] or len(found) >= budget:
            raise Finished
        return outputs

    with suppress(Finished):
        solver(simulate, design, seed)
    return np.array(found)


def ours(simulate, design, seed, **keywords):
    keywords = {"max_evals": design.budget} | keywords
    skglobal.minimize(simulate, design.bounds, rng=seed, **keywords)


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


def cold_and_warm(design, seed):
    """Count the new runs without and with 100 known on the middle half of the box.

    They are counted to the last decade of accuracy that both searches reach.
    """
    low, high = np.transpose(design.bounds)
    box = np.column_stack([3 * low + high, low + 3 * high]) / 4
    known = skglobal.minimize(design, box, max_evals=sized(100, 8), rng=seed + 100)
    error = (known.fun - design.f_min) / abs(design.f_min) if known.success else np.inf
    cold, warm = np.r_[np.inf, errors(ours, design, seed)], np.array([error])
    if error > ACCURACIES[-1]:
        warm = np.r_[warm, errors(partial(ours, known=known), design, seed)]
    reached = max(cold.min(), warm.min())
    accuracy = DECADES[reached <= DECADES].min(initial=np.inf)
    return np.argmax(cold <= accuracy), np.argmax(warm <= accuracy)


def warm_start(options):
    def unconstrained(functions):
        return [
            Design(lambda *x, p=p: [p.func(np.array(x)) - p.f_min + 1], p.bounds, 1)
            for p in bbob([2, 5], [11], functions)  # We tuned on the first instance.
        ]

    groups = {
        "held out": lambda: HELD_OUT,
        "BBOB f1-f14": lambda: unconstrained(range(1, 15)),
        "BBOB f15-f24": lambda: unconstrained(range(15, 25)),
    }
    rows, claims = [], {}
    for label, designs in groups.items():
        counts = np.array([cold_and_warm(d, s) for d in few(designs()) for s in SEEDS])
        cold, warm = counts.sum(axis=0)
        harder = counts[counts[:, 1] > 0, 0].sum()  # The known points do not suffice.
        shares = [f"{warm / max(total, 1):.2f}" for total in (cold, harder)]
        rows.append([label, cold, warm, *shares])
        claims[f"{label}: half the runs of a cold start"] = warm <= cold / 2
    header = ["problems", "cold", "warm", "ratio", "where runs were needed"]
    publish("design-warm", header, rows, write=options.write)
    return claims


def budgets(options):
    """Check that more runs for each variable never give a worse answer."""
    efforts, medians, shares = few([30, 60, 100, 300, 1000]), [], []

    def best(design, effort, seed):
        n = effort * len(design.bounds)
        return errors(partial(ours, max_evals=n), design, seed, n).min()

    beam = Design(
        penalised_beam, [(0.1, 2), (0.1, 10), (0.1, 10), (0.1, 2)], 1.719195041
    )
    for effort in efforts:
        seeds = few(range(100, 109))
        medians.append(np.median([best(beam, effort, seed) for seed in seeds]))
        found = [best(d, effort, SEEDS[0]) for d in few(HELD_OUT)]
        shares.append(np.mean(np.array(found)[:, None] <= ACCURACIES))
    rows = [
        ["penalised beam, median error", *(f"{median:.1e}" for median in medians)],
        ["held out, score", *(f"{share:.2f}" for share in shares)],
    ]
    header = ["runs", *(f"{effort}d" for effort in efforts)]
    publish("design-budgets", header, rows, write=options.write)
    rise = np.max(medians - np.minimum.accumulate(medians))
    fall = np.max(np.maximum.accumulate(shares) - shares)
    # One problem that is missed by chance costs up to a ninth of the score.
    return {"the beam is never 1% worse": rise < 0.01, "the score holds": fall <= 1 / 9}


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
    run_parts(command_line(__doc__), scores, warm_start, budgets, step_time)
