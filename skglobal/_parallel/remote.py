"""All that runs on a worker.

This module travels by value, and so must import nothing from skglobal. A worker
then starts without loading SciPy and scikit-learn, several times sooner and
smaller, and a cluster needs no skglobal installed.
"""

import os
import pickle
import sys
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

_KEPT = 4  # functions that a worker holds, for runs that share it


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


def perform_numbered(
    call: Callable[[Any], Any], folder: str | None, item: tuple[str, Any, int]
) -> tuple[int, Any]:
    """Perform a map's item; leave the reply in `folder` too, if it can be reached."""
    numbered = item[2], call(item[:2])
    # An exception that was caught in the caller's own process is better left there.
    if folder is not None and not hasattr(numbered[1], "error"):
        with suppress(Exception):
            path = Path(folder, str(item[2]))
            path.write_bytes(pickle.dumps(numbered))
            path.rename(path.with_suffix(".reply"))
    return numbered


def sleep_until(end: float) -> tuple[int, bool]:
    """Occupy a worker; return its process id, and whether it began before `end`."""
    left = end - time.time()
    time.sleep(max(left, 0))
    return os.getpid(), left > 0


def process_state() -> dict[str, Any]:
    """Return what the process keeps. Code sent by value has no lasting globals."""
    return vars(
        sys.modules.setdefault("_skglobal_state", ModuleType("_skglobal_state"))
    )


def _cache() -> dict[str, tuple[Any, ...]]:
    return process_state().setdefault("functions", {})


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
