"""A child process that evaluates one point at a time, and can be ended at any time.

Like `remote`, this module travels by value. So a worker of any pool can start such
a child, to end an evaluation that overruns or to survive one that crashes.
"""

import math
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, BinaryIO

import cloudpickle

from skglobal._parallel.remote import discard, perform, process_state, unpack

_IDLE_SECONDS = 300  # for which a process waits for another run, as in joblib
_POLL_SECONDS = 0.1  # between checks of a deadline, and that the parent lives
_GRACE_SECONDS = 5  # for a process to end by itself, or to be ended by its parent
_IS_POSIX = os.name == "posix"

# A process's folder, module path and environment.
_Surroundings = tuple[str, list[str], dict[str, str]]

# The commands move off stdin, where a program that the objective runs could read them.
_BOOTSTRAP = """
import os, pickle, sys
commands = open(os.dup(0), "rb")
os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
sys.path[:], sys.argv[:] = pickle.load(commands)
pickle.load(commands)(commands)
"""


class ChildProcess:
    """The parent's side of a process.

    `env` is added to its environment, and `prepare` is a pickled list of functions
    that it calls once. With a `timeout` it leads a process group of its own, so that
    the programs that the objective runs end with it.
    """

    def __init__(self, env: dict[str, str], prepare: bytes, has_timeout: bool) -> None:
        self.kind = env, prepare, has_timeout
        self.token: str | None = None  # of the function that it holds
        self.is_fresh = True  # until it has worked or rested
        self._deadline = math.inf
        self._is_overdue = False
        self._in_use = threading.Lock()
        self._surroundings = _surroundings(env)
        read, write = os.pipe()
        self._replies = open(read, "rb")  # noqa: SIM115
        pipe: dict[str, Any] = {"pass_fds": [write]} if _IS_POSIX else {"stdout": write}
        try:
            self._process: Any = subprocess.Popen(
                [sys.executable, "-P", "-c", _BOOTSTRAP],
                stdin=subprocess.PIPE,
                env=os.environ | env,
                start_new_session=has_timeout,
                **pipe,
            )
        finally:
            os.close(write)
        main = partial(_serve, write, os.getpid(), prepare)
        with suppress(OSError):  # the first task reports a process that did not start
            self._send((sys.path, sys.argv))
            self._send(main, cloudpickle.dump)
        threading.Thread(target=self._watch, daemon=True).start()

    def perform(
        self, token: str, packed: bytes | None, task: Any, timeout: float | None
    ) -> dict[str, Any]:
        """Return the reply of `remote.perform`, or else how the process ended."""
        setup, has_started = None, False
        if token != self.token:
            if packed is None:
                return {}
            before, self._surroundings = self._surroundings, _surroundings(self.kind[0])
            setup = packed, before, self._surroundings
        with self._in_use:
            try:
                self._deadline = math.inf
                self._send((token, setup, task, timeout))
                # The clock starts once the function has been loaded.
                has_started = pickle.load(self._replies)
                self._deadline = time.monotonic() + (timeout or math.inf)
                reply = pickle.load(self._replies)
            except (OSError, ValueError, EOFError, pickle.UnpicklingError):
                with suppress(subprocess.TimeoutExpired):
                    self._process.wait(_GRACE_SECONDS)
                self.end()
                return {
                    "returncode": self._process.returncode,
                    "has_started": has_started,
                    "timeout": timeout if has_started and self._is_overdue else None,
                }
            self._deadline = math.inf
        self.token, self.is_fresh = token if has_started else None, False
        return reply

    def rest(self, *, keep_function: bool = False) -> None:
        """End the process unless it gets another task soon."""
        self._deadline, self.is_fresh = time.monotonic() + _IDLE_SECONDS, False
        if not keep_function:
            self.token = None
            with suppress(OSError, ValueError):
                self._send(None)

    def end(self) -> None:
        """Kill the process, whatever it is doing."""
        if self._process.poll() is None:
            with suppress(OSError):
                _kill(self._process.pid, with_group=self.kind[2])
        self._process.wait()

    def _send(self, message: Any, dump: Callable[..., None] = pickle.dump) -> None:
        dump(message, self._process.stdin)
        self._process.stdin.flush()

    def _watch(self) -> None:
        while self._process.poll() is None:
            if time.monotonic() > self._deadline:
                self._is_overdue = True
                self.end()
            time.sleep(_POLL_SECONDS)
        with self._in_use, self._replies, suppress(OSError):
            self._process.stdin.close()


