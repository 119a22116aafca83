"""Why a run ends."""

from enum import IntEnum


class Status(IntEnum):
    """The values of ``result.status``: why a run ended.

    Attributes
    ----------
    CONVERGED : 0
        The method's own stopping rule was met.
    TARGET : 1
        A value at or below `target` was found.
    MAX_EVALS, MAX_TIME : 2, 3
        That limit was used up.
    CALLBACK : 4
        The callback asked to stop.
    EXHAUSTED : 5
        No point was left to try.
    INTERRUPTED, ERROR : 6, 7
        Ctrl-C was pressed, or an exception was raised.
    NOT_FINITE, INFEASIBLE : 8, 9
        No finite value, or no feasible point, was found.

    Examples
    --------
    >>> from skglobal import Status, minimize
    >>> result = minimize(lambda x: x[0] ** 2, [(-1, 2)], max_evals=5, rng=0)
    >>> Status(result.status).name
    'MAX_EVALS'
    """

    CONVERGED = 0
    TARGET = 1
    MAX_EVALS = 2
    MAX_TIME = 3
    CALLBACK = 4
    EXHAUSTED = 5
    INTERRUPTED = 6
    ERROR = 7
    NOT_FINITE = 8
    INFEASIBLE = 9


class Stop(BaseException):
    """Ends a run from any depth. No ``except Exception`` can swallow it."""

    is_final = False  # if set, it passes also through a block with a limit of its own

    def __init__(self, status: Status, message: str) -> None:
        super().__init__(status, message)
        self.status = status
        self.message = message
