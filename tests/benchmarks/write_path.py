"""The engine's write path beside plain compress-and-write of the same bytes, on one thread.

Both sides solve every chunk, so that the data is as warm in the cache for one as for the other, and the time
spent solving is taken off. The plain side streams into a single file, with no checksum, index or record.
"""

import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import zarr

import sweep
from sweep.engine.job import Job, prepare
from sweep.engine.plan import Request
from sweep.engine.store import lock
from sweep.engine.store.metadata import metadata_files
from sweep.engine.store.shards import COMPRESSOR
from sweep.engine.write_shard import stored_chunks, write_shard


@dataclass(frozen=True)
class TimedJob(Job):
    aside: list = field(default_factory=list)  # seconds that are no part of writing

    def solve(self, block):
        began = time.perf_counter()
        solutions = super().solve(block)
        self.aside.append(time.perf_counter() - began)
        return solutions


def ours(job, scenario, store):
    with lock.locked(store) as staging:
        lock.put(store, staging, metadata_files(job.plan, scenario))
        for shard in job.plan.layout.shards():
            write_shard(job, store, staging, shard)


def plain(job, scenario, store):
    with (store / "plain").open("wb") as file:
        for block in job.plan.layout.blocks():
            solutions = job.solve(block)
            began = time.perf_counter()
            chunks = list(stored_chunks(solutions, block, job.plan.layout))
            job.aside.append(time.perf_counter() - began)
            for *_, values in chunks:
                file.write(COMPRESSOR.encode(values))


def through_zarr(job, scenario, store):
    """One file a chunk, which is zarr's fastest way, and the same codec."""
    layout = job.plan.layout
    codec = zarr.codecs.BloscCodec(
        cname=COMPRESSOR.cname, clevel=COMPRESSOR.clevel, shuffle="shuffle", blocksize=COMPRESSOR.blocksize
    )
    arrays = {}
    for variable in layout.variables:
        leading = layout.leading_shape(variable)
        arrays[variable.name] = zarr.create_array(
            store / variable.name,
            shape=leading + layout.shape,
            chunks=((1, *leading[1:]) if leading else ()) + layout.chunk,
            dtype=variable.dtype,
            compressors=codec,
            config={"write_empty_chunks": True},
        )
    for block in layout.blocks():
        for variable, branch, values in stored_chunks(job.solve(block), block, layout):
            place = (branch, ..., *block) if variable.leading else block
            arrays[variable.name][place] = values.reshape(values.shape[:-1] + layout.chunk)


def measure(writer, prepared, scenario):
    """Seconds writing, seconds aside, and bytes on disk."""
    job = TimedJob(prepared.plan, prepared.model)
    # Off the main thread, as in a run: there, Blosc would start threads of its own.
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(1) as pool:
        began = time.perf_counter()
        pool.submit(writer, job, scenario, Path(folder)).result()
        seconds = time.perf_counter() - began
        size = sum(path.stat().st_size for path in Path(folder).rglob("*") if path.is_file())
    return seconds - sum(job.aside), sum(job.aside), size


def main(migration=128, repeats=3):
    """`migration` is a power of two, so that no chunk overhangs the grid."""
    scenario = sweep.load("seirs-saturated").replace(migration=np.linspace(-0.3, 0.3, migration))
    writers = {"plain": plain, "episweep": ours, "zarr's writer": through_zarr}
    print(
        f"seirs-saturated, 256 x 256 x {migration}, one thread, best of {repeats}; ns and bytes are a point's"
    )
    print(f"{'keep':<9}{'writer':<15}{'solve ns':>9}{'write ns':>10}{'bytes':>7}{'MB/s':>7}{'to plain':>10}")
    for keep in ("all", "summary"):
        job = prepare(Request(scenario, keep))
        points = job.plan.layout.points
        rounds = [[measure(writer, job, scenario) for writer in writers.values()] for _ in range(repeats)]
        best = [min(results) for results in zip(*rounds, strict=True)]
        for name, (writing, solving, size) in zip(writers, best, strict=True):
            print(
                f"{keep:<9}{name:<15}{solving / points * 1e9:>9.0f}{writing / points * 1e9:>10.0f}"
                f"{size / points:>7.1f}{size / writing / 1e6:>7.0f}{writing / best[0][0]:>10.2f}"
            )


if __name__ == "__main__":
    main()