def perform_on_any(
    free: deque[ChildProcess],
    launch: Callable[[], ChildProcess],
    *call: Any,
    rests: bool = False,
) -> dict[str, Any]:
    """Have one of the `free` processes perform a task, or else a new one."""
    while True:
        try:
            child = free.popleft()
        except IndexError:
            child = launch()
        reply = child.perform(*call)
        if "returncode" not in reply:
            if rests:
                child.rest(keep_function=True)
            free.append(child)
        elif not (child.is_fresh or reply["has_started"]):
            continue  # it ended while it was idle, or was out of date
        return reply


def perform_isolated(
    timeout: float | None, token: str, packed: bytes | None, task: Any
) -> dict[str, Any]:
    """Do as `remote.perform` does, but in a child of this process."""
    has_timeout = timeout is not None
    # Nothing tells a worker that the run has ended, so children always rest.
    free = process_state().setdefault(f"children {os.getpid()} {has_timeout}", deque())
    launch = partial(ChildProcess, {}, pickle.dumps([]), has_timeout)
    return perform_on_any(free, launch, token, packed, task, timeout, rests=True)


def _kill(pid: int, *, with_group: bool) -> None:
    if _IS_POSIX:
        (os.killpg if with_group else os.kill)(pid, signal.SIGKILL)
    else:
        subprocess.run(["taskkill", "/F", "/T", "/PID", str(pid)], capture_output=True)


def _serve(descriptor: int, parent: int, prepare: bytes, commands: BinaryIO) -> None:
    """Be the child: answer commands until the parent ends."""
    if not _IS_POSIX:  # there the replies take the place of stdout
        descriptor = os.dup(1)
        os.dup2(2, 1)
    os.set_inheritable(descriptor, False)
    replies, born, held = open(descriptor, "wb"), time.time(), None  # noqa: SIM115
    if _IS_POSIX:
        # A fork that kept the pipe open would hide this process's death.
        os.register_at_fork(after_in_child=replies.close)
        threading.Thread(target=_end_with, args=(parent,), daemon=True).start()
    for function in pickle.loads(prepare):
        function()

    def send(message: Any) -> None:
        for stream in (sys.stdout, sys.stderr):
            with suppress(Exception):
                stream.flush()
        pickle.dump(message, replies)
        replies.flush()

    with suppress(EOFError, KeyboardInterrupt, BrokenPipeError):
        while True:
            command = pickle.load(commands)
            if held is not None and (command is None or command[1] is not None):
                discard(held)
            if command is None:
                continue
            token, setup, task, timeout = command
            if setup is not None and held is not None and _has_edited_module(born):
                return
            packed = None if setup is None else _adopt_setup(token, *setup)
            held = token
            send(packed is None)
            _set_alarm(timeout + _GRACE_SECONDS if timeout else 0)
            reply = perform(token, packed, task)
            _set_alarm(0)
            send(reply)


def _surroundings(env: dict[str, str]) -> _Surroundings:
    return os.getcwd(), list(sys.path), os.environ | env


def _adopt_setup(
    token: str, packed: bytes, before: _Surroundings, now: _Surroundings
) -> bytes | None:
    """Follow the caller's changes and load its function; return one that fails to.

    What the caller has not changed stays as an initialiser may have set it.
    """
    (folder, path, env), (old_folder, old_path, old_env) = now, before
    if folder != old_folder:
        os.chdir(folder)
    if path != old_path:
        sys.path[:] = path
    for name in old_env.keys() - env.keys():
        os.environ.pop(name, None)
    os.environ.update(env.items() - old_env.items())
    try:
        unpack(token, packed)
    except Exception:
        return packed  # `perform` tries again, and reports the error
    return None


def _has_edited_module(since: float) -> bool:
    """Say whether the file of a loaded module has changed, as before a reload."""
    for module in list(sys.modules.values()):
        with suppress(OSError, TypeError, KeyError):
            status = os.stat(vars(module)["__file__"])
            if max(status.st_mtime, status.st_ctime) > since:
                return True
    return False


def _set_alarm(seconds: float) -> None:
    """End this process later, even in compiled code that no thread can interrupt."""
    if _IS_POSIX:
        signal.alarm(math.ceil(min(seconds, 2**30)))


def _end_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(_POLL_SECONDS)
    _kill(os.getpid(), with_group=os.getpgrp() == os.getpid())
