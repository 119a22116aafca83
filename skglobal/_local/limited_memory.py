"""Limited-memory BFGS, for the first part of a descent in many variables.

Full BFGS remembers the huge curvatures of a start such as overlapping atoms. This
forgets them, and took about 0.6 of its evaluations on Lennard-Jones clusters. It is
algorithm 7.5 of Nocedal and Wright, "Numerical Optimization", with a limit on steps.
"""

import math
from collections import deque

import numpy as np

from skglobal._evaluation.objective import Objective
from skglobal._local.feasible_gradient import gradient_at
from skglobal._local.line_search import line_search
from skglobal._local.termination import Iterate, StopTest
from skglobal._typing import Array

_MEMORY = 10  # as in SciPy's L-BFGS-B
# An early step that shrinks the gradient by this factor leaves its curvature behind.
_FORGET, _EARLY = 3.0, 20
# A descent that takes more steps for each variable is better off with full BFGS.
_STEPS_PER_VARIABLE = 3


def limited_memory_descent(
    objective: Objective, x: Array, fx: float, max_step: float, should_stop: StopTest
) -> tuple[Array, float, bool]:
    """Descend until a stall or a bound, moving each axis at most `max_step` at a time.

    Return where it ended, and whether `should_stop` ended it.
    """
    pairs: deque[tuple[Array, Array]] = deque(maxlen=_MEMORY)
    gradient = gradient_at(objective, x, fx)
    for n_steps in range(_STEPS_PER_VARIABLE * len(x)):
        if not gradient.any() or np.abs(x - 0.5).max() == 0.5:
            break
        step = -_times_inverse_hessian(gradient, pairs)
        predicted = fx + gradient @ step / 2 if len(pairs) > 1 else -math.inf
        if should_stop(Iterate(x, fx, x + step, predicted)):
            return x, fx, True
        length = np.abs(step).max()
        step *= max_step / length if length > max_step or not pairs else 1.0
        lower = line_search(
            objective, x, fx, gradient, step, shortest=1e-3, longest=1.0
        )
        if lower is None:
            break
        new_gradient = gradient_at(objective, *lower)
        s, y = lower[0] - x, new_gradient - gradient
        has_shrunk = _FORGET * math.hypot(*new_gradient) < math.hypot(*gradient)
        if s @ y <= 0 or (has_shrunk and n_steps < _EARLY):
            pairs.clear()
        else:
            pairs.append((s, y))
        (x, fx), gradient = lower, new_gradient
    return x, fx, False


def _times_inverse_hessian(vector: Array, pairs: deque[tuple[Array, Array]]) -> Array:
    """The two-loop recursion, over steps and the changes of gradient that they made."""
    q, shares = vector.copy(), []
    for s, y in reversed(pairs):
        shares.append(s @ q / (s @ y))
        q -= shares[-1] * y
    if pairs:
        s, y = pairs[-1]
        q *= s @ y / (y @ y)
    for (s, y), share in zip(pairs, reversed(shares), strict=True):
        q += (share - y @ q / (s @ y)) * s
    return q
