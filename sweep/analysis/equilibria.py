"""Solving without a limit on the number of branches."""

from collections.abc import Mapping

from numpy.typing import ArrayLike

from sweep.kernels.solutions import Solutions
from sweep.kernels.solver import Solver


def all_equilibria(solver: Solver, values: Mapping[str, ArrayLike]) -> Solutions:
    found = solver.solve(values)
    if found.n_overflowing:  # one more, since branch 0 is kept for a disease-free state
        return solver.solve(values, branches=int(found.n_equilibria.max()) + 1)
    return found
