"""Pickle a function together with the state that it reads.

Plain pickling sends the name of a function, and a worker imports it afresh. That loses
what the caller has changed since its own import. So the function is followed by
assignments, ``(holder, name, value)``: one for each global variable, class attribute
and default that the user's code can reach. They share one pickle, so that two names for
one object remain so. `unpacking` carries them out.
"""

import ctypes
import io
import pickle
import sys
from collections import defaultdict
from concurrent.futures import Executor
from contextlib import suppress
from functools import partial
from importlib import import_module
from multiprocessing.pool import Pool
from socket import socket
from subprocess import Popen
from threading import Thread, local
from types import BuiltinFunctionType, FunctionType, ModuleType
from typing import Any

import cloudpickle
import numpy as np

from skglobal._parallel.portable import streams, unpacking
from skglobal._parallel.portable.modules import (
    SCRIPT,
    is_compiled,
    is_own,
    variables_of,
)
from skglobal._parallel.portable.reach import OnWorker, Reach, closure_of, own_module_of

# These wrap the user's function, and go by value so that no worker needs skglobal.
_WRAPPERS = {
    f"skglobal._problem.{name}"
    for name in ("numeric", "variables", "choice", "labels", "stacklevel")
}
_LABELS = "__name__", "__qualname__", "__module__", "__doc__", "__annotations__"
_FUNCTION_ATTRIBUTES = *_LABELS, "__dict__", "__defaults__", "__kwdefaults__"
_FILES = io.TextIOWrapper, io.BufferedReader, io.BufferedWriter, io.BufferedRandom
# Forks would share these, or lose their threads and what those hold.
_HANDLES = *_FILES, io.FileIO, np.memmap, socket, Popen, Thread, local, Executor, Pool


