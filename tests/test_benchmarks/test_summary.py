import numpy as np
import pandas as pd
import pytest

from skglobal.benchmarks import Trace, summarize


def table_of(gaps, evals=None):
    """Return a comparison from each optimiser's gaps, with a row for each problem."""
    rows = []
    for label, values in gaps.items():
        for (problem, seed), gap in np.ndenumerate(np.array(values, float)):
            trace = Trace(np.array([(evals or {}).get(label, 10)]), np.array([gap]))
            row = {"optimizer": label, "problem": f"p{problem}", "seed": seed}
            row |= {"fun": gap, "gap": gap, "f_min": 0.0, "nfev": 100, "trace": trace}
            rows.append(row | {"share": trace.share(), "success": gap <= 1e-6})
    return pd.DataFrame(rows)


def test_the_columns_of_a_small_table():
    gaps = {
        "a": [[0, 1], [0, 3]],
        "b": [[2, 2], [2, 2]],
        "c": [[0, 5], [np.inf, np.inf]],
    }
    summary = summarize(table_of(gaps))
    assert summary.index.tolist() == ["a", "b", "c"]
    assert summary.success_rate.tolist() == [0.5, 0, 0.25]
    assert summary.ert.tolist() == [110, np.inf, 310]
    assert summary.mean_rank.tolist() == [1.25, 2.25, 2.5]
    assert summary["win_share vs b"].fillna(-1).tolist() == [0.75, -1, 0.25]
    assert summary.loc["b", "win_share vs a"] == 0.25


def test_values_within_the_last_target_tie_unless_speed_counts():
    table = table_of(
        {"a": [[0], [1], [1e-9]], "b": [[1e-9], [1 + 1e-9], [0]]}, {"a": 5}
    )
    assert summarize(table, baseline="b").win_share["a"] == 0.5
    assert summarize(table, baseline="b", speed=True).win_share["a"] == pytest.approx(
        5 / 6
    )


@pytest.mark.parametrize(
    ("shape", "resample", "exact"),
    [((7, 1), "problems", 2 / 2**7), ((1, 4), "seeds", 2 / 70)],
)
def test_a_clean_sweep_has_its_exact_p_value(shape, resample, exact):
    low = np.random.default_rng(0).random(shape)
    summary = summarize(table_of({"a": low, "b": low + 1}), baseline="b")
    assert summary.attrs["resample"] == resample
    assert summary.loc["a", ["win_share", "win_low"]].tolist() == pytest.approx([1, 1])
    assert summary.p_value["a"] == pytest.approx(exact, abs=0.005)


def test_outcomes_as_extreme_as_the_one_seen_count_half():
    table = table_of({"a": [[1]] * 6 + [[3]], "b": [[2]] * 7})
    p_value = summarize(table, baseline="b").p_value["a"]
    assert p_value == pytest.approx((2 + 14 / 2) / 2**7, abs=0.007)


def test_holms_correction_counts_the_pairs_tested():
    low = np.ones((7, 1))
    table = table_of({"a": low, "b": low + 1, "c": low + 2})
    assert summarize(table).loc["a", "p_value vs c"] == pytest.approx(3 / 64, abs=0.01)
    assert summarize(table, baseline="c").p_value["a"] == pytest.approx(
        2 / 64, abs=0.007
    )


def test_many_seeds_do_not_make_up_for_problems_that_disagree():
    noise = np.random.default_rng(0).random((2, 20, 30))
    lead = np.where(np.arange(20) < 12, 1, -1)[:, None]
    table = table_of({"a": 2 + noise[0], "b": 2 + noise[1] + lead})
    row = summarize(table, baseline="b").loc["a"]
    assert row[["win_low", "win_share", "win_high"]].tolist() == pytest.approx(
        [0.4, 0.6, 0.8], abs=0.051
    )
    assert row.p_value == pytest.approx(0.383, abs=0.015)  # of 12 heads in 20 tosses
    assert summarize(table, baseline="b", resample="seeds").p_value["a"] < 0.001


def test_the_interval_over_seeds_has_the_width_that_theory_gives():
    a, b = np.random.default_rng(0).random((2, 2, 50))
    row = summarize(table_of({"a": a, "b": b}), baseline="b").loc["a"]
    deviation = np.sqrt(101 / (12 * 50 * 50) / 2)  # of Mann and Whitney's U, on two
    assert row.win_high - row.win_low == pytest.approx(2 * 1.96 * deviation, rel=0.1)


def test_a_problem_that_an_optimiser_lacks_is_left_out():
    with pytest.warns(UserWarning, match=r"no run on \['p1'\]"):
        summary = summarize(table_of({"a": [[1], [0]], "b": [[1]]}))
    assert summary.success_rate.tolist() == [0, 0]


def test_success_against_a_guessed_optimum_brings_a_warning():
    with pytest.warns(UserWarning, match="'p0'.*a guess"):
        assert len(summarize(table_of({"a": [[1]]}).assign(f_min=np.nan))) == 1


@pytest.mark.parametrize(
    "keywords",
    [{"baseline": "z"}, {"resample": "runs"}, {"confidence": 95}, {"table": []}],
)
def test_bad_input_is_named(keywords):
    with pytest.raises(ValueError, match=next(iter(keywords))):
        summarize(**{"table": table_of({"a": [[1]]})} | keywords)
