"""The kernels on one core, with all equilibria and eigenvalues, beside NumPy and LAPACK."""

import math
import os
import subprocess
import sys
import tempfile
import time
from functools import partial

import llvmlite.binding
import numpy as np

import sweep
from sweep.kernels.solver import Solver
from tests.benchmarks.baseline import numpy_baseline
from tests.benchmarks.timing import best_in_turns, grid_points
from tests.plain import PlainModel
from tests.support import ROOT, run_command

MODEL = "seirs-saturated"
OTHER_SOURCES = ["seir-vaccination", "seir-masks", "sveir-migration", "sveis-nonmonotone"]
SHAPE = (64, 64, 64)


def warm_kernel(scenario, points):
    """The call to time, and its result. It reuses its output, as a run does."""
    solver = Solver(scenario)
    result = solver.solve(points)
    return partial(solver.solve, points, out=result), result


def against_baseline(label):
    scenario = sweep.load(MODEL)
    points = grid_points(scenario, *SHAPE)
    kernel, result = warm_kernel(scenario, points)
    baseline = partial(numpy_baseline, **(scenario.values | points))
    _, equilibria, eigenvalues = baseline()
    np.testing.assert_allclose(result.equilibrium.transpose(2, 0, 1), equilibria, rtol=1e-8)
    ours, theirs = np.sort(result.eigenvalues.transpose(2, 0, 1)), np.sort(eigenvalues)
    error = np.nanmax(np.abs(ours - theirs).max(axis=2) / np.abs(theirs).max(axis=2))
    fast, slow = (seconds / math.prod(SHAPE) * 1e9 for seconds in best_in_turns(kernel, baseline, repeats=10))
    print(
        f"{label:<20}{fast:>10.0f}{slow:>12.0f}{slow / fast:>7.1f}{result.n_slow / len(result.r0):>11.4%}{error:>18.1e}"
    )


def with_avx2_only():
    features = llvmlite.binding.get_host_cpu_features()
    if not features.get("avx512f"):
        print("This processor has no AVX-512 to turn off.")
        return
    environment = os.environ | {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+fma"}
    code = f"from {__spec__.name} import against_baseline; against_baseline('AVX2 only')"
    subprocess.run([sys.executable, "-c", code], env=environment, cwd=ROOT, check=True)


def against_eigvals(name):
    """LAPACK is given the Jacobians ready made, so it does only the last step of the kernel's work."""
    scenario = sweep.load(name)
    side = 65_536 ** (1 / len(scenario.grid))
    points = grid_points(scenario, *[round(side)] * len(scenario.grid))
    kernel, result = warm_kernel(scenario, points)
    plain, count = PlainModel(scenario), len(result.r0)
    jacobians = np.array(
        [
            plain.jacobian(result.equilibrium[branch, :, point], {key: points[key][point] for key in points})
            for branch, point in np.argwhere(result.equilibrium[:, 0] >= 0)
        ]
    )
    fast, slow = (
        seconds / count * 1e9 for seconds in best_in_turns(kernel, partial(np.linalg.eigvals, jacobians))
    )
    print(f"{name:<20}{fast:>10.0f}{slow:>12.0f}{slow / fast:>7.1f}{result.n_slow / count:>11.4%}")


def first_uses():
    print(f"{'`sweep point`, whole process':<44}{'first s':>8}{'again s':>9}")
    cases = {
        MODEL: "on a new machine",
        "sveir-migration": "as a further model",
        "sirs-sigmoid": "as the first searched",
        "ten-patch": "with 30 compartments",
    }
    with tempfile.TemporaryDirectory() as cache:
        for name, remark in cases.items():
            seconds = []
            for _ in range(2):
                began = time.perf_counter()
                run_command("point", name, env={"SWEEP_CACHE_DIR": cache}).check_returncode()
                seconds.append(time.perf_counter() - began)
            print(f"{f'{name} {remark}':<44}{seconds[0]:>8.1f}{seconds[1]:>9.1f}")


def main():
    print(f"{MODEL}, {math.prod(SHAPE):,} points; ns are a point's")
    print(
        f"{'':<20}{'kernel ns':>10}{'baseline ns':>12}{'ratio':>7}{'slow path':>11}{'eigenvalue error':>18}"
    )
    against_baseline("this processor")
    sys.stdout.flush()
    with_avx2_only()
    print(f"{'':<20}{'kernel ns':>10}{'eigvals ns':>12}{'ratio':>7}{'slow path':>11}")
    for name in OTHER_SOURCES:
        against_eigvals(name)
    first_uses()
