"""
Tune a costly model in 40 evaluations
=====================================

Each evaluation cross-validates a kernel classifier on the handwritten digits that
ship with scikit-learn. Two of its variables span decades, and the third is a whole
number. The plot shows how the best loss falls.
"""

import matplotlib.pyplot as plt
from sklearn.datasets import load_digits
from sklearn.decomposition import PCA
from sklearn.metrics import hinge_loss, make_scorer
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC

from skglobal import SurrogateSearch
from skglobal.plot import ConvergenceDisplay

IMAGES, DIGITS = load_digits(return_X_y=True)
IMAGES, IS_EVEN = IMAGES[:900], DIGITS[:900] % 2 == 0
HINGE = make_scorer(hinge_loss, response_method="decision_function")


def loss(p):
    model = make_pipeline(PCA(p["components"]), SVC(C=p["C"], gamma=p["gamma"]))
    return cross_val_score(model, IMAGES, IS_EVEN, scoring=HINGE, cv=3).mean()


if __name__ == "__main__":
    opt = SurrogateSearch(max_evals=40, random_state=0).fit(
        loss,
        {"C": (1e-2, 1e3), "gamma": (1e-6, 1e-1), "components": (2, 40)},
        log_scale=["C", "gamma"],
        integrality=["components"],
    )
    print(", ".join(f"{n} = {v:.3g}" for n, v in opt.best_params_.items()))
    for n in (10, 20, 40):
        print(f"loss after {n} evaluations: {opt.history_.best_fun[n - 1]:.4f}")

    ConvergenceDisplay.from_estimator(opt).ax_.set_ylabel("Best hinge loss")
    plt.show()
