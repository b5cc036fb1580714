"""Bifurcation points along one parameter, and their curves in a plane."""

import warnings

import numpy as np
import pandas as pd

from sweep.analysis.boundaries.curves import connect
from sweep.analysis.boundaries.detect import line_samples, scan
from sweep.analysis.boundaries.locate import Located, in_order, locate
from sweep.analysis.boundaries.notes import boundary_warnings, explanations, omissions
from sweep.analysis.boundaries.problem import BifurcationProblem
from sweep.analysis.boundaries.ranges import range_of
from sweep.analysis.boundaries.table import Boundary, distinct, tabulate
from sweep.arrays import FloatArray
from sweep.errors import InputError, SweepWarning
from sweep.scenario.load import Source, load
from sweep.scenario.timing.periods import repeats


def boundaries(scenario: Source, x: str, y: str | None = None, *, cycles: bool = False) -> pd.DataFrame:
    """Find the bifurcation points along one parameter, or the curves and special points in a plane.

    Args:
        scenario: Anything that `load` takes. Its axes give the ranges; all other parameters keep their values.
        x: The parameter to vary. With `y`, the two span a plane.
        cycles: Add the bifurcations of cycles, with their `period` and the `min` and `max` of their infection.

    Returns:
        A row for each point, with `kind`, `curve`, the free parameters, `r0`, the compartments, `status`, `direction`,
        `frequency`, `criticality`, `lyapunov` and `residual`. The rows of one `curve` are in drawing order.

    Example:
        >>> sorted(sweep.boundaries("seirs-saturated", "beta").kind)
        ['fold', 'transcritical']
    """
    scenario = load(scenario)
    ranges = tuple(range_of(scenario, name) for name in ([x] if y is None else [x, y]))
    if len(set(ranges)) < len(ranges):
        raise InputError(f"x and y are both {ranges[0].name}. Name two different parameters, or only x.")
    if repeats(scenario):
        from sweep.analysis.cycles.forced_tables import forced_boundaries

        return forced_boundaries(scenario.along(*(axis.name for axis in ranges)), ranges, cycles=cycles)
    # Trial steps overflow and divide by zero as a matter of course; NaN marks them as failed.
    with np.errstate(all="ignore"):
        problem = BifurcationProblem(scenario.along(*(axis.name for axis in ranges)), ranges)
        brackets = scan(
            problem, [line_samples(problem)] if y is None else [_lines(problem, along) for along in (0, 1)]
        )
        located = locate(problem, brackets)
        found = in_order(problem, located) if y is None else _curves(problem, located)
        table = tabulate(problem, found)
        if cycles:
            from sweep.analysis.cycles.bifurcations import with_cycles

            table = with_cycles(problem, found, table)
    of_cycles = {key: table.attrs.get(key, ()) for key in ("notes", "remarks", "warnings")}
    unconverged = int((table["status"] != "ok").sum())
    warned = [
        *problem.solver.warnings,
        *boundary_warnings(problem, brackets.blind_spots, located.unexplained, unconverged),
        *of_cycles["warnings"],
    ]
    for message in warned:
        warnings.warn(message, SweepWarning, stacklevel=2)
    caveats = (*omissions(problem, located.exits), *of_cycles["remarks"], *warned)
    table.attrs = {"notes": (*explanations(problem), *of_cycles["notes"], *caveats), "caveats": caveats}
    return table


def _lines(problem: BifurcationProblem, along: int) -> FloatArray:
    """Sample lines across the plane, as (line, sample, parameter). The outermost lie just inside its edges."""
    n_lines, n_samples = problem.solver.affordable(64, least=16), problem.solver.affordable(256, least=64)
    places = problem.ranges[1 - along].from_unit(np.linspace(1.3e-4, 1 - 1.1e-4, n_lines))
    mesh = np.meshgrid(problem.ranges[along].samples(n_samples, 2), places)
    return np.stack(mesh[::-1] if along else mesh, axis=-1)


def _curves(problem: BifurcationProblem, located: Located) -> list[Boundary]:
    return [*connect(located.seeds), *distinct(problem, located.unconverged)]
