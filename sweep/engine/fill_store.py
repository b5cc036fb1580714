"""Bringing a store to completion, whatever state it is in."""

import logging
import time
import warnings
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from sweep.engine.chunking import Shape
from sweep.engine.estimate import Estimate, check_disk, estimate, free_space
from sweep.engine.executors.executor import Venue
from sweep.engine.executors.tasks import run_tasks, thread_count
from sweep.engine.job import Job, prepare
from sweep.engine.plan import Plan, Request
from sweep.engine.progress import showing_progress
from sweep.engine.resume import changed_reading, refuse_different
from sweep.engine.store import lock
from sweep.engine.store.manifest import record_of, survey
from sweep.engine.store.metadata import faults_in_frame, frame, read_plan
from sweep.engine.store.shards import file_of
from sweep.engine.write_shard import write_shard
from sweep.errors import InputError, SweepError, SweepWarning
from sweep.messages import count, share
from sweep.variables import REGIME

if TYPE_CHECKING:
    from distributed import Client

logger = logging.getLogger("sweep")


@dataclass(frozen=True)
class Effort:
    """What one run added to a store."""

    plan: Plan
    points: int = 0
    seconds: float = 0.0


def fill_store(request: Request, store: Path, venue: Venue, *, overwrite: bool) -> Effort:
    start = _Start.at(store, request, overwrite=overwrite)
    if (plan := start.resumed) and start.done == plan.layout.points:
        _mend_frame(store, frame(plan, request.scenario))
        return Effort(plan)
    if lock.is_being_written(store):  # said now, rather than after a wait in the batch queue
        raise lock.busy(store)
    lock.check_folder_names(store, list(request.scenario.grid))
    job = prepare(request, start.resumed)
    check_disk(job, store, job.plan.layout.points - start.done, free_space(store) + start.reclaimed)
    with venue.connected(store) as client:
        try:
            with lock.claimed(store) as staging:
                _lay_out(request, job.plan, store, staging, overwrite=overwrite)
                return _compute(job, store, staging, venue.workers, client)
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


def rehearse(request: Request, store: Path, venue: Venue, *, overwrite: bool) -> Estimate:
    start = _Start.at(store, request, overwrite=overwrite)
    job = prepare(request, start.resumed)
    remaining = job.plan.layout.points - start.done
    room = free_space(store) + start.reclaimed
    return estimate(job, remaining, venue.expected_threads(), free=room)


def _how_to_resume(*, overwrite: bool) -> str:
    without = ", without --overwrite," if overwrite else ""
    return f"Finished chunks are kept: run the same command again{without} to resume."


@dataclass(frozen=True)
class _Start:
    resumed: Plan | None = None
    done: int = 0  # points
    reclaimed: int = 0  # bytes that the run frees before it writes

    @classmethod
    def at(cls, store: Path, request: Request, *, overwrite: bool) -> "_Start":
        if (plan := lock.existing_plan(store)) is None:
            return cls()
        abandoned = lock.staged_bytes(store)
        if overwrite:
            return cls(reclaimed=abandoned + survey(store, plan.layout).size)
        refuse_different(store, plan, request)
        done = survey(store, plan.layout).tally.points
        if (done < plan.layout.points or plan.reading is None) and (
            change := changed_reading(store, plan, request.scenario)
        ):
            if done < plan.layout.points:
                raise InputError(f"{change} Finishing it would mix the two readings.")
            warnings.warn(change, SweepWarning, stacklevel=2)
        return cls(plan, done=done, reclaimed=abandoned)


def _mend_frame(store: Path, files: dict[str, bytes]) -> None:
    """Takes no lock unless it must, so that a finished store may be read-only."""
    if faults := faults_in_frame(store, files):
        with lock.claimed(store) as staging:
            lock.put(store, staging, {name: files[name] for name in faults})
        logger.info("Restored %s.", ", ".join(faults))


def _lay_out(request: Request, plan: Plan, store: Path, staging: Path, *, overwrite: bool) -> None:
    current = read_plan(store)  # again, now that nobody else can change it
    if current and overwrite:
        lock.clear(store, current)
    elif current and current != plan:
        raise lock.busy(store)
    files = frame(plan, request.scenario)
    wanted = faults_in_frame(store, files) if current and not overwrite else files
    lock.put(store, staging, {name: files[name] for name in wanted})


def _compute(job: Job, store: Path, staging: Path, workers: int | None, client: "Client | None") -> Effort:
    layout = job.plan.layout
    found = survey(store, layout)
    for shard in found.remaining:
        _forget(store, shard)
    done = found.tally.points
    threads = count(thread_count(workers, client), "thread")
    if done:
        logger.info("Resuming %s at %s on %s.", store, share(done, layout.points), threads)
    else:
        logger.info("Sweeping %s on %s.", count(layout.points, "point"), threads)
    task = partial(write_shard, job, store.resolve(), staging.resolve())
    began = time.perf_counter()
    with showing_progress(done, layout.points) as advance:
        run_tasks(task, found.remaining, lambda tally: advance(tally.points), workers=workers, client=client)
    return Effort(job.plan, layout.points - done, time.perf_counter() - began)


def _forget(store: Path, shard: Shape) -> None:
    """A damaged shard reads as not computed until it is replaced."""
    (store / file_of(REGIME, shard)).unlink(missing_ok=True)
    (store / record_of(shard)).unlink(missing_ok=True)
