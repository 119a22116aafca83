import numpy as np
import pytest

from skglobal.multistart._stopping import STOPPING_RULES


def simulate(name, n_minima, seed, guarded=False):
    """Return the trials made, and the equally likely minima found, before the stop."""
    rng = np.random.default_rng(seed)
    rule, rows = STOPPING_RULES[name](rng, guarded), {}
    while not rule.is_met and rule.n_trials < 20_000:
        hit = rows.setdefault(rng.integers(n_minima), len(rows)) if n_minima else None
        rule.record(hit)
    return rule.n_trials, len(rows)


def test_boender_kan_stops_where_its_formula_says():
    assert simulate("boender-kan", 10, 0) == (2 * 10**2 + 3 * 10 + 2, 10)


@pytest.mark.parametrize(
    ("name", "median"),
    [("double-box", 506), ("observables", 538), ("expected-minimizers", 300)],
)
def test_the_variance_rules_wait_for_49_minima(name, median):
    trials, found = np.transpose([simulate(name, 49, seed) for seed in range(20)])
    assert np.median(trials) == pytest.approx(median, rel=0.25)
    assert found.mean() > 48.7


@pytest.mark.parametrize("name", STOPPING_RULES)
@pytest.mark.parametrize("n_minima", [0, 1, 3])
def test_every_rule_stops_with_few_minima_or_none(name, n_minima):
    trials, found = np.transpose([simulate(name, n_minima, seed) for seed in range(20)])
    assert trials.max() < 2000
    assert (found == n_minima).all()


@pytest.mark.parametrize("name", ["double-box", "observables", "expected-minimizers"])
def test_a_guarded_rule_neither_runs_away_nor_fires_early(name):
    runs = [simulate(name, 4, seed, guarded=True) for seed in range(100)]
    trials, found = np.transpose(runs)
    assert trials.max() < 3 * np.median(trials)
    assert (found == 4).all()


def test_skipped_samples_are_little_evidence():
    rule = STOPPING_RULES["double-box"](np.random.default_rng(0), True)
    while not rule.is_met:
        rule.record(0, has_descended=False)
    assert rule.n_trials == pytest.approx(400, abs=2)
