import math

import numpy as np
import pytest

from skglobal._local.termination import Iterate, cannot_catch_up, heads_for, recent_gain


@pytest.mark.parametrize(
    ("fun", "predicted_x", "predicted_fun", "loosely", "strictly"),
    [
        (1.0, 0.01, 0.1, True, True),
        (1.0, 0.4, 0.1, True, False),  # The aim is poor.
        (1.0, 0.01, -2.0, True, False),  # The model sees a deeper minimum.
        (1.0, 0.6, 0.0, False, False),
        (1.0, 0.0, -math.inf, False, False),  # There is no model.
        (-1.0, 0.0, -1.5, False, False),  # The search is lower already.
    ],
)
def test_heading_for_a_minimum(fun, predicted_x, predicted_fun, loosely, strictly):
    at = Iterate(np.ones(1), fun, np.array([predicted_x]), predicted_fun)
    assert heads_for(at, np.zeros(1), 0.0, radius=0.5) == loosely
    assert heads_for(at, np.zeros(1), 0.0, radius=0.5, aim=0.3) == strictly


def test_a_slow_search_is_given_up_unless_its_model_promises_more():
    values = [10.2, 10.1, 10.0]
    hopeful = Iterate(np.ones(1), 10.0, np.zeros(1), 5.0)
    assert cannot_catch_up(10.0, 0.0, recent_gain(values), patience=10)
    assert not cannot_catch_up(10.0, 0.0, recent_gain(values, hopeful), patience=10)
    assert not cannot_catch_up(10.0, 0.0, recent_gain(values[1:]), patience=10)
