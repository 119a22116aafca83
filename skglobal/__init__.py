"""Global optimisation with scikit-learn's conventions and SciPy's results."""

import sys as _sys

from skglobal import _pickling, benchmarks, optimize, plot
from skglobal._all_minima import AllMinimaSearch
from skglobal._auto import AutoSearch
from skglobal._checkpoint.options import Checkpoint
from skglobal._compat import checkpoint_v1 as _checkpoint_v1
from skglobal._compat import unversioned_pickles as _unversioned_pickles
from skglobal._evaluation.history import History
from skglobal._find_minima import find_minima
from skglobal._least_squares import FitResult, curve_fit, least_squares
from skglobal._minimize import minimize
from skglobal._problem.choice import Choice
from skglobal._problem.problem import Problem
from skglobal._record.evaluation import Evaluation
from skglobal._record.stop import Status
from skglobal._version import __version__
from skglobal.adjacent import AdjacentMinimaSearch
from skglobal.base import BaseOptimizer
from skglobal.base._frame import minima_frame
from skglobal.base._interrupted import last_result
from skglobal.model_selection import SurrogateSearchCV
from skglobal.multistart import AdaptiveMultistart, Multistart, TabooMultistart
from skglobal.surrogate import RBFRegressor, SurrogateSearch
from skglobal.tabu import ContinuousTabuSearch, RandomSearch

__all__ = [
    "AdaptiveMultistart",
    "AdjacentMinimaSearch",
    "AllMinimaSearch",
    "AutoSearch",
    "BaseOptimizer",
    "Checkpoint",
    "Choice",
    "ContinuousTabuSearch",
    "Evaluation",
    "FitResult",
    "History",
    "Multistart",
    "Problem",
    "RBFRegressor",
    "RandomSearch",
    "Status",
    "SurrogateSearch",
    "SurrogateSearchCV",
    "TabooMultistart",
    "__version__",
    "benchmarks",
    "curve_fit",
    "find_minima",
    "last_result",
    "least_squares",
    "minima_frame",
    "minimize",
    "optimize",
    "plot",
]

_pickling.pickle_by_public_names(_sys.modules[__name__], benchmarks, plot)
_unversioned_pickles.register_old_paths()
_checkpoint_v1.register()
