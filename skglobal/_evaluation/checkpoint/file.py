"""Append whole lines to a file that has one writer."""

import io
import os
import sys
import time
from contextlib import suppress
from pathlib import Path

# A line survives the process as soon as it is written, and the machine once it is
# synced. Syncing gets this share of the time: enough for each line of a slow objective.
_SYNC_SHARE = 0.02


class LockedFile:
    """A file that was read when it had `size` bytes, the first `intact` sound.

    Nothing in it changes before the first `append`.
    """

    def __init__(self, path: Path, size: int, intact: int) -> None:
        self._path, self._size, self._intact = path, size, intact
        self._is_new = not path.exists()
        self._file = io.FileIO(path, "a+")
        self._opened = time.monotonic()
        self._sync_time = 0.0
        self._has_written = False
        try:
            _lock(self._file.fileno(), hold=True)
            self._check_unchanged()
        except BlockingIOError:
            self._file.close()
            raise self._second_writer() from None

    def append(self, lines: bytes) -> None:
        """Add `lines`, or none of them."""
        self._check_unchanged()
        try:
            if not self._has_written:
                lines = self._repair_last_line() + lines
            rest = lines
            while rest:
                rest = rest[self._file.write(rest) :]
            if self._sync_time <= _SYNC_SHARE * (time.monotonic() - self._opened):
                self._sync()
        except OSError as error:
            with suppress(OSError):
                self._file.truncate(self._size)
            raise OSError(
                error.errno,
                f"Cannot write to the checkpoint {os.fspath(self._path)!r}: "
                f"{error.strerror}. What it held is intact. Make room on the disk, "
                "or move the file, and run again to resume",
            ) from None
        self._size += len(lines)
        self._has_written = True

    def close(self) -> None:
        """Release the file, and remove it if nothing could ever be written."""
        with self._file, suppress(OSError):
            if self._has_written:
                self._sync()
            # A process that the objective forked would otherwise keep the lock.
            _lock(self._file.fileno(), hold=False)
        if self._is_new and not self._size:
            self._path.unlink(missing_ok=True)

    def _repair_last_line(self) -> bytes:
        """Cut off a torn line; return the newline that a whole one may lack."""
        if self._intact < self._size:
            self._size = self._file.truncate(self._intact)
        self._file.seek(max(self._size - 1, 0))
        return b"" if self._file.read(1) in (b"", b"\n") else b"\n"

    def _sync(self) -> None:
        start = time.monotonic()
        os.fsync(self._file.fileno())
        if self._is_new and not self._has_written:
            _sync_folder(self._path.parent)
        self._sync_time += time.monotonic() - start

    def _check_unchanged(self) -> None:
        """Notice a second writer, also on a file system without locks."""
        if self._file.seek(0, os.SEEK_END) != self._size:
            raise self._second_writer()

    def _second_writer(self) -> BlockingIOError:
        return BlockingIOError(
            f"The checkpoint {os.fspath(self._path)!r} is in use by another run. Wait "
            "for that one to end, or give each run a file of its own."
        )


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

    def _lock(descriptor: int, *, hold: bool) -> None:
        os.lseek(descriptor, _FAR_BYTE, os.SEEK_SET)
        try:
            msvcrt.locking(descriptor, msvcrt.LK_NBLCK if hold else msvcrt.LK_UNLCK, 1)
        except PermissionError as error:
            raise BlockingIOError from error

else:
    import fcntl

    def _lock(descriptor: int, *, hold: bool) -> None:
        try:
            fcntl.flock(
                descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB if hold else fcntl.LOCK_UN
            )
        except BlockingIOError:
            raise
        except OSError:
            pass  # some cluster file systems have no locks
