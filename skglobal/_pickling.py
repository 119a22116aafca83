"""Keep private names out of pickles, as docs/appendix/checkpoints.md specifies.

A public class is pickled under the name by which users import it. Where its state
has private parts, its ``__getstate__`` replaces them with plain data and adds the
version. Every release must read every earlier version.
"""

import copyreg
from collections.abc import Callable
from functools import partial
from pkgutil import resolve_name
from types import ModuleType
from typing import Any

VERSION = 1  # a new key needs no new version; a changed or removed one does

_VERSION_KEY = "skglobal_pickle_version"


def add_version(state: dict[str, Any]) -> dict[str, Any]:
    """Return a copy of `state` that says in which version it is written."""
    return {**state, _VERSION_KEY: VERSION}


def check_version(state: dict[str, Any]) -> dict[str, Any]:
    """Return a copy of `state` without its version, or refuse a later version."""
    state = dict(state)
    if (version := state.pop(_VERSION_KEY, 0)) > VERSION:
        raise ValueError(
            f"This pickle has format version {version}, but this skglobal reads up "
            f"to {VERSION}. Upgrade skglobal."
        )
    return state


class DeferredCall:
    """Stands in a pickle for ``func(*args)``, which is computed on loading."""

    def __init__(self, func: Callable[..., Any], *args: Any) -> None:
        self._func, self._args = func, args

    def __reduce__(self) -> tuple[Any, ...]:
        return self._func, self._args

    def __call__(self, *args: Any, **keywords: Any) -> Any:
        """Call the result. `copy` does so, since it reduces without pickling."""
        return _computed(self)(*map(_computed, args), **keywords)


def _computed(value: Any) -> Any:
    if not isinstance(value, DeferredCall):
        return value
    return value._func(*map(_computed, value._args))


def public_name(path: str) -> DeferredCall:
    """Return what stands in a pickle for the object at "module:name"."""
    return DeferredCall(resolve_name, path)


def pickle_by_public_names(*modules: ModuleType) -> None:
    """Make instances of the classes that `modules` export pickle by those names.

    Setting ``__module__`` would do the same, but hide a class's source from
    `inspect` and its examples from `doctest`.
    """
    for module in reversed(modules):  # the first module that has a class names it
        for name in module.__all__:
            if isinstance(cls := getattr(module, name), type):
                path = f"{module.__name__}:{name}"
                copyreg.pickle(cls, partial(_reduce, public_name(path)))


def _reduce(cls: DeferredCall, instance: Any) -> tuple[Any, ...]:
    if isinstance(instance, int):  # a member of an enumeration
        return cls, (int(instance),)
    if isinstance(instance, dict):  # a result
        return cls, (dict(instance),)
    return DeferredCall(partial, object.__new__, cls), (), instance.__getstate__()
