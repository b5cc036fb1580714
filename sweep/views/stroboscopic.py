"""The dots of a stroboscopic diagram: a periodic model's attractors, seen once in each period."""

from collections.abc import Sequence

import numpy as np

from sweep.arrays import FloatArray
from sweep.engine.executors.executor import THREADS
from sweep.kernels.periodic.attractors import orbit_of
from sweep.kernels.periodic.solver import (
    IRREGULAR_PERIODS,
    MANY_STARTS,
    STARTS,
    PeriodicSolver,
    attractors_of,
)
from sweep.scenario.scenario import Scenario
from sweep.scenario.timing.periods import Periods
from sweep.views.drawing.palette import INK, Stroke, Symbol
from sweep.views.members import total_of

REMARK = (
    "Each dot is an attractor's value at the start of a period. So a cycle of two periods has two dots, and irregular "
    "motion has many."
)
_KINDS = (
    Symbol("stable cycle", "circle", INK, 1.6),
    Symbol("irregular motion", "circle", INK, 0.5),
)
_POINTS_IN_A_TASK = 50


def dots(
    scenario: Scenario, x: str, values: FloatArray, sums: Sequence[Sequence[str]], *, quick: bool
) -> list[dict[Stroke | Symbol, FloatArray]]:
    """Return the (x, height) rows of each kind of attractor, for each sum of compartments or outputs."""
    solver = PeriodicSolver(scenario, STARTS if quick else MANY_STARTS)

    def rows(part: FloatArray) -> FloatArray:
        found = attractors_of(solver.solve({x: part}))
        cycles = found.cycles.of(found.cycles.attracts)
        with np.errstate(all="ignore"):
            orbit = orbit_of(
                found.step,
                cycles.z,
                cycles.points,
                np.where(cycles.periods, cycles.periods, IRREGULAR_PERIODS),
            )
            turn, cycle = np.nonzero(~np.isnan(orbit[:, 0]))
            states = solver.whole_states(found.step, orbit[turn, :, cycle].T, cycles.points[cycle])
        at = part[cycles.points[cycle]]
        known = Periods(scenario).values_at({x: at}, 0.0) | dict(
            zip(scenario.compartments, states, strict=True)
        )
        return np.column_stack(
            [cycles.periods[cycle] == 0, at, *(total_of(scenario, names, known) for names in sums)]
        )

    table = np.concatenate(
        list(THREADS.map(rows, np.array_split(values, len(values) // _POINTS_IN_A_TASK + 1)))
    )
    kinds = [(key, table[table[:, 0] == kind]) for kind, key in enumerate(_KINDS)]
    return [{key: own[:, [1, 2 + place]] for key, own in kinds if len(own)} for place in range(len(sums))]
