"""Whole warm `sweep` processes: start-up beside the heavy imports, and large runs beside the NumPy baseline.

python -m tests.benchmarks.startup   # needs about 2 GB in the temporary folder
"""

import compileall
import math
import subprocess
import sys
import tempfile
import time

import sweep
from sweep.engine.executors.tasks import thread_count
from tests.benchmarks.baseline import numpy_baseline
from tests.benchmarks.timing import best_seconds, grid_points
from tests.support import ROOT

MODEL = "seirs-saturated"
SHORT_RUN = (256, 256, 25)
# What is kept, the grid, and the least ratio to the baseline that is aimed for.
LONG_RUNS = [("all", (256, 256, 256), 5), ("summary", (512, 512, 256), 18), ("regime", (512, 512, 256), 45)]


def compile_bytecode():
    """An installed package has it, but a checkout under PYTHONDONTWRITEBYTECODE does not."""
    compileall.compile_dir(ROOT / "sweep", quiet=1)


def run_arguments(shape, keep):
    """For Python, to sweep the ranges of the model's own grid."""
    axes = zip(sweep.load(MODEL).grid.items(), shape, strict=True)
    settings = [f"--set={name}={axis.values[0]}:{axis.values[-1]}:{n}" for (name, axis), n in axes]
    return ["-m", "sweep", "run", MODEL, f"--keep={keep}", *settings]


def process_seconds(arguments):
    """In an empty folder, so that a run has nothing to resume."""
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        done = subprocess.run([sys.executable, *arguments], cwd=folder, capture_output=True, text=True)
        seconds = time.perf_counter() - began
    assert done.returncode == 0, done.stderr
    return seconds


def start_up(shape, repeats):
    commands = {
        "import numba, xarray, zarr, dask": (["-c", "import numba, xarray, zarr, dask"], ""),
        "sweep --help": (["-m", "sweep", "--help"], "under 0.4"),
        "sweep list": (["-m", "sweep", "list"], ""),
        f"sweep run, {' x '.join(map(str, shape))}": (run_arguments(shape, "all"), "under 3"),
    }
    # In turns, so that a change in the machine's speed touches them all alike.
    rounds = [[process_seconds(arguments) for arguments, _ in commands.values()] for _ in range(repeats)]
    best = [min(times) for times in zip(*rounds, strict=True)]
    print(f"{'start-up':<36}{'s':>7}{'to imports':>12}  goal")
    for (name, (_, goal)), seconds in zip(commands.items(), best, strict=True):
        print(f"{name:<36}{seconds:>7.2f}{seconds / best[0]:>12.2f}  {goal}")


def whole_runs(runs, baseline_shape, repeats):
    scenario, cores = sweep.load(MODEL), thread_count()
    values = scenario.values | grid_points(scenario, *baseline_shape)
    baseline = best_seconds(lambda: numpy_baseline(**values), repeats) / math.prod(baseline_shape) / cores
    print(f"{'whole process':<36}{'s':>7}{'ns/point':>12}{'x baseline':>12}  goal")
    print(f"{f'NumPy baseline / {cores} cores':<36}{'':>7}{baseline * 1e9:>12.0f}")
    for keep, shape, goal in runs:
        seconds = min(process_seconds(run_arguments(shape, keep)) for _ in range(repeats))
        name, each = f"--keep {keep}, {' x '.join(map(str, shape))}", seconds / math.prod(shape)
        print(f"{name:<36}{seconds:>7.2f}{each * 1e9:>12.0f}{baseline / each:>12.1f}  at least {goal}")


def main(short_run=SHORT_RUN, long_runs=LONG_RUNS, baseline_shape=(64, 64, 64), repeats=3):
    compile_bytecode()
    process_seconds(run_arguments((8, 8, 8), "all"))  # compiles the kernels, if need be
    print(f"{MODEL}, best of {repeats}")
    start_up(short_run, repeats)
    whole_runs(long_runs, baseline_shape, repeats)


if __name__ == "__main__":
    main()
