"""Tell whether a process died of its point, or was killed from outside."""

import signal
from contextlib import suppress

from skglobal._record.stop import Status, Stop
from skglobal._typing import Array

# Schedulers, administrators and the kernel's memory killer send these. A crash of
# the evaluation itself brings another signal, such as SIGSEGV, or an exit code.
_FROM_OUTSIDE = {
    getattr(signal, name)
    for name in ("SIGKILL", "SIGTERM", "SIGINT", "SIGHUP", "SIGUSR1", "SIGUSR2")
    if hasattr(signal, name)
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


def may_be_blameless(error: BaseException) -> bool:
    """Say whether a worker may have died for another reason than its point."""
    return isinstance(error, WorkerDied) and (
        error.returncode is None or -error.returncode in _FROM_OUTSIDE
    )


def shutdown_behind(error: BaseException) -> Stop | None:
    """Return the stop of the run, if a signal to the whole job explains `error`.

    Such a signal kills the workers and the programs that the objective runs. This
    process outlives it only if it handles that signal.
    """
    code = getattr(error, "returncode", None)
    if not (isinstance(code, int) and -code in _FROM_OUTSIDE):
        return None
    if not callable(signal.getsignal(-code)):
        return None
    name = signal.Signals(-code).name
    return Stop(Status.INTERRUPTED, f"Interrupted: {name} ended an evaluation.")
