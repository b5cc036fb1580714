"""The published models that need a search, on one core, beside release 1.0 as the git history holds it."""

import json
import os
import subprocess
import sys
import tempfile

import numpy as np

from tests.support import ROOT

RELEASE = "c5a7daa"
# With the points to sample from each one's grid.
MODELS = {
    "huo2018-media": 2048,
    "arino2007-resistant-vectors": 512,
    "chitnis2008-malaria": 512,
    "gavish-two-strain": 512,
    "roeger2009-hiv-tb": 512,
    "restif2007-vaccine-escape": 512,
    "mukandavire2009-hiv-malaria": 256,
    "keeling2008-measles-ages": 512,
    "coelho2015-dengue-four": 32,
}
# Runs in either release.
TIMING = """
import json, sys, time, warnings
import numpy as np
import sweep
from sweep.kernels.solver import Solver
warnings.simplefilter("ignore")
scenario, count = sweep.load(sys.argv[1]), int(sys.argv[2])
draw = np.random.default_rng(0)
values = {name: draw.choice(axis.values, count) for name, axis in scenario.grid.items()}
solver, times = Solver(scenario), []
for _ in range(3):
    began = time.perf_counter()
    regime = solver.solve(values, branches=0).regime
    times.append(time.perf_counter() - began)
print(json.dumps([min(times) / count * 1e6, float(np.mean(regime == 7))]))
"""


def timed(tree, name, count):
    """Microseconds a point, and the share of points that failed."""
    command = [
        sys.executable,
        "-c",
        TIMING,
        ROOT / "tests" / "reference" / "models" / f"{name}.toml",
        str(count),
    ]
    done = subprocess.run(
        command, cwd=tree, env=os.environ | {"PYTHONPATH": str(tree)}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def main():
    with tempfile.TemporaryDirectory() as old:
        archive = subprocess.run(
            ["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True
        ).stdout
        subprocess.run(["tar", "x"], cwd=old, input=archive, check=True)
        print(f"{'model':<30}{'1.0, µs':>10}{'failed':>8}{'now, µs':>10}{'failed':>8}{'ratio':>8}")
        ratios = []
        for name, count in MODELS.items():
            (before, failed_before), (now, failed) = timed(old, name, count), timed(ROOT, name, count)
            ratios.append(before / now)
            print(
                f"{name:<30}{before:>10.1f}{failed_before:>8.1%}{now:>10.1f}{failed:>8.1%}{ratios[-1]:>8.1f}",
                flush=True,
            )
    print(f"median ratio {np.median(ratios):.1f}")
