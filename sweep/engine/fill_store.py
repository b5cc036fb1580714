"""Bringing a store to completion, whatever state it is in."""

import logging
import time
import warnings
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from sweep.engine.estimate import Estimate, check_disk, estimate, free_space
from sweep.engine.executors.executor import Executor
from sweep.engine.executors.tasks import run_tasks, thread_count
from sweep.engine.job import Job, prepare
from sweep.engine.plan import Plan, Request
from sweep.engine.progress import showing_progress
from sweep.engine.resume import changed_reading, refuse_different
from sweep.engine.store import lock
from sweep.engine.store.manifest import record_of, scan_store
from sweep.engine.store.metadata import damaged_metadata, metadata_files, read_plan
from sweep.engine.store.shards import file_of
from sweep.engine.write_shard import write_shard
from sweep.errors import InputError, SweepError, SweepWarning
from sweep.messages import count, share
from sweep.objects import StorePath
from sweep.variables import REGIME

if TYPE_CHECKING:
    from distributed import Client

logger = logging.getLogger("sweep")


@dataclass(frozen=True)
class RunStats:
    """What one run added to a store."""

    plan: Plan
    points: int = 0
    seconds: float = 0.0


def fill_store(request: Request, store: StorePath, executor: Executor, *, overwrite: bool) -> RunStats:
    start = _ExistingStore.at(store, request, overwrite=overwrite)
    if (plan := start.resumed) and start.done == plan.layout.points:
        _restore_metadata(store, metadata_files(plan, request.scenario))
        return RunStats(plan)
    lock.refuse_rival(store)  # now, rather than after a wait in the batch queue
    lock.check_folder_names(store, list(request.scenario.grid), [each.name for each in request.variables])
    job = prepare(request, start.resumed)
    check_disk(job, store, job.plan.layout.points - start.done, free_space(store) + start.reclaimed)
    with executor.connected(store) as client:
        try:
            with lock.locked(store) as staging:
                _write_metadata(request, job.plan, store, staging, overwrite=overwrite)
                return _compute(job, store, staging, executor.workers, client)
        except OSError as error:
            cause = f"Could not write to {store}: {error.strerror or error}."
            raise SweepError(f"{cause} {_how_to_resume(overwrite=overwrite)}") from error
        except KeyboardInterrupt as interruption:
            interruption.add_note(_how_to_resume(overwrite=overwrite))
            raise
        except InputError:
            raise
        except SweepError as error:
            raise SweepError(f"{error} {_how_to_resume(overwrite=overwrite)}") from error


def estimate_run(request: Request, store: StorePath, executor: Executor, *, overwrite: bool) -> Estimate:
    start = _ExistingStore.at(store, request, overwrite=overwrite)
    job = prepare(request, start.resumed)
    remaining = job.plan.layout.points - start.done
    room = free_space(store) + start.reclaimed
    return estimate(job, remaining, executor.expected_threads(), free=room)


def _how_to_resume(*, overwrite: bool) -> str:
    without = ", without --overwrite," if overwrite else ""
    return f"Finished chunks are kept: run the same command again{without} to resume."


@dataclass(frozen=True)
class _ExistingStore:
    resumed: Plan | None = None
    done: int = 0  # points
    reclaimed: int = 0  # bytes that the run frees before it writes

    @classmethod
    def at(cls, store: StorePath, request: Request, *, overwrite: bool) -> "_ExistingStore":
        if (plan := lock.existing_plan(store)) is None:
            return cls()
        abandoned = lock.staged_bytes(store)
        if overwrite:
            return cls(reclaimed=abandoned + scan_store(store, plan.layout).size)
        refuse_different(store, plan, request)
        done = scan_store(store, plan.layout).tally.points
        if (done < plan.layout.points or plan.reading is None) and (
            change := changed_reading(store, plan, request.scenario)
        ):
            if done < plan.layout.points:
                raise InputError(f"{change} Finishing it would mix the two readings.")
            warnings.warn(change, SweepWarning, stacklevel=2)
        return cls(plan, done=done, reclaimed=abandoned)


def _restore_metadata(store: StorePath, files: dict[str, bytes]) -> None:
    """Rewrite damaged metadata. The lock is taken only then, so that a finished store may be read-only."""
    if faults := damaged_metadata(store, files):
        with lock.locked(store) as staging:
            lock.put(store, staging, {name: files[name] for name in faults})
        logger.info("Restored %s.", ", ".join(faults))


def _write_metadata(
    request: Request, plan: Plan, store: StorePath, staging: lock.Staging, *, overwrite: bool
) -> None:
    current = read_plan(store)  # again, now that nobody else can change it
    if current and overwrite:
        lock.clear(store, current)
    elif current and current != plan:
        raise lock.busy(store)
    files = metadata_files(plan, request.scenario)
    wanted = damaged_metadata(store, files) if current and not overwrite else files
    lock.put(store, staging, {name: files[name] for name in wanted})


def _compute(
    job: Job, store: StorePath, staging: lock.Staging, workers: int | None, client: "Client | None"
) -> RunStats:
    layout = job.plan.layout
    found = scan_store(store, layout)
    # A damaged shard reads as not computed until it is replaced.
    marks = (REGIME,) if layout.has_regime else layout.variables
    lock.delete(store, [file_of(variable, shard) for shard in found.remaining for variable in marks])
    lock.delete(store, [record_of(shard) for shard in found.remaining])
    if workers is None and not isinstance(store, Path):
        workers = 2 * thread_count()  # so that the cores are busy while tasks wait for the server
    done = found.tally.points
    threads = count(thread_count(workers, client), "thread")
    if done:
        logger.info("Resuming %s at %s on %s.", store, share(done, layout.points), threads)
    else:
        logger.info("Sweeping %s on %s.", count(layout.points, "point"), threads)
    staging = staging.resolve() if isinstance(staging, Path) else staging
    task = partial(write_shard, replace(job, store=store.resolve()), store.resolve(), staging)
    began = time.perf_counter()
    with showing_progress(done, layout.points) as advance:
        run_tasks(task, found.remaining, lambda tally: advance(tally.points), workers=workers, client=client)
    return RunStats(job.plan, layout.points - done, time.perf_counter() - began)
