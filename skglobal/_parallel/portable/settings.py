"""The tuned numbers of the workers."""

from dataclasses import dataclass


@dataclass(frozen=True)
class WorkerSettings:
    """Each is a judgement, unless it names a source. None changes a result."""

    # A wait ends after so long, so that new workers of a cluster get work soon.
    wait_seconds: float = 0.25
    # A local process waits so long for another run, as joblib's do.
    idle_seconds: float = 300
    # A process gets so long to end by itself, or to be ended by its parent.
    grace_seconds: float = 5
    # A process's deadline, and that its parent lives, are checked so often.
    poll_seconds: float = 0.1
    # So many bytes cost less to send with each task than a round trip to ask for them.
    small_bytes: int = 2**16
    # A worker holds so many functions, for runs that share it.
    kept_functions: int = 4
    # A point is to blame once it has been killed so often, as for want of memory.
    most_kills: int = 2
    # On Dask the first death may be a neighbour's doing, and so may the second, while
    # tasks that were sent before the first still run without a child process.
    most_kills_on_dask: int = 3
    # A signal such as SIGTERM says nothing of the point, unless it never stops coming.
    most_signals: int = 5
    # After so long without a reply, Dask's scheduler is asked for the reason.
    stall_seconds: float = 30
    # The batch of a cluster without workers: enough to make an adaptive one grow.
    empty_batch: int = 4
    # One task in so many is queued on a cluster, and shows the demand for workers.
    queued_share: int = 8


SETTINGS = WorkerSettings()
