"""The numbers behind scores and comparisons."""

from dataclasses import dataclass


@dataclass(frozen=True)
class StudySettings:
    """Changing one of these changes every published score."""

    # The points that give a problem's scale: enough for its order of magnitude.
    n_samples: int = 32
    # The reference search descends from the lowest eighth of each sample; a judgement.
    n_descents: int = 4
    # The number of targets, the last one and the first absolute one are those of
    # Hansen and others, "COCO: performance assessment".
    n_targets: int = 51
    last_gap: float = 1e-8
    first_absolute_gap: float = 1e2
    # A run within this share of the scale has succeeded. Moré and Wild, "Benchmarking
    # derivative-free optimization algorithms", use shares from 1e-1 to 1e-7.
    success_gap: float = 1e-6
    # The share of the scale that a run may gain by violating constraints within their
    # tolerance, before `f_min` is doubted; a judgement.
    constrained_gap: float = 1e-4
    # Targets below an estimated optimum, from this share of the scale to all of it, so
    # that a run that beats the estimate outscores one that matches it; a judgement.
    n_targets_beyond: int = 9
    first_gap_beyond: float = 1e-4
    # The weights of the default score's two tie-breakers. The first is less than one
    # target in 100,000 runs, and the second is well above rounding errors.
    value_weight: float = 1e-7
    speed_weight: float = 1e-11
    # Resamples for an interval or a test: a p-value of 0.05 is then right to 0.002.
    n_resamples: int = 9999
    # A test over problems cannot reach 5% with fewer than 6, and has little power with
    # fewer than this number. A bootstrap over fewer seeds than that says nothing.
    least_problems: int = 10
    least_seeds: int = 3
    # DIRECT has no local search, so it keeps this share of its budget for one.
    direct_polish_share: float = 0.1
    # By default SLSQP stops at changes of 1e-6, well short of the last target.
    slsqp_ftol: float = 1e-11


SETTINGS = StudySettings()
