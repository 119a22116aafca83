"""Published problems from engineering and space flight. They need the `bench` extra."""

from functools import cache

from skglobal import Problem
from tests.benchmarks.problems.suites import CEC

CEC2011 = {
    1: "FM sound",
    2: "Lennard-Jones",
    5: "Tersoff Si(B)",
    6: "Tersoff Si(C)",
    7: "radar code",
    9: "transmission pricing",
    10: "antenna array",
    11: "dynamic dispatch, 5 units",
    12: "dynamic dispatch, 10 units",
    13: "dispatch, 6 units",
    14: "dispatch, 13 units",
    15: "dispatch, 15 units",
    16: "dispatch, 40 units",
    17: "dispatch, 140 units",
    18: "hydrothermal",
    21: "Messenger, full",
    22: "Cassini2",
}
LARGE = 9, 11, 12, 17, 18
TRAJECTORIES = "Cassini1", "Gtoc1", "Rosetta", "Sagas", "Messenger"
# AutoSearch was tuned on these. The others were only measured.
TUNED_ON = {
    *(CEC2011[number] for number in (1, 2, 7, 11, 13, 15, 16, 18, 22)),
    *("Cassini1", "Gtoc1", "Rosetta", "Sagas"),
}


@cache
def _trajectory(name):
    from fcmaes import astro

    return getattr(astro, name)()


class Trajectory:
    """A problem of ESA's GTOP collection, by its name in fcmaes."""

    def __init__(self, name):
        self.name = name

    def __call__(self, x):
        return _trajectory(self.name).fun(x)


def _cec2011(numbers):
    funcs = {CEC2011[number]: CEC(2011, number) for number in numbers}
    return [Problem(func, func.bounds, name=name) for name, func in funcs.items()]


def published():
    """Return the 17 problems of 6 to 40 variables."""
    return _cec2011(n for n in CEC2011 if n not in LARGE) + [
        Problem(Trajectory(name), _trajectory(name).bounds, name=name)
        for name in TRAJECTORIES
    ]


def large():
    """Return the 5 problems of 96 to 240 variables."""
    return _cec2011(LARGE)
