"""All global minima: the CEC2013 niching suite. Needs the `bench` extra."""

from functools import cache

import numpy as np

from skglobal import AllMinimaSearch, Problem
from skglobal.benchmarks import compare
from tests.benchmarks.report import command_line, few, publish, require, sized

DIMS = (1, 1, 1, 2, 2, 2, 2, 3, 3, 2, 2, 2, 2, 3, 3, 5, 5, 10, 10, 20)
BUDGETS = (
    [50_000] * 5 + [200_000] * 2 + [400_000] * 2 + [200_000] * 4 + [400_000] * 7
)  # fmt: skip
ACCURACIES = (1e-1, 1e-2, 1e-3, 1e-4, 1e-5)
FIRST_SEED = 100  # lower ones were used for tuning
RECORD = 0.906
GROUPS = {"1 to 14": range(1, 15), "15 to 20": range(15, 21), "all": range(1, 21)}


@cache
def original(number):
    from ioh.iohcpp.problem import CEC2013

    return CEC2013.create(1100 + number, 1, DIMS[number - 1])


class Negated:
    """A function of the suite, which is maximised there. Unlike ioh's, it pickles."""

    def __init__(self, number):
        self.number = number

    def __call__(self, x):
        return -original(self.number)(x)


def problem(number):
    source = original(number)
    return Problem(
        Negated(number),
        np.column_stack([source.bounds.lb, source.bounds.ub]),
        name=source.meta_data.name.removeprefix("CEC2013"),
        f_min=-source.optimum.y,
    )


def peak_ratio(number, rows):
    """Return the share of the optima that the rows list, over all accuracies."""
    source = original(number)
    peaks = []
    for x in sorted(rows, key=Negated(number)):
        if all(np.linalg.norm(x - peak) > source.rho for peak in peaks):
            peaks.append(x)
    gaps = np.array([abs(source.optimum.y - source(x)) for x in peaks])
    shares = [min((gaps <= a).sum() / len(source.optima), 1) for a in ACCURACIES]
    return float(np.mean(shares))


def publish_means(numbers, ratios, write):
    rows = [
        [label, f"{np.mean(ratios, axis=1)[is_in].mean():.3f}"]
        for label, group in GROUPS.items()
        if (is_in := np.isin(numbers, group)).any()
    ]
    publish("niching", ["problems", "mean peak ratio"], rows, write=write)


def main():
    parser = command_line(__doc__)
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--problems", type=int, nargs="+", default=few(range(1, 21)))
    options = parser.parse_args()
    rows, ratios = [], []
    for number in options.problems:
        runs = compare(
            [AllMinimaSearch(within=0.1)],
            [problem(number)],
            max_evals=sized(BUDGETS[number - 1], 500),
            seeds=list(range(FIRST_SEED, FIRST_SEED + options.seeds)),
            n_jobs=options.jobs,
        )
        ratios.append([peak_ratio(number, xl) for xl in runs.xl])
        rows.append(
            [
                f"{number}. {runs.problem.iloc[0]}",
                DIMS[number - 1],
                len(original(number).optima),
                f"{np.mean(ratios[-1]):.3f}",
                f"{runs.nfev.mean():,.0f}",
                f"{BUDGETS[number - 1]:,}",
            ]
        )
        print(*rows[-1], flush=True)
    mean = np.mean(ratios)
    header = ["problem", "d", "optima", "peak ratio", "evaluations", "budget"]
    publish("each problem", header, rows, write=False)
    publish_means(options.problems, ratios, options.write)
    print("by seed:", np.mean(ratios, axis=0).round(3))
    require(
        {
            "a mean peak ratio of at least 0.80": mean >= 0.80,
            f"above the published record of {RECORD}": mean > RECORD,
        }
    )
