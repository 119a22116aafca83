"""Append whole lines to a file that has one writer."""

import errno
import io
import os
import sys
import time
import warnings
from contextlib import ExitStack, suppress
from pathlib import Path
from tempfile import NamedTemporaryFile
from weakref import WeakSet

from skglobal._checkpoint.reader import Contents
from skglobal._checkpoint.settings import SETTINGS

_open_files: WeakSet[io.FileIO] = WeakSet()


class LockedFile:
    """The file from which `contents` were read, open for appending.

    Nothing in it changes before the first `append`.

    Attributes
    ----------
    size : int
        Its length in bytes.
    """

    def __init__(self, path: Path, contents: Contents) -> None:
        self._path, self._contents, self.size = path, contents, contents.size
        self._is_new = not path.exists()
        self._file = self._open()
        self._opened = time.monotonic()
        self._sync_time = 0.0
        self._has_written = False
        if self._file.seek(0, os.SEEK_END) != self.size:
            self._file.close()
            raise self._second_writer()

    def append(self, lines: bytes) -> None:
        """Add `lines`, or none of them."""
        # This notices a second writer also on a file system without locks.
        if self._file.seek(0, os.SEEK_END) != self.size:
            raise self._second_writer()
        contents = self._contents
        if not self._has_written and contents.lacks_newline:
            lines = b"\n" + lines
        if contents.encoding != "utf-8":
            lines = lines.decode().encode(contents.encoding)
        try:
            if not self._has_written and contents.intact < self.size:
                self.size = self._file.truncate(contents.intact)  # the torn last line
            _write(self._file, lines)
            if self._sync_time <= SETTINGS.sync_share * (
                time.monotonic() - self._opened
            ):
                self._sync()
        except OSError as error:
            with suppress(OSError):
                self._file.truncate(self.size)
            raise OSError(
                error.errno,
                f"Cannot write to the checkpoint {os.fspath(self._path)!r}: "
                f"{error.strerror}. What it held is intact. Make room on the disk, "
                "or move the file, and run again to resume",
            ) from None
        self.size += len(lines)
        self._has_written = True
        self._follow_path()

    def close(self) -> None:
        """Release the file, and remove it if nothing could ever be written."""
        try:
            if self._has_written:
                self._follow_path()
        finally:
            with self._file, suppress(OSError):
                if self._has_written:
                    self._sync()
                # A process that compiled code forked would otherwise keep the lock.
                _lock(self._file.fileno(), hold=False)
        if self._is_new and not self.size:
            self._path.unlink(missing_ok=True)

    def _open(self) -> io.FileIO:
        _open_files.add(file := io.FileIO(self._path, "a+"))
        try:
            _lock(file.fileno(), hold=True)
        except BlockingIOError:
            file.close()
            raise self._second_writer() from None
        return file

    def _follow_path(self) -> None:
        """If the path no longer leads to the open file, copy the file there.

        An editor or a sync client saves by renaming a copy over the original, after
        which further lines would go to a file that has no name.
        """
        with suppress(FileNotFoundError):
            if os.path.samestat(self._path.stat(), os.fstat(self._file.fileno())):
                return
        self._file.seek(0)
        ours, name = self._file.readall(), os.fspath(self._path)
        self._has_written = False  # so that a failure is reported only once
        with ExitStack() as stack:
            new = stack.enter_context(self._open())
            new.seek(0)
            if not ours.startswith(theirs := new.readall()):
                with NamedTemporaryFile(
                    dir=self._path.parent, prefix=f"{self._path.name}.", delete=False
                ) as rescued:
                    rescued.write(ours)
                raise OSError(
                    f"The checkpoint {name!r} was replaced by another file during the "
                    f"run. The run's evaluations were saved to {rescued.name!r}."
                )
            _write(new, ours[len(theirs) :])
            stack.pop_all()
        self._file.close()
        self._file, self._has_written = new, True
        warnings.warn(
            f"The checkpoint {name!r} was deleted, moved or replaced during the run, "
            "and has been written again in full.",
            RuntimeWarning,
            stacklevel=2,
        )

    def _sync(self) -> None:
        start = time.monotonic()
        os.fsync(self._file.fileno())
        if self._is_new and not self._has_written:
            _sync_folder(self._path.parent)
        self._sync_time += time.monotonic() - start

    def _second_writer(self) -> BlockingIOError:
        return BlockingIOError(
            f"The checkpoint {os.fspath(self._path)!r} is in use by another run, or "
            "was just edited. Wait for that run to end, or give each its own file."
        )


def _write(file: io.FileIO, data: bytes) -> None:
    while data:
        data = data[file.write(data) :]


def _sync_folder(folder: Path) -> None:
    """Make a new file's name survive the machine, where the system allows it."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


if sys.platform == "win32":
    import msvcrt

    _FAR_BYTE = 2**31 - 2  # a locked byte cannot be read, so lock one past the data
    _IS_LOCKED = errno.EACCES, errno.EDEADLOCK, 0  # Wine sets no number

    def _lock(descriptor: int, *, hold: bool) -> None:
        os.lseek(descriptor, _FAR_BYTE, os.SEEK_SET)
        try:
            msvcrt.locking(descriptor, msvcrt.LK_NBLCK if hold else msvcrt.LK_UNLCK, 1)
        except OSError as error:
            if error.errno in _IS_LOCKED:  # else the file system has no locks
                raise BlockingIOError from error

else:
    import fcntl

    _HOLD = fcntl.LOCK_EX | fcntl.LOCK_NB

    def _close_inherited() -> None:
        """Keep a fork that outlives a killed run from holding its lock."""
        for file in list(_open_files):
            file.close()

    os.register_at_fork(after_in_child=_close_inherited)

    def _lock(descriptor: int, *, hold: bool) -> None:
        try:
            fcntl.flock(descriptor, _HOLD if hold else fcntl.LOCK_UN)
        except BlockingIOError:
            raise
        except OSError:
            pass  # some cluster file systems have no locks
