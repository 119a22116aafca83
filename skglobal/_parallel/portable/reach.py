"""Find the variables that the user's code can reach, by reading its bytecode."""

import dis
import sys
import threading
from collections import defaultdict, deque
from collections.abc import Iterator
from contextlib import suppress
from contextvars import ContextVar
from enum import Enum
from importlib import import_module
from numbers import Number
from types import (
    CodeType,
    FunctionType,
    MemberDescriptorType,
    ModuleType,
    SimpleNamespace,
)
from typing import Any

from skglobal._parallel.portable import unpacking
from skglobal._parallel.portable.modules import LIBRARIES, SCRIPT, is_own, variables_of


class OnWorker:
    """Stands in a pickle for ``function(*args)``, which the worker calls."""

    def __init__(self, function: Any, *args: Any) -> None:
        self.function, self.args = function, args


class Reach:
    """Yields each variable once, as ``(holder, name, value)``, while more are added.

    A holder is a class, a function, or an `OnWorker` that gives the worker's own module
    or object. The variables of a dict, a list or a tuple are its items.

    Attributes
    ----------
    modules : dict of str to module
        Those that the code reaches.
    names : dict of str to set
        The names that each kind of instruction, such as ``STORE_GLOBAL``, was given.
    """

    def __init__(self, sender: Any) -> None:
        self.modules: dict[str, Any] = {}
        self.names: defaultdict[str, set[str]] = defaultdict(set)
        self._sender = sender
        self._pending: deque[tuple[Any, str, Any]] = deque()
        self._added: dict[tuple[int, str], Any] = {}  # it keeps each id in use
        self._namespaces: dict[int | None, OnWorker] = {}
        self._opened: set[int] = set()

    def __iter__(self) -> Iterator[tuple[Any, str, Any]]:
        while self._pending or self._add_named():
            yield self._pending.popleft()

    def namespace(self, variables: dict[str, Any]) -> OnWorker:
        """Return the holder of a module's global variables."""
        name = variables["__name__"]
        is_main = name in SCRIPT[1:] or variables is vars(sys.modules[SCRIPT[0]])
        holder = OnWorker(import_module, name)
        if name in SCRIPT:
            base = {n: variables.get(n) for n in ("__file__", "__package__")}
            holder = OnWorker(unpacking.script, base, is_main, self._sender)
        return self._namespaces.setdefault(None if is_main else id(variables), holder)

    def add(self, holder: Any, name: Any, value: Any) -> None:
        """Add one variable."""
        if (id(holder), name) not in self._added:
            self._added[id(holder), name] = holder
            self._pending.append((holder, name, value))

    def add_attributes(self, holder: Any, obj: Any) -> None:
        """Add an object's attributes, but of the special ones only the methods."""
        for name, value in list(variables_of(obj).items()):
            is_method = type(value) is FunctionType and "__annotate" not in str(name)
            if type(name) is str and (is_method or not name.startswith("__")):
                self.add(holder, name, value)

    def add_class(self, kind: type) -> None:
        """Add the attributes of a class and of its bases, where they are the user's."""
        for base in kind.__mro__:
            if is_own(sys.modules.get(base.__module__)):
                self.add_attributes(base, base)

    def add_module(self, module: Any) -> None:
        """Add the variables of an own module, or a library's constants and patches."""
        variables = variables_of(module)
        name = variables.get("__name__")
        if name in (*SCRIPT, *self.modules) or sys.modules.get(name, 0) is not module:
            return
        self.modules[name] = module
        if is_own(module):
            self.add_attributes(self.namespace(variables), module)
        elif name.partition(".")[0] not in LIBRARIES:
            for key, value in list(variables.items()):
                if _is_users_code(value) or (key.isupper() and _is_setting(key, value)):
                    self.add(self.namespace(variables), key, value)

    def add_function(self, holder: Any, function: FunctionType) -> None:
        """Add the state of a function that the worker gets by an import."""
        self.add_globals(function)
        self.add_attributes(holder, function)
        for name in ("__code__", "__defaults__", "__kwdefaults__"):
            self.add(holder, name, getattr(function, name))
        for i, value in closure_of(function).items():
            self.add(OnWorker(unpacking.cell_of, holder, i), "cell_contents", value)

    def add_parts(self, holder: Any, name: str, value: Any) -> None:
        """Add the state of an object that cannot be pickled whole."""
        if id(value) in self._opened:
            return
        self._opened.add(id(value))
        inner, kind = OnWorker(unpacking.part_of, holder, name), type(value)
        is_users = is_own(sys.modules.get(kind.__module__))
        if kind is FunctionType:
            self.add_function(inner, value)
        elif kind is ContextVar:
            with suppress(LookupError):
                self.add(inner, value.name, value.get())
        elif isinstance(value, dict | list | tuple):
            items = value.items() if isinstance(value, dict) else enumerate(value)
            for key, item in list(items):
                if isinstance(key, str | Number | Enum | tuple):
                    self.add(inner, key, item)
        if is_users or kind in (SimpleNamespace, threading.local):
            variables = getattr(value, "__dict__", {})
            own = OnWorker(unpacking.variables_in, inner)
            self.add_attributes(own, unpacking.view(variables))
            for key, slot in (i for base in kind.__mro__ for i in vars(base).items()):
                if type(slot) is MemberDescriptorType and hasattr(value, key):
                    self.add(inner, key, getattr(value, key))
        if is_users:
            self.add_class(kind)

    def add_globals(self, function: FunctionType) -> dict[str, Any]:
        """Add and return the global variables that a function of the user's reads."""
        variables, names = function.__globals__, self.read(function)
        if module := own_module_of(function):
            if names & {"globals", "eval"}:
                self.add_module(module)
        elif variables.get("__name__") not in SCRIPT:
            return {}
        used = {name: variables[name] for name in names & variables.keys()}
        for name in sorted(used.keys() - {"__name__"}):
            self.add(self.namespace(variables), name, used[name])
        return used

    def read(self, function: FunctionType) -> set[str]:
        """Return the globals that a function names, and add what it imports."""
        names = defaultdict(set)
        for step in _instructions(function.__code__):
            if type(step.argval) is str:
                names[step.opname].add(step.argval)
        loaded = names["LOAD_GLOBAL"] | names["LOAD_NAME"]
        names["LOAD_ATTR"] |= names["LOAD_METHOD"]
        if (loaded | names["LOAD_ATTR"]) & {"import_module", "__import__", "modules"}:
            names["IMPORT_NAME"] |= names["LOAD_CONST"]
            if "__name__" in loaded:  # as in ``sys.modules[__name__]``
                names["IMPORT_NAME"].add(function.__globals__.get("__name__", ""))
        for opname in names:
            self.names[opname] |= names[opname]
        for name in sorted(names["IMPORT_NAME"]):
            relative = f"{function.__globals__.get('__package__')}.{name}".rstrip(".")
            for module in filter(is_own, map(sys.modules.get, (name, relative))):
                self.add_module(module)
        return loaded

    def _add_named(self) -> bool:
        """Add submodules, patches and settings that code names; say if any is new."""
        for parent, module in list(self.modules.items()):
            has_settings = parent.partition(".")[0] not in LIBRARIES
            for name in sorted(self.names["LOAD_ATTR"] & vars(module).keys()):
                value = vars(module)[name]
                is_child = value is sys.modules.get(f"{parent}.{name}", ...)
                is_setting = has_settings and _is_setting(name, value)
                if is_child or is_setting or _is_users_code(value):
                    self.add(self.namespace(vars(module)), name, value)
        return bool(self._pending)


def own_module_of(function: FunctionType) -> ModuleType | None:
    """Return the module in which a function runs, if it is one of the user's."""
    module = sys.modules.get(function.__globals__.get("__name__", ""))
    is_home = variables_of(module) is function.__globals__
    return module if is_home and is_own(module) else None


def _is_users_code(value: Any) -> bool:
    """Say whether a value is a function of the user's, as in a patched library."""
    if type(value) is not FunctionType:
        return False
    return value.__globals__.get("__name__") in SCRIPT or bool(own_module_of(value))


def _is_setting(name: str, value: Any) -> bool:
    return type(value) in (bool, int, float, str) and not name.startswith("_")


def closure_of(function: FunctionType) -> dict[int, Any]:
    """Return the contents of a function's cells, by position."""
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
