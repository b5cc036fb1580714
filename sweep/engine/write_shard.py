"""One task: solve a shard's chunks and put its files into the store."""

import tempfile
from contextlib import ExitStack
from pathlib import Path

from sweep.engine.chunking import Shape
from sweep.engine.job import Job, stored_chunks
from sweep.engine.store.manifest import Record, Tally, record_of
from sweep.engine.store.shards import ShardWriter, file_of
from sweep.errors import SweepError
from sweep.variables import REGIME


def write_shard(job: Job, store: Path, staging: Path, shard: Shape) -> Tally:
    """Harmless to repeat or to kill: files are built in the run's staging folder and renamed into place."""
    _check_running(staging)
    folder = Path(tempfile.mkdtemp(dir=staging))
    record = _stage(job, shard, folder)
    (folder / "run-record").write_bytes(record.encode())
    moves = [
        (variable.name, file_of(variable, shard))
        for variable in job.plan.layout.variables
        if variable is not REGIME
    ]
    # The regime goes last, so that a point reads as computed only once all else about it is there.
    moves += [("run-record", record_of(shard)), (REGIME.name, file_of(REGIME, shard))]
    for staged, final in moves:
        (folder / staged).replace(store / final)
    folder.rmdir()
    return record.tally


def _stage(job: Job, shard: Shape, folder: Path) -> Record:
    layout = job.plan.layout
    tally = Tally()
    with ExitStack() as files:
        writers = {
            variable.name: ShardWriter(
                files.enter_context((folder / variable.name).open("wb")), variable, layout
            )
            for variable in layout.variables
        }
        for slot, block in layout.blocks_in(shard):
            _check_running(folder)
            solutions = job.solve(block)
            tally += Tally.of(solutions)
            for variable, branch, values in stored_chunks(solutions, block, layout):
                writers[variable.name].add(branch, slot, values)
        return Record(tally, {name: writer.finish() for name, writer in writers.items()})


def _check_running(folder: Path) -> None:
    if not folder.is_dir():
        raise SweepError(
            f"A worker cannot see {folder}: it does not share that file system, or another run has taken "
            "over the store."
        )
