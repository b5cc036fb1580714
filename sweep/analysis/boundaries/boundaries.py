"""Bifurcation points along one parameter, and their curves in a plane."""

import warnings

import numpy as np
import pandas as pd

from sweep.analysis.boundaries.curves import connect
from sweep.analysis.boundaries.detect import scan
from sweep.analysis.boundaries.linalg import Array
from sweep.analysis.boundaries.locate import Located, locate
from sweep.analysis.boundaries.notes import boundary_warnings, explanations, omissions
from sweep.analysis.boundaries.problem import BifurcationProblem
from sweep.analysis.boundaries.ranges import Range
from sweep.analysis.boundaries.table import Boundary, distinct, tabulate
from sweep.errors import InputError, SweepWarning
from sweep.scenario.load import Source, load
from sweep.scenario.scenario import Scenario


def boundaries(scenario: Source, x: str, y: str | None = None) -> pd.DataFrame:
    """Every bifurcation point along the parameter `x`, or every curve and special point in the x-y plane.

    The ranges are those of the scenario's axes; all other parameters keep their values. The columns are
    `kind`, `curve`, the free parameters, `r0`, the compartments, `status`, `direction`, `frequency`,
    `criticality`, `lyapunov` and `residual`. The rows of one `curve` are in drawing order.
    """
    scenario = load(scenario)
    ranges = tuple(_range(scenario, name) for name in ([x] if y is None else [x, y]))
    if len(set(ranges)) < len(ranges):
        raise InputError(f"x and y are both {ranges[0].name}. Name two different parameters, or only x.")
    # Trial steps overflow and divide by zero as a matter of course; NaN marks them as failed.
    with np.errstate(all="ignore"):
        problem = BifurcationProblem(scenario.along(*(axis.name for axis in ranges)), ranges)
        brackets = scan(
            problem, [_line(problem)] if y is None else [_lines(problem, along) for along in (0, 1)]
        )
        located = locate(problem, brackets)
        table = tabulate(problem, _points(problem, located) if y is None else _curves(problem, located))
    unconverged = int((table["status"] != "ok").sum())
    warned = [
        *problem.solver.warnings,
        *boundary_warnings(problem, brackets.blind_spots, located.unexplained, unconverged),
    ]
    for message in warned:
        warnings.warn(message, SweepWarning, stacklevel=2)
    caveats = (*omissions(problem, located.exits), *warned)
    table.attrs = {"notes": (*explanations(problem), *caveats), "caveats": caveats}
    return table


def _range(scenario: Scenario, text: str) -> Range:
    name = scenario.parameter_named(text)
    ranged = [key for key, axis in scenario.grid.items() if len(axis.values) > 1]
    if name not in ranged:
        choices = f"Choose one that has ({', '.join(ranged)}), or give" if ranged else "Give"
        raise InputError(
            f"{scenario.origin or scenario.name}: {name} has no range to search. {choices} it one in [grid], "
            f"with --set {name}=START:STOP:NUM or, in Python, with scenario.replace({name}=[start, stop])."
        )
    axis = scenario.grid[name]
    return Range(name, min(axis.values), max(axis.values), axis.scale == "log")


def _line(problem: BifurcationProblem) -> Array:
    (axis,) = problem.ranges
    samples = axis.samples(
        problem.solver.affordable(2048, least=512), 1.1, problem.scenario.grid[axis.name].values
    )
    return samples[None, :, None]


def _lines(problem: BifurcationProblem, along: int) -> Array:
    """Lines across the plane, the outermost so near its edges that a curve cannot enter unseen."""
    n_lines, n_samples = problem.solver.affordable(64, least=16), problem.solver.affordable(256, least=64)
    places = problem.ranges[1 - along].from_unit(np.linspace(1.3e-4, 1 - 1.1e-4, n_lines))
    mesh = np.meshgrid(problem.ranges[along].samples(n_samples, 2), places)
    return np.stack(mesh[::-1] if along else mesh, axis=-1)


def _points(problem: BifurcationProblem, located: Located) -> list[Boundary]:
    pieces = distinct(problem, located.boundaries + located.unconverged)
    return sorted(pieces, key=lambda piece: piece.points[0, -1])


def _curves(problem: BifurcationProblem, located: Located) -> list[Boundary]:
    return [*connect(located.seeds), *distinct(problem, located.unconverged)]
