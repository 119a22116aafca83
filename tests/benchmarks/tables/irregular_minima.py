"""All minima of functions without a pattern, and the bound on those missed."""

from itertools import product

import numpy as np

from skglobal import AllMinimaSearch
from tests.benchmarks.problems.wells import Wells
from tests.benchmarks.report import command_line, publish, run_parts, sized

FIRST_SEED = 100  # lower ones were used for tuning
LIMIT = sized(None, 300)
CUTS = sized((2000, 5000, 20_000), [100])
DIMS = sized(range(3, 9), [2])
KINDS = {
    "narrow": {"widths": (0.05, 0.2)},
    "wide": {"widths": (0.1, 0.3)},
    "mixed, on a slope": {"widths": (0.05, 0.3), "slope": 0.1},
}


def families(options):
    for (kind, shape), n in product(KINDS.items(), range(options.seeds)):
        for dim in DIMS:
            yield kind, Wells(dim, FIRST_SEED + n, **shape)


class Listing:
    """What one run listed, against the truth."""

    def __init__(self, wells, max_evals=LIMIT):
        opt = AllMinimaSearch(max_evals=max_evals, random_state=FIRST_SEED)
        opt.fit(wells, wells.bounds)
        is_listed = wells.is_listed(opt.minima_)
        self.n_minima, self.share_found = len(is_listed), is_listed.mean()
        self.calls, self.bound = opt.n_evals_, opt.unseen_share_
        self.largest_missed = wells.truth[1][~is_listed].max(initial=0.0)
        self.n_wrong = sum(not wells.is_minimum(x) for x in opt.minima_)


def column(runs, name):
    return np.array([getattr(run, name) for run in runs])


def coverage_row(label, runs):
    bounds, missed = column(runs, "bound"), column(runs, "largest_missed")
    return [
        label,
        len(runs),
        f"{column(runs, 'share_found').mean():.1%}",
        f"{np.median(bounds):.2%}",
        f"{np.median(missed):.2%}",
        f"{np.mean(missed < bounds):.0%}",
    ]


def wells(options):
    functions = list(families(options))
    runs = [Listing(function) for _, function in functions]
    groups = {
        kind: [run for run, (k, _) in zip(runs, functions, strict=True) if k == kind]
        for kind in KINDS
    }
    rows = [
        [
            label,
            "{} to {}".format(*np.sort(column(group, "n_minima"))[[0, -1]]),
            f"{column(group, 'share_found').mean():.1%}",
            column(group, "n_wrong").sum(),
            f"{column(group, 'calls').mean():,.0f}",
        ]
        for label, group in (groups | {"**all**": runs}).items()
    ]
    header = ["wells", "minima", "found", "wrong", "calls"]
    publish("wells", header, rows, write=options.write)

    cut = {n: [Listing(f, n) for _, f in functions] for n in CUTS}
    rows = [coverage_row(f"{n:,} calls", group) for n, group in cut.items()]
    rows.append(coverage_row("its own end", runs))
    header = ["run stopped at", "runs", "minima found", "`unseen_share`"]
    header += ["largest missed basin", "bound holds"]
    publish("wells-bound", header, rows, write=options.write)

    every = [*runs, *(run for group in cut.values() for run in group)]
    holds = column(every, "largest_missed") < column(every, "bound")
    return {
        "89% of the minima": column(runs, "share_found").mean() >= 0.89,
        "within 60,000 calls": column(runs, "calls").mean() <= 60_000,
        "no wrong row": not column(runs, "n_wrong").any(),
        "the bound holds in 95% of the runs": holds.mean() >= 0.95,
    }


def main():
    parser = command_line(__doc__)
    parser.add_argument("--seeds", type=int, default=1, help="of each kind and size")
    run_parts(parser, wells)
