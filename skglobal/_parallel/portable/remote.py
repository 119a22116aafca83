"""Call the user's function on a worker, and make a reply that can travel back."""

import pickle
import traceback
from contextlib import suppress
from typing import Any

import cloudpickle

from skglobal._parallel.portable.modules import process_state
from skglobal._parallel.portable.streams import Streams

# The two arguments of a `Function`, and the task's number in the run.
Task = tuple[str, Any, int]
Reply = dict[str, Any]


class LoadedFunction:
    """`func`, `jac` and `args` on a worker."""

    def __init__(self, parts: Any, streams: Streams) -> None:
        self._parts, self._streams = parts, streams

    def __call__(self, task: Task) -> Reply:
        """Return what the user's code returned or raised."""
        (method, x, number), (func, jac, args) = task, self._parts
        call = jac if method == "gradient" else func
        self._streams.start(x, number)
        try:
            returned = call(x.T.copy(), *args)
        except BaseException as error:
            return error_reply(error, is_fatal=not isinstance(error, Exception))
        try:
            reply: Reply = {"returned": _dumps(returned)}
        except Exception as error:
            reply = error_reply(unreturnable(error), is_fatal=False)
        return reply | {"shares_noise": self._streams.has_drawn_unexpectedly()}


def perform(token: str, loader: bytes | None, task: Task) -> tuple[int, Reply]:
    """Return a task's number and its reply, which is empty if it needs the `loader`.

    This travels with every task, so the rest of the code comes with the loader.
    """
    function = process_state("functions").get(token)
    if function is None and loader is None:
        return task[2], {}
    return task[2], (function or pickle.loads(loader)())(task)  # type: ignore[arg-type]


def unreturnable(error: Exception) -> TypeError:
    """Return the error of a value that pickling cannot bring back."""
    return TypeError(
        "What the objective returned cannot be sent back from a worker: "
        f"{error}. Return numbers and arrays."
    )


def error_reply(error: BaseException, *, is_fatal: bool) -> Reply:
    """Return the reply that carries an exception."""
    text = "".join(traceback.format_exception(error))
    return {"error": _pack_error(error), "traceback": text, "is_fatal": is_fatal}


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


def _pack_error(error: BaseException) -> bytes:
    """Pickle an exception in the most faithful form that loads again."""
    kind, text = type(error), str(error)
    for form in (error, (kind, error.args, vars(error)), (kind, (text,), {})):
        with suppress(Exception):
            packed = _dumps(form)
            if str(load_error(packed)) == text or form is not error:
                return packed
    return _dumps(RuntimeError(f"{kind.__name__}: {text}"))


def _dumps(obj: Any) -> bytes:
    """Pickle by name where that works, so that the caller gets its own classes."""
    try:
        return pickle.dumps(obj)
    except Exception:
        return cloudpickle.dumps(obj)
