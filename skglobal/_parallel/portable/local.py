"""Worker processes on this machine, which see what the caller sees."""

import os
import sys
import threading
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from contextvars import copy_context
from functools import partial
from typing import Any

import cloudpickle

from skglobal._parallel.portable.modules import is_own, process_state, variables_of
from skglobal._parallel.portable.packing import Packer
from skglobal._parallel.portable.process import MARK, WorkerProcess, end
from skglobal._parallel.portable.remote import LoadedFunction, Reply, Task
from skglobal._parallel.portable.streams import Streams, global_generators
from skglobal._parallel.portable.surroundings import Surroundings
from skglobal._parallel.portable.unpacking import unpack

# These run threads or hold devices, and hang or fail in a fork.
_UNFIT_TO_FORK = {"jax", "torch", "tensorflow", "cupy", "polars", "mpi4py.MPI"}


class LocalProcesses:
    """The `size` processes that run a function's `parts`, each for at most `timeout`.

    They are new interpreters, since a fork would share the caller's open files and lose
    its threads. But only a fork has the state of a shared library, or a variable of the
    script that cannot be pickled, so on Linux a function that uses either is forked.
    `env` is added to their environment, and they call each of the `preparations` before
    the first task.
    """

    def __init__(
        self,
        parts: Any,
        size: int,
        timeout: float | None,
        is_noisy: bool,
        env: dict[str, str] | None = None,
        preparations: Sequence[Any] = (),
    ) -> None:
        packer, contents = Packer(None, names_classes=False), (parts, preparations)
        try:
            packed = packer.pack(contents)
        except Exception as error:
            raise unpicklable(error, timeout) from error
        self._size, self._timeout, self._env = size, timeout, env or {}
        surroundings = Surroundings(self._env, packer.reach.names["IMPORT_NAME"])
        load = partial(_load, surroundings, is_noisy, size == 1)
        self._inherited, self._loader = None, b""
        if _should_fork(packer, timeout):
            # The fork is made by a new thread, which has another context.
            context = [partial(var.set, value) for var, value in copy_context().items()]
            contents = parts, [*context, *preparations]
            self._inherited = partial(load, (contents, packer.generators, []))
        else:
            self._loader = cloudpickle.dumps(partial(load, packed))
        self._specs = _module_specs()
        self._free: deque[WorkerProcess] = deque()
        self._living: list[WorkerProcess] = []
        self._lock, self._is_closed = threading.Lock(), False

    def fill(self) -> None:
        """Start the processes that are lacking, so that they all load at once."""
        while len(self._living) < self._size:
            self._free.append(self._launch())

    def perform(self, task: Task, *, rests: bool = False) -> Reply:
        """Have a free process perform a task, or else a new one.

        It `rests` afterwards where nothing will say that the run has ended.
        """
        while True:
            try:
                process = self._free.popleft()
            except IndexError:
                process = self._launch()
            reply = process.perform(self._loader, task, self._timeout)
            if "returncode" in reply:
                self._living.remove(process)
                if not (process.is_fresh or reply["has_started"]):
                    continue  # it ended while it was idle
            elif rests:
                self._rest(process)
            else:
                self._free.append(process)
            return reply

    def close(self, *, keep: bool) -> None:
        """End the processes, or `keep` the free ones, as starting one is slow."""
        with self._lock:
            self._is_closed = True
        kept = list(self._free) if keep and not self._inherited else []
        end([each for each in list(self._living) if each not in kept])
        for each in kept:
            each.unload()
            self._rest(each)

    def _rest(self, process: WorkerProcess) -> None:
        process.rest()
        if self._inherited:  # a fork can serve no other function
            self._free.append(process)
        else:
            self._living.remove(process)
            _idle().append((process, self._kind(), self._specs))

    def _kind(self) -> Any:
        return self._env, self._size > 1

    def _launch(self) -> WorkerProcess:
        with self._lock:
            if self._is_closed:
                raise RuntimeError("The run has ended.")
            process = self._reuse() or WorkerProcess(self._env, self._inherited)
            self._living.append(process)
        return process

    def _reuse(self) -> WorkerProcess | None:
        """Return a process of an earlier run, unless a library was reloaded since."""
        with suppress(IndexError):  # no idle process is left
            while not self._inherited:
                (process, kind, before), now = _idle().pop(), self._specs
                new = (n for n in before.keys() & now if now[n] is not before[n])
                # It imports the user's own modules anew in any case.
                if kind == self._kind() and all(
                    is_own(sys.modules.get(n)) for n in new
                ):
                    return process
                end([process])
        return None


def unpicklable(cause: Any, timeout: float | None) -> TypeError:
    """Return the refusal of a function that cannot reach another process."""
    way_out = "use threads with joblib.parallel_config(backend='threading')"
    if timeout is not None:
        way_out = "do without eval_timeout, which needs a process to end"
    return TypeError(
        "To run in other processes func, jac, args and the variables that they use "
        f"must be picklable, but: {cause}. Create that object inside func or in a "
        f"module that func imports, or {way_out}."
    )


def _should_fork(packer: Packer, timeout: float | None) -> bool:
    """Say whether to fork. Refuse a function that can reach no worker."""
    can_fork = sys.platform == "linux"
    is_safe = can_fork and not (
        packer.has_handle or _UNFIT_TO_FORK & sys.modules.keys()
    )
    for name, error in packer.left_behind.items():
        if not (is_safe if error else can_fork):
            cause = f"{name!r} is not ({error or 'it holds a shared library'})"
            raise unpicklable(cause, timeout) from error
    if not (packer.is_whole or can_fork):
        raise unpicklable("they hold a shared library", timeout)
    needs_fork = bool(packer.left_behind) or not packer.is_whole
    return needs_fork or (packer.has_library and is_safe)


def _load(
    surroundings: Surroundings, is_noisy: bool, is_alone: bool, source: Any
) -> LoadedFunction:
    """Load a function on a worker, from its pickle or from what a fork inherited."""
    surroundings.enter(keep=MARK)
    is_fork = not isinstance(source, bytes)
    (parts, preparations), generators, _ = source if is_fork else unpack(source, None)
    surroundings.configure()
    if is_fork and (n_threads := os.environ.get("OMP_NUM_THREADS", "")).isdigit():
        from threadpoolctl import threadpool_limits

        threadpool_limits(int(n_threads))  # the libraries have read their variables
    for generator in global_generators():
        generator.seed()
    for prepare in preparations:
        prepare()
    return LoadedFunction(parts, Streams(generators, is_noisy, is_alone))


def _idle() -> list[Any]:
    """Return the processes that wait for a run. A fork has none of its parent's."""
    return process_state("idle").setdefault(os.getpid(), [])


def _module_specs() -> dict[str, Any]:
    """Return, for each module, an object that a reload replaces."""
    return {n: variables_of(m).get("__spec__") for n, m in list(sys.modules.items())}
