"""How whole `sweep run --keep summary` processes scale with points and workers, and what a Dask task costs.

python -m tests.benchmarks.scaling             # 1e7 and 1e8 points
python -m tests.benchmarks.scaling --billion   # and 1e9, which needs about 15 GB in the temporary folder
"""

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
from sweep.engine.plan import Request
from sweep.engine.preparation import prepare
from sweep.engine.records import Tally
from sweep.engine.tasks import run_tasks

SHAPES = [(250, 200, 200), (500, 500, 400)]
BILLION = (1000, 1000, 1000)
RANGES = {"beta": "0.02:0.2", "p": "0:2", "migration": "-0.3:0.3"}


class Cost(NamedTuple):
    seconds: float
    peak_memory: int
    points: int
    size: int
    files: int


def whole_run(shape, *flags):
    settings = [f"--set={name}={span}:{n}" for (name, span), n in zip(RANGES.items(), shape, strict=True)]
    with tempfile.TemporaryDirectory() as folder:
        store = Path(folder) / "out.zarr"
        command = [sys.executable, "-m", "sweep", "run", "seirs-saturated", "--keep=summary", "-o", store]
        began = time.perf_counter()
        process = subprocess.Popen(
            [*command, *settings, *flags], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )
        peak = watch_memory(process)
        seconds = time.perf_counter() - began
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


def by_workers(shape, repeats):
    rounds = [[whole_run(shape, f"--workers={workers}") for workers in (1, 2)] for _ in range(repeats)]
    one, two = (min(costs) for costs in zip(*rounds, strict=True))
    print(
        f"{one.points:,} points: one worker {one.seconds:.1f} s, two {two.seconds:.1f} s, "
        f"{one.seconds / two.seconds:.2f} times as fast"
    )


def empty_task(job, number):
    return Tally()


def task_overhead(tasks):
    """Tasks that carry a real job and result and do no work, so the rate is the most a scheduler allows."""
    task = partial(empty_task, prepare(Request(sweep.load("seirs-saturated"), "summary")))
    options = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
    }
    with LocalCluster(n_workers=2, threads_per_worker=4, **options) as cluster, Client(cluster) as client:
        for name, venue in {"threads": None, "distributed": client}.items():
            run_tasks(task, range(64), id, client=venue)
            began = time.perf_counter()
            run_tasks(task, range(tasks), id, client=venue)
            seconds = (time.perf_counter() - began) / tasks
            print(f"a task on {name}: {seconds * 1e3:.2f} ms, or {1 / seconds:,.0f} tasks a second")


def main(shapes=SHAPES, repeats=2, tasks=2000):
    print(
        f"seirs-saturated, --keep summary, whole process, {os.cpu_count()} cores; ratios are to the row above"
    )
    whole_run((8, 8, 8))  # compiles, if need be
    by_size(shapes)
    by_workers(shapes[1], repeats)
    task_overhead(tasks)


if __name__ == "__main__":
    main([*SHAPES, BILLION] if "--billion" in sys.argv else SHAPES)
