"""Tables 1 to 5 of Choi and Karumanchi's paper, beside our own runs."""

from skglobal import SurrogateSearch
from skglobal.benchmarks import compare, get_problem
from tests.benchmarks.report import command_line, publish, require, sized

RUNS = sized(20, 1)
# The paper gives no budgets. Its figures are like those of these.
BUDGETS = sized({2: 100, 10: 500}, {2: 10, 10: 30})
# The mean, median, standard deviation, best and worst of each landscape and threshold.
PAPER = {
    "ackley_10d": {
        (None, "adaptive"): (0.9023, 0.8279, 0.4011, 0.3110, 2.2723),
        ("linear", "adaptive"): (1.0348, 0.7881, 0.5366, 0.3232, 2.4860),
        ("linear", 0): (0.9567, 0.8050, 0.4752, 0.4217, 2.4860),
        ("quadratic", "adaptive"): (1.1069, 0.9119, 0.5465, 0.3709, 2.9767),
        ("quadratic", 0): (1.0873, 0.9557, 0.4849, 0.3709, 2.4384),
    },
    "rosenbrock_10d": {
        (None, "adaptive"): (8.6185, 8.8832, 1.7402, 4.4037, 12.4250),
        ("linear", "adaptive"): (7.3535, 7.5624, 1.3576, 2.7582, 9.6538),
        ("linear", 1): (7.2728, 7.3866, 0.7831, 4.6646, 8.5082),
        ("quadratic", "adaptive"): (7.6232, 7.8529, 1.4907, 2.7750, 9.6461),
        ("quadratic", 0): (6.6163, 7.2987, 2.1640, 1.0440, 9.1723),
    },
    "dixon_price_10d": {
        (None, "adaptive"): (8.6137, 5.7372, 7.3143, 1.7414, 36.5023),
        ("linear", "adaptive"): (1.7440, 0.7492, 3.1117, 0.5484, 15.0939),
        ("linear", 0): (0.6453, 0.6055, 0.1050, 0.5393, 0.9126),
        ("quadratic", "adaptive"): (122.4847, 119.6667, 99.5981, 0.6550, 377.3572),
        ("quadratic", 0): (2.0505, 0.8139, 3.3107, 0.5923, 18.0407),
    },
    "three_hump_camel": {
        (None, "adaptive"): (0.0206, 0.0006, 0.0405, 7.0e-05, 0.1557),
        ("linear", "adaptive"): (3.3e-05, 2.7e-05, 2.9e-05, 1.2e-07, 0.0001),
        ("linear", 1): (3.9e-05, 2.6e-05, 3.8e-05, 8.6e-07, 0.0001),
        ("quadratic", "adaptive"): (3.8e-05, 3.6e-05, 3.3e-05, 8.4e-07, 0.0001),
        ("quadratic", 1): (4.1e-05, 3.6e-05, 3.4e-05, 6.1e-07, 0.0001),
    },
    "six_hump_camel": {
        (None, "adaptive"): (-1.0315, -1.0315, 0.0001, -1.0316, -1.0309),
        ("linear", "adaptive"): (-1.0315, -1.0315, 2.7e-05, -1.0316, -1.0315),
        ("linear", 0): (-1.0315, -1.0315, 5.74e-05, -1.0316, -1.0313),
        ("quadratic", "adaptive"): (-1.0315, -1.0315, 7.6e-05, -1.0316, -1.0312),
        ("quadratic", 0): (-1.0315, -1.0315, 0.0001, -1.0316, -1.0311),
    },
}
# The rows of each of those tables, in order.
LANDSCAPES = ["none", "linear, adaptive", "linear, fixed"]
LANDSCAPES += ["quadratic, adaptive", "quadratic, fixed"]
STATISTICS = ["mean", "median", "std", "min", "max"]


def figure(value):
    return f"{value:.4f}" if value < 0 else f"{value:.3g}"


def main():
    parser = command_line(__doc__)
    parser.add_argument("--all", action="store_true", help="run all five landscapes")
    parser.add_argument("--checkpoint", help="a file that keeps the finished runs")
    options = parser.parse_args()
    study = {"seeds": RUNS, "n_jobs": options.jobs, "checkpoint": options.checkpoint}
    header = ["landscape", "mean", "median", "deviation", "best", "worst"]
    medians, summary, landscapes = {}, [], LANDSCAPES[: None if options.all else 2]
    for name, table in PAPER.items():
        problem, rows, brief = get_problem(name, suite="surrogate"), [], [name]
        for label, ((g, c), printed) in zip(landscapes, table.items(), strict=False):
            method = SurrogateSearch(
                landscape=g, threshold=c, temperature=1, refine=False
            )
            budget = BUDGETS[problem.dim]
            runs = compare({label: method}, [problem], max_evals=budget, **study)
            ours = runs.fun.agg(STATISTICS)
            pairs = zip(printed, ours, strict=True)
            cells = [f"{figure(theirs)} / {figure(mine)}" for theirs, mine in pairs]
            rows.append([label, *cells])
            brief += [cells[0], cells[-1]]
            medians[name, g, c] = ours["median"]
        publish(name, header, rows, write=False)
        summary.append(brief)
    columns = [column for each in landscapes for column in (f"{each}: mean", "worst")]
    publish("surrogate-paper", ["function", *columns], summary, write=options.write)
    plain, linear = (
        medians["dixon_price_10d", g, "adaptive"] for g in (None, "linear")
    )
    require(
        {
            "Dixon-Price: the adaptive linear median is under 1.5": linear < 1.5,
            "Dixon-Price: it is under half the plain method's": linear < plain / 2,
        }
    )
