"""How whole `sweep run --keep summary` processes scale with points and workers, and an estimate for a cluster.

python -m tests.benchmarks.scaling             # 1e7 and 1e8 points
python -m tests.benchmarks.scaling --billion   # and 1e9, which needs about 15 GB in the temporary folder
"""

import math
import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import NamedTuple

from distributed import Client, LocalCluster

import sweep
from sweep.engine.chunking import Layout
from sweep.engine.executors.tasks import run_tasks
from sweep.engine.job import prepare
from sweep.engine.plan import Request
from sweep.engine.store.manifest import RegimeCounts
from tests.benchmarks.startup import MODEL, compile_bytecode, run_arguments

SHAPES = [(250, 200, 200), (500, 500, 400)]
BILLION = (1000, 1000, 1000)
ON_A_CLUSTER = (2500, 2000, 2000)


class Cost(NamedTuple):
    seconds: float
    peak_memory: int
    points: int
    size: int
    files: int


def whole_run(shape, *flags, keep="summary"):
    with tempfile.TemporaryDirectory() as folder:
        store = Path(folder) / "out.zarr"
        command = [sys.executable, *run_arguments(shape, keep), "-o", store, *flags]
        began = time.perf_counter()
        log = Path(folder) / "log"
        with log.open("w") as output:
            process = subprocess.Popen(command, stdout=output, stderr=output)
        peak = watch_memory(process)
        seconds = time.perf_counter() - began
        assert process.returncode == 0, log.read_text()
        found = sweep.info(store)
        assert found.complete
        return Cost(seconds, peak, found.points, found.size, sum(path.is_file() for path in store.rglob("*")))


def watch_memory(process):
    """Linux's high-water mark. getrusage would report this process's own, which a child inherits."""
    peak = 0
    while process.poll() is None:
        for line in Path(f"/proc/{process.pid}/status").read_text().splitlines():
            if line.startswith("VmHWM"):
                peak = 1024 * int(line.split()[1])
        time.sleep(0.02)
    return peak


def by_size(shapes):
    print(
        f"{'points':>14}{'s':>8}{'x time':>8}{'peak MB':>9}{'x memory':>10}{'ns/point':>10}"
        f"{'GB':>7}{'MB/s':>6}{'files':>7}"
    )
    previous = None
    for shape in shapes:
        cost = whole_run(shape)
        previous = previous or cost
        print(
            f"{cost.points:>14,}{cost.seconds:>8.1f}{cost.seconds / previous.seconds:>8.2f}"
            f"{cost.peak_memory / 1e6:>9.0f}{cost.peak_memory / previous.peak_memory:>10.2f}"
            f"{cost.seconds / cost.points * 1e9:>10.1f}{cost.size / 1e9:>7.2f}"
            f"{cost.size / cost.seconds / 1e6:>6.0f}{cost.files:>7,}"
        )
        previous = cost
    cost = whole_run(shapes[-1], keep="regime")
    print(
        f"{cost.points:,} points with --keep regime: {cost.seconds:.1f} s, {cost.peak_memory / 1e6:.0f} MB of memory, "
        f"{cost.size / 1e9:.3f} GB in {cost.files:,} files"
    )


def by_workers(shape, repeats):
    rounds = [[whole_run(shape, f"--workers={workers}") for workers in (1, 2)] for _ in range(repeats)]
    one, two = (min(costs) for costs in zip(*rounds, strict=True))
    print(
        f"{one.points:,} points: one worker {one.seconds:.1f} s, two {two.seconds:.1f} s, "
        f"{one.seconds / two.seconds:.2f} times as fast"
    )
    return one


def empty_task(job, number):
    return RegimeCounts()


def task_overhead(tasks):
    """Tasks that carry a real job and result and do no work, so the rate is the most a scheduler allows.

    Returns the seconds that one takes on `distributed`.
    """
    task = partial(empty_task, prepare(Request(sweep.load(MODEL), "summary")))
    options = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
    }
    with LocalCluster(n_workers=2, threads_per_worker=4, **options) as cluster, Client(cluster) as client:
        for name, executor in {"threads": None, "distributed": client}.items():
            run_tasks(task, range(64), id, client=executor)
            began = time.perf_counter()
            run_tasks(task, range(tasks), id, client=executor)
            seconds = (time.perf_counter() - began) / tasks
            print(f"a task on {name}: {seconds * 1e3:.2f} ms, or {1 / seconds:,.0f} tasks a second")
    return seconds


def disk_rate(megabytes):
    """Bytes a second that reach the temporary folder's disk."""
    block = os.urandom(10**6)
    with tempfile.TemporaryFile() as file:
        began = time.perf_counter()
        for _ in range(megabytes):
            file.write(block)
        file.flush()
        os.fsync(file.fileno())
        rate = megabytes * len(block) / (time.perf_counter() - began)
    print(f"this disk takes {rate / 1e6:,.0f} MB/s")
    return rate


def extrapolate(one_worker, task_seconds, disk):
    """Cores, scheduler and disk work at once, so the slowest of the three sets the time."""
    grid = dict(zip(sweep.load(MODEL).grid, ON_A_CLUSTER, strict=True))
    layout = Layout.choose(grid, branches=0, states=4, modes=4, most_points=float("inf"))
    point_seconds = one_worker.seconds / one_worker.points
    size = layout.points * one_worker.size / one_worker.points
    scheduling = layout.n_shards * task_seconds
    print(
        f"ESTIMATE for {layout.points:,} points in {layout.n_shards:,} tasks, {size / 1e9:.0f} GB, "
        f"at {point_seconds * 1e9:.0f} ns a point and core, without queueing or start-up"
    )
    print(
        f"{'cores':>6}{'compute s':>11}{'scheduler s':>13}{'GB/s to keep up':>17}"
        f"{'s if it does':>14}{'s on this disk':>16}"
    )
    for cores in (1, 10, 100, 1000):
        computing = math.ceil(layout.n_shards / cores) * layout.points / layout.n_shards * point_seconds
        seconds = max(computing, scheduling)
        print(
            f"{cores:>6,}{computing:>11.1f}{scheduling:>13.1f}{size / seconds / 1e9:>17.2f}"
            f"{seconds:>14.1f}{max(seconds, size / disk):>16.1f}"
        )


def main(shapes=SHAPES, repeats=3, tasks=2000, megabytes=1000):
    print(f"{MODEL}, --keep summary, whole process, {os.cpu_count()} cores; ratios are to the row above")
    compile_bytecode()
    # A kernel for special points is compiled when a grid first meets one, so each size is run before it counts.
    whole_run(shapes[0])
    one_worker = by_workers(shapes[1], repeats)
    by_size(shapes)
    extrapolate(one_worker, task_overhead(tasks), disk_rate(megabytes))


if __name__ == "__main__":
    main([*SHAPES, BILLION] if "--billion" in sys.argv else SHAPES)
