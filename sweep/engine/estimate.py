"""What a sweep will take, from a sample of its chunks, and whether it fits."""

import math
import random
import shutil
import time
from dataclasses import dataclass
from pathlib import Path

import psutil

from sweep.engine.chunking import Layout
from sweep.engine.executors.tasks import map_tasks
from sweep.engine.job import Job
from sweep.engine.store.shards import COMPRESSOR
from sweep.engine.write_shard import stored_chunks
from sweep.errors import InputError
from sweep.files import nearest_folder
from sweep.messages import box, count, duration, labelled, size
from sweep.objects import StorePath

SAMPLES = 16
_UNLIMITED = 2**80  # the room in an object store
# Compression keeps a copy of one branch beside the buffers, and a chunk at the edge is padded in another.
BUFFER_COPIES = 2


@dataclass(frozen=True, repr=False)
class Estimate:
    """What `run` would do. Sizes are in bytes; `size` and `seconds` are for the points still to compute."""

    points: int
    remaining: int
    chunks: int
    tasks: int
    threads: int
    memory: int
    size: int
    seconds: float
    _layout: Layout
    _free: int | None

    def __repr__(self) -> str:
        layout = self._layout
        left = f", {self.remaining:,} still to compute" if self.remaining < self.points else ""
        disk = (
            ""
            if self._free is None or self._free >= _UNLIMITED
            else f"; the disk has {size(self._free)} free"
        )
        if self._free is not None and self.size > self._free:
            disk += f", so the run would be refused. {_remedy(layout, self.remaining)}"
        time_taken = f"{duration(self.seconds)} on {count(self.threads, 'thread')}"
        return labelled(
            [
                ("Points", f"{self.points:,} ({box(layout.shape)}){left}"),
                ("Chunks", f"{self.chunks:,} of {box(layout.chunk)}, in {count(self.tasks, 'task')}"),
                ("Memory", f"about {size(self.memory)}"),
                ("Size", f"about {size(self.size)} with --keep {layout.keep}{disk}"),
                ("Time", f"about {time_taken}, if the disk keeps up"),
            ]
        )


def estimate(job: Job, remaining: int, threads: int, *, free: int | None) -> Estimate:
    """`free` is the room on the store's disk, or None for a sweep in memory."""
    layout = job.plan.layout
    bytes_per_point, seconds_per_point = _sample(job)
    threads = min(threads, layout.n_shards)
    memory = psutil.Process().memory_info().rss
    memory += threads * BUFFER_COPIES * math.prod(layout.chunk) * layout.bytes_per_point
    if free is None:
        bytes_per_point = layout.bytes_per_point
        memory += remaining * layout.bytes_per_point
    return Estimate(
        points=layout.points,
        remaining=remaining,
        chunks=layout.n_chunks,
        tasks=layout.n_shards,
        threads=threads,
        memory=memory,
        size=round(remaining * bytes_per_point),
        seconds=remaining * seconds_per_point / threads,
        _layout=layout,
        _free=free,
    )


def _sample(job: Job) -> tuple[float, float]:
    """Compressed bytes and seconds a point. As a task, because Blosc takes more cores from the main thread."""
    return next(map_tasks(_measure, [job], workers=1))


def _measure(job: Job) -> tuple[float, float]:
    """Solve and compress a Latin hypercube of chunks."""
    layout = job.plan.layout
    generator = random.Random(0)
    strata = [generator.sample(range(SAMPLES), SAMPLES) for _ in layout.axes]
    positions = {
        tuple(
            int((order[draw] + 0.5) / SAMPLES * n)
            for order, n in zip(strata, layout.chunk_counts, strict=True)
        )
        for draw in range(SAMPLES)
    }
    job.solve(layout.block(min(positions)))  # untimed: the first call touches the buffers
    points = stored = 0
    start = time.perf_counter()
    for block in map(layout.block, positions):
        results = job.solve(block)
        points += results.points
        stored += sum(len(COMPRESSOR.encode(values)) for *_, values in stored_chunks(results, block, layout))
    return stored / points, (time.perf_counter() - start) / points


def free_space(store: StorePath) -> int:
    return shutil.disk_usage(nearest_folder(store)).free if isinstance(store, Path) else _UNLIMITED


def check_disk(job: Job, store: StorePath, remaining: int, free: int) -> None:
    layout = job.plan.layout
    if remaining * layout.bytes_per_point < free:
        return
    needed = remaining * _sample(job)[0]
    if needed > free:
        raise InputError(
            f"{store}: {count(remaining, 'point')} need about {size(needed)}, and the disk has {size(free)} "
            f"free. {_remedy(layout, remaining)}"
        )


def _remedy(layout: Layout, remaining: int) -> str:
    if remaining < layout.points:
        return "Finished chunks are kept: free some space, or move the store to another disk, and resume."
    if layout.branches:
        return "Use --keep summary, a coarser grid or another disk."
    fewer = "name fewer variables, as in --keep regime, or use " if len(layout.variables) > 1 else "use "
    return f"Even with --keep {layout.keep} it does not fit: {fewer}a coarser grid or another disk."


def check_memory(layout: Layout) -> None:
    needed, free = layout.points * layout.bytes_per_point, psutil.virtual_memory().available
    if needed > free:
        remedy = ' or keep="summary"' if layout.branches else ""
        raise InputError(
            f"{count(layout.points, 'point')} need {size(needed)} of memory, and {size(free)} is free. "
            f'Give a store, as in run(scenario, "out.zarr"){remedy}.'
        )
