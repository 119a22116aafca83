"""What happens when the user's code raises."""

import warnings
from collections import Counter

from skglobal._checks import check_choice
from skglobal._evaluation.settings import SETTINGS
from skglobal._parallel.deaths import shutdown_behind
from skglobal._problem.stacklevel import user_stacklevel
from skglobal._record.record import Failure


class Failures:
    """The `on_error` policy, and the tally of failures of "func" and of "jac".

    An exception of a `forgiven` type is expected of the function. It is recorded
    whatever `on_error` says, and under "raise" it brings no warning.

    Attributes
    ----------
    skips : bool
        Whether a failure is recorded rather than raised.
    never_worked : str or None
        The function whose error was raised because it never worked.
    forgiven : tuple of type
        Those types. A search may change them for a call that is likely to fail.
    first_forgiven : BaseException or None
        The first exception of a forgiven type.
    """

    def __init__(self, on_error: str, forgiven: tuple[type, ...] = ()) -> None:
        check_choice("on_error", on_error, ("raise", "skip"))
        self.skips = on_error == "skip"
        self.never_worked: str | None = None
        self.first_forgiven: BaseException | None = None
        self.forgiven = forgiven
        self._messages: dict[str, list[str]] = {"func": [], "jac": []}
        self._first_error: dict[str, BaseException] = {}

    def tolerate(self, function: str, failure: Failure) -> str:
        """Return the words in which a failure is recorded, or raise its error."""
        error = failure.error
        if self.skips and (stop := shutdown_behind(error)):
            raise stop
        if isinstance(error, self.forgiven):
            self.first_forgiven = self.first_forgiven or error
        elif self.skips:
            self._first_error.setdefault(function, error)
        else:
            raise error
        return f"{type(error).__name__}: {error}"[: SETTINGS.longest_message]

    def count(self, function: str, message: str) -> None:
        """Add a failure, new or from a checkpoint, to the tally."""
        self._messages[function].append(message)

    def check(self, function: str, n_calls: int) -> None:
        """Raise the first error if several calls were made and all have failed."""
        error = self._first_error.get(function)
        all_failed = len(self._messages[function]) == n_calls
        if error is None or self.never_worked:
            return
        if all_failed and n_calls >= SETTINGS.first_calls:
            self.never_worked = function
            error.add_note(
                f"The first {n_calls} calls of {function} all failed, so this is "
                "raised in spite of on_error='skip'. If they only fell in a bad "
                "region, give an x0 at which it works."
            )
            raise error

    def warn(self, n_evals: int, n_gradients: int) -> None:
        """Sum up the failures, if there were any, in one warning."""
        func, jac = self._messages["func"], self._messages["jac"]
        if not (func or jac) or (self.forgiven and not self.skips):
            return
        shares = [f"{len(func)} of {n_evals} evaluations"] if func else []
        shares += [f"{len(jac)} of {n_gradients} gradients"] if jac else []
        kinds = Counter(func + jac)
        listed = [f"{n} x {text}" for text, n in kinds.most_common(SETTINGS.n_kinds)]
        if len(kinds) > len(listed):
            listed.append("and others; see the history's `errors`")
        warnings.warn(
            f"{' and '.join(shares)} failed and were skipped: {'; '.join(listed)}",
            RuntimeWarning,
            stacklevel=user_stacklevel(),
        )
