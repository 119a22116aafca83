"""Every local minimum: the functions of "Towards 'Ideal Multistart'"."""

import numpy as np

from skglobal import AllMinimaSearch
from skglobal.benchmarks import compare, load_suite
from tests.benchmarks.problems.true_minima import (
    geometric_mean,
    match,
    papers_best_calls,
)
from tests.benchmarks.report import command_line, few, publish, require, sized

FIRST_SEED = 100  # lower ones were used for tuning
LIMIT = sized(None, 300)
CUTS = (0.1, 0.2, 0.4, 1.0)  # as shares of a whole run's evaluations


def measure(problem, seeds, jobs, *, gradient):
    """Return the mean share of minima found, all wrong rows, and the mean calls."""
    runs = compare(
        [AllMinimaSearch()],
        [problem],
        max_evals=LIMIT,
        seeds=list(range(FIRST_SEED, FIRST_SEED + seeds)),
        gradient=gradient,
        n_jobs=jobs,
    )
    found, wrong = np.transpose([match(problem, rows) for rows in runs.xl])
    return found.mean() / problem.n_minima, wrong.sum(), (runs.nfev + runs.njev).mean()


def tabulate(name, problems, seeds, options):
    """Print a table, and return the totals with a gradient and without one."""
    rows, figures = [], []
    for problem in problems:
        paper = papers_best_calls(problem)
        row = [problem.name, problem.n_minima]
        for gradient, n in ((True, seeds), (False, max(seeds // 3, 1))):
            share, wrong, calls = measure(problem, n, options.jobs, gradient=gradient)
            row += [f"{share:.1%}", wrong, f"{calls:,.0f}", f"{calls / paper:.2f}"]
            figures.append((share, wrong, calls / paper))
        rows.append(row)
        print(*row, flush=True)
    totals = [
        (shares.mean(), int(wrong.sum()), geometric_mean(ratios))
        for shares, wrong, ratios in np.reshape(figures, (-1, 2, 3)).transpose(1, 2, 0)
    ]
    header = ["function", "minima", "found", "wrong", "calls", "to the paper's best"]
    header += ["no gradient: found", "wrong", "calls", "to the paper's best"]
    publish(name, header, rows, write=False)
    return totals


def publish_totals(groups, write):
    rows = [
        [label, given, f"{share:.1%}", wrong, f"{ratio:.2f}"]
        for label, totals in groups.items()
        for given, (share, wrong, ratio) in zip(("yes", "no"), totals, strict=True)
    ]
    header = ["variables", "gradient", "minima found", "wrong"]
    publish("all-minima", [*header, "calls, over the paper's best"], rows, write=write)


def check_estimate(problems, options):
    """Publish how `n_unseen` compares with the true number of missing minima."""
    pairs = {cut: [] for cut in CUTS}
    for problem in problems:
        whole = AllMinimaSearch(max_evals=LIMIT, random_state=FIRST_SEED).fit(problem)
        for cut in CUTS:
            opt = whole
            if cut < 1:
                limit = int(cut * whole.n_evals_)
                opt = AllMinimaSearch(max_evals=limit, random_state=FIRST_SEED)
                opt.fit(problem)
            missing = problem.n_minima - match(problem, opt.minima_)[0]
            pairs[cut].append((missing, opt.n_unseen_))
    rows = []
    for cut, (missing, estimates) in ((c, np.transpose(p)) for c, p in pairs.items()):
        errors = (estimates + 1) / (missing + 1)
        rows.append(
            [
                f"{cut:.0%} of its length" if cut < 1 else "its own end",
                f"{np.median(missing):.1f}",
                f"{np.median(estimates):.1f}",
                f"{np.median(errors):.2f}",
                f"{np.mean(np.abs(np.log(errors)) <= np.log(3)):.0%}",
            ]
        )
    header = ["run stopped at", "missing", "`n_unseen`", "ratio", "within a factor 3"]
    publish("all-minima-unseen", header, rows, write=options.write)


def main():
    parser = command_line(__doc__)
    parser.add_argument("--seeds", type=int, default=sized(3, 1))
    parser.add_argument("--deep", action="store_true", help="only the 5-D and 10-D")
    options = parser.parse_args()
    suite = load_suite("adapt")
    flat = few(problem for problem in suite if problem.dim == 2)
    deep = few(problem for problem in suite if problem.dim > 2)
    deep_totals = tabulate("5 and 10 variables", deep, 1, options)
    _, wrong, _ = deep_totals[0]
    require({"no wrong row in 5-D and 10-D": wrong == 0})
    if options.deep:
        return
    flat_totals = tabulate("2 variables", flat, options.seeds, options)
    publish_totals({"2": flat_totals, "5 and 10": deep_totals}, options.write)
    share, wrong, ratio = flat_totals[0]
    check_estimate(flat, options)
    require(
        {
            "at least 99% of the minima": share >= 0.99,
            "no wrong row": wrong == 0,
            "at most 0.2 times the calls of the paper's best method": ratio <= 0.2,
        }
    )
