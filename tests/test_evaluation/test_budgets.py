"""Every method ends within its budget, however odd."""

import numpy as np
import pytest

from tests.benchmarks.simulation import simulated_workers
from tests.helpers import OPTIMIZERS, Spy, with_run

# The second makes descents run on, since its ripples look like noise.
FUNCTIONS = [
    lambda x: np.sum(x**2 + np.sin(7 * x), axis=0),
    lambda x: 1 + np.sum((x - 0.3) ** 2 + 1e-10 * np.sin(1e9 * x), axis=0),
]


@pytest.mark.parametrize("optimizer", OPTIMIZERS)
@pytest.mark.parametrize("mode", ["serial", "batches", "asynchronous"])
def test_odd_and_tiny_budgets(optimizer, mode, tmp_path):
    rng = np.random.default_rng(list(f"{optimizer.__name__} {mode}".encode()))
    most = 30 if optimizer.__name__ in ("SurrogateSearch", "AutoSearch") else 150
    for i, budget in enumerate([1, 2, 3, *rng.integers(2, most, 3) | 1]):
        size = 1 if mode == "serial" else int(rng.integers(2, 8))
        opt = optimizer(max_evals=int(budget), batch_size=size, random_state=i)
        spy, path = Spy(FUNCTIONS[i % 2]), tmp_path / str(i)
        problem = {
            "bounds": [(-1, 1)] * rng.integers(1, 4),
            "checkpoint": path if rng.random() < 0.5 else None,
            "callback": (lambda state: None) if rng.random() < 0.5 else None,
            "vectorized": bool(rng.random() < 0.3),
        }
        if mode == "asynchronous":
            with simulated_workers(i):
                opt.set_params(n_jobs=size, asynchronous=True).fit(spy, **problem)
        else:
            opt.fit(spy, **problem)
        assert 0 < sum(x[0].size for x in spy.calls) == opt.n_evals_ <= budget


@pytest.mark.parametrize("has_checkpoint", [False, True])
def test_a_stage_that_is_limited_to_a_fraction_ends(tmp_path, has_checkpoint):
    def step(run):
        with run.limited_to(2.5):
            run.objective(run.rng.random((5, 1)))
        return run.objective.n_evals

    path = tmp_path / "run" if has_checkpoint else None
    assert with_run(step, sum, [(0, 1)], checkpoint=path)[0] == 3
