"""Tune the hyperparameters of scikit-learn models."""

from skglobal.model_selection._search_cv import SurrogateSearchCV

__all__ = ["SurrogateSearchCV"]
