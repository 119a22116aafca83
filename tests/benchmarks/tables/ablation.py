"""What AutoSearch loses when one of its parts is taken out."""

import math

import pandas as pd

from skglobal import AutoSearch
from skglobal._auto._arm import Arm
from skglobal._auto._cmaes import GlobalCMAESArm, LocalCMAESArm
from skglobal._auto._differential_evolution import DifferentialEvolutionArm
from skglobal._auto._hopping import HopArm, MutationArm, SubspaceHopArm
from skglobal._auto._line_search import LineSearchArm
from skglobal._auto._multistart import MultistartArm
from skglobal.benchmarks import compare
from tests.benchmarks.problems import real_problems, suites
from tests.benchmarks.report import command_line, few, publish, run_parts, sized
from tests.benchmarks.tables.against_peers import DIMS, duel, score, solved

# These guide the design, so they are not those on which we compare with peers.
INSTANCES = BOXES = 1, 2, 3
SEEDS = few(range(10, 20))


def variant(**overrides):
    return type("Variant", (AutoSearch,), overrides)()


def without(*arms):
    return variant(_arms=tuple(a for a in AutoSearch._arms if a not in arms))


def with_every_arm(**overrides):
    arms = tuple(type(arm.__name__, (arm,), overrides) for arm in AutoSearch._arms)
    return variant(_arms=arms)


def weight_without_pace(arm, top_pace, late_promise):
    return Arm.weight(arm, math.inf, late_promise)


def weight_without_wait(arm, top_pace, late_promise):
    return Arm.weight(arm, top_pace, 0)


VARIANTS = {
    "nothing": AutoSearch(),
    "differential evolution": without(DifferentialEvolutionArm),
    "global CMA-ES": without(GlobalCMAESArm),
    "local CMA-ES": without(LocalCMAESArm),
    "line searches": without(LineSearchArm),
    "multistart": without(MultistartArm),
    "basin hopping": without(HopArm),
    "subspace hopping": without(SubspaceHopArm),
    "mutations": without(MutationArm),
    "both global populations": without(DifferentialEvolutionArm, GlobalCMAESArm),
    "local CMA-ES and mutations": without(LocalCMAESArm, MutationArm),
    "near misses": with_every_arm(report_rank=lambda arm, rank: None),
    "the lag": with_every_arm(lag=0),
    "roughness": with_every_arm(roughness=0),
    "the pace": with_every_arm(weight=weight_without_pace),
    "the wait": with_every_arm(weight=weight_without_wait),
    "all weights": with_every_arm(weight=lambda arm, *_: 1),
}


def run(optimizer, problems, options, **rules):
    return pd.concat(
        compare(
            [optimizer],
            [p],
            seeds=[i],
            stop_at_target=True,
            targets="absolute",
            n_jobs=options.jobs,
            **rules,
        )
        for i, p in enumerate(problems)
    )


def wins(ours, theirs):
    """Return the share of pairs of runs that `ours` wins, to six digits."""
    pairs = ours.merge(theirs, on="problem")
    a, b = (
        pairs[side].map("{:.6g}".format).astype(float) for side in ("fun_x", "fun_y")
    )
    return duel(a, b)


def parts(options):
    bbob, classic = suites.bbob(DIMS[:3], INSTANCES), suites.classic(BOXES)
    real = [p for p in real_problems.published() if p.name in real_problems.TUNED_ON]
    cec2017 = suites.cec(2017)
    bbob, classic, real, cec2017 = map(few, (bbob, classic, real, cec2017))
    rows, whole, budget = [], None, sized(20_000, 100)
    for name, optimizer in few(VARIANTS, 2).items():
        runs = run(
            optimizer, bbob, options, max_evals=sized(1000, 50), per_variable=True
        )
        values = compare(
            [optimizer], real, max_evals=budget, seeds=SEEDS, n_jobs=options.jobs
        )[["problem", "fun"]]
        whole = values if whole is None else whole
        share = solved(run(optimizer, classic, options, max_evals=sized(2000, 100)))
        cec = compare(
            [optimizer],
            cec2017,
            max_evals=budget,
            seeds=SEEDS[:3],
            stop_at_target=True,
            targets="absolute",
            n_jobs=options.jobs,
        )
        figures = score(runs, 1000), cec["share"].mean(), share, wins(values, whole)
        rows.append([name, *(f"{figure:.2f}" for figure in figures)])
        print(rows[-1], flush=True)
    header = ["taken out", "BBOB", "CEC2017", "classic", "real problems"]
    publish("ablation", header, rows, write=options.write)


def tiny_budget(options):
    tiny = {"the surrogate": AutoSearch(), "the portfolio": variant(_tiny_budget=0)}
    problems = few(suites.bbob(DIMS[:3], INSTANCES[:1]))
    runs = compare(
        tiny,
        problems,
        max_evals=40,
        per_variable=True,
        seeds=1,
        targets="absolute",
        n_jobs=options.jobs,
    )
    shares = runs.groupby("optimizer", sort=False)["share"].mean()
    rows = [[name, f"{share:.3f}"] for name, share in shares.items()]
    header = ["led by", "BBOB with a budget of 40d"]
    publish("ablation-tiny", header, rows, write=options.write)


def main():
    run_parts(command_line(__doc__), parts, tiny_budget)
