"""What AutoSearch loses when one of its steps is taken out."""

import numpy as np

from skglobal import AutoSearch, Problem
from skglobal._auto._basin_hopping import BasinHoppingArm
from skglobal._auto._cmaes import GlobalCMAESArm as CMAESArm
from skglobal._auto._line_search import LineSearchArm
from skglobal._auto._multistart import MultistartArm
from skglobal.benchmarks import compare
from tests.benchmarks.against_peers import DIMS, INSTANCES, run_part, score, solved
from tests.benchmarks.report import command_line, publish, run_parts
from tests.benchmarks.suites import bbob

LOWEST_ENERGIES = {13: -44.326801, 19: -72.659782}  # published, by number of atoms


class WithoutModel(CMAESArm):
    uses_model = False


def variant(**overrides):
    return type("Variant", (AutoSearch,), overrides)()


def without(arm, *instead):
    return variant(_arms=(*(a for a in AutoSearch._arms if a is not arm), *instead))


VARIANTS = {
    "nothing": AutoSearch(),
    "the opening descent": variant(_opens_with_descent=False),
    "line searches": without(LineSearchArm),
    "multistart": without(MultistartArm),
    "hops": without(BasinHoppingArm),
    "CMA-ES": without(CMAESArm),
    "its quadratic model": without(CMAESArm, WithoutModel),
}


def lennard_jones(coordinates):
    """Return a cluster's energy and its gradient."""
    atoms = coordinates.reshape(-1, 3)
    between = atoms[:, None] - atoms
    squared = np.sum(between**2, axis=-1) + 1e-12
    np.fill_diagonal(squared, np.inf)
    sixth = squared**-3
    gradient = np.einsum("ij,ijk->ik", 24 * sixth * (1 - 2 * sixth) / squared, between)
    return 2 * np.sum(sixth**2 - sixth), gradient.ravel()


def cluster(options):
    """Hops are for funnels, which neither suite has much of."""
    problems = [
        Problem(
            lennard_jones, [(-2, 2)] * 3 * n, name=f"{n} atoms", jac=True, f_min=least
        )
        for n, least in LOWEST_ENERGIES.items()
    ]
    runs = compare(
        {name: VARIANTS[name] for name in ("nothing", "hops")},
        problems,
        max_evals=20_000,
        seeds=range(10, 20),
        gradient=True,
        stop_at_target=True,
        n_jobs=options.jobs,
    )
    rows = [
        [name, taken_out, (gaps < 1e-5).sum(), f"{gaps.clip(lower=0).mean():.2f}"]
        for (name, taken_out), gaps in runs.groupby(
            ["problem", "optimizer"], sort=False
        )["gap"]
    ]
    header = [
        "cluster",
        "taken out",
        "runs of 10 that reach the lowest energy",
        "mean gap",
    ]
    publish("ablation-cluster", header, rows, write=options.write)


def suites(options):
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


def tiny_budget(options):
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
    run_parts(command_line(__doc__), suites, cluster, tiny_budget)
