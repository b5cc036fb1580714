"""Where compiled kernels and finished algebra are kept between runs."""

import getpass
import hashlib
import os
import pickle
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import TypeVar

import llvmlite
import numba
from platformdirs import user_cache_path

from sweep.errors import SweepError
from sweep.kernels.jit.processor import processor_features, processor_name

T = TypeVar("T")

_PACKAGE = Path(__file__).parents[2]
# Everything that compiled code is made from. A change to any of it must start a new cache.
_COMPILED_SOURCES = ("kernels/**/*.py", "variables.py", "scenario/expressions/functions.py")
_CHECKSUM_BYTES = 32


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:20]


@cache
def _code_version(*patterns: str) -> str:
    return digest([source.read_bytes() for pattern in patterns for source in sorted(_PACKAGE.glob(pattern))])


@cache
def cache_folder() -> Path:
    """One folder for each CPU type and each version of the code, so that nodes can share a home directory."""
    tools = numba.__version__, llvmlite.__version__, sys.version
    version = digest(_code_version(*_COMPILED_SOURCES), processor_features(), tools)
    for root in _roots():
        folder = root / f"{processor_name()}-{version}"
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    raise SweepError("No folder for compiled kernels can be written. Set SWEEP_CACHE_DIR to one that can.")


def _roots() -> Iterator[Path]:
    if chosen := os.environ.get("SWEEP_CACHE_DIR"):
        yield Path(chosen).absolute()
    yield user_cache_path("episweep")
    # The cache holds code, so in the shared temporary folder only a directory private to this user will do.
    with suppress(OSError, KeyError):
        private = Path(tempfile.gettempdir()) / f"episweep-{getpass.getuser()}"
        private.mkdir(mode=0o700, exist_ok=True)
        status = private.lstat()
        if os.name == "nt" or (status.st_uid == os.getuid() and not status.st_mode & 0o077):
            yield private
    yield Path(tempfile.mkdtemp(prefix="episweep-"))


def write_checked(path: Path, content: bytes) -> None:
    """Store the content behind its checksum. A cache that cannot be written costs only time."""
    draft = path.with_name(f"{os.urandom(8).hex()}.partial")
    try:
        draft.write_bytes(hashlib.sha256(content).digest() + content)
        draft.replace(path)
    except OSError:
        with suppress(OSError):
            draft.unlink()


def read_checked(path: Path) -> bytes | None:
    """None if the file is missing or damaged. Damaged code would crash the process or compute nonsense."""
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
    return content if hashlib.sha256(content).digest() == checksum else None


def disk_cached(name: str, compute: Callable[[], T]) -> T:
    """The stored result of an earlier `compute`, or a new one if that is missing or damaged."""
    path = cache_folder() / f"{digest(name, _code_version('algebra/**/*.py'))}.pickle"
    if content := read_checked(path):
        stored: T = pickle.loads(content)
        return stored
    result = compute()
    write_checked(path, pickle.dumps(result))
    return result
