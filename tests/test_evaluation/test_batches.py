"""Searches in step fill their batches."""

from functools import partial

import numpy as np
import pytest

from tests.helpers import BOX, Spy, bowl, bowl_gradient, with_run


def batches_of(step, n_workers, **problem):
    """Return the kind and size of each batch that the workers get."""
    batches = []

    def mapper(call, tasks):
        batches.append((tasks[0][0], len(tasks)))
        return map(call, tasks)

    params = {"n_jobs": mapper, "batch_size": n_workers}
    with_run(step, bowl, BOX, params=params, **problem)
    return batches


def test_uneven_requests_and_known_points_leave_no_worker_idle():
    def step(run):
        def search(n_rows):
            while run.objective.n_evals < 60:
                points = run.rng.random((n_rows, 2))
                values = run.objective(points)
                assert values[-1] == run.objective(points[-1])
                np.testing.assert_allclose(values, bowl(5 * points.T - 3))

        run.together([partial(search, n_rows) for n_rows in (1, 2, 4)])

    assert batches_of(step, 3)[:20] == [("value", 3)] * 20


def test_values_wait_for_gradients_to_fill_their_batch():
    def step(run):
        def search(n_gradients):
            for _ in range(5):
                run.objective(run.rng.random(2))
                for _ in range(n_gradients):
                    run.objective.gradient(run.rng.random(2))

        run.together([partial(search, 0), partial(search, 2)])

    batches = batches_of(step, 2, jac=bowl_gradient)
    assert [size for kind, size in batches if kind == "value"] == [2] * 5
    assert [size for kind, size in batches if kind == "gradient"] == [1] * 10


def test_a_search_among_known_points_does_not_starve_the_others():
    def step(run):
        def repeating():
            while run.objective.n_evals < 3:
                run.objective(np.zeros(2))

        def evaluating():
            for x in run.rng.random((2, 2)):
                run.objective(x)

        run.together([repeating, evaluating])

    assert with_run(step, bowl, BOX)[1].result_.message == "Done."


def test_a_vectorised_objective_gets_all_that_is_asked_at_once():
    def step(run):
        run.together([partial(run.objective, run.rng.random((n, 2))) for n in (2, 5)])

    spy = Spy(bowl)
    with_run(step, spy, BOX, params={"batch_size": 2}, vectorized=True)
    assert [x.shape for x in spy.calls] == [(2, 7)]


def test_an_error_in_one_search_unwinds_the_others():
    unwound = []

    def step(run):
        def patient():
            try:
                while True:
                    run.objective(run.rng.random(2))
            finally:
                unwound.append(True)

        run.together([patient, lambda: run.objective(run.rng.random(2)) / 0, patient])

    with pytest.raises(ZeroDivisionError):
        with_run(step, bowl, BOX)
    assert unwound == [True, True]


def test_an_urgent_search_does_not_wait_for_the_others():
    def step(run):
        def search(phase, n_requests, n_rows):
            urgency = run.objective.scheduler.urgent(phase == "urgent")
            with run.objective.phase(phase), urgency:
                for _ in range(n_requests):
                    run.objective(run.rng.random((n_rows, 2)))

        run.together([partial(search, "slow", 1, 20), partial(search, "urgent", 2, 3)])

    _, opt = with_run(step, bowl, BOX, params={"batch_size": 4})
    assert opt.history_.phase[:8].tolist() == 2 * ["urgent", "urgent", "urgent", "slow"]
    assert opt.n_evals_ == 26
