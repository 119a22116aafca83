"""The tuned numbers of the adjacent minima search."""

from dataclasses import dataclass


@dataclass(frozen=True)
class AdjacentSettings:
    """Distances are in the unit box. A number without a source is a judgement."""

    no_move: float = 0.4  # in widths of a basin: the paper's epsilon_g
    surely_a_move: float = 1e-2  # A measured width can be far too large.
    vertex_steps: int = 3  # the paper's k-bar, for which it gives no value
    # Minima are located roughly, so a simplex this thin says nothing across itself.
    flat_simplex: float = 1e-3

    # A rough descent ends this near to its minimum. It ends sooner, once its model
    # holds, if so many times the model's gain would not beat the current minimum.
    roughly: float = 1e-4
    model_holds: float = 2e-2
    patience: float = 20.0

    # Long steps that hardly grow cross a flat region without jumping over a well in it.
    steady_steps: tuple[float, float] = (0.2, 1.2)  # the first, and the growth
    # Twelve starts miss a basin that fills a third of the box less than once in 100.
    distant_starts: int = 12
    headed_for: float = 4e-2  # Such a descent ends if aimed this near to a minimum.
    failed_draws: int = 1000  # These find a start if 0.5% of the box has values.


SETTINGS = AdjacentSettings()
