"""The tuned numbers of the estimates of noise."""

from dataclasses import dataclass


@dataclass(frozen=True)
class NoiseSettings:
    """Distances are in the unit box. A number without a source is a judgement."""

    # Moré and Wild, "Estimating computational noise", recommend this many points for a
    # table, and count estimates within this factor as equal.
    n_points: int = 8
    agreement: float = 4.0
    # A difference below this share of their typical size is undisturbed.
    undisturbed: float = 0.1
    # The tables' spacings. Ripples with a period above about 1e-5 are smooth in all
    # but the last, and so are never taken for noise.
    spacings: tuple[float, ...] = (1e-14, 1e-8, 1e-6, 1e-4)
    widest_spacing: float = 1e-3  # as it would be at x0, on an open axis
    least_spacing: float = 30.0  # in steps between floats
    # The objective's scale is its change over this distance. Its curvature may be so
    # many times what that suggests.
    scale_distance: float = 0.1
    curvature: float = 100.0
    # Double precision explains errors up to this share of the scale, which allows a
    # formula to lose four digits.
    rounding: float = 1e-12
    # A level that has fallen below this share of the last is detected afresh.
    collapse: float = 1e-4
    # A level is renewed after so many evaluations, plus this share of all so far.
    renewal: int = 80
    renewal_share: float = 0.02
    retry: int = 4  # After no noise is found, the run must grow this many times.
    tie: float = 4.0  # in levels: three deviations of a difference of values

    # The steps that are tried for the differences of a simulator. One is long enough
    # if two slopes agree to the first share; of no use unless they agree to the second.
    trial_steps: tuple[float, ...] = (1e-8, 1e-6, 1e-4, 1e-3, 1e-2)
    accurate: float = 2e-3
    useless: float = 0.3


SETTINGS = NoiseSettings()
