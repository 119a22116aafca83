"""Rebuild on a worker what `packing` wrote."""

import builtins
import io
import os
import pickle
import sys
from functools import lru_cache
from multiprocessing import current_process
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

from skglobal._parallel.portable.modules import SCRIPT, process_state
from skglobal._parallel.portable.streams import GENERATORS

_ABSENT: Any = ...


def unpack(packed: bytes, sender: Any) -> tuple[Any, list[Any], list[str]]:
    """Return the function's parts, its generators, and the variables that differ.

    A worker of the user's pool is told the `sender`. It keeps a variable whose value is
    not the caller's, since the pool's initializer may have set it.
    """
    load, differing = pickle.Unpickler(io.BytesIO(packed)).load, []
    parts, assigned = load(), process_state("assigned")
    for holder, name, value in iter(load, None):
        if (held := _attribute(holder, name)) is value:
            continue
        if sender and held is not _ABSENT and held is not assigned.get(name, _ABSENT):
            if sender == this_process():  # as in a cluster of threads
                continue
            if _fingerprint(held) != _fingerprint(value):
                if _fingerprint(value) not in map(_fingerprint, (None, [], {})):
                    differing.append(name)
                continue
        setattr(holder, name, value)
        if sender:
            assigned[name] = value
    for holder, name, kind in load():
        if type(_attribute(holder, name)).__name__ != kind:
            raise TypeError(
                f"The objective uses {name!r}, a {kind} that is not picklable and that "
                "the workers lack. Create it inside func or when a module is imported, "
                "or use threads with joblib.parallel_config(backend='threading')."
            )
    return parts, load(), differing


def this_process() -> tuple[int, bytes]:
    """Return what tells this process from its forks and from other machines' ones."""
    return os.getpid(), process_state("process").setdefault("id", os.urandom(16))


def script(file: str | None, is_main: bool, sender: Any) -> Any:
    """Return the holder of the global variables of the user's script or notebook."""
    main = vars(sys.modules[SCRIPT[0]])
    is_elsewhere = sender and sender != this_process()
    if is_main and is_elsewhere and _runs_script(main.get("__file__"), file):
        # The functions of a spawned process keep the globals in which they were made.
        scopes = (f.__globals__ for f in main.values() if type(f) is FunctionType)
        return view(next((s for s in scopes if s.get("__name__") == SCRIPT[1]), main))
    module = ModuleType(SCRIPT[0])
    vars(module).update({"__file__": file} if file else {}, __builtins__=builtins)
    if is_main and not sender:
        sys.modules[SCRIPT[0]] = module
    return module


def _runs_script(ours: str | None, callers: str | None) -> bool:
    """Say whether this worker's script is the caller's, and its own to work in."""
    # A local Dask cluster runs the script too, but its tasks bring their own globals.
    if current_process().name.startswith("Dask"):
        return False
    return os.path.basename(ours or "") == os.path.basename(callers or "")


class _View:
    """A dict whose items are attributes."""


def view(variables: dict[str, Any]) -> Any:
    """Return an object whose attributes are the items of a dict."""
    holder = _View()
    holder.__dict__ = variables
    return holder


def attributes_of(holder: Any, name: str) -> Any:
    """Return the holder of the parts of an object that the worker has made itself."""
    held = _attribute(holder, name)
    if type(held) is dict:
        return view(held)
    return held if hasattr(held, "__dict__") else _View()


def cell_of(function: Any, i: int) -> CellType:
    """Return a cell of a function's closure, or a spare if it lacks that one."""
    return [*(getattr(function, "__closure__", None) or ())[i:], CellType()][0]


def new_function(code: CodeType, module: Any, boxes: list[list[CellType]]) -> Any:
    """Return a function of `module`, with an empty cell from each box."""
    for box in boxes:
        box[:] = box or [CellType()]
    return FunctionType(code, vars(module), closure=tuple(box[0] for box in boxes))


def fill_function(function: Any, state: tuple[dict[str, Any], dict[int, Any]]) -> None:
    """Set a new function's attributes, and the contents of its cells."""
    for name, value in state[0].items():
        setattr(function, name, value)
    for i, value in state[1].items():
        function.__closure__[i].cell_contents = value


def new_cache(function: Any, parameters: dict[str, Any]) -> Any:
    """Return a script's cached function, which plain pickling could only name."""
    return lru_cache(**parameters)(function)


def _attribute(holder: Any, name: str) -> Any:
    try:
        variables = getattr(holder, "__dict__", {})
        return variables[name] if name in variables else getattr(holder, name)
    except (AttributeError, ValueError):  # the latter is that of an empty cell
        return _ABSENT


class _Fingerprinter(pickle.Pickler):
    """Leaves out what differs between two processes' copies of one value."""

    def persistent_id(self, obj: Any) -> Any:
        if isinstance(obj, (FunctionType, type, ModuleType, CodeType, *GENERATORS)):
            return getattr(obj, "__name__", "")
        if type(obj) in (set, frozenset):
            return repr(sorted(map(repr, obj)))
        return f" {obj}" if type(obj) is str else None  # a copy, which is never shared


def _fingerprint(value: Any) -> bytes:
    try:
        _Fingerprinter(file := io.BytesIO()).dump(value)
    except Exception:
        return type(value).__name__.encode()
    return file.getvalue()
