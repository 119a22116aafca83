"""A compass search, which walks down a staircase where gradients are zero."""

import numpy as np

from skglobal._evaluation.objective import Objective
from skglobal._local.settings import SETTINGS


def compass_search(objective: Objective) -> None:
    """Step from the best point along each continuous axis, until no radius gains."""
    axes = np.eye(objective.dim)[~objective.space.integer]
    least, most = SETTINGS.compass_radii
    radius = least
    while radius <= most:
        before = objective.best_fun
        objective.sample(objective.best_x + radius * np.vstack([axes, -axes]))
        radius = least if objective.best_fun < before else 2 * radius
