"""Whether `fun_err` covers the true mean, under each kind of noise and of run."""

from itertools import product

import numpy as np

import skglobal
from tests.benchmarks.report import command_line, few, publish, require, sized

N_SEEDS = sized(10, 1)
BOUNDS = {"heat": (20, 140), "dose": (1e-3, 1), "solvent": skglobal.Choice(list("abc"))}


def loss(p):
    """Return a mean between 0.1 and 0.9."""
    distance = ((p["heat"] - 85) / 40) ** 2 + (np.log10(p["dose"]) + 1.5) ** 2 / 2
    return 0.9 - 0.8 * np.exp(-distance) * {"a": 0.6, "b": 1, "c": 0.3}[p["solvent"]]


# Each draws a value with the given mean.
NOISES = {
    "normal": lambda mean, rng: rng.normal(mean, 0.05),
    "pass or fail": lambda mean, rng: float(rng.random() < mean),
    "counts": lambda mean, rng: rng.poisson(10 * mean) / 10,
    "Student's t, 3 degrees": lambda mean, rng: mean + 0.05 * rng.standard_t(3),
    "log-normal": lambda mean, rng: mean * rng.lognormal(-0.5, 1),
}


def by_minimize(max_evals, **options):
    return lambda func, seed: skglobal.minimize(
        func,
        BOUNDS,
        log_scale=["dose"],
        noisy=True,
        max_evals=max_evals,
        rng=seed,
        options=options,
    )


def by_ask_and_tell(func, seed):
    search = skglobal.SurrogateSearch(noisy=True, random_state=seed)
    search.start(BOUNDS, log_scale=["dose"])
    for _ in range(sized(8, 2)):
        points = search.ask(8)
        search.tell(points, [func(p) for p in points])
    return search.result_


RUNS = {
    "`minimize`, 60": by_minimize(sized(60, 20)),
    "`minimize`, 600": by_minimize(sized(600, 20)),
    "`minimize`, 600 in batches of 8": by_minimize(sized(600, 20), batch_size=8),
    "ask and tell, 8 batches of 8": by_ask_and_tell,
}


def miss(run, noise, seed):
    """Return by how many `fun_err` the true mean is missed, and that `fun_err`."""
    rng = np.random.default_rng([seed, 1])
    result = run(lambda p: noise(loss(p), rng), seed)
    assert result.history.fun.min() <= result.fun <= result.history.fun.max()
    error = result.get("fun_err", np.nan)
    return abs(result.fun - loss(result.params)) / error, error


def main():
    parser = command_line(__doc__)
    parser.add_argument("--seeds", type=int, default=N_SEEDS)
    options = parser.parse_args()
    rows, claims = [], {}
    for name, run in RUNS.items():
        cases = product(few(NOISES, 2).values(), range(options.seeds))
        misses, errors = np.transpose(
            [miss(run, noise, seed) for seed, (noise, _) in enumerate(cases)]
        )
        covered, worst = np.mean(misses <= 2), np.fmax.reduce(misses)
        rows.append([name, len(misses), f"{covered:.0%}", f"{worst:.1f}"])
        rows[-1] += [int(np.isnan(errors).sum())]
        claims[f"{name}: 90% within 2, all within 6"] = covered >= 0.9 and worst <= 6
    header = ["run and evaluations", "runs", "within 2 `fun_err`", "worst", "unknown"]
    publish("noisy-errors", header, rows, write=options.write)
    require(claims)
