"""The checkpoint of one problem."""

import os
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

from skglobal._checkpoint.digest import digest_data, digest_objects
from skglobal._checkpoint.file import LockedFile
from skglobal._checkpoint.format import VERSION, header_line
from skglobal._checkpoint.identity import ProblemIdentity
from skglobal._checkpoint.options import read_options
from skglobal._checkpoint.reader import Contents, read


class ProblemStore:
    """Reads a checkpoint when it is built, and refuses that of another problem.

    Attributes
    ----------
    path : Path
        The file.
    options : Checkpoint
        The checks that the user wants.
    contents : Contents
        What it held when it was read.
    objects : str
        A digest that also sees into the arbitrary objects in `args` and in choices.
    """

    def __init__(self, checkpoint: Any, problem: ProblemIdentity) -> None:
        self.path, self.options = read_options(checkpoint)
        self.contents = read(self.path) if self.path.exists() else Contents()
        if problem.args is not None:
            fields = problem.fields | {"args": digest_data(problem.args)}
            problem = problem._replace(fields=fields)
        self.objects = digest_objects([problem.args, problem.choices])
        stored = dict(self.contents.problem or {})
        if not self.options.check_args:
            stored.pop("args", None)
        if difference := problem.difference(stored, self.contents.version):
            raise self.another_problem(difference)
        # A file that is older, or says less about the problem, gets a second header.
        known = (self.contents.version == VERSION and self.contents.problem) or {}
        is_complete = known.keys() >= problem.fields.keys()
        self._header = b"" if is_complete else header_line(problem.fields | known)

    def another_problem(self, difference: str) -> ValueError:
        """Return the error for a file that cannot answer for this problem."""
        return ValueError(
            f"The checkpoint {os.fspath(self.path)!r} belongs to another problem: "
            f"{difference}. It was left as it is; give this problem a file of its own."
        )

    @contextmanager
    def open(self) -> Iterator[None]:
        """Be the file's only writer. It can be opened again if nobody else writes."""
        contents = self.contents
        self._file = LockedFile(self.path, contents)
        with closing(self._file):
            if contents.problem is None and self._header:
                self.append(b"")
            yield

    def append(self, lines: bytes) -> None:
        """Add whole lines."""
        self._file.append(self._header + lines)
        self._header = b""
        contents = self.contents
        contents.size = contents.intact = self._file.size
        contents.lacks_newline = False
