"""Point a warning about the user's problem at the user's own code."""

import inspect


def user_stacklevel() -> int:
    """Return the `stacklevel` at which the caller's warning names the user's line."""
    frame, depth = inspect.currentframe(), 0
    while frame and frame.f_globals.get("__name__", "").startswith("skglobal."):
        frame, depth = frame.f_back, depth + 1
    return depth
