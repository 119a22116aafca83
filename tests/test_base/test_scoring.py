from dataclasses import replace

import numpy as np
import pytest
from joblib import parallel_config
from scipy.stats import loguniform
from sklearn.experimental import enable_halving_search_cv  # noqa: F401
from sklearn.kernel_ridge import KernelRidge
from sklearn.model_selection import (
    GridSearchCV,
    HalvingGridSearchCV,
    RandomizedSearchCV,
    cross_val_score,
    cross_validate,
    validation_curve,
)
from sklearn.pipeline import Pipeline

from skglobal import (
    AutoSearch,
    BaseOptimizer,
    RandomSearch,
    SurrogateSearch,
    TabooMultistart,
)
from skglobal.benchmarks import Problem, ScipyOptimizer, Scorer, get_problem, load_suite

QUICK = Scorer(horizon=50, n_seeds=1)
EASY = [
    get_problem(name) for name in ("himmelblau", "branin", "six_hump_camel", "sphere")
]
LINE = Problem(lambda x: x[0], [(0, 1)], f_min=0)


class Visit(BaseOptimizer):
    """Evaluate the given points of the unit interval, and stop."""

    def __init__(
        self, *, points=(), max_evals=None, max_time=None, on_error="raise",
        n_jobs=None, batch_size=None, random_state=None, verbose=0,
    ):  # fmt: skip
        vars(self).update({k: v for k, v in locals().items() if k != "self"})

    def _search(self, run):
        for u in self.points:
            run.objective(np.array([u]))
        return "Done."


def late(n, point):
    return Visit(points=[*np.linspace(0.9, 1, n - 1), point])


def test_area_falls_with_the_logarithm_of_the_evaluations():
    scorer = Scorer("area", horizon=99)
    scores = [scorer(late(n, 0), [LINE]) for n in (1, 10, 100)]
    assert scores == pytest.approx([1, 0.5, 0])


def test_stopping_early_gains_nothing():
    points = [0.01, 0.9, 0.8, 0.7]
    scores = [Visit(points=points, max_evals=n).score([LINE]) for n in (1, 4, 10**6)]
    assert 0 < scores[0] == scores[1] == scores[2] < 1
    assert Visit(points=[*points, 0]).score([LINE]) > scores[0]


def test_a_small_budget_is_honoured():
    assert late(10, 0).set_params(max_evals=9).score([LINE]) == 0


def test_seeds_depend_on_neither_the_estimator_nor_the_fold():
    scores = [QUICK(TabooMultistart(random_state=s), EASY) for s in (None, None, 5)]
    singly = np.mean([QUICK(TabooMultistart(), [problem]) for problem in EASY])
    assert scores == pytest.approx([singly] * 3, rel=1e-12)
    assert replace(QUICK, random_state=1)(TabooMultistart(), EASY) != scores[0]


def test_joblibs_configuration_changes_no_score():
    with parallel_config("threading", n_jobs=3):
        configured = QUICK(TabooMultistart(), EASY)
    assert configured == QUICK(TabooMultistart(), EASY)


def test_small_values_are_not_mistaken_for_success():
    tiny = replace(LINE, func=lambda x: 1e-12 * x[0])
    opt = Visit(points=[0.003])
    assert 0.2 < opt.score([tiny]) < 0.4
    assert opt.score([tiny]) == pytest.approx(opt.score([LINE]), rel=1e-14)


def test_success_rate_and_final_gap():
    scores = {
        metric: [Scorer(metric)(late(5, x), [LINE]) for x in (1e-4, 1e-7, 0)]
        for metric in ("success_rate", "final_gap")
    }
    assert scores["success_rate"] == [0, 1, 1]
    assert scores["final_gap"] == pytest.approx([0.46, 0.84, 1], abs=0.02)


def test_minima_found_is_a_share_of_those_known():
    scorer = Scorer("minima_found", n_seeds=1)
    assert scorer(TabooMultistart(n_candidates=1), EASY[:1]) == 0.25
    assert scorer(TabooMultistart(), EASY[:1]) == 1


def test_with_an_unknown_optimum_beating_the_reference_scores_higher():
    needle = (lambda x: -1 if x[0] == 0.123 else (x[0] - 0.5) ** 2), [(0, 1)]
    scorer = Scorer(horizon=60)
    rough, matching, better = (scorer(late(1, x), [needle]) for x in (0.51, 0.5, 0.123))
    assert 0 < rough < matching < better
    assert better == pytest.approx(1)


