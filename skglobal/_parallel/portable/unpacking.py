"""Rebuild on a worker what `packing` wrote."""

import builtins
import io
import os
import pickle
import sys
from contextlib import suppress
from contextvars import ContextVar
from functools import lru_cache
from multiprocessing import current_process
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

from skglobal._parallel.portable.modules import SCRIPT, process_state, variables_of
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
        held, last = part_of(holder, name), assigned.get(name, _ABSENT)
        is_ours = held is value or held is last or held is _ABSENT
        if sender and not is_ours:
            if sender == this_process():  # as in a cluster of threads
                continue
            if (expected := _fingerprint(value)) != _fingerprint(held):
                if expected not in map(_fingerprint, (None, [], {})):
                    differing.append(str(name))
                continue
        if held is not value:
            _assign(holder, name, value)
        if sender:
            assigned[name] = value
        elif isinstance(holder, ModuleType):
            process_state("replaced").setdefault((holder, name), held)
    for holder, name, kind in load():
        if kind_of(part_of(holder, name)) != kind:
            raise TypeError(
                f"The objective uses {name!r}, a {kind} that is not picklable and that "
                "the workers lack. Create it inside func or when a module is imported, "
                "or use threads with joblib.parallel_config(backend='threading')."
            )
    return parts, load(), differing


def restore_modules() -> None:
    """Undo the assignments to modules, so that a patched library is itself again."""
    replaced = process_state("replaced")
    while replaced:
        (module, name), held = replaced.popitem()
        if held is _ABSENT:
            vars(module).pop(name, None)
        else:
            vars(module)[name] = held


def this_process() -> tuple[int, bytes]:
    """Return what tells this process from its forks and from other machines' ones."""
    return os.getpid(), process_state("process").setdefault("id", os.urandom(16))


def script(base: dict[str, Any], is_main: bool, sender: Any) -> Any:
    """Return the holder of the global variables of the user's script or notebook."""
    main = vars(sys.modules[SCRIPT[0]])
    is_elsewhere = sender and sender != this_process()
    if is_main and is_elsewhere and _runs_script(main, base):
        # The functions of a spawned process keep the globals in which they were made.
        scopes = (f.__globals__ for f in main.values() if type(f) is FunctionType)
        return view(next((s for s in scopes if s.get("__name__") in SCRIPT[1:]), main))
    module = ModuleType(SCRIPT[0])
    vars(module).update({n: v for n, v in base.items() if v}, __builtins__=builtins)
    if is_main and not sender:
        sys.modules.update(dict.fromkeys(SCRIPT, module))
    return module


def _runs_script(ours: dict[str, Any], callers: dict[str, Any]) -> bool:
    """Say whether this worker's script is the caller's, and its own to work in."""
    # A local Dask cluster runs the script too, but its tasks bring their own globals.
    if current_process().name.startswith("Dask"):
        return False
    file_name = lambda variables: os.path.basename(variables.get("__file__") or "")
    return file_name(ours) == file_name(callers)


class _View:
    """A dict whose items are attributes."""


def view(variables: dict[str, Any]) -> Any:
    """Return an object whose attributes are the items of a dict."""
    holder = _View()
    holder.__dict__ = variables
    return holder


def variables_in(obj: Any) -> Any:
    """Return the holder of an object's attributes, which passes by its own code."""
    return view(getattr(obj, "__dict__", {}))


def cell_of(function: Any, i: int) -> CellType:
    """Return a cell of a function's closure, or a spare if it lacks that one."""
    return [*(getattr(function, "__closure__", None) or ())[i:], CellType()][0]


def new_function(code: CodeType, module: Any, boxes: list[list[CellType]]) -> Any:
    """Return a function of `module`, with an empty cell from each box."""
    for box in boxes:
        box[:] = box or [CellType()]
    return FunctionType(code, vars(module), closure=tuple(box[0] for box in boxes))


def fill_function(function: Any, state: tuple[dict[Any, Any], ...]) -> None:
    """Set a new function's attributes, cells, and those globals that are lacking."""
    for name, value in state[0].items():
        setattr(function, name, value)
    for i, value in state[1].items():
        function.__closure__[i].cell_contents = value
    for name, value in state[2].items():
        function.__globals__.setdefault(name, value)


def new_cache(function: Any, parameters: dict[str, Any]) -> Any:
    """Return a script's cached function, which plain pickling could only name."""
    return lru_cache(**parameters)(function)


def part_of(holder: Any, name: Any) -> Any:
    """Return an attribute, an item or a context variable's value, if there is one."""
    try:
        if isinstance(holder, dict):
            return holder.get(name, _ABSENT)
        if isinstance(holder, list | tuple):
            return holder[name]
        if type(holder) is ContextVar:
            return holder.get()
        variables = getattr(holder, "__dict__", {})
        return variables[name] if name in variables else getattr(holder, name)
    except (AttributeError, LookupError, TypeError, ValueError):  # as of an empty cell
        return _ABSENT


def _assign(holder: Any, name: Any, value: Any) -> None:
    # What cannot be assigned here, the caller cannot have assigned either.
    with suppress(AttributeError, IndexError, TypeError):
        if isinstance(holder, dict | list):
            holder[name] = value
        elif type(holder) is ContextVar:
            holder.set(value)
        else:
            setattr(holder, name, value)


def kind_of(value: Any) -> str:
    """Return what a worker's own object must have in common with the caller's."""
    size = f" of {len(value)}" if isinstance(value, list | tuple) else ""
    return type(value).__name__ + size


class _Fingerprinter(pickle.Pickler):
    """Leaves out what differs between two processes' copies of one value."""

    def persistent_id(self, obj: Any) -> Any:
        is_code = isinstance(obj, FunctionType | type | ModuleType | CodeType)
        if is_code or isinstance(obj, GENERATORS) or "__wrapped__" in variables_of(obj):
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
