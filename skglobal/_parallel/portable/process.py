"""A process that evaluates one point at a time, and can be ended with its programs."""

import math
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
import warnings
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from types import ModuleType
from typing import Any, BinaryIO

import cloudpickle

from skglobal._parallel.portable.modules import SCRIPT, is_compiled, is_own
from skglobal._parallel.portable.remote import Reply, Task, error_reply
from skglobal._parallel.portable.settings import SETTINGS
from skglobal._parallel.portable.unpacking import restore_modules

# A worker's programs inherit this variable, by which they are found even as orphans. A
# process group would hide the workers from Ctrl-Z and from a scheduler's signals.
MARK = "SKGLOBAL_WORKER"
_IS_POSIX = os.name == "posix"

# The commands move off stdin, where a program that the objective runs could read them.
_BOOTSTRAP = """
import os, pickle, sys
commands = open(os.dup(0), "rb")
os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
sys.path[:] = pickle.load(commands)
pickle.load(commands)(commands)
"""


class WorkerProcess:
    """The parent's side of a process, to whose environment `env` is added.

    It is a new interpreter, or else a fork that inherits a function's `loader`.
    """

    def __init__(self, env: dict[str, str], loader: Any = None) -> None:
        self.mark, self.is_fresh = os.urandom(8).hex(), True
        self.loader, self.returncode = None, None  # the former is the last one loaded
        self._deadline, self._is_overdue = math.inf, False
        self._reaping = threading.Lock()
        read, write = os.pipe()
        self._replies = open(read, "rb")  # noqa: SIM115
        serve = partial(_serve, write, os.getpid(), loader)
        start = self._fork if loader else self._spawn
        try:
            start(serve, env | {MARK: self.mark}, write)
        finally:
            os.close(write)
        threading.Thread(target=self._watch, daemon=True).start()

    def perform(self, loader: bytes, task: Task, timeout: float | None) -> Reply:
        """Return the function's reply, or else how the process ended."""
        has_started, self._deadline = False, math.inf
        try:
            if loader is not self.loader:
                self.unload()
                self._send(loader)
                if failure := pickle.load(self._replies):
                    return failure
                self.loader = loader  # type: ignore[assignment]
            self._send((task, timeout))
            has_started = pickle.load(self._replies)
            self._deadline = time.monotonic() + (timeout or math.inf)
            reply = pickle.load(self._replies)
        except (OSError, ValueError, EOFError, pickle.UnpicklingError):
            is_overdue = self._is_overdue
            self._deadline = time.monotonic() + SETTINGS.grace_seconds
            self._wait()
            end([self])
            return {
                "returncode": self.returncode,
                "has_started": has_started,
                "timeout": timeout if has_started and is_overdue else None,
            }
        self._deadline, self.is_fresh = math.inf, False
        return reply

    def rest(self) -> None:
        """End the process unless it gets another task soon."""
        self._deadline, self.is_fresh = time.monotonic() + SETTINGS.idle_seconds, False

    def unload(self) -> None:
        """Have the process forget its function, and the user's modules."""
        if self.loader is not None:
            self.loader = None
            with suppress(OSError, ValueError):
                self._send(None)

    def close(self) -> None:
        """Release what is left of a process that has been killed."""
        self._wait()
        self._replies.close()
        with suppress(OSError):  # it tries to send what the process never read
            self._commands.close()

    def _spawn(self, serve: Any, env: dict[str, str], write: int) -> None:
        pipe: dict[str, Any] = {"pass_fds": [write]} if _IS_POSIX else {"stdout": write}
        command = [sys.executable, "-P", "-c", _BOOTSTRAP]
        process: Any = subprocess.Popen(
            command, stdin=subprocess.PIPE, env=os.environ | env, **pipe
        )
        self.pid, self._commands, self._reap = process.pid, process.stdin, process.wait
        with suppress(OSError):  # the first task reports a process that did not start
            self._send(sys.path)
            self._send(serve, cloudpickle.dump)

    def _fork(self, serve: Any, env: dict[str, str], _: int) -> None:
        read, write = os.pipe()
        self._commands = open(write, "wb")  # noqa: SIM115
        _flush()
        # OpenMP hangs in the fork of a thread that has used it, so a new thread forks.
        with ThreadPoolExecutor(1) as thread, warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)
            self.pid = thread.submit(_fork, serve, env, read).result()
        os.close(read)
        self._reap = lambda: os.waitstatus_to_exitcode(os.waitpid(self.pid, 0)[1])

    def _send(self, message: Any, dump: Any = pickle.dump) -> None:
        dump(message, self._commands)
        self._commands.flush()

    def _watch(self) -> None:
        """Kill the process once it has overrun, or has rested for too long."""
        while self.returncode is None:
            if time.monotonic() > self._deadline:
                self._is_overdue = True
                end([self])
            time.sleep(SETTINGS.poll_seconds)

    def _wait(self) -> None:
        with self._reaping:
            if self.returncode is None:
                self.returncode = self._reap()


