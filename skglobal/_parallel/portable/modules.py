"""Tell the user's own modules from installed libraries."""

import os
import sys
from glob import escape, glob
from types import ModuleType
from typing import Any

import cloudpickle

# The names of the user's script or notebook, and of its copies on the workers of
# multiprocessing and mpi4py.
SCRIPT = ("__main__", "__mp_main__", "__worker__")
# These are libraries even where they are installed from a checkout.
_OURS = {"skglobal", "numpy", "scipy", "sklearn", "joblib", "cloudpickle"}
LIBRARIES = _OURS | sys.stdlib_module_names


def process_state(name: str) -> dict[Any, Any]:
    """Return a dict that the process keeps. Code sent by value keeps no globals."""
    module = sys.modules.setdefault("_skglobal_state", ModuleType("_skglobal_state"))
    return vars(module).setdefault(name, {})


def variables_of(obj: Any) -> Any:
    """Return ``vars(obj)`` or nothing, without running a lazy object's code."""
    try:
        return object.__getattribute__(obj, "__dict__")
    except (AttributeError, TypeError):
        return {}


def is_own(module: Any) -> bool:
    """Say whether a module is the user's own, and is one that a worker imports."""
    variables = variables_of(module)
    name = str(variables.get("__name__"))
    if name.partition(".")[0] in LIBRARIES or name in SCRIPT:
        return False
    path = variables.get("__file__") or next(iter(variables.get("__path__", ())), None)
    by_value = tuple(f"{n}." for n in cloudpickle.list_registry_pickle_by_value())
    if not isinstance(path, str) or f"{name}.".startswith(by_value):
        return False
    folders = (str(f) for f in sys.path if f and path.startswith(f"{f}{os.sep}"))
    return not any(map(_has_libraries, folders))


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
