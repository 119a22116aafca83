"""The checkpoint of a comparison: a line of JSON for each finished piece of work."""

import json
import os
from pathlib import Path
from typing import Any

import numpy as np

HEADER = b'{"format": "skglobal study", "version": 1}\n'


class StudyFile:
    """Stores dataclasses under keys. Without a path it stores nothing."""

    def __init__(self, path: Any) -> None:
        self._path = None if path is None else Path(path).expanduser()
        self._stored: dict[str, dict[str, Any]] = {}
        if self._path is None:
            return
        text = self._path.read_bytes() if self._path.exists() else b""
        if not text.startswith(HEADER) and not HEADER.startswith(text):
            raise ValueError(
                f"{os.fspath(path)!r} is not a checkpoint of compare that this version "
                "can read. Give the name of a new file."
            )
        # This fails early if the file cannot be written, and ends a half-written line.
        self._append(HEADER[len(text) :] or b"\n" * (not text.endswith(b"\n")))
        for line in text.splitlines()[1:]:
            try:
                entry = json.loads(line)
            except ValueError:  # A crash cut it short, so that piece is done again.
                continue
            self._stored[entry.pop("key")] = entry

    def load(self, key: str, cls: type) -> Any:
        """Return what is stored under `key` as an instance of `cls`, or None."""
        if (entry := self._stored.get(key)) is None:
            return None
        as_array = lambda v: np.array(v) if isinstance(v, list) else v
        return cls(**{name: as_array(value) for name, value in entry.items()})

    def save(self, key: str, piece: Any) -> None:
        """Add a dataclass of numbers, text and arrays."""
        if self._path is not None:
            line = json.dumps({"key": key, **vars(piece)}, default=lambda a: a.tolist())
            self._append(line.encode() + b"\n")

    def _append(self, data: bytes) -> None:
        assert self._path is not None
        with self._path.open("ab") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
