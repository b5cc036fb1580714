"""The check, before anything is written, that remote workers have this version and can reach the store."""

import importlib
import logging
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from sweep.errors import InputError
from sweep.files import nearest_folder, unwritable
from sweep.objects import ObjectPath, StorePath
from sweep.scenario.formats.store_header import RECORDS
from sweep.version import __version__

if TYPE_CHECKING:
    from distributed import Client


def check_cluster(client: "Client", store: StorePath | None) -> None:
    with _marker_near(store) as marker:
        probe = _probe(marker)
        _check_version("The Dask scheduler", client.run_on_scheduler(probe)[0])
        if not client.nthreads():
            logging.getLogger("sweep").info("Waiting for the first worker.")
        # A task, unlike a wait, makes an adaptive cluster start a worker.
        answers = {"": client.submit(probe, pure=False).result()} | client.run(probe, on_error="ignore")
    for address, (version, sees_store) in reversed(answers.items()):
        worker = f"The worker at {address}" if address else "A worker"
        _check_version(worker, version)
        if not sees_store and isinstance(store, ObjectPath):
            raise InputError(
                f"{worker} cannot read or write {store}. Give every worker the `s3` extra and the same AWS_* "
                "settings; keys are never sent to them."
            )
        if not sees_store:
            raise InputError(
                f"{worker} cannot see or cannot write to {store and store.resolve()}. Workers write their "
                "own chunks, so choose a path on a file system that all of them share."
            )


@contextmanager
def _marker_near(store: StorePath | None) -> Iterator[str | None]:
    """Yield a file that a worker sees only if it shares the store's file system or server."""
    if store is None:
        yield None
        return
    if isinstance(store, ObjectPath):
        (remote := store / RECORDS / f"probe-{os.urandom(8).hex()}").write_bytes(b"")
        try:
            yield str(remote)
        finally:
            remote.unlink()
        return
    try:
        handle, marker = tempfile.mkstemp(prefix=".sweep-probe-", dir=nearest_folder(store))
    except OSError as error:
        raise unwritable(store, error) from None
    os.close(handle)
    try:
        yield marker
    finally:
        Path(marker).unlink(missing_ok=True)


def _probe(marker: str | None) -> Callable[[], tuple[str | None, bool]]:
    # Nested, so that it is sent whole and runs even where episweep is missing.
    def probe() -> tuple[str | None, bool]:
        sees_store = marker is None or (Path(marker).exists() and os.access(Path(marker).parent, os.W_OK))
        try:
            package = importlib.import_module("sweep")
        except ImportError:
            return None, sees_store
        if marker and marker.startswith("s3://"):
            with suppress(Exception):
                remote = importlib.import_module("sweep.objects").object_path(marker)
                sees_store = remote.write_if(remote.version().tag, b"")
        return getattr(package, "__version__", None), sees_store

    return probe


def _check_version(who: str, version: str | None) -> None:
    if version != __version__:
        has = f"runs episweep {version}" if version else "does not have episweep"
        raise InputError(f"{who} {has}, and this run uses {__version__}. Install the same version there.")
