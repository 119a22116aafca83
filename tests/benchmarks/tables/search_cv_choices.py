"""SurrogateSearchCV against Optuna's TPE on spaces that are mostly choices."""

import warnings

import numpy as np
from joblib import Parallel, delayed
from scipy.stats import loguniform
from sklearn import datasets
from sklearn.decomposition import PCA
from sklearn.feature_selection import SelectPercentile, f_regression
from sklearn.kernel_ridge import KernelRidge
from sklearn.linear_model import SGDClassifier
from sklearn.neighbors import KNeighborsClassifier, KNeighborsRegressor
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import MaxAbsScaler, MinMaxScaler, Normalizer, StandardScaler
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier

from tests.benchmarks.report import command_line, few, publish, require, sized
from tests.benchmarks.tables.search_cv import run, wins

SCALERS = [
    "passthrough",
    StandardScaler(),
    MinMaxScaler(),
    MaxAbsScaler(),
    Normalizer(),
]
METRICS = ["euclidean", "manhattan", "chebyshev", "cosine"]


def scaled(model, **steps):
    return Pipeline([("scale", "passthrough"), *steps.items(), ("model", model)])


def friedman(return_X_y):
    return datasets.make_friedman1(1500, 12, noise=0.5, random_state=0)


# For each task: the data, the score, the model and its parameters.
TASKS = {
    "neighbours, digits": (
        datasets.load_digits,
        "accuracy",
        scaled(KNeighborsClassifier(), reduce="passthrough"),
        {
            "scale": SCALERS,
            "reduce": ["passthrough", PCA(5), PCA(15), PCA(15, whiten=True)],
            "model__n_neighbors": [1, 3, 5, 9, 15, 25, 41],
            "model__weights": ["uniform", "distance"],
            "model__metric": METRICS,
        },
    ),
    "neighbours, Friedman": (
        friedman,
        "r2",
        scaled(KNeighborsRegressor(), select=SelectPercentile(f_regression)),
        {
            "scale": SCALERS,
            "select__percentile": [10, 25, 40, 60, 80, 100],
            "model__n_neighbors": [1, 2, 4, 8, 16, 32, 64],
            "model__weights": ["uniform", "distance"],
            "model__metric": METRICS,
        },
    ),
    "SVC, breast cancer": (
        datasets.load_breast_cancer,
        "roc_auc",
        scaled(SVC(max_iter=2000)),
        {
            "scale": SCALERS,
            "model__kernel": ["linear", "rbf", "poly", "sigmoid"],
            "model__gamma": ["scale", "auto"],
            "model__class_weight": [None, "balanced"],
            "model__C": loguniform(1e-3, 1e3),
        },
    ),
    "kernel ridge, Friedman": (
        friedman,
        "r2",
        scaled(KernelRidge()),
        {
            "scale": SCALERS,
            "model__kernel": ["linear", "rbf", "laplacian", "poly", "cosine"],
            "model__degree": [2, 3, 4, 5],
            "model__gamma": [1e-3, 1e-2, 0.1, 1, 10],
            "model__alpha": loguniform(1e-5, 1e2),
        },
    ),
    "tree, digits": (
        datasets.load_digits,
        "accuracy",
        DecisionTreeClassifier(random_state=0),
        {
            "criterion": ["gini", "entropy"],
            "splitter": ["best", "random"],
            "max_features": ["sqrt", "log2", None],
            "class_weight": [None, "balanced"],
            "max_depth": [2, 4, 6, 8, 12, None],
            "min_samples_leaf": [1, 2, 4, 8, 16],
        },
    ),
    "SGD, breast cancer": (
        datasets.load_breast_cancer,
        "roc_auc",
        scaled(SGDClassifier(eta0=0.01, max_iter=20, tol=None, random_state=0)),
        {
            "scale": SCALERS,
            "model__loss": ["hinge", "log_loss", "modified_huber", "perceptron"],
            "model__penalty": ["l2", "l1", "elasticnet"],
            "model__learning_rate": ["optimal", "constant", "invscaling"],
            "model__average": [False, True],
            "model__alpha": loguniform(1e-6, 1),
        },
    ),
}


def quietly(search, task, seed):
    with warnings.catch_warnings(action="ignore"):
        return run(search, task, seed, TASKS)


def main():
    parser = command_line(__doc__)
    parser.add_argument("--seeds", type=int, default=sized(40, 1), help="for each task")
    options = parser.parse_args()
    tasks, seeds = few(TASKS), range(options.seeds)  # We tuned on the seeds from 100.
    ours, theirs = (
        np.reshape(
            Parallel(options.jobs)(
                delayed(quietly)(search, task, seed) for task in tasks for seed in seeds
            ),
            (len(tasks), len(seeds), 2),
        )
        for search in ("ours", "TPE")
    )
    shares = lambda a, b: [f"{wins(a[..., i], b[..., i]):.0%}" for i in (0, 1)]
    header = ["Better than TPE", "cross-validated", "held-out"]
    rows = [
        [task, *shares(a, b)] for task, a, b in zip(tasks, ours, theirs, strict=True)
    ]
    publish("each task", header, rows, write=False)
    rows = [["mostly choices", *shares(ours, theirs)]]
    publish("search-cv-choices", header, rows, write=options.write)
    require({"60% of held-out runs": wins(ours[..., 1], theirs[..., 1]) >= 0.6})
