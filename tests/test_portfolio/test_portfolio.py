import pytest

from skglobal._portfolio import Portfolio
from tests.helpers import BOX, bowl, with_run


def take_turns(portfolio, work, lengths, n_turns):
    for _ in range(n_turns):
        with portfolio.turn(arm := portfolio.next_arm()):
            work.extend([arm] * lengths[arm])


def test_shares_follow_the_weights_whatever_the_length_of_a_turn():
    work = []
    portfolio = Portfolio(work.__len__, {"long": 1, "short": 3})
    take_turns(portfolio, work, {"long": 50, "short": 2}, 2000)
    assert work.count("short") / len(work) == pytest.approx(0.75, abs=0.01)
    assert portfolio.spent["long"] == work.count("long")


def test_an_arm_that_joins_late_is_owed_nothing_for_the_past():
    work, lengths = [], {"first": 1, "late": 1}
    portfolio = Portfolio(work.__len__, {"first": 1})
    take_turns(portfolio, work, lengths, 100)
    portfolio.weights = {"first": 1, "late": 1}
    take_turns(portfolio, work, lengths, 20)
    assert work.count("late") == 10


def test_an_arm_that_spends_nothing_cannot_keep_the_turn():
    work = []
    portfolio = Portfolio(work.__len__, {"idle": 1, "busy": 1})
    take_turns(portfolio, work, {"idle": 0, "busy": 1}, 20)
    assert len(work) == 10


def test_a_costly_turn_waits_until_its_credit_would_cover_it():
    portfolio = Portfolio(lambda: 0, {"costly": 2, "cheap": 1})
    costs = {"costly": 100, "cheap": 10}
    assert portfolio.next_arm(costs) == "cheap"
    portfolio.credit["costly"] += 90
    assert portfolio.next_arm(costs) == "costly"


def test_overlapping_turns_are_charged_their_own_evaluations():
    def step(run):
        portfolio = Portfolio(lambda: run.objective.scheduler.n_own_evals)

        def sample(n):
            with portfolio.turn(n):
                for u in run.rng.random((n, 2)):
                    run.objective(u)

        run.together([lambda: sample(3), lambda: sample(8)])
        return portfolio.spent

    assert with_run(step, bowl, BOX, params={"batch_size": 2})[0] == {3: 3, 8: 8}
