"""The models that need a search, on their grids and one core: a point's cost, beside that of its eigenvalues alone."""

import warnings
from functools import partial

import numpy as np

import sweep
from sweep.kernels.given import given_locator
from sweep.kernels.solutions import Solutions
from sweep.kernels.solver import Solver
from sweep.variables import Regime
from tests.benchmarks.timing import best_in_turns, grid_points
from tests.support import ROOT

MODELS = [
    "huo2018-media",
    "keeling2008-measles-ages",
    "restif2007-vaccine-escape",
    "roeger2009-hiv-tb",
    "leung2016-boosting",
    "gavish-two-strain",
    "mukandavire2009-hiv-malaria",
    "coelho2015-dengue-four",
    "chitnis2008-malaria",
    "arino2007-resistant-vectors",
    "plague",
    "hiv-tb",
    "three-strains",
    "west-nile",
]


def measure(name):
    """Print microseconds a point for the summary, for everything, and for the eigenvalues of known equilibria."""
    scenario = sweep.load(ROOT / "tests" / "reference" / "models" / f"{name}.toml")
    solver, points = Solver(scenario), grid_points(scenario, 32, 32)
    found = solver.all_equilibria(points)
    count, (branches, states, _) = len(found.r0), found.equilibrium.shape
    lists = [[state.tolist() for state in at if state[0] >= 0] for at in found.equilibrium.transpose(2, 0, 1)]
    out = Solutions.empty(count, branches, states, solver.n_modes)
    times = best_in_turns(
        partial(solver.solve, points, keep=["r0", "regime", "prevalence", "max_real_eigenvalue"]),
        partial(solver.solve, points, out=out),
        partial(
            solver._method._compiled.run, given_locator(solver.system, lists), solver._columns(points), out
        ),
        repeats=3,
    )
    cells = "".join(f"{each:>13.1f}" for each in times / count * 1e6)
    failed = np.mean(found.regime == Regime.FAILED)
    print(f"{name:<30}{states:>7}{found.n_equilibria.mean():>12.1f}{cells}{failed:>8.1%}", flush=True)


def main():
    warnings.simplefilter("ignore", sweep.SweepWarning)
    print(
        f"{'µs a point':<30}{'states':>7}{'equilibria':>12}{'summary':>13}{'all':>13}{'eigenvalues':>13}{'failed':>8}"
    )
    for name in MODELS:
        measure(name)
