"""Race AutoSearch's settings on the training set, and check the winner on the rest.

As in irace (López-Ibáñez and others, "The irace package: Iterated racing for automatic
algorithm configuration"), the candidates run on a few problems at a time, and those
that are clearly behind the leader drop out. The candidates are the settings as they
stand, and each raced setting at half and at twice its value.
"""

import numpy as np
import pandas as pd

from skglobal._auto._settings import SETTINGS
from tests.benchmarks.problems import training
from tests.benchmarks.report import command_line, few, publish, require, sized
from tests.benchmarks.tables.ablation import Variant, against, run, with_interval

RACED = "horizon", "pace_bonus", "wait", "descent_patience", "evals_per_member"
CURRENT = "as they stand"
BLOCK = 14  # problems between two tests


def candidates():
    found = {CURRENT: Variant()}
    for name in RACED:
        for value in getattr(SETTINGS, name) * np.array([0.5, 2]):
            found[f"{name}={value:g}"] = Variant(changes={name: float(value)})
    return few(found, 2)


def race(alive, n_passes, options):
    """Return the name of the candidate that leads in the end."""
    cases, table = training.tuned_on(), pd.DataFrame()
    order = np.random.default_rng(0).permutation(len(cases))
    blocks = np.array_split(order, len(cases) // BLOCK)
    for seed, block in few(enumerate(blocks * n_passes)):
        new = run(alive, [cases[i] for i in few(block)], [seed], options)
        table = pd.concat([table, new])
        leader = against(table, next(iter(alive)))["mean_rank"].idxmin()
        summary = against(table, leader)
        alive = {k: v for k, v in alive.items() if not summary.loc[k, "win_high"] < 0.5}
        table = table[table["optimizer"].isin(alive)]
        print(f"{leader} leads {len(alive)} candidates", flush=True)
    return leader


def main():
    parser = command_line(__doc__)
    parser.add_argument("--passes", type=int, default=3, help="over the problems")
    options = parser.parse_args()
    everyone = candidates()
    leader = race(everyone, options.passes, options)
    if leader == CURRENT:
        return
    finalists = {name: everyone[name] for name in (CURRENT, leader)}
    table = run(finalists, few(training.held_out()), range(sized(3, 1)), options)
    row = against(table, CURRENT).loc[leader]
    header = ["winner", "pairs of runs won on the held-out problems"]
    publish("race", header, [[leader, with_interval(row)]], write=False)
    require({"no candidate is clearly better": row.win_low <= 0.5})
