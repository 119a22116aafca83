"""How often noise is reported on functions that have none."""

from joblib import Parallel, delayed

import skglobal
from tests.benchmarks.problems.g_problems import G_PROBLEMS
from tests.benchmarks.problems.suites import bbob, classic
from tests.benchmarks.report import command_line, few, publish, require, sized

# These have steps, or ripples at ever finer scales, which may pass for noise. The last
# takes the cosine of numbers up to exp(500), so it differs between adjacent floats.
ROUGH = ("f7 ", "f16 ", "f17 ", "f18 ", "f23 ", "DeVilliersGlasser02")


def reported_noise(problem, seed):
    return skglobal.minimize(
        problem, max_evals=sized(300, 30) * problem.dim, rng=seed
    ).noise


def main():
    options = command_line(__doc__).parse_args()
    suites = {
        "BBOB in 2, 5 and 10 variables": bbob((2, 5, 10), [1]),
        "classic": classic([0]),
        "constrained": list(G_PROBLEMS.values()),
    }
    rows, smooth = [], []
    for title, problems in suites.items():
        problems = few(problems)
        levels = Parallel(options.jobs)(
            delayed(reported_noise)(problem, seed)
            for seed, problem in enumerate(problems)
        )
        names = [p.name for p, level in zip(problems, levels, strict=True) if level]
        rows.append([title, len(problems), ", ".join(names) or "none"])
        smooth += [name for name in names if not name.startswith(ROUGH)]
    header = ["suite", "functions", "noise reported on"]
    publish("false-noise", header, rows, write=options.write)
    require({"noise is reported on no smooth function": not smooth})