def end(processes: list[WorkerProcess]) -> None:
    """Kill processes, whatever they are doing, and the programs that they started."""
    if processes:
        living = [each.pid for each in processes if each.returncode is None]
        _kill(living, [each.mark for each in processes])
    for each in processes:
        each.close()


def _kill(pids: Iterable[int], marks: list[str]) -> None:
    """Kill the trees of `pids` and all that bears a mark, except for this process."""
    import psutil

    found, killed = [], {psutil.Process()}
    for pid in pids:
        with suppress(psutil.Error):
            found += [root := psutil.Process(pid), *root.children(recursive=True)]
    while True:  # until no program has started another in the meantime
        for pid in psutil.pids():
            with suppress(psutil.Error, OSError):
                if (process := psutil.Process(pid)).environ().get(MARK) in marks:
                    found.append(process)
        if killed.issuperset(found):
            return
        for process in found:
            with suppress(psutil.Error):
                if process not in killed:
                    killed.add(process)
                    process.kill()


def _fork(serve: Any, env: dict[str, str], commands: int) -> int:
    if pid := os.fork():
        return pid
    try:
        os.environ.update(env)
        for number in signal.valid_signals() - {signal.SIGINT}:
            if callable(signal.getsignal(number)):  # those handlers are the parent's
                signal.signal(number, signal.SIG_DFL)
        serve(open(commands, "rb"))  # noqa: SIM115
    finally:
        os._exit(1)


def _serve(descriptor: int, parent: int, inherited: Any, commands: BinaryIO) -> None:
    """Be the child: load functions and perform tasks, until the parent ends."""
    if not _IS_POSIX:  # there the replies take the place of stdout
        descriptor = os.dup(1)
        os.dup2(2, 1)
    os.set_inheritable(descriptor, False)
    replies, mark = open(descriptor, "wb"), os.environ[MARK]  # noqa: SIM115
    if _IS_POSIX:  # a fork that kept the pipe open would hide this process's death
        os.register_at_fork(after_in_child=replies.close)
    threading.Thread(target=_end_with, args=(parent, mark), daemon=True).start()

    def send(message: Any) -> None:
        _flush()
        pickle.dump(message, replies)
        replies.flush()

    function: Any = None
    with suppress(EOFError, KeyboardInterrupt, OSError), commands, replies:
        while (command := pickle.load(commands)) is not None or _forget_modules():
            if command is None:
                function = None
            elif isinstance(command, bytes):
                try:
                    function = (inherited or pickle.loads(command))()
                    send(None)
                except Exception as error:
                    send(error_reply(error, is_fatal=True))
            else:
                send(True)
                send(_perform(function, *command))
    _kill([os.getpid()], [mark])


def _perform(function: Any, task: Task, timeout: float | None) -> Reply:
    if timeout is None or not _IS_POSIX:
        return function(task)
    # If the parent is gone, this ends even compiled code that lets no thread run.
    signal.alarm(math.ceil(min(timeout + SETTINGS.grace_seconds, 2**30)))
    reply = function(task)
    signal.alarm(0)
    return reply


def _forget_modules() -> bool:
    """Let the next run import the user's code anew; say whether that is possible."""
    restore_modules()
    sys.modules.update(dict.fromkeys(SCRIPT, ModuleType(SCRIPT[0])))
    own = [name for name, module in list(sys.modules.items()) if is_own(module)]
    return not any([is_compiled(sys.modules.pop(name)) for name in own])  # noqa: C419


def _end_with(parent: int, mark: str) -> None:
    if _IS_POSIX:
        while os.getppid() == parent:
            time.sleep(SETTINGS.poll_seconds)
    else:  # there a process keeps the id of a parent that has died
        import psutil

        with suppress(psutil.Error):
            psutil.Process(parent).wait()
    try:
        _kill([os.getpid()], [mark])
    finally:
        os._exit(1)


def _flush() -> None:
    for stream in (sys.stdout, sys.stderr):
        with suppress(Exception):
            stream.flush()
