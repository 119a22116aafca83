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

import numpy as np

from skglobal._record.record import Record
from skglobal._typing import Array

NAME = "skglobal-checkpoint"
VERSION = 3

_NOT_FINITE = {"nan": "NaN", "inf": "Infinity", "-inf": "-Infinity"}
_to_json = json.JSONEncoder(separators=(",", ":"), allow_nan=False).encode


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
    fields = {"type": "evaluation", "n": n} | _outcome(record)
    return _line(fields if tell is None else fields | {"tell": tell})


def correction_line(row: int, record: Record) -> bytes:
    """Return the line that gives the file's `row`-th evaluation another outcome."""
    return _line({"type": "correction", "row": row} | _outcome(record))


def gradient_line(record: Record) -> bytes:
    """Return the line of a call of a separate `jac`."""
    return _line({"type": "gradient", "x": record.x.tolist()} | _jac_and_error(record))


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


def cancel_line(x: list[float]) -> bytes:
    """Return the line that gives up a point from `ask`."""
    return _line({"type": "cancel", "x": x})


def restart_line(rng: dict[str, Any]) -> bytes:
    """Return the line of a restart within `ask`, with the generator's state before."""
    return _line({"type": "restart", "rng": rng})


def _outcome(record: Record) -> dict[str, Any]:
    fields = {"x": record.x.tolist(), "fun": number(record.fun), "phase": record.phase}
    if record.maxcv:
        fields["maxcv"] = number(record.maxcv)
    if record.names is not None and record.constraints is not None:
        parts = map(_numbers, record.names.split(record.constraints))
        fields["constraints"], fields["equalities"] = parts
    if record.info:
        fields["info"] = {name: _side_output(v) for name, v in record.info.items()}
    for name in ("residuals", "constraints_jac"):
        if (array := getattr(record, name)) is not None:
            fields[name] = _packed(array)
    return fields | _jac_and_error(record)


def _numbers(values: Array | dict[str, float]) -> Any:
    if isinstance(values, dict):
        return {name: number(value) for name, value in values.items()}
    return [number(value) for value in values.tolist()]


def _side_output(value: Any) -> Any:
    """Return as an array what JSON cannot hold, or would not tell from a string."""
    is_plain = value is None or isinstance(value, str | int)
    if is_plain or (isinstance(value, float) and math.isfinite(value)):
        return value
    return _packed(np.asarray(value))


def _packed(array: Array) -> dict[str, Any]:
    """Return an array's bytes as text, in less than half the room of its digits."""
    array = array.astype(array.dtype.newbyteorder("<"), copy=False)
    data = b64encode(array.tobytes()).decode()
    return {"dtype": array.dtype.str, "shape": array.shape, "data": data}


def _jac_and_error(outcome: Record) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    if outcome.jac is not None and outcome.jac.ndim == 2:
        fields["jac"] = _packed(outcome.jac)
    elif outcome.jac is not None:
        fields["jac"] = _numbers(outcome.jac)
    if outcome.error is not None:
        fields["error"] = outcome.error
    return fields


def _line(fields: dict[str, Any]) -> bytes:
    body = _to_json(fields)[:-1].encode()
    return b'%s,"crc":"%08x"}\n' % (body, crc32(body))
