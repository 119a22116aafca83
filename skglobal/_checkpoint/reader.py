"""Read a checkpoint of any version, and refuse one that is damaged."""

import codecs
import json
import os
import re
from base64 import b64decode
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from zlib import crc32

import numpy as np

from skglobal._checkpoint.format import NAME, VERSION, StoredMinimum
from skglobal._record.record import Record
from skglobal._typing import Array

_OPENING = f'{{"format":"{NAME}"'.encode()
_CHECKSUM = re.compile(rb',"crc":"([0-9a-f]{8})"}\s*$')
# We write UTF-8, but an editor or a shell may save the file in any of these.
_ENCODINGS = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")


@dataclass
class Segment:
    """What one call wrote, in format `version`.

    `records` and `minima` are keyed by their number. `end` is the status and message
    of a search that ended by its own rule. `events` are those of ask and tell:
    ``("ask", x, phase, rng)``, ``("restart", rng)``, ``("tell", number, n)``,
    ``("correction", row)`` and ``("cancel", x)``. The records are the corrected ones.
    """

    run: dict[str, Any]
    version: int
    records: dict[int, Record] = field(default_factory=dict)
    minima: dict[int, StoredMinimum] = field(default_factory=dict)
    end: tuple[int, str] | None = None
    events: list[tuple[Any, ...]] = field(default_factory=list)

    def in_order(self) -> list[Record]:
        """Return the records as they stand in a history."""
        return [self.records[n] for n in sorted(self.records)]


@dataclass
class Contents:
    """A file as it was read. Of its `size` bytes, the first `intact` are sound."""

    problem: dict[str, Any] | None = None
    version: int = VERSION
    segments: list[Segment] = field(default_factory=list)
    gradients: dict[bytes, Record] = field(default_factory=dict)
    size: int = 0
    intact: int = 0
    encoding: str = "utf-8"
    lacks_newline: bool = False


def read(path: Path) -> Contents:
    """Read a file, passing over blank lines and a last line that was cut short."""
    if path.exists() and not path.is_file():
        raise ValueError(f"The checkpoint {os.fspath(path)!r} is not a regular file.")
    raw = path.read_bytes()
    contents = Contents(size=len(raw), intact=len(raw), encoding=_encoding_of(raw))
    if contents.encoding != "utf-8":
        contents.intact -= len(raw) % len("{".encode(contents.encoding))
        raw = raw[: contents.intact].decode(contents.encoding, "replace").encode()
    for row, line in enumerate(raw.removeprefix(codecs.BOM_UTF8).splitlines(True), 1):
        is_first, is_ended = contents.problem is None, line.endswith((b"\n", b"\r"))
        is_torn = not is_ended and _as_object(line) is None
        if is_torn and (not is_first or _OPENING.startswith(line[: len(_OPENING)])):
            text = line.decode(errors="surrogateescape")
            contents.intact -= len(text.encode(contents.encoding, "surrogateescape"))
            break
        contents.lacks_newline = not is_ended
        if line.isspace():
            continue
        if is_first or line.startswith(_OPENING):
            _check_format(path, line)
        try:
            _take(contents, _parse(line))
        except (ValueError, TypeError, LookupError, OverflowError) as error:
            raise _damaged(path, row, error) from None
    return contents


def _encoding_of(raw: bytes) -> str:
    for encoding in _ENCODINGS:
        if raw.startswith(("\ufeff".encode(encoding), "{".encode(encoding))):
            return encoding
    return "utf-8"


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
            "is. A new checkpoint needs the path of a file that does not exist yet."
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
    if contents.problem is None or "format" in fields:
        problem = dict(fields["problem"])
        if not problem["bounds"]:
            raise ValueError("it has no bounds")
        if problem["bounds"] != (contents.problem or problem)["bounds"]:
            raise ValueError("it begins the checkpoint of another problem")
        contents.problem, contents.version = problem, fields["version"]
        return
    kind, bounds = fields["type"], contents.problem["bounds"]
    if kind == "run":
        contents.segments.append(Segment(dict(fields["run"]), contents.version))
    elif kind == "gradient":
        x, jac = _point(fields["x"], bounds), _derivatives(fields["jac"], len(bounds))
        contents.gradients[x.tobytes()] = Record(x, error=fields.get("error"), jac=jac)
    elif kind == "retry" and fields["function"] == "jac":
        contents.gradients = _successes(contents.gradients)
    elif kind == "retry":
        for segment in contents.segments:
            segment.records = _successes(segment.records)
    elif kind == "correction":
        places = [(s, n) for s in contents.segments for n in sorted(s.records)]
        (segment, n), record = places[int(fields["row"])], _record(fields, bounds)
        if (segment.records[n].x != record.x).any():
            raise ValueError("it corrects an evaluation that is missing")
        segment.records[n] = record
        contents.segments[-1].events.append(("correction", int(fields["row"])))
    elif contents.segments:
        _add_to_segment(contents.segments[-1], fields, bounds)
    else:
        raise ValueError("the line of its run is missing")


def _add_to_segment(
    segment: Segment, fields: dict[str, Any], bounds: list[Any]
) -> None:
    kind = fields["type"]
    if kind == "evaluation":
        if (n := int(fields["n"])) in segment.records:
            raise ValueError("it repeats a line, or the line of its run is missing")
        segment.records[n] = _record(fields, bounds)
        if "tell" in fields:
            segment.events.append(("tell", fields["tell"], n))
    elif kind == "minimum":
        segment.minima[int(fields["n"])] = StoredMinimum(
            _point(fields["x"], bounds).tolist(),
            float(fields["fun"]),
            int(fields["hits"]),
            fields.get("kind", "isolated"),
            float(fields.get("tie", 0.0)),
            [float(each) for each in fields.get("margins", ())],
            float(fields.get("noise", 0.0)),
        )
    elif kind == "end":
        segment.end = int(fields["status"]), str(fields["message"])
    elif kind == "ask":
        x = _point(fields["x"], bounds).tolist()
        segment.events.append(("ask", x, str(fields["phase"]), fields["rng"]))
    elif kind == "cancel":
        segment.events.append(("cancel", _point(fields["x"], bounds).tolist()))
    elif kind == "restart":
        segment.events.append(("restart", fields["rng"]))
    else:
        raise ValueError(f"its type {kind!r} is unknown")


def _record(fields: dict[str, Any], bounds: list[Any]) -> Record:
    x, phase = _point(fields["x"], bounds), str(fields["phase"])
    record = Record(x, float(fields["fun"]), phase, fields.get("error"))
    record.maxcv = float(fields.get("maxcv", 0.0))
    if "jac" in fields:
        record.jac = _derivatives(fields["jac"], len(bounds))
    if "constraints" in fields:
        record.set_constraints(fields["constraints"], fields["equalities"])
    if "info" in fields:
        record.info = {k: _side_output(v) for k, v in dict(fields["info"]).items()}
    for name in fields.keys() & {"residuals", "constraints_jac"}:
        setattr(record, name, _unpacked(fields[name]))
    return record


def _side_output(stored: Any) -> Any:
    if not isinstance(stored, dict):
        return stored
    array = _unpacked(stored)
    return array if array.ndim else array.item()


def _derivatives(stored: Any, n_features: int) -> Array:
    is_matrix = isinstance(stored, dict)
    return _unpacked(stored) if is_matrix else _vector(stored, n_features)


def _unpacked(packed: dict[str, Any]) -> Array:
    dtype = np.dtype(packed["dtype"])
    numbers = np.frombuffer(b64decode(packed["data"], validate=True), dtype)
    return numbers.astype(dtype.newbyteorder("=")).reshape(packed["shape"])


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
