"""From scattered points in a plane to its curves and special points."""

import numpy as np

from sweep.analysis.bifurcation_kinds import (
    BACKWARD_ONSET,
)
from sweep.analysis.boundaries.arclength import Curve, End, trace
from sweep.analysis.boundaries.codim2 import special_points
from sweep.analysis.boundaries.defining_systems import DefiningSystem, Fold, Unbounded
from sweep.analysis.boundaries.infinity import limit
from sweep.analysis.boundaries.newton import TOLERANCE
from sweep.analysis.boundaries.table import Boundary
from sweep.arrays import BoolArray, FloatArray
from sweep.engine.progress import showing_progress
from sweep.kernels.linalg.stacks import groups


def connect(seeds: list[tuple[DefiningSystem, FloatArray]]) -> list[Boundary]:
    curves: list[Curve] = []
    with showing_progress(0, sum(len(points) for _, points in seeds), "Tracing curves") as advance:
        for condition, points in seeds:
            left = len(points)
            for curve in curves:
                points = points[~_lie_on(curve, condition, points)]
            while len(points):
                # The middle of the plot is the least likely place to be degenerate.
                chosen = np.abs(condition.problem.plotted(points) - 0.5).max(axis=1).argmin()
                curve = trace(condition, points[chosen])
                points = np.delete(points, chosen, axis=0)
                points = points[~_lie_on(curve, condition, points)]
                curves = _with(curves, curve)
                advance(left - len(points))
                left = len(points)
            advance(left)
    special = [boundary for curve in curves for boundary in special_points(curve)]
    onsets = [boundary for boundary in special if boundary.kind == BACKWARD_ONSET and boundary.converged[0]]
    return [*(_boundary(_extended(curve, onsets)) for curve in curves), *special]


def _lie_on(curve: Curve, condition: DefiningSystem, points: FloatArray) -> BoolArray:
    same = type(condition) is type(curve.condition) and np.array_equal(
        condition.support, curve.condition.support
    )
    if not same or len(curve.points) < 2:
        return np.zeros(len(points), bool)
    offsets = condition.chord(points[:, None], curve.points)
    slack = 1e-7
    if isinstance(condition, Unbounded):  # each seed is at its own distance from infinity
        offsets, slack = offsets[:, :, -2:], 1e-3
    sides = np.diff(offsets, axis=1)
    squares = np.vecdot(sides, sides)
    shares = np.clip(-np.vecdot(offsets[:, :-1], sides) / squares, 0, 1)
    distances = np.linalg.norm(offsets[:, :-1] + shares[:, :, None] * sides, axis=-1)
    lengths = np.linalg.norm(condition.chord(curve.points[:-1], curve.points[1:]), axis=-1)
    return np.asarray((distances <= 0.05 * lengths + slack).any(axis=1))


def _with(curves: list[Curve], new: Curve) -> list[Curve]:
    """Add a curve. If it repeats one that is known, keep whichever of the two is longer."""
    if any(_lie_on(old, new.condition, new.points).mean() > 0.9 for old in curves):
        return curves
    return [*(old for old in curves if _lie_on(new, old.condition, old.points).mean() <= 0.9), new]


def _extended(curve: Curve, onsets: list[Boundary]) -> Curve:
    """Extend a fold curve to an onset of backward bifurcation, where its equations are singular and it stops short."""
    if not isinstance(curve.condition, Fold) or not onsets:
        return curve
    problem = curve.condition.problem
    for side in (0, -1):
        end = curve.points[[side]]
        gaps = [np.linalg.norm(problem.plotted(onset.points) - problem.plotted(end)) for onset in onsets]
        onset = onsets[np.argmin(gaps)]
        shared = np.flatnonzero(onset.points[0, : problem.n_states])
        alike = np.allclose(end[0, shared], onset.points[0, shared], rtol=0.05, atol=0)
        if curve.ends[side] is End.FADED and min(gaps) < 2e-3 and alike:
            place = len(curve.points) if side else 0
            curve.points = np.insert(curve.points, place, onset.points, axis=0)
            curve.errors = np.insert(curve.errors, place, onset.errors)
    return curve


def _boundary(curve: Curve) -> Boundary:
    boundary = Boundary.converged_on(curve.condition, curve.points, curve.errors)
    if isinstance(curve.condition, Unbounded):
        boundary = _at_infinity(curve.condition, curve.points)
    for side in (0, -1):
        boundary.converged[side] &= curve.ends[side] is not End.STALLED
    return boundary


def _at_infinity(condition: Unbounded, points: FloatArray) -> Boundary:
    """Move each point to its limit: across the curve, or along the plot's edge."""
    problem = condition.problem
    positions = problem.plotted(points)
    along = np.gradient(positions, axis=0) if len(points) > 1 else positions
    on_edge = np.abs(positions - 0.5) >= 0.5 - 1e-14
    moving = np.where(on_edge, np.inf, np.abs(along)).argmin(axis=1)
    limits, errors = points.copy(), np.empty(len(points))
    present = points[:, : problem.n_states] > 0
    for members in groups(present):  # a compartment may vanish on the edge
        part = Unbounded(problem, np.flatnonzero(present[members[0]]), condition.diverging)
        limits[members], errors[members] = limit(part, points[members], moving[members])
    values = problem.within_ranges(limits[:, problem.parameters])
    outside = np.asarray(np.isnan(values).any(axis=1))
    limits[:, problem.parameters] = np.where(outside[:, None], points[:, problem.parameters], values)
    return Boundary(condition.kind, limits, errors, (errors <= TOLERANCE) & ~outside, condition)
