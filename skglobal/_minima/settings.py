"""The tuned numbers of the archive and of confirmation."""

from dataclasses import dataclass


@dataclass(frozen=True)
class MinimaSettings:
    """Distances are in the unit box. A number without a source is a judgement."""

    # Minima nearer than this are one. A converged descent ends a hundred times nearer.
    same_point: float = 1e-5
    # Minima nearer than this, or than so many times their doubt, are one unless a hill
    # parts them.
    nearby: float = 2e-2
    nearby_radii: float = 3.0
    # Where that hill is looked for, as shares of the way from the higher minimum. It
    # is close to a shallow one.
    hill_shares: tuple[float, ...] = (0.5, 0.2, 0.05, 0.01)
    # A row moves to a lower point only for a gain of this many noise levels.
    real_gain: float = 2.0
    # The invariants of copies differ by less than a move of this many times the doubt
    # about their places would cause.
    copy_radii: float = 10.0
    # Their values differ by less than this share, plus the rise over `same_point`.
    copy_tie: float = 1e-8

    # A point is tested against so many of the nearest valleys of its level: along a
    # straight chord, and along a curve.
    straight_tries: int = 12
    curved_tries: int = 3
    # Two valleys that were told apart are tested again at this share of the distance.
    retest: float = 0.6
    # A chord gets so many samples, and one more for each such length, up to a limit.
    chord_samples: int = 3
    chord_spacing: float = 0.08
    max_chord_samples: int = 12
    # A hill that has shrunk by this factor was only a valley's bend. One cut shrinks
    # it by 16 in a smooth valley, and by 4 in a kinked one.
    shrinkage: float = 10.0
    # At most so many chords are tried. A cut must leave less than this share of one.
    max_chords: int = 16
    least_cut: float = 0.9

    # The perturbation that confirms a minimum is ten times `same_point`. It widens by
    # a factor, up to a limit, where the minimum is flat or kinked, and in noise.
    perturbation: float = 1e-4
    widening: tuple[float, float] = (10.0, 1e-2)
    noisy_widening: tuple[float, float] = (4.0, 0.1)
    visible: float = 10.0  # It must raise the value by this many noise levels.
    round_offs: float = 100.0  # and by this many rounding errors
    narrowing: float = 0.1  # It shrinks by this factor where it has met a neighbour.
    # A hill before that neighbour is sought at this share of the way, and is real if a
    # descent slides off it by the second.
    hill_share: float = 0.4
    slide: float = 0.2
    level_side: float = 1e-7  # A side that rises by this share of the other is level.
    tiny_step: float = 1e-7  # A step of a staircase is constant over this distance.
    # A descent has returned within this share of it. After a close return, the second
    # share is evidence enough. In noise the third holds, along any one axis.
    returned: float = 3e-3
    loosely_returned: float = 0.1
    returned_in_noise: float = 0.25
    # A descent returns to a saddle too, if the perturbation happens to have no part in
    # the direction that leads down. Its miss, as a share of the perturbation, is about
    # the chance of that. Tests are repeated until the product of those is this small.
    chance: float = 1e-5
    return_tolerance: float = 1e-4  # of such a descent, as a share of the allowed miss
    # Values within this share of the perturbation's rise are equal.
    level: float = 1e-6
    # In noise, equal values show a valley only if that rise is so many levels.
    valley_rise: float = 1e3
    # The cap on a confirmation: its perturbations, those that fail, and what those may
    # cost for each axis and one more, or else as much as the descent did. A test under
    # way may overdraw that so many times: at a quartic minimum it takes 120 an axis.
    max_perturbations: int = 20
    max_misses: int = 5
    max_evals_per_axis: int = 60
    overdraft: float = 2.0

    # The best point needs no last descent if one has ended this near to it.
    settled: float = 1e-3
    polish_gradients: int = 60  # ample for that descent, which starts at a good point
    # A run that has seen one value samples at most so many points for each axis.
    flat_samples: int = 200


SETTINGS = MinimaSettings()
