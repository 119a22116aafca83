"""Tell the user's own modules from installed libraries."""

import os
import sys
from contextlib import suppress
from glob import escape, glob
from types import ModuleType
from typing import Any

import cloudpickle

# The names of the user's script or notebook, and of multiprocessing's copy of it.
SCRIPT = ("__main__", "__mp_main__")
# These are libraries even where they are installed from a checkout.
OURS = {"skglobal", "numpy", "scipy", "sklearn", "joblib", "cloudpickle"}


def process_state(name: str) -> dict[Any, Any]:
    """Return a dict that the process keeps. Code sent by value keeps no globals."""
    module = sys.modules.setdefault("_skglobal_state", ModuleType("_skglobal_state"))
    return vars(module).setdefault(name, {})


def variables_of(obj: Any) -> Any:
    """Return ``vars(obj)`` or nothing, without running a lazy object's code."""
    with suppress(AttributeError, TypeError):
        return object.__getattribute__(obj, "__dict__")
    return {}


def is_own(module: Any) -> bool:
    """Say whether a module is the user's own, and is one that a worker imports."""
    variables = variables_of(module)
    name = str(variables.get("__name__"))
    path = variables.get("__file__") or next(iter(variables.get("__path__", ())), None)
    folders = filter(None, map(str, sys.path))
    by_value = tuple(f"{n}." for n in cloudpickle.list_registry_pickle_by_value())
    return not (
        not isinstance(path, str)
        or name.partition(".")[0] in {*SCRIPT, *OURS, *sys.stdlib_module_names}
        or f"{name}.".startswith(by_value)
        or any(path.startswith(f"{f}{os.sep}") and _has_libraries(f) for f in folders)
    )


def is_compiled(module: Any) -> bool:
    """Say whether a module is an extension, whose state no pickle can hold."""
    return str(variables_of(module).get("__file__")).endswith((".so", ".pyd"))


def _has_libraries(folder: str) -> bool:
    known = process_state("folders")
    if folder not in known:
        is_standard = folder == os.path.dirname(os.__file__)
        has_wheels = glob(os.path.join(escape(folder), "*.dist-info"))
        known[folder] = is_standard or folder.endswith("-packages") or bool(has_wheels)
    return known[folder]
