"""Where the tasks run: on threads, or on the workers of a Dask client."""

import json
import logging
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Self, TypeAlias

from sweep.engine.checkpoint import Checkpoint
from sweep.engine.executors.tasks import (
    Item,
    Result,
    check_workers,
    map_tasks,
    reporting_losses,
    thread_count,
)
from sweep.engine.executors.worker_check import check_cluster
from sweep.engine.progress import Advance, showing_progress
from sweep.errors import InputError, SweepError
from sweep.objects import StorePath

if TYPE_CHECKING:
    from distributed import Client

    from sweep.engine.executors.cluster_file import ClusterFile

CONNECT_SECONDS = 10
RESUME = "Finished pieces are kept: run the same command again to resume."

Location: TypeAlias = str | os.PathLike[str]


@dataclass(frozen=True)
class Executor:
    workers: int | None = None
    scheduler: str | None = None
    cluster: "ClusterFile | None" = None
    client: "Client | None" = None
    checkpoint: Checkpoint | None = None
    connect: "Callable[[], Client | None] | None" = None  # gives the one client of a job
    report: Advance | None = None  # is told the share of a map that each piece is, in place of a bar

    @classmethod
    def choose(
        cls,
        workers: int | None,
        scheduler: Location | None,
        cluster: Location | None,
        client: "Client | None" = None,
    ) -> Self:
        choices = {"--workers": workers, "--scheduler": scheduler, "--cluster": cluster, "client": client}
        given = [name for name, value in choices.items() if value is not None]
        if len(given) > 1:
            raise InputError(f"{' and '.join(given)} each say where the work runs. Give only one of them.")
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

    @contextmanager
    def job(self, output: Path | None = None) -> Iterator[Self]:
        """Yield an executor whose maps share one cluster, which starts when the first needs it.

        Their pieces are saved beside `output`, and deleted once the block ends well. So write that file inside it.
        """
        checkpoint = None if output is None else Checkpoint(output)
        try:
            with ExitStack() as stack:
                connect = cache(lambda: stack.enter_context(self.connected(None)))
                yield replace(self, checkpoint=checkpoint, connect=connect)
        except (KeyboardInterrupt, SweepError, OSError) as error:
            if checkpoint and checkpoint.folder.is_dir() and not isinstance(error, InputError):
                error.add_note(RESUME)
            raise
        if checkpoint:
            checkpoint.remove()

    def map(
        self, function: Callable[[Item], Result], items: Iterable[Item], total: int = 0
    ) -> Iterator[Result]:
        """Run a task for each item, and yield the results in order. Their `total` number lets progress show.

        The function must be picklable, and with its item must fix the result. For the result to be saved, it may
        hold arrays, numbers, text, containers and this package's dataclasses.
        """
        with ExitStack() as stack:
            client = self.connect() if self.connect else stack.enter_context(self.connected(None))
            advance = self.report or stack.enter_context(showing_progress(0, 1, "Computing"))
            saved, share = self.checkpoint, 1 / total if total else 0

            def recall(item: Item) -> Result | None:
                known: Result | None = saved.recall(function, item) if saved else None
                if known is not None:
                    advance(share, recalled=True)
                return known

            def keep(item: Item, result: Result) -> None:
                if saved:
                    saved.save(function, item, result)
                advance(share)

            yield from map_tasks(
                function, items, workers=self.workers, client=client, recall=recall, keep=keep
            )

    def expected_threads(self) -> int:
        """Without starting a cluster."""
        if self.cluster:
            return self.cluster.threads
        with self._client() as client:
            return thread_count(self.workers, client)

    @contextmanager
    def connected(self, store: StorePath | None) -> Iterator["Client | None"]:
        """A client whose workers have been checked, or None for threads."""
        with self._client() as client:
            if client is not None:
                with reporting_losses(client):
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
