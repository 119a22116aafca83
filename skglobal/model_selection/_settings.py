"""The tuned numbers of the search for hyperparameters."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SearchCVSettings:
    """The design was tuned on the benchmark `search_cv`; the rest are judgements."""

    # A distribution is searched at this many quantiles. The outermost leave out the
    # ends, which may be infinite or invalid, and no score rewards a finer step.
    n_quantiles: int = 1000
    # The design has this many points more than there are parameters, but at most this
    # share of the candidates.
    extra_design: int = 4
    design_share: float = 0.5
    # Several dicts take turns for this share of the candidates.
    shared: float = 0.5


SETTINGS = SearchCVSettings()
