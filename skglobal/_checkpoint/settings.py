"""The numbers by which a checkpoint is checked and kept small."""

from dataclasses import dataclass


@dataclass(frozen=True)
class CheckpointSettings:
    """Each is a judgement, for the reason given.

    Attributes
    ----------
    same_value : float
        The relative difference up to which a stored value is the function's. Another
        processor changes the last digits, and an adaptive solver inside the objective
        can magnify that up to its tolerance, which is often this.
    no_violation : float
        Stored violations that differ by less are the same, up to rounding.
    sync_share : float
        A line survives the process once it is written, and the machine once it is
        synced. Syncing gets this share of the time: enough for each slow evaluation.
    small_array, bytes_per_second : int
        Larger residuals and Jacobians are left out if they come faster than this.
        Their cost is kept, and they take little longer to compute than to read.
    """

    same_value: float = 1e-6
    no_violation: float = 1e-9
    sync_share: float = 0.02
    small_array: int = 2**16
    bytes_per_second: int = 2**20


SETTINGS = CheckpointSettings()
