"""What `cycles` and `boundaries` return for a model that repeats in time."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from contourpy import contour_generator
from scipy.optimize.elementwise import find_root

from sweep.analysis.bifurcation_kinds import TRANSCRITICAL
from sweep.analysis.boundaries.ranges import Range
from sweep.analysis.cycles.forced import SEEDS, Curve, Tracer, branches_along, curves_across
from sweep.analysis.cycles.table import MEASURES, own_name
from sweep.arrays import FloatArray
from sweep.errors import SweepWarning
from sweep.kernels.periodic.attractors import Cycles, by_modulus
from sweep.kernels.periodic.period_map import PeriodMap
from sweep.kernels.periodic.solver import MANY_STARTS, PeriodicSolver, attractors_of, ranges_along
from sweep.scenario.scenario import Scenario
from sweep.scenario.timing.periods import check_can_vary
from sweep.variables import CycleStatus

_LINES = (0.213, 0.507, 0.811)
_CELLS = {1: 256, 2: 48}  # along each parameter, in the search for r0 = 1
_OF_EQUILIBRIA = {
    "direction": "",
    "frequency": np.nan,
    "criticality": "",
    "lyapunov": np.nan,
    "residual": np.nan,
}
_STATES = "A cycle's state is given at the start of a period, before any event of that instant."
IRREGULAR = "Some motion settles on no cycle. It may be chaotic or quasi-periodic; simulate shows it."


def forced_cycles(
    scenario: Scenario, ranges: Sequence[Range], of: Sequence[str], wanted: Sequence[float]
) -> pd.DataFrame:
    for axis in ranges:
        check_can_vary(scenario, axis.name, axis.low, axis.high)
    solver = PeriodicSolver(scenario, MANY_STARTS)
    own = {name: own_name(name, scenario, list(scenario.grid)) for name in ("branch", "kind", *MEASURES)}
    with np.errstate(all="ignore"):
        if ranges:
            tracer, curves = branches_along(solver, ranges[0], wanted)
            table, doubts = _rows(tracer, curves, of, own, own["branch"]), _unfinished(tracer, curves)
        else:
            found = attractors_of(result := solver.solve({}))
            cycles = found.cycles.of(np.flatnonzero((found.cycles.periods > 0) & (found.greatest > 0))[::-1])
            table = _described(solver, found.step, cycles, of, own)
            doubts = [IRREGULAR] * bool((found.cycles.periods == 0).any())
            doubts += ["A course could not be integrated, so a cycle may be missing."] * bool(
                result.cycle_status[0] == CycleStatus.FAILED
            )
    measured = f"The min, max and mean are of {' + '.join(of) or 'total infection'}. {_STATES}"
    return _finished(table, solver, ranges, [measured], doubts, cycles=True)


def forced_boundaries(scenario: Scenario, ranges: Sequence[Range], *, cycles: bool) -> pd.DataFrame:
    for axis in ranges if cycles or len(ranges) == 1 else ():
        check_can_vary(scenario, axis.name, axis.low, axis.high)
    solver, names = PeriodicSolver(scenario, MANY_STARTS), [axis.name for axis in ranges]
    own = {name: own_name(name, scenario, names) for name in MEASURES} | {"kind": "kind"}
    added, doubts = [own[name] for name in ("period", "min", "max")] * cycles, []
    with np.errstate(all="ignore"):
        parts = [_at_r0_one(solver, ranges)]
        if cycles:
            tracer, curves = (
                branches_along(solver, ranges[0])
                if len(ranges) == 1
                else curves_across(solver, ranges, _LINES)
            )
            rows, doubts = _rows(tracer, curves, (), own, "curve"), _unfinished(tracer, curves)
            rows = rows[rows["kind"] != ""]
            located = {name: rows[name].to_numpy() for name in names}
            r0: Any = solver.solve(located, keep={"r0"}).r0 if len(rows) else np.nan
            parts.append(rows.assign(r0=r0, curve=rows["curve"] + parts[0]["curve"].nunique()))
    table = pd.concat([part for part in parts if len(part)] or parts, ignore_index=True).assign(
        status="ok", **_OF_EQUILIBRIA
    )
    table = table.reindex(
        columns=["kind", "curve", *names, "r0", *scenario.compartments, "status", *_OF_EQUILIBRIA, *added]
    )
    if len(ranges) == 1:
        table = table.sort_values(names[0], ignore_index=True).assign(curve=np.arange(len(table)))
    notes = [
        _STATES,
        *["Only r0 = 1 is located. --cycles adds the folds and doublings of cycles."] * (not cycles),
    ]
    return _finished(table, solver, ranges, notes, doubts, cycles=cycles)


def _at_r0_one(solver: PeriodicSolver, ranges: Sequence[Range]) -> pd.DataFrame:
    """Find where r0 crosses 1 between two nodes of a grid, and refine each crossing along its edge."""

    nodes = []
    for axis in ranges:
        even = axis.from_unit(np.linspace(0, 1, _CELLS[len(ranges)] + 1))
        # An interval between campaigns has a period in common with the seasons only at some values.
        is_free = np.isfinite(solver.period_map({axis.name: even}).period).all()
        nodes.append(even if is_free else np.sort(solver.scenario.grid[axis.name].values))

    def values(places: FloatArray) -> dict[str, FloatArray]:
        """Interpolate the parameters' values at `places`, which are fractional indices into the nodes."""
        rows = zip(ranges, places, nodes, strict=True)
        return {axis.name: np.interp(row.ravel(), np.arange(len(at)), at) for axis, row, at in rows}

    def excess(places: FloatArray) -> FloatArray:
        return np.reshape(solver.solve(values(places), keep={"r0"}).r0 - 1, places.shape[1:])

    heights = excess(np.array(np.meshgrid(*(np.arange(len(at), dtype=float) for at in nodes))))
    if len(ranges) == 1:
        lines = [
            np.array([[cell + 0.5]])
            for cell in np.flatnonzero(
                (heights[:-1] < 0) & (heights[1:] >= 0) | (heights[:-1] >= 0) & (heights[1:] < 0)
            )
        ]
    else:
        lines = list(map(np.asarray, contour_generator(z=heights, corner_mask=False).lines(0)))
    places = np.concatenate([np.empty((0, len(ranges))), *lines]).T
    curve = np.repeat(np.arange(len(lines)), list(map(len, lines)))
    states = np.empty((len(solver.scenario.equations), 0))
    if lines:
        low, high, edges = np.floor(places + 1e-9), np.ceil(places - 1e-9), np.arange(len(curve))

        def along(share: FloatArray, edge: Any) -> FloatArray:
            return excess(low[:, edge] + share * (high - low)[:, edge])

        found = find_root(along, (0.0 * edges, 1.0 + 0 * edges), args=(edges,), tolerances={"xatol": 1e-8})
        located = (abs(found.f_x) < 1e-6) | (low == high).all(axis=0)
        places, curve = (low + np.nan_to_num(found.x) * (high - low))[:, located], curve[located]
        states = solver.disease_free(values(places)) if located.any() else states
    columns = {"kind": TRANSCRITICAL, "curve": curve, **values(places), "r0": 1.0}
    return pd.DataFrame(columns | dict(zip(solver.scenario.compartments, states, strict=True)))


