"""Carry the user's function to another process, and its exceptions back."""

import pickle
import traceback
from collections import OrderedDict
from contextlib import suppress
from functools import cached_property
from typing import Any
from uuid import uuid4

from joblib import wrap_non_picklable_objects

from skglobal._gate.function import Failure, Function
from skglobal._typing import Array

# The name of a method of `Function`, and its argument.
Task = tuple[str, Array]

_LIGHT = 2**15  # bytes that cost less to send than the round trip to ask for them
_KEPT = 4  # functions that a worker holds, for runs that share it
_unpacked: OrderedDict[str, Function] = OrderedDict()


class Missing:
    """The answer of a worker that has not been sent the function."""


class Parcel:
    """A function that is pickled at most once, and only if it has to travel."""

    def __init__(self, function: Function) -> None:
        self.function = function
        self.token = uuid4().hex

    @cached_property
    def packed(self) -> bytes:
        """The function with its arguments, be it a lambda or from a notebook."""
        try:
            return _dumps(self.function)
        except Exception as error:
            raise TypeError(
                "To run in other processes func, jac and args must be picklable, but: "
                f"{error}. Create that object inside func, or use threads with "
                "joblib.parallel_config(backend='threading')."
            ) from error


class Errand:
    """What a worker calls with a task. A heavy function travels only if `laden`."""

    def __init__(self, parcel: Parcel, *, laden: bool = False) -> None:
        self._parcel, self._laden = parcel, laden

    def __call__(self, task: Task) -> Any:
        """Run a task in the process that made the errand."""
        method, x = task
        try:
            return getattr(self._parcel.function, method)(x)
        except BaseException as error:
            return Failure(error, is_fatal=True)

    def __reduce__(self) -> tuple[Any, ...]:
        token, packed = self._parcel.token, self._parcel.packed
        encloses = self._laden or len(packed) <= _LIGHT
        return _ErrandAbroad, (token, packed if encloses else None)


class _ErrandAbroad:
    """An errand in another process."""

    def __init__(self, token: str, packed: bytes | None) -> None:
        self._token, self._packed = token, packed

    def __call__(self, task: Task) -> Any:
        method, x = task
        try:
            function = _unpacked.get(self._token)
            if function is None:
                if self._packed is None:
                    return Missing()
                function = unpack(self._token, self._packed)
            outcome = getattr(function, method)(x)
        except BaseException as error:
            outcome = Failure(error, is_fatal=True)
        return _Homebound(outcome) if isinstance(outcome, Failure) else outcome


def unpack(token: str, packed: bytes) -> Function:
    """On a worker: load a function, and keep it for the tasks to come."""
    function = _unpacked[token] = pickle.loads(packed)
    while len(_unpacked) > _KEPT:
        _unpacked.popitem(last=False)
    return function


def discard(token: str) -> None:
    """On a worker: free a function's memory."""
    _unpacked.pop(token, None)


class WorkerTraceback(Exception):
    """Shows, as an error's cause, where in a worker it was raised."""


class _Homebound(Failure):
    """A failure whose exception survives pickling, with its type and traceback."""

    def __init__(self, failure: Failure) -> None:
        super().__init__(failure.error, failure.is_fatal)

    def __reduce__(self) -> tuple[Any, ...]:
        where = "".join(traceback.format_exception(self.error))
        return _arrive, (_pack_error(self.error), where, self.is_fatal)


def _arrive(packed: bytes, where: str, is_fatal: bool) -> Failure:
    error = _load_error(packed)
    error.__cause__ = WorkerTraceback(f"\n{where}")
    return Failure(error, is_fatal)


def _pack_error(error: BaseException) -> bytes:
    """Pickle an exception in the most faithful form that loads again."""
    kind, text = type(error), str(error)
    for form in (error, (kind, error.args, vars(error)), (kind, (text,), {})):
        with suppress(Exception):
            packed = _dumps(form)
            if str(_load_error(packed)) == text:
                return packed
    return _dumps(RuntimeError(f"{kind.__name__}: {text}"))


def _load_error(packed: bytes) -> BaseException:
    form = pickle.loads(packed)
    if isinstance(form, BaseException):
        return form
    # Plain pickling calls __init__ with `args`, which many exceptions do not accept.
    kind, args, attributes = form
    error = kind.__new__(kind)
    error.args = args
    vars(error).update(attributes)
    return error


def _dumps(thing: Any) -> bytes:
    return pickle.dumps(wrap_non_picklable_objects(thing, keep_wrapper=False))
