"""Bifurcation points along one parameter, and their curves in a plane."""

import warnings

import numpy as np
import pandas as pd

from sweep.analysis.continuation.batches import Array
from sweep.analysis.continuation.family import Family
from sweep.analysis.continuation.locating import locate
from sweep.analysis.continuation.pieces import Piece
from sweep.analysis.continuation.plane import connect
from sweep.analysis.continuation.ranges import Range
from sweep.analysis.continuation.scanning import scan
from sweep.analysis.continuation.tabulation import distinct, tabulate
from sweep.errors import InputError, SweepWarning
from sweep.scenario.loading import Source, load
from sweep.scenario.model import Scenario

# By the solver's method, since the numerical one is about a hundred times slower.
_SAMPLES = {"algebraic": 2048, "numerical": 512}
_LINES_AND_SAMPLES = {"algebraic": (64, 256), "numerical": (16, 64)}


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
        family = Family(scenario, ranges)
        pieces = _along_line(family) if y is None else _in_plane(family)
        table = tabulate(family, pieces)
    table.attrs["notes"] = _notes(family)
    if unconverged := int((table["status"] != "ok").sum()):
        warnings.warn(
            f"{unconverged} of the {len(table)} boundary points did not converge, or end a curve that could "
            "not be followed further. Their status is not_converged.",
            SweepWarning,
            stacklevel=2,
        )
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


def _along_line(family: Family) -> list[Piece]:
    (axis,) = family.ranges
    samples = axis.samples(_SAMPLES[family.solver.method], 1.1, family.scenario.grid[axis.name].values)
    located = locate(family, scan(family, [samples[None, :, None]]))
    pieces = distinct(family, located.pieces + located.unconverged)
    return sorted(pieces, key=lambda piece: piece.points[0, -1])


def _in_plane(family: Family) -> list[Piece]:
    located = locate(family, scan(family, [_lines(family, along) for along in (0, 1)]))
    return [*connect(located.seeds), *distinct(family, located.unconverged)]


def _lines(family: Family, along: int) -> Array:
    """Lines across the plane, the outermost so near its edges that a curve cannot enter unseen."""
    n_lines, n_samples = _LINES_AND_SAMPLES[family.solver.method]
    places = family.ranges[1 - along].from_unit(np.linspace(1.3e-4, 1 - 1.1e-4, n_lines))
    mesh = np.meshgrid(family.ranges[along].samples(n_samples, 2), places)
    return np.stack(mesh[::-1] if along else mesh, axis=-1)


def _notes(family: Family) -> tuple[str, ...]:
    scenario, free = family.scenario, [axis.name for axis in family.ranges]
    searched = " and ".join(f"{axis.name} from {axis.low:g} to {axis.high:g}" for axis in family.ranges)
    notes = [
        f"Searched {searched}.",
        *(
            f"{name} has no value of its own, so it is held at {parameter.value:.12g}, the middle of its axis."
            for name, parameter in scenario.parameters.items()
            if parameter.assumed and name not in free
        ),
    ]
    return (*notes, *([] if family.solver.complete else [family.solver.guarantee]))
