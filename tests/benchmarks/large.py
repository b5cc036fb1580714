"""Models of 12 to 200 compartments on one core: beside NumPy, and their first and later uses."""

import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np

import sweep
from sweep.kernels.solver import Solver
from tests.benchmarks.age_baseline import age_scenario, numpy_summary
from tests.benchmarks.timing import best_in_turns, grid_points
from tests.support import ROOT

SIDES = {3: 32, 4: 24, 8: 16, 16: 8, 18: 8}  # the grid's side, by the number of age bands


def against_numpy(bands, side):
    scenario = age_scenario(bands)
    solver, points = Solver(scenario), grid_points(scenario, side, side, 4)
    r0, prevalence, _ = numpy_summary(bands, **points)
    found = solver.solve(points, branches=0)
    np.testing.assert_allclose(found.r0, r0, rtol=1e-9)
    np.testing.assert_allclose(found.prevalence[r0 > 1.2], prevalence[r0 > 1.2], rtol=1e-6)
    ours = [partial(solver.solve, points, branches=0, keep=keep) for keep in (None, ["regime"], ["r0"])]
    ours.append(
        partial(
            sweep.run,
            scenario.replace(**{k: np.unique(x) for k, x in points.items()}),
            keep="summary",
            workers=1,
        )
    )
    slow, *fast = best_in_turns(partial(numpy_summary, bands, **points), *ours, repeats=3) / len(r0) * 1e6
    cells = "".join(f"{each:>10.2f}{slow / each:>7.1f}" for each in fast)
    print(f"{4 * bands:<14}{slow:>9.0f}{cells}", flush=True)


def uses(bands):
    """Seconds and peak megabytes of a small sweep, with the shared kernels compiled and the model new."""
    with tempfile.TemporaryDirectory() as folder:
        # A rate under a new name makes a model that no cache has seen.
        text = age_scenario(bands).to_toml().replace("- migration", f"- migration*{1 + time.time() % 1e-3}")
        Path(folder, "model.toml").write_text(text)
        command = [
            sys.executable,
            "-m",
            "sweep",
            "run",
            "model.toml",
            "--overwrite",
            "--set=p=0.1",
            "--set=migration=0",
        ]
        for use in ("first", "later"):
            began = time.perf_counter()
            process = subprocess.Popen(
                command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
            )
            _, status, usage = os.wait4(process.pid, 0)
            assert status == 0
            seconds = time.perf_counter() - began
            print(
                f"{4 * bands} compartments, {use} use: {seconds:.1f} s, {usage.ru_maxrss / 1024:.0f} MB",
                flush=True,
            )


def measure():
    print("Microseconds a point on one core, and times as fast as NumPy")
    print(f"{'compartments':<14}{'NumPy':>9}{'summary':>17}{'regime':>17}{'r0':>17}{'sweep.run':>17}")
    for bands, side in SIDES.items():
        against_numpy(bands, side)
    for bands in (25, 50):
        uses(bands)


def main():
    """In a process whose LAPACK has one thread."""
    code = "from tests.benchmarks.large import measure; measure()"
    subprocess.run(
        [sys.executable, "-c", code], cwd=ROOT, env=os.environ | {"OPENBLAS_NUM_THREADS": "1"}, check=True
    )
