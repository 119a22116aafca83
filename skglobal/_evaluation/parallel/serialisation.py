"""Carry the user's function to another process, and its outcomes back."""

import pickle
from collections.abc import Callable
from functools import cache, cached_property, partial
from typing import Any
from uuid import uuid4

import cloudpickle

from skglobal._evaluation.function import Failure, Function
from skglobal._evaluation.parallel import remote
from skglobal._typing import Array

cloudpickle.register_pickle_by_value(remote)

# The name of a method of `Function`, and its argument.
Task = tuple[str, Array]

# The reply of a worker that has not been sent the function.
MISSING: dict[str, Any] = {}

_SMALL = 2**15  # bytes that cost less to send than the round trip to ask for them


class WorkerTraceback(Exception):
    """Shows, as an error's cause, where in a worker it was raised."""


class SerialisedFunction:
    """A function that is pickled at most once, and only if it has to travel."""

    def __init__(self, function: Function) -> None:
        self.function = function
        self.token = uuid4().hex

    @cached_property
    def packed(self) -> bytes:
        """The function with its arguments, be it a lambda or from a notebook."""
        try:
            return cloudpickle.dumps(self.function.parts)
        except Exception as error:
            raise TypeError(
                "To run in other processes func, jac and args must be picklable, but: "
                f"{error}. Create that object inside func, or use threads with "
                "joblib.parallel_config(backend='threading')."
            ) from error

    def outcome(self, task: Task, reply: Any) -> Any:
        """Return what `Function` would have, given the reply to a remote call."""
        if not isinstance(reply, dict):
            return reply
        if not reply:
            return MISSING
        try:
            if "returned" in reply:
                return self.function.read(*task, pickle.loads(reply["returned"]))
            error = remote.load_error(reply["error"])
        except Exception as unreadable:
            return Failure(unreadable, is_fatal=True)
        error.__cause__ = WorkerTraceback(f"\n{reply['traceback']}")
        return Failure(error, reply["is_fatal"])


class RemoteCall:
    """What a worker calls with a task. A large function is sent only on request."""

    def __init__(
        self, serialised: SerialisedFunction, *, with_function: bool = False
    ) -> None:
        self._serialised, self._with_function = serialised, with_function

    def __call__(self, task: Task) -> Any:
        """Run a task in the process that made this object."""
        method, x = task
        try:
            return getattr(self._serialised.function, method)(x)
        except BaseException as error:
            return Failure(error, is_fatal=True)

    def __reduce__(self) -> tuple[Any, ...]:
        token, packed = self._serialised.token, self._serialised.packed
        enclosed = packed if self._with_function or len(packed) <= _SMALL else None
        return partial, (by_value(remote.perform), token, enclosed)


class _ByValue:
    def __init__(self, function: Callable[..., Any]) -> None:
        self._function, self._code = function, cloudpickle.dumps(function)

    def __call__(self, *args: Any) -> Any:
        return self._function(*args)

    def __reduce__(self) -> tuple[Any, ...]:
        return pickle.loads, (self._code,)


@cache
def by_value(function: Callable[..., Any]) -> Callable[..., Any]:
    """Return a function of `remote` in a form that any pickler sends as code."""
    return _ByValue(function)
