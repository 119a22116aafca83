"""Tell whether a process died of its point, or was ended from outside."""

import signal
from contextlib import suppress
from typing import Any

from skglobal._parallel.portable.settings import SETTINGS
from skglobal._problem.function import Function
from skglobal._record.record import Failure
from skglobal._record.stop import Status, Stop
from skglobal._typing import Array

# Schedulers, administrators and the kernel's memory killer send these. A crash of
# the evaluation itself brings another signal, such as SIGSEGV, or an exit code.
_NAMES = "SIGKILL", "SIGTERM", "SIGINT", "SIGHUP", "SIGUSR1", "SIGUSR2"
# A shell, or a program that handles the signal, exits with 128 plus its number.
_FROM_OUTSIDE = {
    code: number
    for number in signal.Signals
    if number.name in _NAMES
    for code in (-number, 128 + number)
}


class WorkerDied(RuntimeError):
    """A worker's process ended in the middle of an evaluation.

    `returncode` is as in `subprocess`, or None if it is not known.
    """

    returncode: int | None = 0


def worker_death(x: Array, returncode: int | None) -> WorkerDied:
    """Return the error of a worker that died while it evaluated `x`."""
    how = "cause unknown" if returncode is None else f"exit code {returncode}"
    with suppress(ValueError):
        how = signal.Signals(-(returncode or 0)).name
    error = WorkerDied(f"A worker died during an evaluation ({how}).")
    error.returncode = returncode
    error.add_note(
        f"It was evaluating x = {x.tolist()}. The objective may have crashed or "
        "run out of memory. The work so far is in this error's `result`; "
        "on_error='skip' counts a death as a failed evaluation and carries on."
    )
    return error


def failure_of_process(x: Array, reply: dict[str, Any]) -> Failure:
    """Return the failure that the end of a `WorkerProcess` means for `x`."""
    if (timeout := reply["timeout"]) is not None:
        error = TimeoutError(
            f"An evaluation was ended after eval_timeout={timeout:g} s."
        )
        error.add_note(
            f"It was evaluating x = {x.tolist()}. With on_error='skip' this "
            "counts as a failed evaluation, and the run carries on."
        )
        return Failure(error)
    if reply["has_started"]:
        return Failure(worker_death(x, reply["returncode"]))
    death = WorkerDied(
        f"A worker ended with code {reply['returncode']} before it could call the "
        "objective. It may have printed why."
    )
    death.returncode = reply["returncode"]
    return Failure(death, is_fatal=True)


def tries_allowed(error: BaseException, most_kills: int = SETTINGS.most_kills) -> int:
    """Return how often a point may end with `error` before it counts as the cause."""
    if number := _signal_behind(error):
        return most_kills if number.name == "SIGKILL" else SETTINGS.most_signals
    has_no_cause = isinstance(error, WorkerDied) and error.returncode is None
    return most_kills if has_no_cause else 1


def repeat_if_ended(function: Function, method: str, x: Array, outcome: Any) -> Any:
    """Return the `outcome` of a call, or a new one if a signal ended it."""
    n_tries = 1
    while isinstance(outcome, Failure) and n_tries < tries_allowed(outcome.error):
        if shutdown_behind(outcome.error):
            break
        outcome, n_tries = function(method, x), n_tries + 1
    return outcome


def shutdown_behind(error: BaseException) -> Stop | None:
    """Return the stop of the run, if a signal to the whole job explains `error`.

    Such a signal kills the workers and the programs that the objective runs. This
    process outlives it only if it handles that signal.
    """
    if (number := _signal_behind(error)) is None:
        return None
    # Python's own handler of Ctrl-C would have raised an exception here as well.
    handler = signal.getsignal(number)
    if not callable(handler) or handler is signal.default_int_handler:
        return None
    return Stop(Status.INTERRUPTED, f"Interrupted: {number.name} ended an evaluation.")


def _signal_behind(error: BaseException) -> signal.Signals | None:
    """Return the signal that ended a worker or its program, if it came from outside."""
    name = "code" if isinstance(error, SystemExit) else "returncode"
    code = getattr(error, name, None)
    return _FROM_OUTSIDE.get(code) if isinstance(code, int) else None
