"""Pickle a function together with the state that it reads.

Plain pickling sends the name of a function, and a worker imports it afresh. That loses
what the caller has changed since its own import. So the function is followed by
assignments, ``(holder, name, value)``: one for each global variable, class attribute
and default that the user's code can reach. They share one pickle, so that two names for
one object remain so. `unpacking` carries them out.
"""

import ctypes
import dis
import io
import mmap
import sys
from collections import defaultdict, deque
from collections.abc import Iterator
from contextlib import suppress
from importlib import import_module
from socket import socket
from subprocess import Popen
from types import CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any

import cloudpickle
import numpy as np

from skglobal._parallel.portable import streams, unpacking
from skglobal._parallel.portable.modules import (
    LIBRARIES,
    SCRIPT,
    is_compiled,
    is_own,
    variables_of,
)

# These wrap the user's function, and go by value so that no worker needs skglobal.
_WRAPPERS = {
    f"skglobal._problem.{name}"
    for name in ("numeric", "variables", "choice", "labels", "stacklevel")
}
_FUNCTION_ATTRIBUTES = (
    "__name__",
    "__qualname__",
    "__module__",
    "__doc__",
    "__dict__",
    "__defaults__",
    "__kwdefaults__",
)
_FILES = io.TextIOWrapper, io.BufferedReader, io.BufferedWriter, io.BufferedRandom
_HANDLES = *_FILES, io.FileIO, mmap.mmap, np.memmap, socket, Popen


class _Call:
    """Stands in a pickle for the result of a call that the worker makes."""

    def __init__(self, function: Any, *args: Any) -> None:
        self.call = function, args


