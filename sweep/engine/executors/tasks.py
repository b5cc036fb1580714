"""Independent tasks through Dask: threads on one machine, or a distributed client."""

import itertools
import os
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

import dask.config
import dask.system
import dask.threaded

from sweep.errors import InputError, SweepError

if TYPE_CHECKING:
    from distributed import Client

Item = TypeVar("Item")
Result = TypeVar("Result")

# Tasks that Dask holds at once, for each thread. The threaded scheduler drains between windows.
THREADED_WINDOW = 128
DISTRIBUTED_WINDOW = 8
ORDERED_WINDOW = 16


def check_workers(workers: int | None) -> None:
    if workers is not None and (not hasattr(workers, "__index__") or workers < 1):
        raise InputError(f"--workers must be a whole number, 1 or more, not {workers!r}.")


def thread_count(workers: int | None = None, client: "Client | None" = None) -> int:
    if client is not None:
        return max(1, sum(client.nthreads().values()))
    check_workers(workers)
    return int(workers or dask.config.get("num_workers", None) or _allotted_cores())


def _allotted_cores() -> int:
    """Slurm need not confine a job to the cores that it was given, so all the node's may be visible."""
    given = os.environ.get("SLURM_CPUS_PER_TASK", "").strip()
    visible: int = dask.system.CPU_COUNT
    return min(visible, int(given)) if given.isdecimal() and int(given) else visible


def map_tasks(
    function: Callable[[Item], Result],
    items: Iterable[Item],
    *,
    workers: int | None = None,
    client: "Client | None" = None,
) -> Iterator[Result]:
    """The results in the order of the items, a window at a time."""
    numbered = enumerate(items)
    while batch := list(itertools.islice(numbered, ORDERED_WINDOW * thread_count(workers, client))):
        results: list[tuple[int, Result]] = []
        run_tasks(partial(_numbered, function), batch, results.append, workers=workers, client=client)
        yield from (result for _, result in sorted(results, key=lambda pair: pair[0]))


def _numbered(function: Callable[[Item], Result], pair: tuple[int, Item]) -> tuple[int, Result]:
    return pair[0], function(pair[1])


def run_tasks(
    function: Callable[[Item], Result],
    items: Iterable[Item],
    collect: Callable[[Result], None],
    *,
    workers: int | None = None,
    client: "Client | None" = None,
) -> None:
    """Hand each result to `collect`, in the calling thread, as soon as it is there."""
    if client is None:
        _run_on_threads(function, iter(items), collect, thread_count(workers))
    else:
        _run_on_cluster(function, iter(items), collect, client)


def _run_on_threads(
    function: Callable[[Item], Result], items: Iterator[Item], collect: Callable[[Result], None], threads: int
) -> None:
    def task(item: Item) -> list[Result]:
        return [function(item)]

    def finished(key: Any, boxed: list[Result], *_: Any) -> None:
        collect(boxed.pop())  # emptied, because Dask keeps every result until the window ends

    pool = ThreadPoolExecutor(threads, "sweep")
    try:
        while batch := list(itertools.islice(items, THREADED_WINDOW * threads)):
            graph = {("sweep", number): (partial(task, item),) for number, item in enumerate(batch)}
            dask.threaded.get(graph, list(graph), pool=pool, callbacks=[(None, None, None, finished, None)])
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _run_on_cluster(
    function: Callable[[Item], Result],
    items: Iterator[Item],
    collect: Callable[[Result], None],
    client: "Client",
) -> None:
    from distributed import KilledWorker, as_completed
    from distributed.comm.core import CommClosedError

    pending: set[Any] = set()
    arrivals = as_completed(with_results=True, raise_errors=False, loop=client.loop)
    window, measured = 0, -float("inf")
    try:
        while True:
            if time.monotonic() - measured > 2:  # workers come and go
                window, measured = DISTRIBUTED_WINDOW * thread_count(client=client), time.monotonic()
            # Bound to the function, an item is opaque to Dask, which would search it for keys and tasks.
            calls = [
                partial(function, item) for item in itertools.islice(items, max(0, window - len(pending)))
            ]
            futures = client.map(_call, calls, key="sweep", pure=False) if calls else []
            pending.update(futures)
            arrivals.update(futures)
            if not pending:
                return
            for future, result in arrivals.next_batch():
                pending.remove(future)
                collect(result if future.status == "finished" else future.result())
                future.release()
    except KilledWorker:
        raise SweepError("Several workers in turn died on one task; their logs should say why.") from None
    except Exception as error:
        if client.status == "running" and not isinstance(error, CancelledError | CommClosedError):
            raise
        raise SweepError("The Dask scheduler was lost, or it cancelled the tasks.") from None
    finally:
        for future in pending:
            future.release()


def _call(call: Callable[[], Result]) -> Result:
    return call()
