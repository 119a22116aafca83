"""Rank a population under the constraints that the function returns.

Deb's rules put feasibility first. Where the feasible set is thin, as with equalities, a
population then collapses wherever it first meets that set. So small violations are
tolerated, as in Takahama and Sakai, "Constrained Optimization by the ε Constrained
Differential Evolution". Here ε is a quantile of the population's own violations, so it
needs no scale, and it vanishes once that share of the members is feasible.
"""

import numpy as np

from skglobal._evaluation.objective import INFEASIBLE, Objective
from skglobal._population.settings import SETTINGS
from skglobal._typing import Array


def tolerant_values(objective: Objective, points: Array, values: Array) -> Array:
    """Return the values of evaluated rows, with the least violations forgiven."""
    rank = int(SETTINGS.tolerated_share * len(values))
    rows = np.flatnonzero((values >= INFEASIBLE) & (values <= np.sort(values)[rank]))
    rows = rows[values[rows] < np.inf]
    forgiven = values.copy()
    forgiven[rows] = [record.fun for record in objective.records(points[rows])]
    return forgiven
