"""One task: solve a shard's chunks and put its files into the store."""

import uuid
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sweep.engine.chunking import Block, Layout, Shape, place, shape_of
from sweep.engine.computation import Results
from sweep.engine.job import Job
from sweep.engine.store.manifest import RegimeCounts, ShardRecord, record_of
from sweep.engine.store.shards import ShardWriter, file_of
from sweep.errors import SweepError
from sweep.variables import REGIME, Variable


def write_shard(job: Job, store: Path, staging: Path, shard: Shape) -> RegimeCounts:
    """Harmless to repeat or to kill: files are built in the run's staging folder and renamed into place."""
    _check_running(staging)
    (folder := staging / uuid.uuid4().hex).mkdir()  # not mkdtemp, whose folders colleagues could not clear
    record = _stage(job, shard, folder)
    (folder / "run-record").write_bytes(record.encode())
    moves = [
        (variable.name, file_of(variable, shard))
        for variable in job.plan.layout.variables
        if variable.name != REGIME.name
    ]
    # The regime goes last, so that a point reads as computed only once all else about it is there.
    moves.append(("run-record", record_of(shard)))
    if job.plan.layout.has_regime:
        moves.append((REGIME.name, file_of(REGIME, shard)))
    for staged, final in moves:
        (folder / staged).replace(store / final)
    folder.rmdir()
    return record.tally


def _stage(job: Job, shard: Shape, folder: Path) -> ShardRecord:
    layout = job.plan.layout
    tally = RegimeCounts()
    with ExitStack() as files:
        writers = {
            variable.name: ShardWriter(
                files.enter_context((folder / variable.name).open("wb")), variable, layout
            )
            for variable in layout.variables
        }
        for slot, block in layout.blocks_in(shard):
            _check_running(folder)
            results = job.solve(block)
            tally += RegimeCounts.of(results)
            for variable, branch, values in stored_chunks(results, block, layout):
                writers[variable.name].add(branch, slot, values)
        return ShardRecord(tally, {name: writer.finish() for name, writer in writers.items()})


def _check_running(folder: Path) -> None:
    if not folder.is_dir():
        raise SweepError(
            f"A worker cannot see {folder}: it does not share that file system, or another run has taken "
            "over the store."
        )


def stored_chunks(
    results: Results, block: Block, layout: Layout
) -> Iterator[tuple[Variable, int, NDArray[Any]]]:
    """Each variable's chunk for each branch that exists somewhere in the block. Only an edge is copied."""
    pieces = [(variable, 0, results[variable.name]) for variable in layout.variables if not variable.leading]
    for branch, states in enumerate(() if results.equilibrium is None else results.equilibrium):
        # The first compartment may be a counter, which is NaN everywhere.
        if not all(np.isnan(compartment).all() for compartment in states):
            pieces += [
                (variable, branch, results[variable.name][branch])
                for variable in layout.variables
                if variable.leading
            ]
    shape = shape_of(block)
    for variable, branch, values in pieces:
        if shape == layout.chunk:
            yield variable, branch, values
        else:
            padded = np.full(values.shape[:-1] + layout.chunk, variable.fill, values.dtype)
            place(values, padded, tuple(slice(0, edge) for edge in shape))
            yield variable, branch, padded
