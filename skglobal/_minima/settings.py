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
    # Their values differ by less than this share of the size and spread of all values.
    copy_tie: float = 1e-8


SETTINGS = MinimaSettings()
