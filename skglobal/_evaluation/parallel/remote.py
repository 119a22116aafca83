"""All that runs on a worker.

This module travels by value, and so must import nothing from skglobal. A worker
then starts without loading SciPy and scikit-learn, several times sooner and
smaller, and a cluster needs no skglobal installed.
"""

import math
import os
import pickle
import sys
import threading
import time
import traceback
from contextlib import suppress
from types import ModuleType
from typing import Any

import cloudpickle

_KEPT = 4  # functions that a worker holds, for runs that share it
_ORPHAN_SECONDS = 0.2  # between a worker's checks that its parent lives


def perform(token: str, packed: bytes | None, task: tuple[str, Any]) -> dict[str, Any]:
    """Call the user's code. The reply is empty if the worker has not been sent it."""
    method, x = task
    parts = _cache().get(token)
    try:
        if parts is None and packed is None:
            return {}
        func, jac, args = parts = parts or unpack(token, packed)
        call = jac if method == "gradient" else func
        returned = call((x.T if method == "values" else x).copy(), *args)
    except BaseException as error:
        return {
            "error": _pack_error(error),
            "traceback": "".join(traceback.format_exception(error)),
            "is_fatal": parts is None or not isinstance(error, Exception),
        }
    return {"returned": cloudpickle.dumps(returned)}


def unpack(token: str, packed: Any) -> tuple[Any, ...]:
    """Load func, jac and args, and keep them for the tasks to come."""
    cache = _cache()
    parts = cache[token] = pickle.loads(packed)
    for oldest in list(cache)[:-_KEPT]:
        discard(oldest)
    return parts


def discard(token: str) -> None:
    """Free a function's memory."""
    _cache().pop(token, None)


def _cache() -> dict[str, tuple[Any, ...]]:
    """Return the process's functions. Code sent by value has no lasting globals."""
    module = sys.modules.setdefault(
        "_skglobal_functions", ModuleType("_skglobal_functions")
    )
    return vars(module).setdefault("functions", {})


def prepare(token: str, packed: bytes, folder: str, path: list[str]) -> None:
    """Get a local process ready for a run. The first task reports any error."""
    os.chdir(folder)
    sys.path[:] = path
    unpack(token, packed)


def initialise(parent: int, loky_module: str) -> None:
    """Make a local process last as long as its parent, and no longer."""
    # loky takes a gain of 300 MB for a leak and replaces the process, so large args
    # or a loaded model would be thrown away again and again. It has no option for it.
    vars(sys.modules[loky_module])["_MAX_MEMORY_LEAK_SIZE"] = math.inf

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(_ORPHAN_SECONDS)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


def _pack_error(error: BaseException) -> bytes:
    """Pickle an exception in the most faithful form that loads again."""
    kind, text = type(error), str(error)
    for form in (error, (kind, error.args, vars(error)), (kind, (text,), {})):
        with suppress(Exception):
            packed = cloudpickle.dumps(form)
            if str(load_error(packed)) == text or form is not error:
                return packed
    return cloudpickle.dumps(RuntimeError(f"{kind.__name__}: {text}"))


def load_error(packed: bytes) -> BaseException:
    """Return the exception in a reply."""
    form = pickle.loads(packed)
    if isinstance(form, BaseException):
        return form
    # Plain pickling calls __init__ with `args`, which many exceptions do not accept.
    kind, args, attributes = form
    error = kind.__new__(kind)
    error.args = args
    vars(error).update(attributes)
    return error
