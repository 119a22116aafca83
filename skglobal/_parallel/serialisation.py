"""Carry the user's function to the user's own workers, and read any worker's reply."""

import pickle
import threading
import warnings
from functools import partial
from typing import Any
from uuid import uuid4

import cloudpickle

from skglobal._parallel.deaths import failure_of_process
from skglobal._parallel.portable import remote, shared
from skglobal._parallel.portable.local import LocalProcesses, unpicklable
from skglobal._parallel.portable.packing import Packer
from skglobal._parallel.portable.remote import Task
from skglobal._parallel.portable.settings import SETTINGS
from skglobal._parallel.portable.unpacking import this_process
from skglobal._problem.function import Function
from skglobal._problem.stacklevel import user_stacklevel
from skglobal._record.record import Failure

# The outcome of a task whose worker must first be sent the function.
MISSING: Any = object()

_DIFFERING = (
    "The workers of your pool have their own value of {}, which they keep, as under "
    "the pool's own map. If its initializer sets that, make it None in this process. "
    "If they should see this process's value, put it in args or give a number of "
    "workers."
)
_SHARED_NOISE = (
    "The objective draws from a random generator, of which each worker has a copy, so "
    "their first evaluations had the same noise. With noisy=True none has."
)


class WorkerTraceback(Exception):
    """Shows, as an error's cause, where in a worker it was raised."""


class SerialisedFunction:
    """A function that is pickled only if it has to travel.

    While it `is_isolated`, each worker calls it in a child process, which is ended
    after `timeout` seconds.
    """

    def __init__(self, function: Function, timeout: float | None, noisy: bool) -> None:
        self.function, self.timeout, self.noisy = function, timeout, noisy
        self.is_isolated = timeout is not None
        self.names_classes = not self.is_isolated
        self._run = uuid4().hex
        self._warnings: dict[str, bool] = {}  # and whether each has been given
        self._loaders: dict[str, bytes] = {}
        self._isolate = partial(LocalProcesses, size=0, timeout=timeout, is_noisy=noisy)
        self._children: LocalProcesses | None = None
        self._lock = threading.Lock()
        self._naming_token = self.token if self.names_classes else ""

    @property
    def token(self) -> str:
        """The name under which workers keep the function in its present form."""
        return f"skglobal-{self._run}-{self.is_isolated:d}{self.names_classes:d}"

    def loader(self) -> bytes:
        """Return the pickle of what a worker calls to load the function."""
        if (token := self.token) not in self._loaders:
            isolate = self.is_isolated and self._isolate
            args = token, self._pack(), this_process(), self.noisy, isolate
            self._loaders[token] = cloudpickle.dumps(partial(shared.load, *args))
        return self._loaders[token]

    def perform_isolated(self, task: Task) -> Any:
        """Run a task in a child, for a worker that is a thread of this process."""
        with self._lock:
            self._children = self._children or self._isolate(self.function.parts)
        return self._children.perform(task, rests=True)

    def close(self) -> None:
        """End those children that are still at work."""
        if self._children is not None:
            self._children.close(keep=False)

    @property
    def is_large(self) -> bool:
        """Whether it is worth sending to each worker only once."""
        return len(self.loader()) > SETTINGS.small_bytes

    def outcome(self, task: Task, reply: Any) -> Any:
        """Return what `Function` would have, given a worker's reply."""
        if not isinstance(reply, dict):
            return reply
        if "returncode" in reply:
            return failure_of_process(task[1], reply)
        if reply.get("failed_to_load") == self._naming_token:
            # The workers may not have run the script, and so lack its classes.
            self.names_classes, reply = False, {}
        if not reply:
            return MISSING
        if names := reply.get("differing"):
            self._warnings.setdefault(_DIFFERING.format(", ".join(names)), False)
        if reply.get("shares_noise"):
            self._warnings.setdefault(_SHARED_NOISE, False)
        if "error" in reply:
            error = remote.load_error(reply["error"])
            error.__cause__ = WorkerTraceback(f"\n{reply['traceback']}")
            return Failure(error, reply["is_fatal"])
        try:
            returned = pickle.loads(reply["returned"])
        except Exception as error:
            return Failure(remote.unreturnable(error))
        return self.function.read(task[0], task[1], returned)

    def warn(self) -> None:
        """Give each warning that the replies have called for, once."""
        for message in [m for m, is_given in self._warnings.items() if not is_given]:
            self._warnings[message] = True
            warnings.warn(message, RuntimeWarning, stacklevel=user_stacklevel())

    def _pack(self) -> bytes:
        packer = Packer(this_process(), self.names_classes)
        try:
            packed = packer.pack(self.function.parts)
        except Exception as error:
            raise unpicklable(error, self.timeout) from error
        if not packer.is_whole:
            raise unpicklable("they hold a shared library", self.timeout)
        return packed


class RemoteCall:
    """What a worker calls with a task. A large function is sent only on request."""

    def __init__(self, serialised: SerialisedFunction, with_function: bool) -> None:
        self._serialised, self.with_function = serialised, with_function

    def __call__(self, task: Task) -> tuple[int, Any]:
        """Run a task in the process that made this object."""
        serialised, (method, x, number) = self._serialised, task
        try:
            if serialised.is_isolated:
                return number, serialised.perform_isolated(task)
            return number, serialised.function(method, x)
        except BaseException as error:
            return number, Failure(error, is_fatal=True)

    def __reduce__(self) -> tuple[Any, ...]:
        serialised = self._serialised
        is_sent = self.with_function or not serialised.is_large
        loader = serialised.loader() if is_sent else None
        return partial, (_PERFORM, serialised.token, loader)


class _ByValue:
    """A worker's function in a form that any pickler sends as code."""

    def __init__(self, function: Any) -> None:
        self._code = cloudpickle.dumps(function)

    def __reduce__(self) -> tuple[Any, ...]:
        return pickle.loads, (self._code,)


_PERFORM = _ByValue(remote.perform)