def _rows(
    tracer: Tracer, curves: Sequence[Curve], of: Sequence[str], own: dict[str, str], label: str
) -> pd.DataFrame:
    size = len(tracer.solver.period_map({}).equations.kept) + len(tracer.ranges)
    y = np.array([node for curve in curves for node in curve.nodes]).reshape(-1, size).T
    lengths, points = [len(curve.nodes) for curve in curves], np.arange(y.shape[1])
    periods = np.repeat(np.array([curve.periods for curve in curves], np.intp), lengths)
    step, z = tracer.map_at(y if curves else np.zeros((size, 1))), tracer.logarithms(y)
    table = _described(
        tracer.solver,
        step,
        Cycles(points, z, periods, by_modulus(step.linearised(z, points, periods)[1])),
        of,
        own,
    )
    kinds = np.array([kind for curve in curves for kind in curve.kinds], object)
    critical = (kinds != "") & (table[own["multiplier"]] < 1.001)
    table.loc[critical, [own["multiplier"], own["stable"]]] = [1.0, False]
    places = {
        axis.name: axis.from_unit(p) for axis, p in zip(tracer.ranges, y[-len(tracer.ranges) :], strict=True)
    }
    first = pd.DataFrame(
        {label: np.repeat(np.arange(len(curves)), lengths), own["kind"]: kinds.astype(str), **places}
    )
    return pd.concat([first, table], axis=1)


def _described(
    solver: PeriodicSolver, step: PeriodMap, cycles: Cycles, of: Sequence[str], own: dict[str, str]
) -> pd.DataFrame:
    watching = replace(step, equations=solver.period_map({}, [of] * bool(of)).equations)
    least, greatest, mean = ranges_along(watching, cycles)[:, -1]
    leading = cycles.multipliers[0]
    measures = (
        cycles.periods * step.period[cycles.points],
        least,
        greatest,
        mean,
        cycles.attracts,
        np.abs(leading),
        np.degrees(np.abs(np.angle(leading))),
    )
    states = solver.whole_states(step, cycles.z, cycles.points)
    solver.hide_counters(states[None])
    return pd.DataFrame(
        dict(zip([*map(own.get, MEASURES), *solver.scenario.compartments], [*measures, *states], strict=True))
    )


def _unfinished(tracer: Tracer, curves: Sequence[Curve]) -> list[str]:
    periods = sorted({curve.periods for curve in curves if curve.unfinished})
    return [
        f"A branch of cycles of {', '.join(map(str, periods))} periods could not be followed to its end."
    ] * bool(periods)


def _finished(
    table: pd.DataFrame,
    solver: PeriodicSolver,
    ranges: Sequence[Range],
    notes: list[str],
    doubts: list[str],
    *,
    cycles: bool,
) -> pd.DataFrame:
    notes = [*(f"Searched {axis.name} from {axis.low:g} to {axis.high:g}." for axis in ranges), *notes]
    notes += [solver.guarantee] * cycles
    if cycles and ranges:
        where = f"{SEEDS} values" + f" on each of {len(_LINES)} lines" * (len(ranges) > 1)
        notes.append(
            f"Branches start from the cycles found at {where}, and from doublings of up to 8 periods. They end where "
            "they become very unstable. A loss of stability to quasi-periodic motion is not marked."
        )
    for message in (doubts := [*solver.warnings, *doubts]):
        warnings.warn(message, SweepWarning, stacklevel=4)
    table.attrs = {"notes": (*notes, *solver.notes, *doubts), "caveats": tuple(doubts)}
    return table
