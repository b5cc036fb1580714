"""The bifurcations of cycles, as rows of the table of boundaries."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import takewhile

import numpy as np
import pandas as pd

from sweep.analysis.bifurcation_kinds import (
    BOGDANOV_TAKENS,
    FOLD_OF_CYCLES,
    GENERALISED_HOPF,
    HOMOCLINIC,
    HOPF,
    PERIOD_DOUBLING,
    SWITCH,
)
from sweep.analysis.boundaries.locate import points_along
from sweep.analysis.boundaries.problem import BifurcationProblem
from sweep.analysis.boundaries.table import Boundary
from sweep.analysis.cycles.branch import CyclePoint
from sweep.analysis.cycles.branches import BRANCHES_SOUGHT, CycleBranch, Survey, survey
from sweep.analysis.cycles.plane import trace
from sweep.analysis.cycles.table import describe, own_name, peak_states
from sweep.arrays import FloatArray
from sweep.kernels.dynamics.stable_cycles import StableCycles

_KINDS = (FOLD_OF_CYCLES, PERIOD_DOUBLING, HOMOCLINIC)
# The curve that starts at each special point.
_BORN_AT = {GENERALISED_HOPF: FOLD_OF_CYCLES, BOGDANOV_TAKENS: HOMOCLINIC}
# Places in the unit square. They keep off round numbers, and off the edges, where models are often degenerate.
_LINES = (0.513, 0.262, 0.757, 0.011, 0.992)
_BESIDE_SPECIAL = 0.04
_SAMPLES = 12
_SAME_CURVE = 2e-3
_MUST = "a curve must begin here"  # a column that no model can name
_AS_GOOD = 2e-6
_JOINED = 0.05  # the most that a curve is extended by, to reach the special point that it ends at


def with_cycles(
    problem: BifurcationProblem, boundaries: Sequence[Boundary], table: pd.DataFrame
) -> pd.DataFrame:
    """Add the bifurcations of cycles to the table of these boundaries. Its attrs hold the sentences to add."""
    search, names = StableCycles(problem.scenario), [axis.name for axis in problem.ranges]
    notes = [*search.notes, *[BRANCHES_SOUGHT] * search.possible]
    if len(names) == 1:
        found = survey(problem, boundaries)
        pieces = [replace(branch, points=[point]) for branch, point in _bifurcations(found)]
    else:
        found = _curves(problem, boundaries) if search.possible else Survey()
        pieces = found.branches
        notes += [
            "Curves of cycles start from a few lines across the plane, so a short one can be missed."
        ] * search.possible
    own = {name: own_name(name, problem.scenario, names) for name in ("period", "min", "max")}
    special = _origins(problem, table)
    parts = [table.assign(**dict.fromkeys(own.values(), np.nan))]
    for number, piece in enumerate(pieces, len(boundaries)):
        rows = _rows(problem, piece, own)
        parts.append(
            (_extended(problem, rows, piece, special, own) if len(rows) > 1 else rows).assign(curve=number)
        )
    whole = pd.concat([part for part in parts if len(part)] or parts, ignore_index=True).reindex(
        columns=parts[0].columns
    )
    if len(names) == 1:
        whole = whole.sort_values(names[0], kind="stable", ignore_index=True).assign(
            curve=np.arange(len(whole))
        )
    whole.attrs = {"notes": notes, "remarks": found.remarks, "warnings": found.warnings}
    return whole


def _origins(problem: BifurcationProblem, table: pd.DataFrame) -> pd.DataFrame:
    """Select the rows at which a curve of cycles may begin, with the kind of that curve, and whether one must."""
    table = table[table["status"] == "ok"]
    origins = table[table["kind"].isin(list(_BORN_AT))].replace({"kind": _BORN_AT}).assign(**{_MUST: True})
    if not problem.n_kinks:
        return origins
    # Where a Hopf curve ends on a kink, its cycles can fold as soon as they touch that.
    hopf = table[table["kind"] == HOPF].groupby("curve").nth([0, -1])
    inside = np.all(
        [np.abs(axis.to_unit(hopf[axis.name].to_numpy()) - 0.5) < 0.499 for axis in problem.ranges], axis=0
    )
    return pd.concat([origins, hopf[inside].assign(kind=FOLD_OF_CYCLES, **{_MUST: False})])


def _bifurcations(found: Survey) -> Iterator[tuple[CycleBranch, CyclePoint]]:
    return ((branch, point) for branch in found.branches for point in branch.points if point.kind in _KINDS)


def _rows(problem: BifurcationProblem, piece: CycleBranch, own: dict[str, str]) -> pd.DataFrame:
    points, shooting = piece.points, piece.shooting
    values = shooting.values(np.array([point.cycle.mesh.place for point in points]))
    measures, states = describe(shooting, points), peak_states(shooting, points)
    if points[0].kind == HOMOCLINIC and len(values) > 1:  # there only the place is converged, not the orbit
        measures["min"][:] = measures["max"][:] = states[:] = np.nan
    return pd.DataFrame(
        {
            "kind": points[0].kind,
            **values,
            "r0": problem.r0(np.column_stack(list(values.values()))),
            **dict(zip(problem.scenario.compartments, states.T, strict=True)),
            "status": ["ok" if point.converged else "not_converged" for point in points],
            "direction": "",
            "criticality": "",
            "residual": [point.error for point in points],
            **{column: measures[name] for name, column in own.items()},
        }
    )


def _extended(
    problem: BifurcationProblem,
    rows: pd.DataFrame,
    piece: CycleBranch,
    special: pd.DataFrame,
    own: dict[str, str],
) -> pd.DataFrame:
    """Extend a curve to the special point at which its cycles have no size, which continuation stops short of."""
    kind, largest = piece.points[0].kind, max(point.cycle.amplitude for point in piece.points)
    special = special[special["kind"] == kind]
    places = np.column_stack([axis.to_unit(special[axis.name].to_numpy()) for axis in problem.ranges])
    for side in (0, -1) if len(special) else ():
        cycle = piece.points[side].cycle
        distances = np.linalg.norm(places - cycle.mesh.place, axis=1)
        # Folds that graze a kink stall before their end. Those that shrink onto a switch have reached theirs.
        distances[~special[_MUST].to_numpy(bool) & piece.points[side].converged] = np.inf
        inside = (np.abs(cycle.mesh.place - 0.5) < 0.5).all()
        if inside and distances.min() < _JOINED and cycle.amplitude < min(0.5, largest):
            end = special.iloc[[distances.argmin()]]
            observed = list(problem.scenario.infected) or [
                problem.scenario.compartments[problem.system.independent[0]]
            ]
            infection = end[observed].sum(axis=1)
            period = np.inf if kind == HOMOCLINIC else 2 * np.pi / end["frequency"]
            end = end.assign(**{own["period"]: period, own["min"]: infection, own["max"]: infection})
            rows.loc[rows.index[side], "status"] = "ok"
            rows = pd.concat([rows, end[rows.columns]][:: 1 if side else -1], ignore_index=True)
    return rows


def _curves(problem: BifurcationProblem, boundaries: Sequence[Boundary]) -> Survey:
    """Trace a curve from each bifurcation found on a line across the plane, unless it lies on a known one."""
    found, troubled = Survey(), []
    for held, place in _lines(problem, boundaries, found):
        fixed, moving = problem.ranges[held], problem.ranges[1 - held]
        value = float(fixed.from_unit(np.array(place)))
        line = BifurcationProblem(problem.scenario.replace(**{fixed.name: value}), (moving,))
        if line.system is not problem.system:
            continue
        on_line = survey(line, points_along(line), samples=_SAMPLES)
        troubled += [f"With {fixed.name} = {value:.6g}: {text}" for text in on_line.warnings]
        found.remarks += [f"With {fixed.name} = {value:.6g}: {text}" for text in on_line.remarks][
            : not found.remarks
        ]
        for branch, point in _bifurcations(on_line):
            point = _shortest_like(branch, point) if point.kind == HOMOCLINIC else point
            mesh = replace(point.cycle.mesh, place=np.insert(point.cycle.mesh.place, held, place))
            if any(_lies_on(curve, point, mesh.place) for curve in found.branches):
                continue
            shooting = branch.shooting.with_ranges(problem.scenario, problem.ranges)
            if cycle := shooting.evaluate(mesh):
                found.branches.append(CycleBranch(shooting, trace(shooting, cycle, point.kind, held)))
    if troubled:
        elsewhere = f" The lines across the plane gave {len(troubled)} such warnings." * (len(troubled) > 1)
        found.warnings.append(f"{troubled[0]}{elsewhere} Curves of cycles may be missing.")
    return found


def _lines(
    problem: BifurcationProblem, boundaries: Sequence[Boundary], found: Survey
) -> Iterator[tuple[int, float]]:
    """Yield each line's held parameter and its place. Further lines pass special points that no curve has reached."""
    for place in _LINES:
        yield from ((1, place), (0, place))
    for boundary in boundaries:
        places = problem.plotted(boundary.points)
        # A short curve of Hopf points may lie between the lines.
        if (
            boundary.kind in (HOPF, SWITCH)
            and not np.ptp(np.searchsorted(sorted(_LINES), places), axis=0).any()
        ):
            yield 1, float(np.median(places[:, 1]))
        if boundary.kind in _BORN_AT:
            for held, side in (1, 1), (1, -1), (0, 1), (0, -1):
                ends = [
                    curve.points[end].cycle.mesh.place
                    for curve in found.branches
                    for end in (0, -1)
                    if curve.points[0].kind == _BORN_AT[boundary.kind]
                ]
                place = float(places[0, held] + side * _BESIDE_SPECIAL)
                if 0 < place < 1 and all(np.linalg.norm(end - places[0]) > _JOINED for end in ends):
                    yield held, place


