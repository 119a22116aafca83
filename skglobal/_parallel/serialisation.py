"""Carry the user's function to another process, and its outcomes back."""

import pickle
from collections.abc import Callable
from functools import cache, cached_property, partial
from typing import Any
from uuid import uuid4

import cloudpickle

from skglobal._parallel import child, remote
from skglobal._parallel.deaths import WorkerDied, worker_death
from skglobal._problem.function import Failure, Function
from skglobal._typing import Array

cloudpickle.register_pickle_by_value(remote)
cloudpickle.register_pickle_by_value(child)

# The name of a method of `Function`, and its argument.
Task = tuple[str, Array]

# The reply of a worker that has not been sent the function.
MISSING: dict[str, Any] = {}

_SMALL = 2**15  # bytes that cost less to send than the round trip to ask for them


class WorkerTraceback(Exception):
    """Shows, as an error's cause, where in a worker it was raised."""


class SerialisedFunction:
    """A function that is pickled at most once, and only if it has to travel.

    While it `is_isolated`, each worker calls it in a child process, which is ended
    after `timeout` seconds.
    """

    def __init__(self, function: Function, timeout: float | None) -> None:
        self.function, self.timeout = function, timeout
        self.is_isolated = timeout is not None
        self.token = uuid4().hex
        if self.is_isolated:
            self.packed  # noqa: B018  # What cannot travel is refused before the run.

    @cached_property
    def packed(self) -> bytes:
        """The function with its arguments, be it a lambda or from a notebook."""
        try:
            return cloudpickle.dumps(self.function.parts)
        except Exception as error:
            way_out = "use threads with joblib.parallel_config(backend='threading')"
            if self.timeout is not None:
                way_out = "do without eval_timeout, which needs a process to end"
            raise TypeError(
                "To run in other processes func, jac and args must be picklable, but: "
                f"{error}. Create that object inside func, or {way_out}."
            ) from error

    @property
    def is_large(self) -> bool:
        """Whether it is worth sending to each worker only once."""
        return len(self.packed) > _SMALL

    def outcome(self, task: Task, reply: Any) -> Any:
        """Return what `Function` would have, given the reply to a remote call."""
        if not isinstance(reply, dict):
            return reply
        if not reply:
            return MISSING
        if "returncode" in reply:
            return _failure_of_child(task, **reply)
        try:
            if "returned" in reply:
                return self.function.read(*task, pickle.loads(reply["returned"]))
            error = remote.load_error(reply["error"])
        except Exception as unreadable:
            return Failure(unreadable, is_fatal=True)
        error.__cause__ = WorkerTraceback(f"\n{reply['traceback']}")
        return Failure(error, reply["is_fatal"])


def _failure_of_child(
    task: Task, returncode: int, has_started: bool, timeout: float | None
) -> Failure:
    if timeout is not None:
        error = TimeoutError(
            f"An evaluation was ended after eval_timeout={timeout:g} s."
        )
        error.add_note(
            f"It was evaluating x = {task[1].tolist()}. With on_error='skip' this "
            "counts as a failed evaluation, and the run carries on."
        )
        return Failure(error)
    if has_started:
        return Failure(worker_death(task[1], returncode))
    death = WorkerDied(
        f"A worker ended with code {returncode} before it could call the objective. "
        "It may have printed why."
    )
    death.returncode = returncode
    return Failure(death, is_fatal=True)


class RemoteCall:
    """What a worker calls with a task. A large function is sent only on request."""

    def __init__(self, serialised: SerialisedFunction, with_function: bool) -> None:
        self._serialised, self._with_function = serialised, with_function

    def __call__(self, task: Task) -> Any:
        """Run a task from the process that made this object."""
        serialised, (method, x) = self._serialised, task
        try:
            if serialised.is_isolated:
                return child.perform_isolated(
                    serialised.timeout, serialised.token, serialised.packed, task
                )
            return getattr(serialised.function, method)(x)
        except BaseException as error:
            return Failure(error, is_fatal=True)

    def __reduce__(self) -> tuple[Any, ...]:
        serialised = self._serialised
        packed = (
            serialised.packed
            if self._with_function or not serialised.is_large
            else None
        )
        if serialised.is_isolated:
            perform = by_value(child.perform_isolated)
            return partial, (perform, serialised.timeout, serialised.token, packed)
        return partial, (by_value(remote.perform), serialised.token, packed)


class _ByValue:
    def __init__(self, function: Callable[..., Any]) -> None:
        self._function, self._code = function, cloudpickle.dumps(function)

    def __call__(self, *args: Any) -> Any:
        return self._function(*args)

    def __reduce__(self) -> tuple[Any, ...]:
        return pickle.loads, (self._code,)


@cache
def by_value(function: Callable[..., Any]) -> Callable[..., Any]:
    """Return a worker's function in a form that any pickler sends as code."""
    return _ByValue(function)
