"""The tuned numbers of tabu search and random search."""

from dataclasses import dataclass


@dataclass(frozen=True)
class TabuSettings:
    """The numbers that are not parameters of the estimators."""

    # Bunnag and Sun's settings for one, two and more variables.
    ts2_cells: tuple[int, int, int] = (2, 3, 4)
    cell_iterations: tuple[int, int, int] = (400, 800, 1200)

    # The paper leaves the rest open. Each is a judgement, unless it says otherwise.
    # TS2's last step is small beside its iterations, and within a share of max_evals.
    promising_samples_per_variable: int = 150
    promising_share: float = 0.1
    ts3_cells: int = 26  # This is every neighbour, up to three variables.
    jump_draws: int = 50  # After so many draws, TS3 jumps to any cell.
    ts4_samples: int = 10  # With fewer, TS4 drifts off a minimum as the box shrinks.
    ts4_iterations: int = 1000  # The samples are then as many as the paper's.
    ts4_least_iterations: int = 12  # A small budget must still allow one contraction.
    # Half the side of a tabu box. With 0.03, Rastrigin's minimum was found less often.
    tabu_radius: float = 0.05
    random_samples_per_variable: int = 1000  # the default budget of SciPy's direct


SETTINGS = TabuSettings()
