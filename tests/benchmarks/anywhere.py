"""A long table on one and two worker processes, the cost of saving its pieces, and a sweep to an object store.

The last needs `minio` on the PATH.
"""

import os
import tempfile
import time
from contextlib import ExitStack
from itertools import count
from pathlib import Path

import numpy as np
import psutil
from distributed import Client, LocalCluster

import sweep
from sweep.analysis.threshold.threshold import compute_threshold
from sweep.engine import checkpoint
from sweep.engine.executors.executor import Executor
from sweep.engine.options import Sampling
from sweep.objects import ObjectPath
from tests.benchmarks.timing import best_in_turns
from tests.engine.executors.long_table import MODEL
from tests.engine.object_server import BUCKET, forget_own_settings, free_address, serving, settings

ROWS, SAMPLES = 60, 4096
LOCAL = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}


def tables(folder, repeats):
    scenario = sweep.load(MODEL).replace(mu=np.linspace(0.001, 0.02, ROWS))
    checkpoint.GRACE_SECONDS = 0

    def table(client, output=None):
        with Executor(client=client).job(output) as executor:
            compute_threshold(
                scenario, "v", sampling=Sampling(samples=SAMPLES), executor=executor, probability=0.9
            )

    with ExitStack() as stack:
        clusters = [
            stack.enter_context(LocalCluster(n_workers=n, threads_per_worker=1, **LOCAL)) for n in (1, 2)
        ]
        one, two = (stack.enter_context(Client(each, set_as_default=False)) for each in clusters)
        alone, both, saved = best_in_turns(
            lambda: table(one), lambda: table(two), lambda: table(two, folder / "out.csv"), repeats=repeats
        )
        start = time.process_time()
        table(two, folder / "out.csv")
        driver = time.process_time() - start
    print(f"A table of {ROWS} rows x {SAMPLES:,} samples, on running worker processes")
    print(f"  one {alone:.2f} s, two {both:.2f} s: {alone / both:.2f} times as fast")
    print(f"  two, saving every piece: {saved:.2f} s, or {saved / both:.2f} times as long")
    print(
        f"  driver and schedulers use {driver:.2f} s of CPU, so they can feed about {alone / driver:.0f} cores"
    )


def stores(folder, repeats):
    scenario = sweep.load("seirs-saturated").replace(migration=np.linspace(-0.3, 0.3, 1024))
    names, made, request = (f"{number}.zarr" for number in count()), [], ObjectPath._request
    ObjectPath._request = lambda path, action, **more: made.append(action) or request(path, action, **more)
    forget_own_settings()
    os.environ.update(settings(address := free_address()))
    cpu = {}

    def timed(kind, store):
        before = time.process_time(), sum(server.cpu_times()[:2])
        sweep.run(scenario, store, keep="summary")
        cpu[kind] = np.subtract((time.process_time(), sum(server.cpu_times()[:2])), before)

    with serving(folder, address) as process:
        server = psutil.Process(process.pid)
        disk, remote = best_in_turns(
            lambda: timed("disk", folder / next(names)),
            lambda: timed("remote", f"s3://{BUCKET}/{next(names)}"),
            repeats=repeats,
        )
    plan = sweep.run(scenario, folder / next(names), keep="summary", dry_run=True)
    print(
        f"The summary of {plan.points:,} points in {plan.tasks} shards and {plan.chunks} chunks, on all cores"
    )
    print(f"  disk {disk:.2f} s, MinIO on the same cores {remote:.2f} s: {remote / disk:.2f} times as long")
    print(
        f"  {len(made) / (repeats + 1) / plan.tasks:.1f} requests a shard, {plan.size / remote / 1e6:.0f} MB/s"
    )
    ours, theirs = cpu["remote"] / cpu["disk"][0]
    print(
        f"  CPU time, beside the sweep to disk: {ours:.2f} times in the sweep, and {theirs:.2f} in the server"
    )


def main(repeats=2):
    with tempfile.TemporaryDirectory() as folder:
        stores(Path(folder), repeats)
        tables(Path(folder), repeats)


if __name__ == "__main__":
    main()
