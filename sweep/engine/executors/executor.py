"""Where the tasks run: on threads, or on the workers of a Dask client."""

import json
import logging
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Self

from sweep.engine.executors.tasks import Item, Result, check_workers, map_tasks, thread_count
from sweep.engine.executors.worker_check import check_cluster
from sweep.errors import InputError

if TYPE_CHECKING:
    from distributed import Client

    from sweep.engine.executors.cluster_file import ClusterFile

CONNECT_SECONDS = 10


@dataclass(frozen=True)
class Executor:
    workers: int | None = None
    scheduler: str | None = None
    cluster: "ClusterFile | None" = None
    client: "Client | None" = None

    @classmethod
    def choose(
        cls,
        *,
        workers: int | None,
        scheduler: str | os.PathLike[str] | None,
        cluster: str | os.PathLike[str] | None,
        client: "Client | None" = None,
    ) -> Self:
        choices = {"--workers": workers, "--scheduler": scheduler, "--cluster": cluster, "client": client}
        given = [name for name, value in choices.items() if value is not None]
        if len(given) > 1:
            raise InputError(f"{' and '.join(given)} each say where the sweep runs. Give only one of them.")
        check_workers(workers)
        for name, place in (("scheduler", scheduler), ("cluster", cluster)):
            if not isinstance(place, str | os.PathLike | None):
                raise InputError(
                    f"{name} must be text or a path, not a {type(place).__name__}. For a Dask cluster of "
                    "your own, give client=distributed.Client(cluster)."
                )
        if client is not None and not hasattr(client, "run_on_scheduler"):
            raise InputError(f"client must be a distributed.Client, not a {type(client).__name__}.")
        if client is not None and (client.status != "running" or client.asynchronous):
            raise InputError("client is closed or asynchronous. Give an ordinary, connected one.")
        if cluster is None:
            return cls(workers, None if scheduler is None else os.fspath(scheduler), None, client)
        from sweep.engine.executors.cluster_file import read_cluster_file

        return cls(cluster=read_cluster_file(Path(cluster).expanduser()))

    def map(self, function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
        """Run a task for each item, and yield the results in order."""
        with self._client() as client:
            yield from map_tasks(function, items, workers=self.workers, client=client)

    def expected_threads(self) -> int:
        """Without starting a cluster."""
        if self.cluster:
            return self.cluster.threads
        with self._client() as client:
            return thread_count(self.workers, client)

    @contextmanager
    def connected(self, store: Path | None) -> Iterator["Client | None"]:
        """A client whose workers have been checked, or None for threads."""
        with self._client() as client:
            if client is not None:
                check_cluster(client, store)
            yield client

    def _client(self) -> AbstractContextManager["Client | None"]:
        if self.cluster:
            from sweep.engine.executors.cluster import started

            return started(self.cluster)
        return nullcontext(self.client) if self.scheduler is None else _connect(self.scheduler)


THREADS = Executor()  # on every core


@contextmanager
def _connect(scheduler: str) -> Iterator["Client"]:
    from distributed import Client
    from distributed.utils import silence_logging_cmgr

    try:
        if not scheduler.strip():  # Dask would start a cluster of its own
            raise ValueError("it is empty")
        is_file = "://" not in scheduler and Path(scheduler).is_file()
        address = json.loads(Path(scheduler).read_bytes())["address"] if is_file else scheduler
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, KeyError, TypeError, RuntimeError) as error:
        raise InputError(
            f"--scheduler {scheduler}: no Dask scheduler answers there ({error}). Give the address that "
            "`dask scheduler` prints, such as tcp://127.0.0.1:8786, or its --scheduler-file."
        ) from None
    try:
        yield client
    finally:
        # If the scheduler is lost, closing logs a page of tracebacks above our own message.
        with silence_logging_cmgr(logging.CRITICAL):
            client.close()
