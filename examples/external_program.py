"""
Drive an external program
=========================

The solver is a program that reads an input file and writes an output file. One run
gives the mass of a tubular column, its stress and its buckling load. Some runs crash,
and some never end. Two workers run it, each run in a folder of its own, and a second
job takes over from one that was cut short.
"""

import json
import subprocess
import sys
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp

import matplotlib.pyplot as plt
import numpy as np

import skglobal

# This stands in for the solver. Put your own command in its place.
SOLVER = """
import json, math, sys, time

column = json.load(open("input.json"))
diameter, wall = column["diameter"], column["wall"]  # in mm
if diameter > 100 * wall:
    sys.exit("The mesh has inverted elements.")
if diameter > 135 and wall > 7:
    time.sleep(3600)  # The iteration never converges.
area = math.pi * diameter * wall
inertia = area * (diameter**2 + wall**2) / 8
output = {
    "mass": 7.85e-6 * (2500 * area + 40 * diameter**2),  # kg, with two end plates
    "stress": 150e3 / area,  # MPa, under 150 kN
    "buckling_load": math.pi**2 * 210 * inertia / 2500**2,  # kN
}
json.dump(output, open("output.json", "w"))
"""
COMMAND = [sys.executable, "-S", "-c", SOLVER]


def simulate(column, runs):
    """Run the solver in a new folder under `runs`, and return all that it gave."""
    folder = Path(mkdtemp(prefix="run-", dir=runs))
    (folder / "input.json").write_text(json.dumps(column))
    with open(folder / "solver.log", "w") as log:
        # With check=True a crash is a failed point, and a run that was ended from
        # outside, as by a scheduler, is tried again.
        subprocess.run(COMMAND, cwd=folder, stdout=log, stderr=log, check=True)
    output = json.loads((folder / "output.json").read_text())
    return skglobal.Evaluation(
        output["mass"],
        constraints={  # Each must be at most 0.
            "yield": output["stress"] / 235 - 1,
            "buckling": 1 - output["buckling_load"] / 300,
        },
        info={"folder": folder.name},
    )


def run_job(project, callback=None):
    """Find the lightest column, starting from whatever the checkpoint holds."""
    return skglobal.minimize(
        simulate,
        {"diameter": (40, 160), "wall": (1, 8)},
        args=(project,),
        x0={"diameter": 150, "wall": 7.5},  # a first guess, on which the solver hangs
        max_evals=90,  # runs of the solver, in all jobs together
        workers=2,
        eval_timeout=3,  # This ends the solver too.
        on_error="skip",
        checkpoint=project / "column.jsonl",
        callback=callback,
        rng=0,
    )


# Each job would warn of its failures, which we count below instead.
warnings.filterwarnings("ignore", ".* evaluations failed and were skipped")

with TemporaryDirectory() as name:
    project = Path(name)
    first = run_job(project, callback=lambda state: state.nfev >= 30)  # cut short
    result = run_job(project)
    output = (project / result.info["folder"] / "output.json").read_text()

errors = result.history.errors.values()
n_hung = sum(error.startswith("TimeoutError") for error in errors)
print(
    "Best: {diameter:.1f} mm across, with a wall of {wall:.2f} mm".format(
        **result.params
    )
)
print(f"Its folder holds {output}")
print(f"The second job read {first.nfev} of its {result.nfev} runs from the file.")
print(f"{len(errors) - n_hung} runs crashed, and {n_hung} hung.")

points, has_failed = result.history.x, np.isnan(result.history.fun)
is_feasible = ~has_failed & (result.history.maxcv <= 1e-6)
figure, ax = plt.subplots(layout="constrained")
ax.plot(*points[is_feasible].T, "o", ms=4, label="feasible")
ax.plot(*points[~is_feasible & ~has_failed].T, "o", ms=4, label="too weak")
ax.plot(*points[has_failed].T, "x", color="tab:red", label="failed")
ax.plot(*result.x, "*", color="black", ms=14, label="best")
ax.set(xlabel="Diameter (mm)", ylabel="Wall (mm)", title="Runs of the solver")
figure.legend(loc="outside right upper")
plt.show()
