"""The saved pieces of a long job, from which the same command goes on.

A piece is the result of one task. Its file is named by a digest of the release, the task's function and its
item, so only the very same task can find it, and two commands may share a folder without a lock.
"""

import dataclasses
import hashlib
import io
import logging
import pickle
import time
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from sweep.errors import SweepError
from sweep.scenario.scenario import Scenario

GRACE_SECONDS = 2.0  # a job that ends sooner saves nothing
_SUFFIX = ".piece"
_CHECK_BYTES = 32
_ARRAY_PARTS = {"ndarray", "dtype", "scalar", "_reconstruct", "_frombuffer"}


class Checkpoint:
    """Keep pieces in the folder OUTPUT.pieces."""

    def __init__(self, output: Path) -> None:
        self.folder = Path(f"{output.expanduser()}.pieces")
        self._resuming, self._announced = self.folder.is_dir(), False
        self._saves_from = time.monotonic() + (0 if self._resuming else GRACE_SECONDS)

    def recall(self, function: object, item: object) -> Any:
        """Return the task's saved result, or None if there is none or its file is torn."""
        if not self._resuming:
            return None
        try:
            data = (path := self._path(function, item)).read_bytes()
            if data[:_CHECK_BYTES] != _checksum(path, data[_CHECK_BYTES:]):
                return None
            result = _DataUnpickler(io.BytesIO(data[_CHECK_BYTES:])).load()
        except (OSError, pickle.UnpicklingError):
            return None
        if not self._announced:
            logging.getLogger("sweep").info("Resuming from %s.", self.folder)
            self._announced = True
        return result

    def save(self, function: object, item: object, result: object) -> None:
        if time.monotonic() < self._saves_from:
            return
        path, data = self._path(function, item), pickle.dumps(result)
        try:
            self.folder.mkdir(exist_ok=True)
            path.write_bytes(_checksum(path, data) + data)
        except OSError as error:
            raise SweepError(f"Could not write to {self.folder}: {error.strerror or error}.") from error

    def remove(self) -> None:
        """Delete the pieces, and nothing else."""
        with suppress(OSError):
            for path in self.folder.glob(f"*{_SUFFIX}"):
                path.unlink(missing_ok=True)
            self.folder.rmdir()

    def _path(self, function: object, item: object) -> Path:
        digest = hashlib.sha256(_release())
        pickler = _CanonicalPickler(SimpleNamespace(write=digest.update), protocol=4)
        pickler.fast = True  # or the bytes would depend on which equal objects are the same object
        pickler.dump((function, item))
        return self.folder / f"{digest.hexdigest()[:32]}{_SUFFIX}"


def _checksum(path: Path, data: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + data).digest()


@cache
def _release() -> bytes:
    """Digest the source, which also tells apart two checkouts that have one version number."""
    files = sorted(Path(__file__).parents[1].rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).digest()


class _CanonicalPickler(pickle.Pickler):
    """Write the same bytes for the same question in every process."""

    def persistent_id(self, obj: object) -> object:
        if isinstance(obj, Scenario):
            return obj.to_toml(), [table.digest for table in obj.tables]
        return sorted(map(repr, obj)) if isinstance(obj, set | frozenset) else None


class _DataUnpickler(pickle.Unpickler):
    """Build only arrays, counters and our own records, so that a file in that folder cannot run code."""

    def find_class(self, module: str, name: str) -> Any:
        package = module.partition(".")[0]
        if (package == "numpy" and name in _ARRAY_PARTS) or (module, name) == ("collections", "Counter"):
            return super().find_class(module, name)
        if package == "sweep" and dataclasses.is_dataclass(found := super().find_class(module, name)):
            return found
        raise pickle.UnpicklingError(f"{module}.{name} is not data")
