"""The lines of a checkpoint, as docs/appendix/checkpoints.md specifies them.

Every release must read every earlier version. A new key needs no new version,
since readers ignore keys that they do not know; any other change does.
"""

import json
import math
from base64 import b64encode
from collections.abc import Sequence
from typing import Any, NamedTuple
from zlib import crc32

from skglobal._typing import Array

NAME = "skglobal-checkpoint"
VERSION = 2

_NOT_FINITE = {"nan": "NaN", "inf": "Infinity", "-inf": "-Infinity"}
_to_json = json.JSONEncoder(separators=(",", ":"), allow_nan=False).encode


class Record(NamedTuple):
    """A finished evaluation. If it failed, `error` says how and `fun` is NaN.

    In least squares, `vector` holds the residuals and `fun` their cost.
    """

    x: Array
    fun: float
    phase: str
    jac: Array | None = None
    error: str | None = None
    maxcv: float = 0.0
    vector: Array | None = None


class Gradient(NamedTuple):
    """A finished call of a separate `jac`: a gradient, or a Jacobian matrix."""

    x: Array
    jac: Array
    error: str | None = None


class StoredMinimum(NamedTuple):
    """A confirmed minimum, in the user's units.

    `kind` is "isolated", "valley" or "plateau"; in the last two, values count as equal
    up to `tie`. `margins` are those of the constraints under which it was found,
    and `noise` is the objective's noise level at that value.
    """

    x: Sequence[float]
    fun: float
    hits: int = 1
    kind: str = "isolated"
    tie: float = 0.0
    margins: Sequence[float] = ()
    noise: float = 0.0


def number(value: float) -> float | str:
    """Return a float as JSON can hold it."""
    return value if math.isfinite(value) else _NOT_FINITE[str(value)]


def header_line(problem: dict[str, Any]) -> bytes:
    """Return the first line of a file."""
    return _line({"format": NAME, "version": VERSION, "problem": problem})


def run_line(run: dict[str, Any]) -> bytes:
    """Return the line that starts a segment."""
    return _line({"type": "run", "run": run})


def record_line(n: int, record: Record, tell: int | None = None) -> bytes:
    """Return the line of a segment's `n`-th evaluation, which a `tell` may report."""
    fields = {"type": "evaluation", "n": n, "x": record.x.tolist()}
    fields |= {"fun": number(record.fun), "phase": record.phase}
    if record.maxcv:
        fields["maxcv"] = number(record.maxcv)
    if record.vector is not None:
        fields["residuals"] = _packed(record.vector)
    if tell is not None:
        fields["tell"] = tell
    return _line(fields | _jac_and_error(record))


def gradient_line(gradient: Gradient) -> bytes:
    """Return the line of a gradient."""
    fields = {"type": "gradient", "x": gradient.x.tolist()}
    return _line(fields | _jac_and_error(gradient))


def retry_line(function: str) -> bytes:
    """Return the line that withdraws the failures so far of "func" or "jac"."""
    return _line({"type": "retry", "function": function})


def minimum_line(n: int, minimum: StoredMinimum) -> bytes:
    """Return the line that adds a segment's `n`-th minimum, or replaces it."""
    fields = {"type": "minimum", "n": n, "x": minimum.x, "fun": minimum.fun}
    fields["hits"] = minimum.hits
    if minimum.kind != "isolated":
        fields |= {"kind": minimum.kind, "tie": number(minimum.tie)}
    if minimum.noise:
        fields["noise"] = number(minimum.noise)
    if minimum.margins:
        fields["margins"] = [number(each) for each in minimum.margins]
    return _line(fields)


def end_line(status: int, message: str) -> bytes:
    """Return the line that says that a search ended by its own rule."""
    return _line({"type": "end", "status": status, "message": message})


def ask_line(x: list[float], phase: str, rng: dict[str, Any]) -> bytes:
    """Return the line of a point from `ask`, with the generator's state after it."""
    return _line({"type": "ask", "x": x, "phase": phase, "rng": rng})


def restart_line(rng: dict[str, Any]) -> bytes:
    """Return the line of a restart within `ask`, with the generator's state before."""
    return _line({"type": "restart", "rng": rng})


def _packed(array: Array) -> dict[str, Any]:
    """Return an array's bytes as text, in less than half the room of its digits."""
    array = array.astype(array.dtype.newbyteorder("<"), copy=False)
    data = b64encode(array.tobytes()).decode()
    return {"dtype": array.dtype.str, "shape": array.shape, "data": data}


def _jac_and_error(outcome: Record | Gradient) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    if outcome.jac is not None and outcome.jac.ndim == 2:
        fields["jac"] = _packed(outcome.jac)
    elif outcome.jac is not None:
        fields["jac"] = [number(each) for each in outcome.jac.tolist()]
    if outcome.error is not None:
        fields["error"] = outcome.error
    return fields


def _line(fields: dict[str, Any]) -> bytes:
    body = _to_json(fields)[:-1].encode()
    return b'%s,"crc":"%08x"}\n' % (body, crc32(body))
