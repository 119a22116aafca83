"""Load the pickles that were written before pickles had a version.

They name classes by private paths. Each such path that is gone is given either the
public class or a stand-in, which only holds the attributes that were pickled. Three
stand-ins then turn that plain data into today's objects. No old object is ever run,
so it does no harm if a path still leads to a class, with other contents.
"""

import sys
from collections.abc import Iterator
from importlib import import_module
from pkgutil import resolve_name
from types import ModuleType
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from skglobal._evaluation.history import History
from skglobal._problem.space import Space
from skglobal.benchmarks._catalogue import FormulaGradient, FormulaValue
from skglobal.surrogate._ask_tell import AskTellState

# These have the same attributes as then, or fill in the others when they are loaded.
_PUBLIC = {
    "_all_minima._estimator": "AllMinimaSearch",
    "_auto._estimator": "AutoSearch",
    "_base.scoring": "benchmarks.Scorer",
    "_curve_fit._front_door": "curve_fit",
    "_gate.problem": "Problem",
    "_gate.stop": "Status",
    "benchmarks._trace": "benchmarks.Trace",
}
_PRIVATE = {
    "_gate.constraints": "Constraint Constraints _Linear",
    "_gate.repair": "Region",
    "_gate.scales": "LogScale OpenScale",
    "_gate.table": "PointTable Rows",
    "surrogate._domain": "Domain",
    "surrogate._landscape": "Landscape",
    "surrogate._local_model": "LocalModel",
    "surrogate._metric": "Metric",
    "surrogate._metric_srs": "MetricSRS",
    "surrogate._neighbourhood": "Neighbourhood",
    "surrogate._noise": "NoisyRegion",
    "surrogate._proposer": "Proposal Proposer",
    "surrogate._rbf": "_System",
    "surrogate._settings": "Settings",
    "surrogate._start": "Start",
    "surrogate._surface": "ResponseSurface",
    "surrogate._trust_region": "TrustRegion",
}


class _StandIn:
    """Holds the attributes of an old object. A named tuple becomes a plain one."""

    _product = _rows = None  # a linear constraint's pickle looks up these methods

    def __new__(cls, *fields: Any) -> Any:
        return fields if fields else object.__new__(cls)


def _become(stand_in: Any, cls: type) -> Any:
    """Change a stand-in's class, since the pickle already holds references to it."""
    stand_in.__class__ = cls
    return stand_in


class _OldHistory:
    def __setstate__(self, old: dict[str, Any]) -> None:
        n_rows = len(old["_values"])
        state = {
            "x": old["_points"].rows._data[:n_rows],
            "fun": np.array(old["_values"]),
            "maxcv": np.array(old["_violations"][:n_rows]),
            "phase_names": list(old["_phase_codes"]),
            "phase": np.array(old["_phases"][:n_rows]),
            "errors": old["errors"],
        }
        _become(self, History).__setstate__(state)


class _OldSpace:
    def __setstate__(self, old: dict[str, Any]) -> None:
        _become(self, Space).__init__(
            np.column_stack([old["lower"], old["upper"]]),
            x0=old["x0"] if len(old["x0"]) else None,
            integrality=old["integrality"],
            log_scale=old["log_scale"],
        )


class _OldAskTellState:
    def __setstate__(self, old: dict[str, Any]) -> None:
        space, proposer = old["_space"], vars(old["_proposer"])
        settings, rng = vars(proposer["_settings"]), proposer["_rng"].bit_generator
        state = {
            "space": space.arguments(),
            "constraints": [_constraint(part) for part in old["_constraints"].parts],
            "settings": settings | {"landscape": vars(settings["landscape"])},
            "seed": rng.seed_seq.entropy,
            "budget": old["_budget"],
            "history": old["_history"],
            "n_tells": old["_n_tells"],
            "x0": old["_starts"],
            "events": list(_events(old["_history"], proposer, space)),
            "rng_at_restart": rng.state,
            "rng": rng.state,
        }
        _become(self, AskTellState).set_state(state)


def _events(
    history: History, proposer: dict[str, Any], space: Space
) -> Iterator[tuple[Any, ...]]:
    """Yield asks and tells that lead to the same history and pending points.

    Their true order was not kept, so each told point is taken to be asked just before.
    """
    n_earlier = len(history) - vars(proposer["start"])["_values"]._size
    rows = list(zip(history.x.tolist(), history.phase.tolist(), strict=True))
    for row, (x, phase) in enumerate(rows):
        if proposer["ends"] and row == n_earlier:
            yield ("restart",)
        if phase != "told":
            yield "ask", x, phase
        yield "tell", 1
    if proposer["ends"] and n_earlier == len(rows):
        yield ("restart",)
    for point, phase, _ in proposer["pending"]:
        yield "ask", space.to_user(point).tolist(), phase


def _constraint(old: Any) -> Any:
    """Return a constraint in one of SciPy's forms."""
    if "_matrix" in vars(old):
        if old._matrix is None:
            return Bounds(old._lower, old._upper)
        return LinearConstraint(old._matrix, old._lower, old._upper)
    if old._args:  # only a dict has these
        kind = "eq" if old._upper[0] == 0 else "ineq"
        return {"type": kind, "fun": old._fun, "jac": old._jac, "args": old._args}
    return NonlinearConstraint(old._fun, old._lower, old._upper, jac=old._jac)


def register_old_paths() -> None:
    """Let `pickle` find every class that an unversioned pickle can name."""
    for module, path in _PUBLIC.items():
        _provide(module, path.rpartition(".")[2], resolve_name(f"skglobal:{path}"))
    for module, names in _PRIVATE.items():
        for name in names.split():
            _provide(module, name, _StandIn)
    _provide("_gate.history", "History", _OldHistory)
    _provide("_gate.space", "Space", _OldSpace)
    _provide("surrogate._campaign", "Campaign", _OldAskTellState)
    _provide("benchmarks._catalogue", "Value", FormulaValue)
    _provide("benchmarks._catalogue", "Gradient", FormulaGradient)


def _provide(module: str, name: str, value: Any) -> None:
    vars(_module(f"skglobal.{module}")).setdefault(name, value)


def _module(path: str) -> ModuleType:
    """Return a module, making an empty one in its place if it is gone."""
    try:
        return import_module(path)
    except ModuleNotFoundError:
        _module(path.rpartition(".")[0])
        sys.modules[path] = module = ModuleType(path)
        return module
