"""The lines of a checkpoint, as docs/long-runs.md specifies them.

Every release must read every earlier version. A new key needs no new version,
since readers ignore keys that they do not know; any other change does.
"""

import json
import math
import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple
from zlib import crc32

import numpy as np

from skglobal._typing import Array

NAME = "skglobal-checkpoint"
VERSION = 1

_OPENING = f'{{"format":"{NAME}"'.encode()
_CHECKSUM = re.compile(rb',"crc":"([0-9a-f]{8})"}\s*$')
_NOT_FINITE = {"nan": "NaN", "inf": "Infinity", "-inf": "-Infinity"}
_to_json = json.JSONEncoder(separators=(",", ":"), allow_nan=False).encode


class Record(NamedTuple):
    """A finished evaluation. If it failed, `error` says how and `fun` is NaN."""

    x: Array
    fun: float
    phase: str
    jac: Array | None = None
    error: str | None = None
    maxcv: float = 0.0


class Gradient(NamedTuple):
    """A finished call of a separate `jac`."""

    x: Array
    jac: Array
    error: str | None = None


@dataclass
class Segment:
    """The evaluations of one call, keyed by the order in which it asked for them."""

    run: dict[str, Any]
    records: dict[int, Record] = field(default_factory=dict)

    def in_order(self) -> list[Record]:
        """Return the records as they stand in a history."""
        return [self.records[n] for n in sorted(self.records)]


@dataclass
class Contents:
    """A file as it was read. Of its `size` bytes, the first `intact` are sound."""

    problem: dict[str, Any] | None = None
    segments: list[Segment] = field(default_factory=list)
    gradients: dict[bytes, Gradient] = field(default_factory=dict)
    size: int = 0
    intact: int = 0


def number(value: float) -> float | str:
    """Return a float as JSON can hold it."""
    return value if math.isfinite(value) else _NOT_FINITE[str(value)]


def header_line(problem: dict[str, Any]) -> bytes:
    """Return the first line of a file."""
    return _line({"format": NAME, "version": VERSION, "problem": problem})


def run_line(run: dict[str, Any]) -> bytes:
    """Return the line that starts a segment."""
    return _line({"type": "run", "run": run})


def record_line(n: int, record: Record) -> bytes:
    """Return the line of the `n`-th evaluation that a segment asked for."""
    fields = {"type": "evaluation", "n": n, "x": record.x.tolist()}
    fields |= {"fun": number(record.fun), "phase": record.phase}
    if record.maxcv:
        fields["maxcv"] = number(record.maxcv)
    return _line(fields | _jac_and_error(record))


def gradient_line(gradient: Gradient) -> bytes:
    """Return the line of a gradient."""
    fields = {"type": "gradient", "x": gradient.x.tolist()}
    return _line(fields | _jac_and_error(gradient))


def retry_line(function: str) -> bytes:
    """Return the line that withdraws the failures so far of "func" or "jac"."""
    return _line({"type": "retry", "function": function})


def _jac_and_error(outcome: Record | Gradient) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    if outcome.jac is not None:
        fields["jac"] = [number(each) for each in outcome.jac.tolist()]
    if outcome.error is not None:
        fields["error"] = outcome.error
    return fields


def _line(fields: dict[str, Any]) -> bytes:
    body = _to_json(fields)[:-1].encode()
    return b'%s,"crc":"%08x"}\n' % (body, crc32(body))


def read(path: Path) -> Contents:
    """Read a file, passing over a last line that was cut short."""
    if path.exists() and not path.is_file():
        raise ValueError(f"The checkpoint {os.fspath(path)!r} is not a regular file.")
    contents = Contents()
    with path.open("rb") as file:
        for row, line in enumerate(file, start=1):
            contents.size += len(line)
            if row == 1:
                if _is_torn(line) and _OPENING.startswith(line[: len(_OPENING)]):
                    break
                _check_format(path, line)
            elif _is_torn(line):
                break
            try:
                _take(contents, _parse(line))
            except (ValueError, TypeError, LookupError, OverflowError) as error:
                raise _damaged(path, row, error) from None
            contents.intact = contents.size
    return contents