def test_an_infeasible_value_is_no_progress():
    above = {"type": "ineq", "fun": lambda x: x[0] - 0.5}
    problem = replace(LINE, f_min=0.5, constraints=above)

    class Cheat(Visit):
        def _search(self, run):
            run.objective(np.zeros(1), repair=False)
            return "Done."

    assert Cheat().score([problem]) == 0


@pytest.mark.parametrize("n_jobs", [None, 2])
def test_grid_search_gives_an_optimiser_ready_to_fit(n_jobs):
    grid = {"n_samples": [98, 10]}
    search = GridSearchCV(TabooMultistart(), grid, scoring=QUICK, cv=2, n_jobs=n_jobs)
    assert search.fit(EASY).best_params_ == {"n_samples": 10}
    assert search.best_score_ == pytest.approx(QUICK(search.best_estimator_, EASY))
    assert search.best_estimator_.fit(lambda x: x @ x, [(-1, 2)] * 2).best_fun_ < 1e-12


def test_randomized_search_takes_pairs():
    pairs = [(lambda x, a=a: (x[0] - a) ** 2, [(0, 3)]) for a in (1, 2)]
    steps = {"step": loguniform(0.01, 0.5)}
    search = RandomizedSearchCV(
        TabooMultistart(), steps, n_iter=2, cv=2, random_state=0
    )
    assert 0.1 < search.fit(pairs).best_score_ < 1


def test_a_nested_parameter_reaches_the_surrogate():
    opt = SurrogateSearch(surrogate=KernelRidge(kernel="rbf", gamma=10), refine=False)
    grid, scorer = {"surrogate__alpha": [1e-8, 1e3]}, Scorer(horizon=15, n_seeds=1)
    search = GridSearchCV(opt, grid, scoring=scorer, cv=2).fit(EASY)
    assert len(set(search.cv_results_["mean_test_score"])) == 2


def test_halving_spends_max_evals_as_its_resource():
    search = HalvingGridSearchCV(
        TabooMultistart(),
        {"n_samples": [5, 10, 60, 90]},
        resource="max_evals",
        max_resources=100,
        factor=2,
        scoring=QUICK,
        cv=2,
    ).fit(EASY)
    assert search.n_resources_ == [25, 50, 100]
    assert search.best_params_["n_samples"] <= 10


def test_cross_val_score_and_validation_curve():
    opt = TabooMultistart(n_samples=5)
    scores = cross_val_score(opt, EASY, cv=4, scoring=QUICK)
    assert scores.tolist() == [QUICK(opt, [problem]) for problem in EASY]
    _, curve = validation_curve(
        opt,
        EASY,
        None,
        param_name="max_evals",
        param_range=[5, 15, 100],
        cv=2,
        scoring=QUICK,
    )
    assert (np.diff(curve.mean(axis=1)) > 0).all()


