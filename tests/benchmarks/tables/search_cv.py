"""SurrogateSearchCV against RandomizedSearchCV and Optuna's TPE, at 30 candidates."""

import numpy as np
import optuna
from joblib import Parallel, delayed
from scipy.stats import loguniform, randint, uniform
from sklearn import datasets
from sklearn.base import clone, is_classifier
from sklearn.decomposition import PCA
from sklearn.ensemble import GradientBoostingRegressor, RandomForestRegressor
from sklearn.kernel_ridge import KernelRidge
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import get_scorer
from sklearn.model_selection import (
    RandomizedSearchCV,
    cross_val_score,
    train_test_split,
)
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import MinMaxScaler, RobustScaler, StandardScaler
from sklearn.svm import SVC, SVR
from sklearn.tree import DecisionTreeClassifier

from skglobal import SurrogateSearchCV
from tests.benchmarks.pairs import paired_wins
from tests.benchmarks.report import command_line, few, publish, require, sized

N_ITER, FOLDS, N_TRAIN = sized(30, 3), 3, 330
SEEDS = few(range(5))  # the search was tuned on the training samples of seed 100
# For each task: the data, the score, the model and its parameters.
TASKS = {
    "SVC, digits": (
        datasets.load_digits,
        "accuracy",
        SVC(),
        {
            "C": loguniform(1e-3, 1e3),
            "gamma": loguniform(1e-6, 1),
            "kernel": ["rbf", "poly", "sigmoid"],
        },
    ),
    "SVR, diabetes": (
        datasets.load_diabetes,
        "r2",
        SVR(),
        {
            "C": loguniform(1e-1, 1e4),
            "gamma": loguniform(1e-3, 1e3),
            "epsilon": loguniform(1e-2, 1e2),
        },
    ),
    "kernel ridge, diabetes": (
        datasets.load_diabetes,
        "r2",
        KernelRidge(),
        {
            "alpha": loguniform(1e-5, 1e2),
            "gamma": loguniform(1e-3, 1e2),
            "kernel": ["rbf", "laplacian", "poly"],
        },
    ),
    "tree, digits": (
        datasets.load_digits,
        "accuracy",
        DecisionTreeClassifier(random_state=0),
        {
            "max_depth": randint(2, 21),
            "min_samples_leaf": randint(1, 21),
            "max_features": uniform(0.05, 0.95),
            "criterion": ["gini", "entropy"],
            "ccp_alpha": loguniform(1e-4, 1e-1),
        },
    ),
    "forest, diabetes": (
        datasets.load_diabetes,
        "r2",
        RandomForestRegressor(10, random_state=0),
        {
            "max_depth": randint(1, 13),
            "min_samples_leaf": randint(1, 41),
            "max_features": uniform(0.1, 0.9),
            "bootstrap": [True, False],
        },
    ),
    "boosting, diabetes": (
        datasets.load_diabetes,
        "r2",
        GradientBoostingRegressor(n_estimators=25, random_state=0),
        {
            "learning_rate": loguniform(1e-2, 1),
            "max_depth": randint(1, 7),
            "min_samples_leaf": randint(1, 51),
            "subsample": uniform(0.3, 0.7),
            "max_features": uniform(0.1, 0.9),
        },
    ),
    "pipeline, breast cancer": (
        datasets.load_breast_cancer,
        "neg_log_loss",
        Pipeline(
            [
                ("scale", StandardScaler()),
                ("pca", PCA(random_state=0)),
                ("model", LogisticRegression(solver="liblinear", random_state=0)),
            ]
        ),
        {
            "scale": [StandardScaler(), MinMaxScaler(), RobustScaler()],
            "pca__n_components": randint(1, 31),
            "pca__whiten": [False, True],
            "model__C": loguniform(1e-3, 1e3),
        },
    ),
}


def with_class(kind):
    def search(model, space, scoring, X, y, seed):
        options = {"scoring": scoring, "cv": FOLDS, "refit": False}
        found = kind(model, space, n_iter=N_ITER, random_state=seed, **options)
        return found.fit(X, y).best_score_, found.best_params_

    return search


def tpe(model, space, scoring, X, y, seed):
    def suggest(trial, name, values):
        if isinstance(values, list):
            return values[trial.suggest_categorical(name, range(len(values)))]
        low, high = values.support()
        if values.dist.name == "randint":
            return trial.suggest_int(name, int(low), int(high))
        return trial.suggest_float(name, low, high, log=values.dist.name != "uniform")

    def objective(trial):
        tried.append({name: suggest(trial, name, v) for name, v in space.items()})
        candidate = clone(model).set_params(**tried[-1])
        return cross_val_score(candidate, X, y, scoring=scoring, cv=FOLDS).mean()

    tried = []
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    sampler = optuna.samplers.TPESampler(seed=seed)
    study = optuna.create_study(direction="maximize", sampler=sampler)
    study.optimize(objective, n_trials=N_ITER)
    return study.best_value, tried[study.best_trial.number]


SEARCHES = {
    "ours": with_class(SurrogateSearchCV),
    "random": with_class(RandomizedSearchCV),
    "TPE": tpe,
}


def run(search, task, seed, tasks=TASKS):
    """Return the best cross-validated score, and its model's score on other data."""
    load, scoring, model, space = tasks[task]
    X, y = load(return_X_y=True)
    classes = y if is_classifier(model) else None
    X, X_test, y, y_test = train_test_split(
        X, y, train_size=N_TRAIN, stratify=classes, random_state=seed
    )
    best_score, params = SEARCHES[search](model, space, scoring, X, y, seed)
    best = clone(model).set_params(**clone(params, safe=False)).fit(X, y)
    return best_score, get_scorer(scoring)(best, X_test, y_test)


def wins(ours, theirs):
    """Return the share of runs with a better score, ties counting half."""
    return paired_wins(-ours, -theirs, tie=1e-10).win_share


def main():
    options = command_line(__doc__).parse_args()
    scores = {}
    for search in SEARCHES:
        runs = (
            delayed(run)(search, task, seed) for task in few(TASKS) for seed in SEEDS
        )
        scores[search] = np.reshape(Parallel(options.jobs)(runs), (-1, len(SEEDS), 2))
    shares = {}
    for i, table in enumerate(["cross-validated", "held-out"]):
        ours, *peers = (each[..., i] for each in scores.values())
        rows = [
            [
                task,
                *(f"{each[row].mean():.4f}" for each in [ours, *peers]),
                *(f"{wins(ours[row], peer[row]):.0%}" for peer in peers),
            ]
            for row, task in enumerate(few(TASKS))
        ]
        shares[table] = [wins(ours, peer) for peer in peers]
        header = ["task", *SEARCHES, "better than random", "better than TPE"]
        publish(table, header, rows, write=False)
    rows = [[score, *(f"{s:.0%}" for s in row)] for score, row in shares.items()]
    publish("search-cv", ["score", *header[-2:]], rows, write=options.write)
    random, optunas = shares["cross-validated"]
    require(
        {
            "better than RandomizedSearchCV in 80% of runs": random >= 0.8,
            "better than TPE in 60% of runs": optunas >= 0.6,
        }
    )
