"""The CPU time of a step of SurrogateSearch in 10-D, against pySOT's."""

import time
from dataclasses import replace

import numpy as np

from skglobal import SurrogateSearch
from skglobal.benchmarks import compare
from tests.benchmarks.peers.costly import pysot_dycors, pysot_srbf
from tests.benchmarks.problems.suites import bbob
from tests.benchmarks.report import command_line, few, publish, require, sized

SHORT, LONG = sized((500, 5000), (30, 40))
PROBLEMS = {"Rosenbrock": 8, "Rastrigin": 15}
OURS = {"defaults": SurrogateSearch(), "refine=False": SurrogateSearch(refine=False)}


def step_time(optimizer, problem, max_evals):
    """Return the mean time of a step, over the last half of a run."""
    stamps = []

    def stamped(x):
        stamps.append(time.process_time())
        return problem.func(x)

    stamping = [replace(problem, func=stamped)]
    compare([optimizer], stamping, max_evals=max_evals, seeds=1)
    return np.diff(stamps[-max_evals // 2 :]).mean()


def main():
    options = command_line(__doc__).parse_args()
    rows, claims = [], {}
    for name, function in few(PROBLEMS).items():
        (problem,) = bbob([10], [11], [function])
        peer = min(step_time(o, problem, SHORT) for o in (pysot_dycors, pysot_srbf))
        for label, optimizer in OURS.items():
            short, long = (step_time(optimizer, problem, n) for n in (SHORT, LONG))
            rows.append([name, label, f"{short / peer:.2f}", f"{long / short:.2f}"])
            claims[f"{name}, {label}: at most half of pySOT's"] = short <= peer / 2
            claims[f"{name}, {label}: at most doubles by {LONG}"] = long <= 2 * short
    header = ["function", "settings", "at 500, over pySOT's", "at 5,000, over at 500"]
    publish("surrogate-time", header, rows, write=options.write)
    require(claims)
