"""The checkpoint of a fit with many residuals."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest

from skglobal import History, least_squares
from tests.helpers import Spy

TIMES = np.linspace(0, 4, 10_000)


def misfit(p):
    return p[0] * np.exp(-p[1] * TIMES) - 3 * np.exp(-0.7 * TIMES) + np.sin(99 * TIMES)


@pytest.mark.filterwarnings("ignore::scipy.optimize.OptimizeWarning")
@pytest.mark.parametrize("seconds_per_call", [0, 10])
def test_only_a_slow_model_keeps_all_its_residuals(
    seconds_per_call, tmp_path, monkeypatch
):
    clock = SimpleNamespace(monotonic=itertools.count(0, seconds_per_call).__next__)
    monkeypatch.setattr("skglobal._checkpoint.journal.time", clock)
    path, spy = tmp_path / "run.jsonl", Spy(misfit)
    fit = lambda n: least_squares(spy, [1, 1], max_evals=n, checkpoint=path, rng=0)
    first = fit(80)
    n_kept = path.read_text().count('"residuals":{')
    assert n_kept == first.nfev if seconds_per_call else 0 < n_kept < first.nfev / 2
    resumed = fit(160)
    assert len(spy) == resumed.nfev == len(History.from_checkpoint(path))
    assert resumed.cost <= first.cost * (1 + 1e-9)