class Packer(cloudpickle.Pickler):
    """Writes what `unpacking.unpack` reads.

    The workers of the user's pool are told the `sender`, and may have run the script
    themselves. With `names_classes` they must have, as the script's classes go by name.

    Attributes
    ----------
    generators, functions : list
        The random generators and the functions that it has met.
    has_library, has_handle : bool
        Whether it has met compiled code of the user's, and an open file or the like.
    is_whole : bool
        False if the function or its arguments hold a library, which was left out.
    left_behind : dict
        The script's variables that cannot be pickled, each with the error, or with
        None if the cause is a library.
    """

    def __init__(
        self, sender: Any, names_classes: bool, *, is_trial: bool = False
    ) -> None:
        self._file = io.BytesIO()
        skip = lambda array: None  # so that a trial copies no array
        super().__init__(self._file, buffer_callback=skip if is_trial else None)
        self.reach = Reach(sender)
        self.generators: list[Any] = []
        self.functions: list[FunctionType] = []
        self.has_library = self.has_handle = False
        self.is_whole = True
        self.left_behind: dict[str, Exception | None] = {}
        self._sender, self._names_classes = sender, names_classes
        self._is_trial = self._imports_modules = is_trial
        self._trials: dict[int, tuple[Packer, Exception | None, Any]] = {}
        self._boxes: defaultdict[int, list[Any]] = defaultdict(list)

    def pack(self, parts: Any) -> bytes:
        """Return `parts`, their assignments and what the worker must have itself."""
        self.dump(parts)
        self._imports_modules = True
        required = [
            (holder, name, unpacking.kind_of(value))
            for holder, name, value in self.reach
            if not self._assign(holder, name, value)
        ]
        # What the code assigns itself, such as a connection, it may open on first use.
        assigned = self.reach.names["STORE_GLOBAL"] | self.reach.names["STORE_ATTR"]
        self.dump(None)
        self.dump([each for each in required if each[1] not in assigned])
        self.dump(self.generators.copy())
        return self._file.getvalue()

    def reducer_override(self, obj: Any) -> Any:
        """Reduce an object, and add to the reach what it leads to."""
        kind = type(obj)
        if kind is OnWorker:
            return obj.function, obj.args
        if kind.__module__ in _WRAPPERS:  # and not by its public name
            return obj.__reduce_ex__(pickle.HIGHEST_PROTOCOL)
        if kind.__module__ == "annotationlib" and kind.__name__ == "ForwardRef":
            return str, (obj.__forward_arg__,)  # It holds all of its module's globals.
        if _is_library(kind):
            self.has_library, self.is_whole = True, False
            return tuple, ()
        if issubclass(kind, FunctionType | type):
            return self._reduce_definition(obj)
        if issubclass(kind, streams.GENERATORS):
            if obj in (shared := streams.global_generators()):
                return streams.global_generator, (shared.index(obj),)
            self.generators.append(obj)
        elif issubclass(kind, ModuleType):
            self._add_module(obj)
        elif kind is BuiltinFunctionType:
            self._add_module(sys.modules.get(obj.__module__))
        elif issubclass(kind, _HANDLES) or kind.__module__ == "sqlite3":
            self.has_handle |= obj is not sys.stdout and obj is not sys.stderr
        elif type(wrapped := variables_of(obj).get("__wrapped__")) is FunctionType:
            return self._reduce_decorated(obj, wrapped) or super().reducer_override(obj)
        return super().reducer_override(obj)

    def _add_module(self, module: Any) -> None:
        self.has_library |= is_compiled(module) and is_own(module)
        self.reach.add_module(module)

    def _reduce_definition(self, obj: Any) -> Any:
        """Reduce a function or a class."""
        module: Any = sys.modules.get(name := str(obj.__module__))
        if is_function := not isinstance(obj, type):
            self.functions.append(obj)
        if name in _WRAPPERS and module:
            return self._reduce_by_value(obj, module)
        if name in SCRIPT and variables_of(module).get(obj.__name__) is obj:
            script = self.reach.namespace(vars(module))
            self.reach.add(script, obj.__name__, obj)  # for the objective's own pools
            if not is_function and self._names_classes:
                self.reach.add_attributes(obj, obj)
                return getattr, (script, obj.__name__)
        reduce = super().reducer_override
        if name in SCRIPT[1:] and module:  # cloudpickle knows only the first name
            reduce = partial(self._reduce_by_value, module=module)
        try:
            reduced = reduce(obj)
        except NameError:  # a deferred annotation, of Python 3.14, has no value
            annotations = import_module("annotationlib")
            as_text = annotations.Format.STRING
            obj.__annotations__ = annotations.get_annotations(obj, format=as_text)
            reduced = reduce(obj)
        if reduced is not NotImplemented:
            return (is_function and self._reduce_function(obj)) or reduced
        if not is_own(module) or is_compiled(module):
            self._add_module(module)
        elif is_function:
            self.reach.add_function(obj, obj)
        else:
            self.reach.add_class(obj)
        return reduced

    def _reduce_by_value(self, obj: Any, module: ModuleType) -> Any:
        cloudpickle.register_pickle_by_value(module)
        try:
            return super().reducer_override(obj)
        finally:
            with suppress(ValueError):  # another thread has done so
                cloudpickle.unregister_pickle_by_value(module)

    def _reduce_function(self, function: FunctionType) -> Any:
        """Reduce a function that goes by value, so that it shares its module's globals.

        A lambda that the user passed is left to cloudpickle, which copies the globals.
        A worker then need not import the module in which it was written.
        """
        is_script = function.__globals__.get("__name__") in SCRIPT
        if not (is_script or (self._imports_modules and own_module_of(function))):
            self.reach.read(function)
            return None
        # Loading may call the function, as numba does, before the assignments are made.
        used = self.reach.add_globals(function)
        is_early = is_script and not self._is_trial
        early = {n: v for n, v in used.items() if is_early and self._try(v)[0].is_whole}
        # Functions that share a cell get the same box, in which the worker puts it.
        boxes = [self._boxes[id(cell)] for cell in function.__closure__ or ()]
        args = function.__code__, self.reach.namespace(function.__globals__), boxes
        attributes = {name: getattr(function, name) for name in _FUNCTION_ATTRIBUTES}
        state = attributes, closure_of(function), early
        return unpacking.new_function, args, state, None, None, unpacking.fill_function

    def _reduce_decorated(self, obj: Any, wrapped: FunctionType) -> Any:
        """Reduce what a decorator such as `functools.cache` has made of a function."""
        if wrapped.__module__ in SCRIPT and hasattr(obj, "cache_parameters"):
            return unpacking.new_cache, (wrapped, obj.cache_parameters())
        if module := own_module_of(wrapped):
            self.reach.add_globals(wrapped)
            if self._imports_modules and vars(module).get(wrapped.__name__) is obj:
                # The worker's own may have a cache of compiled code.
                self.reach.add_function(OnWorker(getattr, obj, "__wrapped__"), wrapped)
                return getattr, (self.reach.namespace(vars(module)), wrapped.__name__)
        return None

    def _assign(self, holder: Any, name: str, value: Any) -> bool:
        """Write an assignment; say False if the worker must make the value itself."""
        is_script = type(holder) is OnWorker and holder.function is unpacking.script
        if not is_script and _is_imported(name, value):
            return True
        trial, error, _ = self._try(value)
        self.has_library |= trial.has_library
        self.has_handle |= trial.has_handle
        if trial.is_whole and (is_script or not trial.has_handle):
            self.dump((holder, name, value))
            return True
        if is_script:
            self.left_behind[name] = error
        self.generators += trial.generators  # which a fork inherits
        for function in trial.functions:
            self.reach.add_globals(function)
        self.reach.add_parts(holder, name, value)
        return False

    def _try(self, value: Any) -> tuple["Packer", Exception | None, Any]:
        """Try a value on another packer, since a failure spoils a pickle."""
        if id(value) not in self._trials:
            trial = Packer(self._sender, self._names_classes, is_trial=True)
            error = None
            try:
                trial.dump(value)
            except Exception as raised:
                trial.is_whole, error = False, raised
            self._trials[id(value)] = trial, error, value
        return self._trials[id(value)]


def _is_imported(name: str, value: Any) -> bool:
    """Say whether a value is a library's, as `os.environ` is and no copy would be."""
    library = sys.modules.get(str(type(value).__module__).partition(".")[0])
    return variables_of(library).get(name, ...) is value and not is_own(library)


def _is_library(kind: type) -> bool:
    """Say whether objects of a type belong to a library of ctypes, CFFI or F2PY."""
    is_ctypes = issubclass(kind, ctypes.CDLL) or hasattr(kind, "errcheck")
    is_cffi = str(kind.__module__).startswith(("cffi", "_cffi"))
    return is_ctypes or is_cffi or kind.__name__ == "fortran"
