"""The lock of a store in an object store: an object that its run rewrites every few seconds.

Every write is conditional on the object being as it was before the writer last saw its own lease. So a task that
has outlived its run can never replace a file of a later run.
"""

import logging
import threading
import time
import uuid
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import IO

from sweep.errors import SweepError, SweepWarning
from sweep.objects import ObjectPath, ObjectVersion
from sweep.scenario.formats.store_header import RECORDS

LOCK = f"{RECORDS}/lock"
RENEWAL_SECONDS = 2
LEASE_SECONDS = 15


@dataclass(frozen=True)
class Lease:
    store: ObjectPath
    holder: bytes

    def held(self) -> ObjectVersion:
        found = _current(self.store)
        if found is None or not found.data.startswith(self.holder):
            raise SweepError(f"Another run has taken over {self.store}, or a worker reaches another server.")
        return found

    def put(self, files: Mapping[str, bytes | IO[bytes]]) -> None:
        self.held()
        for name, data in files.items():
            tag = None
            while not (self.store / name).write_if(tag, data):
                tag = (self.store / name).tag()
                self.held()

    def write(self, tag: str | None) -> bool:
        return (self.store / LOCK).write_if(tag, self.holder + uuid.uuid4().hex.encode())


def is_leased(store: ObjectPath) -> bool:
    """Say whether a run has renewed its lease lately. It may have been killed since."""
    found = _current(store)
    return found is not None and found.age <= LEASE_SECONDS


def expired_tag(store: ObjectPath) -> str | None:
    """Wait until the lease runs out, and return its tag if there is one. Raise TimeoutError if it is renewed."""
    first, start, told = _current(store), time.monotonic(), False
    while first and (found := _current(store)):
        if found.tag != first.tag:
            raise TimeoutError
        if max(found.age, waited := time.monotonic() - start) > LEASE_SECONDS:
            return found.tag
        if waited > 2 * RENEWAL_SECONDS and not told:
            logging.getLogger("sweep").info(
                "Waiting up to %d s for a stopped run's lock to lapse.", LEASE_SECONDS
            )
            told = True
        time.sleep(0.25)
    return None


@contextmanager
def leased(store: ObjectPath) -> Iterator[Lease]:
    """Be the store's only writer, or raise TimeoutError."""
    lease, ended = Lease(store, uuid.uuid4().hex.encode()), threading.Event()
    if not lease.write(expired_tag(store)):
        raise TimeoutError

    def renew() -> None:
        while not ended.wait(RENEWAL_SECONDS):
            with suppress(SweepError):  # the tasks report a lost server or lease
                lease.write(lease.held().tag)

    renewing = threading.Thread(target=renew, name="lease", daemon=True)
    try:
        if lease.write(None):
            message = (
                f"The server of {store} ignores conditional writes, so never run two sweeps into it at once."
            )
            warnings.warn(message, SweepWarning, stacklevel=2)
        renewing.start()
        yield lease
    finally:
        ended.set()
        with suppress(SweepError, RuntimeError):
            renewing.join()
            lease.held()
            (store / LOCK).unlink()


def _current(store: ObjectPath) -> ObjectVersion | None:
    try:
        return (store / LOCK).version()
    except FileNotFoundError:
        return None
