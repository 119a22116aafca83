"""Keep the work of a run that an exception has ended."""

from contextlib import suppress
from functools import partial
from typing import Any

# The attributes of the latest such exception, whose `result` a caller may still
# replace. The exception itself would keep every frame of the run alive.
_latest: list[dict[str, Any]] = []

_MESSAGE = (
    "KeyboardInterrupt: the run was interrupted. Its result so far is "
    "skglobal.last_result(), until the next run starts."
)


def last_result() -> Any:
    """Return the result of the latest run, if Ctrl-C or an error ended it.

    It is the same as the exception's ``result``, for when that was not caught, as in a
    notebook. It is kept until the next run starts.

    Returns
    -------
    scipy.optimize.OptimizeResult or None
        None if the latest run returned normally.

    Examples
    --------
    >>> from skglobal import last_result, minimize
    >>> minimize(lambda x: 1 / float(x[0]), [(0, 2)], x0=[[2], [0]])
    Traceback (most recent call last):
    ZeroDivisionError: ...
    >>> last_result().fun
    0.5
    """
    return next((attributes.get("result") for attributes in _latest), None)


def attach_result(error: BaseException, result: Any) -> None:
    """Let an exception carry the work so far, and keep that for `last_result`."""
    with suppress(AttributeError):
        error.result = result  # type: ignore[attr-defined]
        _latest[:] = [vars(error)]
        if isinstance(error, KeyboardInterrupt):
            # IPython shows these lines in place of the traceback.
            error._render_traceback_ = partial(list, [_MESSAGE])  # type: ignore[attr-defined]


def forget_result() -> None:
    """Release the kept result, since another run starts."""
    _latest.clear()
