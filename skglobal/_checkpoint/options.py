"""The path of a checkpoint, with the checks that are made before it is used."""

import os
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import Any

from skglobal._checks import check_flag


@dataclass(frozen=True)
class Checkpoint:
    """A path for ``checkpoint=`` that also says how to check the stored values.

    Parameters
    ----------
    path : path
        The file.
    verify : bool, default=None
        Whether to evaluate the first and the best stored point again before resuming,
        and refuse the file if a value has changed. These two calls are not counted. By
        default they are made only if an object in `args` has other attributes than
        before.
    check_args : bool, default=True
        Whether to refuse a file that was written with other data in `args`. Turn it
        off if they hold something immaterial, such as the name of a scratch folder.

    Examples
    --------
    >>> from tempfile import TemporaryDirectory
    >>> from skglobal import Checkpoint, minimize
    >>> with TemporaryDirectory() as folder:
    ...     checked = Checkpoint(f"{folder}/run.jsonl", verify=True)
    ...     result = minimize(lambda x: x[0], [(1, 2)], max_evals=5, checkpoint=checked)
    ...     result = minimize(lambda x: -x[0], [(1, 2)], checkpoint=checked)
    ... # doctest: +ELLIPSIS
    Traceback (most recent call last):
    ValueError: The checkpoint ... belongs to another problem: it holds the value ...
    """

    path: str | os.PathLike[str]
    _: KW_ONLY
    verify: bool | None = None
    check_args: bool = True

    def __post_init__(self) -> None:
        if not isinstance(self.path, str | os.PathLike):
            raise TypeError(f"checkpoint must be a path or None, got {self.path!r}.")
        if self.verify is not None:
            check_flag("verify", self.verify)
        check_flag("check_args", self.check_args)

    def __fspath__(self) -> str:
        return os.fspath(self.path)


def read_options(checkpoint: Any) -> tuple[Path, Checkpoint]:
    """Return the absolute path of the user's `checkpoint`, and its options."""
    if not isinstance(checkpoint, Checkpoint):
        checkpoint = Checkpoint(checkpoint)
    path = Path(checkpoint).expanduser().absolute()
    if not path.parent.is_dir():
        raise FileNotFoundError(
            f"The folder of the checkpoint {os.fspath(checkpoint)!r} does not exist."
        )
    return path, checkpoint
