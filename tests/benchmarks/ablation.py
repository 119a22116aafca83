"""What AutoSearch loses when one of its steps is taken out."""

from skglobal import AutoSearch
from skglobal._auto._evolution import NarrowEvolution, WideEvolution
from skglobal._auto._hops import Hops
from skglobal._auto._lines import Lines
from skglobal._auto._multistart import Multistart
from skglobal.benchmarks import compare
from tests.benchmarks.against_peers import DIMS, INSTANCES, run_part, score, solved
from tests.benchmarks.report import command_line, publish
from tests.benchmarks.suites import bbob


class Unscreened(WideEvolution):
    screens = False


def variant(**overrides):
    return type("Variant", (AutoSearch,), overrides)()


def without(arm, *instead):
    return variant(_arms=(*(a for a in AutoSearch._arms if a is not arm), *instead))


VARIANTS = {
    "nothing": AutoSearch(),
    "the opening descent": variant(_opens_with_descent=False),
    "line searches": without(Lines),
    "multistart": without(Multistart),
    "hops": without(Hops),
    "wide CMA-ES": without(WideEvolution),
    "its quadratic model": without(WideEvolution, Unscreened),
    "narrow CMA-ES": without(NarrowEvolution),
}


def main():
    options = command_line(__doc__).parse_args()
    rows = []
    for name, optimizer in VARIANTS.items():
        runs = run_part("bbob", {name: optimizer}, options.jobs)
        share = solved(run_part("classic", {name: optimizer}, options.jobs))
        rows.append(
            [name, *(f"{v:.3f}" for v in (score(runs, 100), score(runs, 1000), share))]
        )
        print(rows[-1], flush=True)
    header = ["taken out", "BBOB, 100d", "BBOB, 1000d", "classic, 2,000"]
    publish("ablation", header, rows, write=options.write)

    tiny = {"the surrogate": AutoSearch(), "the portfolio": variant(_tiny_budget=0)}
    problems = bbob(DIMS[:3], INSTANCES[:1])
    runs = compare(
        tiny, problems, max_evals=40, per_variable=True, seeds=1, n_jobs=options.jobs
    )
    shares = runs.groupby("optimizer", sort=False)["share"].mean()
    rows = [[name, f"{share:.3f}"] for name, share in shares.items()]
    publish(
        "ablation-tiny",
        ["led by", "BBOB with a budget of 40d"],
        rows,
        write=options.write,
    )


if __name__ == "__main__":
    main()
