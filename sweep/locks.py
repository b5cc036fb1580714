"""File locks that give way on file systems without them, as are common on clusters."""

import errno
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock


@contextmanager
def exclusive(path: Path, timeout: float) -> Iterator[None]:
    """Hold the lock, or raise TimeoutError. Where locks do not work it holds nothing, so never rely on it alone."""
    if _can_lock(path):
        with FileLock(path, timeout=timeout):
            yield
    else:
        yield


def _can_lock(path: Path) -> bool:
    """Asked first, because filelock would fall back on a marker file, which a killed run leaves for ever."""
    if sys.platform == "win32":
        return True
    import fcntl

    with path.open("ab") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            return error.errno in (errno.EAGAIN, errno.EACCES)  # someone holds it
    return True