def _shortest_like(branch: CycleBranch, end: CyclePoint) -> CyclePoint:
    """Return the shortest cycle that is as good as the homoclinic orbit. One nearer its saddle is hard to move."""
    points = branch.points if end is branch.points[0] else branch.points[::-1]
    near = takewhile(lambda point: abs(point.cycle.mesh.place - end.cycle.mesh.place)[0] < _AS_GOOD, points)
    return replace([*near][-1], kind=HOMOCLINIC)


def _lies_on(curve: CycleBranch, point: CyclePoint, place: FloatArray) -> bool:
    if curve.points[0].kind != point.kind:
        return False
    cycles = [each.cycle for each in curve.points]
    offsets = np.array([cycle.mesh.place for cycle in cycles] * (2 if len(cycles) == 1 else 1)) - place
    sides = np.diff(offsets, axis=0)
    shares = np.clip(np.nan_to_num(-np.vecdot(offsets[:-1], sides) / np.vecdot(sides, sides)), 0, 1)
    near = np.linalg.norm(offsets[:-1] + shares[:, None] * sides, axis=1) < _SAME_CURVE
    # Two curves can be close in the plane, and yet be of different cycles.
    measures = np.log(
        [
            [cycle.greatest, 1 if point.kind == HOMOCLINIC else cycle.period]
            for cycle in (*cycles, point.cycle)
        ]
    )
    apart = np.resize(measures[:-1], offsets.shape) - measures[-1]
    alike = np.abs(apart[:-1] + shares[:, None] * np.diff(apart, axis=0)) < (
        0.3 if point.kind == HOMOCLINIC else 0.03
    ) + np.abs(np.diff(apart, axis=0))
    return bool((near & alike.all(axis=1)).any())
