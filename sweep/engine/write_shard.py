"""One task: solve a shard's chunks and put its files into the store."""

import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from sweep.engine.chunking import Block, Layout, Shape, place, shape_of
from sweep.engine.computation import Results
from sweep.engine.job import Job
from sweep.engine.store.lease import Lease
from sweep.engine.store.lock import Staging
from sweep.engine.store.manifest import RegimeCounts, ShardRecord, record_of
from sweep.engine.store.shards import ShardWriter, file_of
from sweep.errors import SweepError
from sweep.objects import StorePath, scratch_file
from sweep.variables import REGIME, Variable

_RECORD = "run-record"


def write_shard(job: Job, store: StorePath, staging: Staging, shard: Shape) -> RegimeCounts:
    """Harmless to repeat or to kill: files are built aside, and each is then put in place whole."""
    paths = {variable.name: file_of(variable, shard) for variable in job.plan.layout.variables}
    # The regime goes last, so that a point reads as computed only once all else about it is there.
    last = {_RECORD: record_of(shard)} | ({REGIME.name: paths[REGIME.name]} if REGIME.name in paths else {})
    first = {name: path for name, path in paths.items() if name not in last}
    # A lease is checked before each step. In two steps, a task that has lost it cannot write a whole shard.
    steps = [first, last] if first else [dict([pair]) for pair in last.items()]
    if isinstance(staging, Lease):
        with ExitStack() as stack:
            files = {name: stack.enter_context(scratch_file()) for name in (*paths, _RECORD)}
            tally = _stage(job, shard, files, lambda: None)
            for step in steps:
                staging.put({path: files[name] for name, path in step.items()})
        return tally
    assert isinstance(store, Path)
    _check_running(staging)
    (folder := staging / uuid.uuid4().hex).mkdir()  # not mkdtemp, whose folders colleagues could not clear
    with ExitStack() as stack:
        files = {name: stack.enter_context((folder / name).open("wb")) for name in (*paths, _RECORD)}
        tally = _stage(job, shard, files, lambda: _check_running(folder))
    for step in steps:
        for name, path in step.items():
            (folder / name).replace(store / path)
    folder.rmdir()
    return tally


def _stage(job: Job, shard: Shape, files: Mapping[str, IO[bytes]], check: Callable[[], None]) -> RegimeCounts:
    layout, tally = job.plan.layout, RegimeCounts()
    writers = {each.name: ShardWriter(files[each.name], each, layout) for each in layout.variables}
    for slot, block in layout.blocks_in(shard):
        check()
        results = job.solve(block)
        tally += RegimeCounts.of(results)
        for variable, branch, values in stored_chunks(results, block, layout):
            writers[variable.name].add(branch, slot, values)
    files[_RECORD].write(ShardRecord(tally, {name: each.finish() for name, each in writers.items()}).encode())
    return tally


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
