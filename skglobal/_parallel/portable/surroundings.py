"""What a function sees of its process, beside its own variables."""

import importlib
import os
import sys
import warnings
from importlib.util import spec_from_file_location
from typing import Any

from skglobal._parallel.portable.modules import LIBRARIES, is_own, variables_of

# For each library: how to read its process-wide settings, and how to restore them.
_SETTINGS: dict[str, tuple[Any, Any]] = {
    "sys": (lambda m: m.getrecursionlimit(), lambda m, v: m.setrecursionlimit(v)),
    "decimal": (lambda m: m.getcontext(), lambda m, v: m.setcontext(v)),
    "multiprocessing": (
        lambda m: m.get_start_method(allow_none=True),
        lambda m, v: m.set_start_method(v, force=True),
    ),
    "numpy": (lambda m: m.geterr(), lambda m, v: m.seterr(**v)),
    "sklearn": (lambda m: m.get_config(), lambda m, v: m.set_config(**v)),
    "mpmath": (lambda m: m.mp.prec, lambda m, v: setattr(m.mp, "prec", v)),
    "jax": (
        lambda m: m.config.jax_enable_x64,
        lambda m, v: m.config.update("jax_enable_x64", v),
    ),
    "torch": (
        lambda m: str(m.get_default_dtype()).removeprefix("torch."),
        lambda m, v: m.set_default_dtype(getattr(m, v)),
    ),
}


class Surroundings:
    """The caller's folder, environment and settings, with `env` added.

    `imports` are the modules that the function imports only when it is called.
    """

    def __init__(self, env: dict[str, str], imports: set[str]) -> None:
        self._imports = {name.partition(".")[0] for name in imports}
        self._folder, self._env = os.getcwd(), os.environ | env
        self._path, self._argv = list(sys.path), list(sys.argv)
        self._files = {
            name: variables_of(module).get("__file__") or ""
            for name, module in list(sys.modules.items())
            if name.partition(".")[0] not in LIBRARIES  # which is quick to see
            and is_own(module)
            and variables_of(module)["__name__"] == name
        }
        self._settings = {
            name: read(sys.modules[name])
            for name, (read, _) in _SETTINGS.items()
            if sys.modules.get(name)
        }
        # A category goes by its name, so that the worker need not import it.
        text = lambda pattern: getattr(pattern, "pattern", pattern) or ""
        self._filters: list[Any] = [
            (action, text(message), kind.__module__, kind.__name__, text(module), line)
            for action, message, kinds, module, line in warnings.filters
            for kind in (kinds if isinstance(kinds, tuple) else [kinds])
        ]

    def enter(self, *, keep: str) -> None:
        """Take them on, before the function loads. The variable `keep` stays."""
        os.chdir(self._folder)
        sys.path[:], sys.argv[:] = self._path, self._argv
        # Each run brings a class of its own, so an earlier finder is known by name.
        others = [f for f in sys.meta_path if type(f).__name__ != type(self).__name__]
        sys.meta_path[:] = self, *others
        importlib.invalidate_caches()
        for name in os.environ.keys() - self._env.keys() - {keep}:
            del os.environ[name]
        os.environ.update({k: v for k, v in self._env.items() if k and k != keep})
        warnings.simplefilter("ignore")  # the caller has seen those of its imports

    def find_spec(self, name: str, *_: Any) -> Any:
        """Import the user's module from the caller's file, even if off the path."""
        path = self._files.get(name, "")
        return spec_from_file_location(name, path) if os.path.isfile(path) else None

    def configure(self) -> None:
        """Restore the settings of the libraries that the function uses."""
        for name in self._settings.keys() & (sys.modules.keys() | self._imports):
            _SETTINGS[name][1](importlib.import_module(name), self._settings[name])
        warnings.resetwarnings()
        for action, message, home, name, module, line in self._filters:
            if kind := getattr(sys.modules.get(home), name, None):
                warnings.filterwarnings(
                    action, message, kind, module, line, append=True
                )
