"""Independent tasks through Dask: threads on one machine, or a distributed client."""

import itertools
import os
import pickle
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from functools import lru_cache, partial
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

import dask.config
import dask.system
import dask.threaded

from sweep.errors import InputError, SweepError
from sweep.version import __version__

if TYPE_CHECKING:
    from distributed import Client

Item = TypeVar("Item")
Result = TypeVar("Result")

# Tasks that Dask holds at once, for each thread. The threaded scheduler drains between windows.
THREADED_WINDOW = 128
DISTRIBUTED_WINDOW = 8
# Results that may wait for an earlier one, for each thread. This bounds the driver's memory.
ORDERED_WINDOW = 32

Finish: TypeAlias = Callable[[int, Any], None]
# Starts the numbered items, reports at least one task that has ended, and returns how many more it could take.
Step: TypeAlias = Callable[[dict[int, Any], Finish], int]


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
    recall: Callable[[Item], Result | None] = lambda item: None,
    keep: Callable[[Item, Result], None] = lambda item, result: None,
) -> Iterator[Result]:
    """Yield the results in the order of the items.

    An item is computed unless `recall` has its result. `keep` is given each new result as soon as it is there.
    """
    numbered, turn = enumerate(items), 0
    waiting: dict[int, Item] = {}
    ready: dict[int, Result] = {}

    def finish(number: int, result: Result) -> None:
        keep(waiting.pop(number), result)
        ready[number] = result

    with _runner(function, workers, client, ORDERED_WINDOW) as step:
        room = step({}, finish)
        while True:
            new = {}
            for number, item in itertools.islice(numbered, max(0, room - len(ready))):
                if (known := recall(item)) is None:
                    waiting[number] = new[number] = item
                else:
                    ready[number] = known
            if not (waiting or ready):
                return
            room = step(new, finish)
            while turn in ready:
                yield ready.pop(turn)
                turn += 1


def run_tasks(
    function: Callable[[Item], Result],
    items: Iterable[Item],
    collect: Callable[[Result], None],
    *,
    workers: int | None = None,
    client: "Client | None" = None,
) -> None:
    """Hand each result to `collect`, in the calling thread, as soon as it is there."""
    numbered, waiting = enumerate(items), set[int]()

    def finish(number: int, result: Result) -> None:
        waiting.remove(number)
        collect(result)

    with _runner(function, workers, client, DISTRIBUTED_WINDOW if client else THREADED_WINDOW) as step:
        room = step({}, finish)
        while (new := dict(itertools.islice(numbered, room))) or waiting:
            waiting.update(new)
            room = step(new, finish)


def _runner(
    function: Callable[[Any], Any], workers: int | None, client: "Client | None", window: int
) -> AbstractContextManager[Step]:
    if client is None:
        return _on_threads(function, thread_count(workers), window)
    return _on_cluster(function, client, window)


@contextmanager
def _on_threads(function: Callable[[Any], Any], threads: int, window: int) -> Iterator[Step]:
    def task(item: Any) -> list[Any]:
        return [function(item)]

    def step(items: dict[int, Any], finish: Finish) -> int:
        def finished(key: tuple[str, int], boxed: list[Any], *_: Any) -> None:
            finish(key[1], boxed.pop())  # emptied, because Dask keeps every result until the window ends

        if graph := {("sweep", number): (partial(task, item),) for number, item in items.items()}:
            dask.threaded.get(graph, list(graph), pool=pool, callbacks=[(None, None, None, finished, None)])
        return window * threads

    pool = ThreadPoolExecutor(threads, "sweep")
    try:
        yield step
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


@contextmanager
def _on_cluster(function: Callable[[Any], Any], client: "Client", window: int) -> Iterator[Step]:
    import cloudpickle
    from distributed import as_completed

    # As bytes, the function is opaque to the scheduler, and each worker builds its model only once.
    call = partial(_call_packed, __version__, cloudpickle.dumps(function))
    pending: dict[Any, int] = {}
    arrivals = as_completed(with_results=True, raise_errors=False, loop=client.loop)
    threads, measured = 0, -float("inf")

    def step(items: dict[int, Any], finish: Finish) -> int:
        nonlocal threads, measured
        # Bound to the function, an item is opaque to Dask, which would search it for keys and tasks.
        if calls := [partial(call, item) for item in items.values()]:
            futures = client.map(_call, calls, key="sweep", pure=False)
            pending.update(zip(futures, items, strict=True))
            arrivals.update(futures)
        for future, result in arrivals.next_batch() if pending else ():
            finish(pending.pop(future), result if future.status == "finished" else future.result())
            future.release()
        if time.monotonic() - measured > 2:  # workers come and go
            threads, measured = thread_count(client=client), time.monotonic()
        return max(0, window * threads - len(pending))

    try:
        with reporting_losses(client):
            yield step
    finally:
        for future in pending:
            future.release()


@contextmanager
def reporting_losses(client: "Client") -> Iterator[None]:
    """Turn Dask's errors about lost workers or a lost scheduler into ours."""
    from distributed import KilledWorker
    from distributed.comm.core import CommClosedError

    try:
        yield
    except KilledWorker:
        raise SweepError("Several workers in turn died on one task; their logs should say why.") from None
    except Exception as error:
        if client.status == "running" and not isinstance(error, CancelledError | CommClosedError):
            raise
        raise SweepError("The Dask scheduler was lost, or it cancelled the tasks.") from None


def _call(call: Callable[[], Result]) -> Result:
    return call()


def _call_packed(version: str, packed: bytes, item: object) -> Any:
    if version != __version__:  # workers that join late have missed the check before the run
        raise SweepError(f"A worker runs episweep {__version__}, but this run uses {version}.")
    with _UNPACKING:
        function = _unpacked(packed)
    return function(item)


_UNPACKING = threading.Lock()
_unpacked = lru_cache(maxsize=4)(pickle.loads)
