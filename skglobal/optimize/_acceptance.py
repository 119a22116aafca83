"""The `accept_test` of `basinhopping`, as a judge of minima and as a region."""

import inspect
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from skglobal._typing import Array
from skglobal.optimize._moving_box import LocalMinimum


class AcceptTest:
    """The user's test, in either of SciPy's two forms."""

    def __init__(self, test: Callable[..., Any]) -> None:
        self._test = test
        names = list(inspect.signature(test).parameters)
        self._takes_results = names == ["res_new", "res_old"]

    def __call__(self, new: LocalMinimum, old: LocalMinimum) -> Any:
        """Return True, False or "force accept" for a move from `old` to `new`."""
        new, old = (end._replace(x=end.x.copy()) for end in (new, old))
        if self._takes_results:
            res_new, res_old = (OptimizeResult(end._asdict()) for end in (new, old))
            verdict = self._test(res_new=res_new, res_old=res_old)
        else:
            verdict = self._test(f_new=new.fun, x_new=new.x, f_old=old.fun, x_old=old.x)
        if verdict is None:
            raise ValueError("accept_test must return True, False or 'force accept'.")
        return verdict

    def guard(
        self, problem: dict[str, Any], old: LocalMinimum, best: float
    ) -> dict[str, Any]:
        """Return `problem`, but infinite at each refused point that is below `best`."""
        func, returns_pairs = problem["func"], problem.get("jac") is True

        def guarded(x: Array, *args: Any) -> Any:
            returned = func(x, *args)
            value = np.asarray(returned[0] if returns_pairs else returned).item()
            if not value < best or self(LocalMinimum(x, value, True), old):
                return returned
            return (math.inf, returned[1]) if returns_pairs else math.inf

        return {**problem, "func": guarded}