class Packer(cloudpickle.Pickler):
    """Writes what `unpacking.unpack` reads.

    The workers of the user's pool are told the `sender`, and may have run the script
    themselves. With `names_classes` they must have, as the script's classes go by name.

    Attributes
    ----------
    generators : list
        The random generators that the function reaches.
    imports : set of str
        The packages that it imports only when it is called.
    has_library, has_handle : bool
        Whether it reaches compiled code of the user's, and an open file or the like.
    is_whole : bool
        False if the function or its arguments hold a library, which was left out.
    left_behind : dict
        The script's variables that cannot be pickled, each with the error, or with
        None if the cause is a library.
    """

    def __init__(self, sender: Any, names_classes: bool, **options: Any) -> None:
        self._file = io.BytesIO()
        super().__init__(self._file, **options)
        self.generators: list[Any] = []
        self.imports: set[str] = set()
        self.has_library = self.has_handle = False
        self.is_whole = True
        self.left_behind: dict[str, Exception | None] = {}
        self._sender, self._names_classes = sender, names_classes
        self._binds = False  # see `_reduce_function`
        self._is_trial = self._is_opened = False
        self._error: Exception | None = None
        self._functions: list[FunctionType] = []
        self._pending: deque[tuple[Any, str, Any]] = deque()
        self._seen: dict[Any, Any] = {}  # it keeps alive the objects of its ids
        self._modules: dict[str, ModuleType] = {}
        self._names: defaultdict[str, set[str]] = defaultdict(set)  # by instruction
        self._required: list[tuple[Any, str, str]] = []

    def pack(self, parts: Any) -> bytes:
        """Return `parts`, their assignments and what the worker must have itself."""
        self.dump(parts)
        self._binds = True
        while self._pending or self._add_submodules():
            self._assign(*self._pending.popleft())
        # What the code assigns itself, such as a connection, it may open on first use.
        assigned = self._names["STORE_GLOBAL"] | self._names["STORE_ATTR"]
        self.dump(None)
        self.dump([each for each in self._required if each[1] not in assigned])
        self.dump(self.generators.copy())
        return self._file.getvalue()

    def reducer_override(self, obj: Any) -> Any:
        """Reduce an object, and queue the state that it leads to."""
        kind = type(obj)
        if kind is _Call:
            return obj.call
        if kind.__module__ in _WRAPPERS:  # and not by its public name
            return obj.__reduce_ex__(self.proto)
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
        elif issubclass(kind, _HANDLES) or kind.__module__ == "sqlite3":
            self.has_handle |= obj is not sys.stdout and obj is not sys.stderr
        elif type(wrapped := variables_of(obj).get("__wrapped__")) is FunctionType:
            if wrapped.__module__ in SCRIPT and hasattr(obj, "cache_parameters"):
                return unpacking.new_cache, (wrapped, obj.cache_parameters())
            module = sys.modules.get(wrapped.__module__)
            if is_own(module) and vars(module).get(wrapped.__name__) is obj:
                self._add_function(_Call(getattr, obj, "__wrapped__"), wrapped)
                if self._binds:  # the worker's own may have a cache of compiled code
                    return getattr, (self._namespace(vars(module)), wrapped.__name__)
            elif is_own(module):
                self._add_globals(wrapped)
        return super().reducer_override(obj)

    def _reduce_definition(self, obj: Any) -> Any:
        """Reduce a function or a class."""
        module: Any = sys.modules.get(name := str(obj.__module__))
        if name in _WRAPPERS and module:
            cloudpickle.register_pickle_by_value(module)
            reduced = super().reducer_override(obj)
            with suppress(ValueError):  # another thread has done so
                cloudpickle.unregister_pickle_by_value(module)
            return reduced
        if name in SCRIPT and getattr(module, obj.__name__, None) is obj:
            script = self._namespace(vars(module))
            self._add(script, obj.__name__, obj)  # where the objective's own pools look
            if isinstance(obj, type) and self._names_classes:
                self._add_attributes(obj, obj)
                return getattr, (script, obj.__name__)
        if (reduced := super().reducer_override(obj)) is not NotImplemented:
            return (
                reduced
                if isinstance(obj, type)
                else self._reduce_function(obj, reduced)
            )
        if not is_own(module):
            self._add_module(module)
        elif isinstance(obj, type):
            self._add_attributes(obj, obj)
            self._add_bases(obj)
        else:
            self._add_function(obj, obj)
        return reduced

    def _reduce_function(self, function: Any, with_copied_globals: Any) -> Any:
        """Reduce a function that goes by value, so that it shares its module's globals.

        Only a lambda that the user passed gets a copy, and needs no import.
        """
        variables = function.__globals__
        is_imported = self._binds and _is_module(variables)
        if not (is_imported or variables.get("__name__") in SCRIPT):
            self._read(function)
            return with_copied_globals
        # Loading may call the function, as numba does, before the assignments are made.
        used = self._add_globals(function)
        is_early = variables["__name__"] in SCRIPT and not self._is_trial
        early = {n: v for n, v in used.items() if is_early and self._try(v).is_whole}
        # Functions that share a cell get the same list, in which the worker puts it.
        boxes = [self._seen.setdefault(id(c), []) for c in function.__closure__ or ()]
        args = function.__code__, self._namespace(variables), boxes
        attributes = {name: getattr(function, name) for name in _FUNCTION_ATTRIBUTES}
        with suppress(NameError):  # deferred annotations may name what does not exist
            attributes["__annotations__"] = function.__annotations__
        state = attributes, _closure(function), early
        return unpacking.new_function, args, state, None, None, unpacking.fill_function

    def _namespace(self, variables: dict[str, Any]) -> _Call:
        """Return what stands for the module that has these global variables."""
        name = variables["__name__"]
        is_main = name in SCRIPT[1:] or variables is vars(sys.modules[SCRIPT[0]])
        call = _Call(import_module, name)
        if name in SCRIPT:
            base = {
                n: variables[n] for n in variables.keys() & {"__file__", "__package__"}
            }
            call = _Call(unpacking.script, base, is_main, self._sender)
        return self._seen.setdefault("main" if is_main else id(variables), call)

    def _add(self, holder: Any, name: str, value: Any) -> None:
        if (id(holder), name) not in self._seen:
            self._seen[id(holder), name] = holder
            self._pending.append((holder, name, value))

    def _add_attributes(self, holder: Any, obj: Any) -> None:
        for name, value in list(variables_of(obj).items()):
            is_method = type(value) is FunctionType and "__annotate" not in str(name)
            if type(name) is str and (is_method or not name.startswith("__")):
                self._add(holder, name, value)

    def _add_bases(self, kind: type) -> None:
        for base in kind.__mro__:
            if is_own(sys.modules.get(base.__module__)):
                self._add_attributes(base, base)

    def _add_module(self, module: Any) -> None:
        """Queue the variables of the user's module, or the constants of a library."""
        variables = variables_of(module)
        name = variables.get("__name__")
        if name in (*SCRIPT, *self._modules) or sys.modules.get(name, 0) is not module:
            return
        self._modules[name] = module
        if is_own(module):
            self.has_library |= is_compiled(module)
            self._add_attributes(self._namespace(variables), module)
        elif name.partition(".")[0] not in LIBRARIES:
            for key, value in list(variables.items()):
                is_setting = key.isupper() or key in self._names["LOAD_ATTR"]
                if (
                    is_setting
                    and key[0] != "_"
                    and type(value) in (bool, int, float, str)
                ):
                    self._add(self._namespace(variables), key, value)

    def _add_submodules(self) -> bool:
        """Queue those that the code reaches as attributes; say if there were any."""
        names = self._names["LOAD_ATTR"] | self._names["LOAD_METHOD"]
        for variables in map(vars, list(self._modules.values())):
            for name in sorted(names & variables.keys()):
                if variables[name] is sys.modules.get(
                    f"{variables['__name__']}.{name}", 0
                ):
                    self._add(self._namespace(variables), name, variables[name])
        return bool(self._pending)

    def _add_function(self, holder: Any, function: FunctionType) -> None:
        """Queue the state of a function that the worker gets by an import."""
        self._add_globals(function)
        self._add_attributes(holder, function)
        for name in ("__code__", "__defaults__", "__kwdefaults__"):
            self._add(holder, name, getattr(function, name))
        for i, value in _closure(function).items():
            self._add(_Call(unpacking.cell_of, holder, i), "cell_contents", value)

    def _add_globals(self, function: FunctionType) -> dict[str, Any]:
        """Queue and return the global variables that a function reads."""
        variables, names = function.__globals__, self._read(function)
        if _is_module(variables) and names & {"globals", "eval"}:
            self._add_module(sys.modules[variables["__name__"]])
        used = {
            n: variables[n] for n in sorted(names & variables.keys() - {"__name__"})
        }
        if _is_module(variables) or variables.get("__name__") in SCRIPT:
            for name, value in used.items():
                self._add(self._namespace(variables), name, value)
        return used

    def _read(self, function: FunctionType) -> set[str]:
        """Return the globals that a function reads, and queue what it imports."""
        self._functions.append(function)
        loaded, names = set(), function.__code__.co_names
        imports_by_text = {"import_module", "__import__", "modules"}.intersection(names)
        for step in _instructions(function.__code__):
            if step.opcode in dis.hasname:
                self._names[step.opname].add(step.argval)
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
                loaded.add(step.argval)
            elif step.opname == "IMPORT_NAME" or (
                imports_by_text
                and type(step.argval) is str
                and step.opname == "LOAD_CONST"
            ):
                self.imports.add(step.argval.partition(".")[0])
                relative = f"{function.__globals__.get('__package__')}.{step.argval}"
                for module in map(sys.modules.get, (step.argval, relative.rstrip("."))):
                    if is_own(module):
                        self._add_module(module)
        return loaded

    def _assign(self, holder: Any, name: str, value: Any) -> None:
        """Write an assignment. Of what cannot be pickled, write what parts can be."""
        is_script = type(holder) is _Call and holder.call[0] is unpacking.script
        library = sys.modules.get(str(type(value).__module__).partition(".")[0])
        is_librarys = variables_of(library).get(name, ...) is value and not is_own(
            library
        )
        if (
            is_librarys and not is_script
        ):  # as `os.environ` is, which a copy would not be
            return
        trial = self._try(value)
        self.has_library |= trial.has_library
        self.has_handle |= trial.has_handle
        if trial.is_whole and (is_script or not trial.has_handle):
            self.dump((holder, name, value))
            return
        if is_script:
            self.left_behind[name] = trial._error
        self._required.append((holder, name, type(value).__name__))
        for function in trial._functions:
            self._add_globals(function)
        if trial._is_opened:  # or else a cycle would never end
            return
        inner, kind = _Call(unpacking.attributes_of, holder, name), type(value)
        trial._is_opened = True
        if kind is FunctionType:
            self._add_function(inner, value)
        elif kind is dict:
            self._add_attributes(inner, unpacking.view(value))
        elif kind is SimpleNamespace or is_own(sys.modules.get(kind.__module__)):
            self._add_attributes(inner, value)
            self._add_bases(kind)

    def _try(self, value: Any) -> "Packer":
        """Return another packer that has tried a value. A failure spoils a pickle."""
        if (key := ("trial", id(value))) not in self._seen:
            skip = lambda array: None  # so that no array is copied
            trial = Packer(self._sender, self._names_classes, buffer_callback=skip)
            trial._binds = trial._is_trial = True
            try:
                trial.dump(value)
            except Exception as error:
                trial.is_whole, trial._error = False, error
            self._seen[key] = trial, value
        return self._seen[key][0]


def _is_library(kind: type) -> bool:
    """Say whether objects of a type belong to a library of ctypes, CFFI or F2PY."""
    is_ctypes = issubclass(kind, ctypes.CDLL) or hasattr(kind, "errcheck")
    is_cffi = str(kind.__module__).startswith(("cffi", "_cffi"))
    return is_ctypes or is_cffi or kind.__name__ == "fortran"


def _is_module(variables: dict[str, Any]) -> bool:
    """Say whether global variables are those of a module of the user's."""
    module = sys.modules.get(variables.get("__name__", ""))
    return variables_of(module) is variables and is_own(module)


def _closure(function: FunctionType) -> dict[int, Any]:
    contents = {}
    for i, cell in enumerate(function.__closure__ or ()):
        with suppress(ValueError):  # the cell is empty
            contents[i] = cell.cell_contents
    return contents


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)
