"""Tune a classifier in 40 evaluations, each of which is a cross-validation.

The loss is that of a kernel classifier on the handwritten digits that ship with
scikit-learn. Two of its variables span decades, and the third is a whole number.
"""

from sklearn.datasets import load_digits
from sklearn.decomposition import PCA
from sklearn.metrics import hinge_loss, make_scorer
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC

from skglobal import SurrogateSearch

IMAGES, DIGITS = load_digits(return_X_y=True)
IS_EVEN = DIGITS % 2 == 0
HINGE = make_scorer(hinge_loss, response_method="decision_function")


def loss(settings):
    penalty, gamma, n_components = settings
    model = make_pipeline(PCA(int(n_components)), SVC(C=penalty, gamma=gamma))
    return cross_val_score(model, IMAGES, IS_EVEN, scoring=HINGE, cv=3).mean()


if __name__ == "__main__":
    opt = SurrogateSearch(max_evals=40, random_state=0).fit(
        loss,
        [(1e-2, 1e3), (1e-6, 1e-1), (2, 40)],
        log_scale=[True, True, False],
        integrality=[False, False, True],
    )
    penalty, gamma, n_components = opt.best_x_
    print(f"C={penalty:.3g}, gamma={gamma:.3g}, {n_components:.0f} components")
    for n in (10, 20, 40):
        print(f"loss after {n} evaluations: {opt.history_.best_fun[n - 1]:.4f}")
