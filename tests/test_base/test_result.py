import numpy as np

from skglobal import find_minima


def test_a_long_list_of_minima_prints_in_a_few_lines():
    ripples = lambda x: np.sum(x**2 - 8 * np.cos(6 * x))
    result = find_minima(ripples, [(-3, 3)] * 2, max_evals=2500, rng=0)
    assert len(result.xl) > 30
    assert len(str(result).splitlines()) < 30