def test_nested_cross_validation_scores_the_winner_on_fresh_seeds():
    search = GridSearchCV(
        TabooMultistart(), {"n_samples": [98, 10]}, scoring=QUICK, cv=2
    )
    fresh, winner = replace(QUICK, random_state=1), TabooMultistart(n_samples=10)
    scores = cross_val_score(search, EASY, scoring=fresh, cv=2)
    assert scores.tolist() == [fresh(winner, EASY[:2]), fresh(winner, EASY[2:])]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Scorer("sucess_rate"), "Did you mean 'success_rate'"),
        (lambda: Scorer(horizon=0), "horizon"),
        (lambda: Visit().score([]), "no problems"),
        (lambda: Visit().score("classic"), "load_suite"),
        (lambda: Visit().fit([LINE, 3]), "Item 1"),
        (lambda: Visit().fit([LINE, (abs, [(1, 0)])]), "item 1 of the problems"),
        (lambda: Visit().score([(lambda x: np.nan, [(0, 1)])]), "no finite"),
        (lambda: Scorer("minima_found")(Visit(), load_suite()), "n_minima of"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()


@pytest.mark.parametrize(
    "keywords", [{"target": 0.0}, {"x0": [0.5]}, {"checkpoint": "run.jsonl"}]
)
def test_keywords_with_a_list_of_problems_are_not_ignored_in_silence(keywords):
    with pytest.warns(UserWarning, match=f"{next(iter(keywords))} had no effect"):
        opt = TabooMultistart().fit([(sum, [(0, 1)])], **keywords)
    assert opt.n_problems_ == 1


@pytest.mark.parametrize("worse", [1e-3, 1.001e-4])
def test_a_late_better_answer_beats_an_early_worse_one(worse):
    scorer = Scorer(horizon=100)
    assert scorer(late(100, 1e-4), [LINE]) > scorer(late(1, worse), [LINE])


def test_of_two_equal_answers_the_sooner_wins():
    scorer = Scorer(horizon=100)
    for x in (0, 1e-3):
        assert scorer(late(10, x), [LINE]) > scorer(late(11, x), [LINE])


def test_several_metrics_share_their_runs():
    calls = []
    problems = [(lambda x: calls.append(1) or np.sin(9 * x[0]), [(0, 3)])] * 2
    scorers = {m: replace(QUICK, metric=m) for m in ("answer", "area", "final_gap")}
    alone = {
        m: cross_validate(TabooMultistart(), problems, cv=2, scoring=s)
        for m, s in scorers.items()
    }
    n_calls = len(calls)
    together = cross_validate(TabooMultistart(), problems, cv=2, scoring=scorers)
    assert len(calls) - n_calls == n_calls / 3
    for metric, scores in alone.items():
        assert together[f"test_{metric}"].tolist() == scores["test_score"].tolist()


def test_runs_are_not_shared_after_a_change():
    opt, area = late(1, 0), replace(QUICK, metric="area")
    assert QUICK(opt, [LINE]) == 1
    assert area(opt.set_params(points=[1]), [LINE]) == 0
    assert QUICK(opt, [replace(LINE, func=lambda x: 1 - x[0])]) == 1
    assert area(opt, [LINE]) == 0


def test_a_noisy_problem_is_scored_by_its_true_function():
    rng, true = np.random.default_rng(0), lambda x: np.sum((x - 0.3) ** 2)
    noisy = lambda x: true(x) + rng.normal(0, 0.1)
    problem = Problem(noisy, [(-1, 1)] * 2, f_min=0, true_func=true)
    scorer = Scorer(horizon=200, n_seeds=8)
    careful, lucky = AutoSearch(noisy=True), RandomSearch(polish=False)
    assert 0 < scorer(lucky, [problem]) < scorer(careful, [problem]) < 0.7
    with pytest.warns(UserWarning, match="true_func"):
        QUICK(lucky, [replace(problem, true_func=None)])


def test_a_doubtful_optimum_brings_a_warning():
    with pytest.warns(UserWarning, match="below its f_min"):
        QUICK(late(1, 0), [replace(LINE, f_min=0.1)])
    with pytest.warns(UserWarning, match="a guess"):
        Scorer("success_rate", horizon=9)(late(1, 0), [replace(LINE, f_min=None)])


def test_the_gradient_is_withheld_unless_it_is_asked_for():
    calls = []
    problem = replace(LINE, jac=lambda x: calls.append(1) or np.ones(1))
    QUICK(TabooMultistart(n_samples=2), [problem])
    assert not calls
    replace(QUICK, gradient=True)(TabooMultistart(n_samples=2), [problem])
    assert calls


def test_an_error_of_the_function_names_the_run():
    with pytest.raises(ZeroDivisionError, match=r"'broken'.*random_state="):
        QUICK(TabooMultistart(), [Problem(lambda x: 1 / 0, [(0, 1)], name="broken")])


def test_one_search_chooses_among_estimators():
    grid = [
        {"opt": [RandomSearch(polish=False), ScipyOptimizer("SLSQP")]},
        {"opt": [ScipyOptimizer()], "opt__popsize": [3, 15]},
    ]
    pipeline = Pipeline([("opt", RandomSearch())])
    search = GridSearchCV(pipeline, grid, scoring=QUICK, cv=2).fit(EASY)
    assert len(set(search.cv_results_["mean_test_score"])) == 4
    assert search.best_estimator_["opt"].solver == "SLSQP"
    assert search.score(EASY) == QUICK(ScipyOptimizer("SLSQP"), EASY)