def _is_torn(line: bytes) -> bool:
    """Say whether writing stopped short of the line's closing brace."""
    return not line.endswith(b"\n") and _as_object(line) is None


def _as_object(line: bytes) -> dict[str, Any] | None:
    try:
        fields = json.loads(line.decode())
    except (ValueError, RecursionError):
        return None
    return fields if isinstance(fields, dict) else None


def _check_format(path: Path, line: bytes) -> None:
    header = _as_object(line) or {}
    if header.get("format") != NAME:
        if line.startswith(_OPENING):
            return  # a damaged checkpoint, which `read` reports as such
        raise ValueError(
            f"{os.fspath(path)!r} is not a skglobal checkpoint, and was left as it "
            "is. Give the path of a checkpoint, or of a file that does not exist yet."
        )
    if header.get("version") not in range(1, VERSION + 1):
        raise ValueError(
            f"The checkpoint {os.fspath(path)!r} has format version "
            f"{header.get('version')!r}, but this skglobal reads up to {VERSION}. "
            "Upgrade skglobal."
        )


def _damaged(path: Path, row: int, error: Exception) -> ValueError:
    reason = f"it lacks {error}" if isinstance(error, KeyError) else error
    return ValueError(
        f"Line {row} of the checkpoint {os.fspath(path)!r} is damaged: {reason}. The "
        "file was left as it is. Restore the line or, if it held an evaluation, "
        "delete it: that point is then evaluated again."
    )


def _parse(line: bytes) -> dict[str, Any]:
    fields = _as_object(line)
    if fields is None:
        raise ValueError("it is not a JSON object")
    if "crc" in fields:
        found = _CHECKSUM.search(line, max(len(line) - 32, 0))
        if found is None or int(found[1], 16) != crc32(line[: found.start()]):
            raise ValueError("it does not match its checksum")
    return fields


def _take(contents: Contents, fields: dict[str, Any]) -> None:
    """Add what a line says to `contents`."""
    if contents.problem is None:
        contents.problem = dict(fields["problem"])
        if not contents.problem["bounds"]:
            raise ValueError("it has no bounds")
        return
    kind, bounds = fields["type"], contents.problem["bounds"]
    if kind == "run":
        contents.segments.append(Segment(dict(fields["run"])))
    elif kind == "evaluation":
        if not contents.segments or fields["n"] in contents.segments[-1].records:
            raise ValueError("it repeats a line, or the line of its run is missing")
        contents.segments[-1].records[int(fields["n"])] = _record(fields, bounds)
    elif kind == "gradient":
        x, jac = _point(fields["x"], bounds), _vector(fields["jac"], len(bounds))
        contents.gradients[x.tobytes()] = Gradient(x, jac, fields.get("error"))
    elif kind == "retry" and fields["function"] == "jac":
        contents.gradients = _successes(contents.gradients)
    elif kind == "retry":
        for segment in contents.segments:
            segment.records = _successes(segment.records)
    else:
        raise ValueError(f"its type {kind!r} is unknown")


def _record(fields: dict[str, Any], bounds: list[Any]) -> Record:
    return Record(
        _point(fields["x"], bounds),
        float(fields["fun"]),
        str(fields["phase"]),
        _vector(fields["jac"], len(bounds)) if "jac" in fields else None,
        fields.get("error"),
        float(fields.get("maxcv", 0.0)),
    )


def _point(numbers: list[Any], bounds: list[Any]) -> Array:
    x = _vector(numbers, len(bounds))
    for value, (low, high) in zip(numbers, bounds, strict=True):
        if not float(low) <= value <= float(high):
            raise ValueError("its point lies outside the bounds")
    return x


def _vector(numbers: list[float | str], n_features: int) -> Array:
    if len(numbers) != n_features:
        raise ValueError(f"it has {len(numbers)} variables, not {n_features}")
    return np.array([float(value) for value in numbers])


def _successes(outcomes: dict[Any, Any]) -> dict[Any, Any]:
    return {key: each for key, each in outcomes.items() if each.error is None}
