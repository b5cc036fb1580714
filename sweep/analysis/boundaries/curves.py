"""From scattered points in a plane to its curves and special points."""

import numpy as np

from sweep.analysis.boundaries.arclength import Curve, End, trace
from sweep.analysis.boundaries.codim2 import special_points
from sweep.analysis.boundaries.defining_systems import Condition, Fold, Unbounded
from sweep.analysis.boundaries.infinity import limit
from sweep.analysis.boundaries.linalg import Array, Mask, groups
from sweep.analysis.boundaries.newton import TOLERANCE
from sweep.analysis.boundaries.table import Piece


def connect(seeds: list[tuple[Condition, Array]]) -> list[Piece]:
    curves: list[Curve] = []
    for condition, points in seeds:
        for curve in curves:
            points = points[~_lie_on(curve, condition, points)]
        while len(points):
            # The middle of the plot is the least likely place to be degenerate.
            chosen = np.abs(condition.family.plotted(points) - 0.5).max(axis=1).argmin()
            curve = trace(condition, points[chosen])
            points = np.delete(points, chosen, axis=0)
            points = points[~_lie_on(curve, condition, points)]
            curves = _with(curves, curve)
    special = [piece for curve in curves for piece in special_points(curve)]
    onsets = [piece for piece in special if piece.kind == "backward_onset" and piece.converged[0]]
    return [*(_piece(_extended(curve, onsets)) for curve in curves), *special]


def _lie_on(curve: Curve, condition: Condition, points: Array) -> Mask:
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
    """A seed just beyond the end of a curve traces it again: keep the copy that holds the other."""
    if any(_lie_on(old, new.condition, new.points).mean() > 0.9 for old in curves):
        return curves
    return [*(old for old in curves if _lie_on(new, old.condition, old.points).mean() <= 0.9), new]


def _extended(curve: Curve, onsets: list[Piece]) -> Curve:
    """A fold's equations are singular at an onset, so its curve stops just short. Close that gap."""
    if not isinstance(curve.condition, Fold) or not onsets:
        return curve
    family = curve.condition.family
    for side in (0, -1):
        end = curve.points[[side]]
        gaps = [np.linalg.norm(family.plotted(onset.points) - family.plotted(end)) for onset in onsets]
        onset = onsets[np.argmin(gaps)]
        shared = np.flatnonzero(onset.points[0, : family.n_states])
        alike = np.allclose(end[0, shared], onset.points[0, shared], rtol=0.05, atol=0)
        if curve.ends[side] is End.FADED and min(gaps) < 2e-3 and alike:
            place = len(curve.points) if side else 0
            curve.points = np.insert(curve.points, place, onset.points, axis=0)
            curve.errors = np.insert(curve.errors, place, onset.errors)
    return curve


def _piece(curve: Curve) -> Piece:
    piece = Piece.converged_on(curve.condition, curve.points, curve.errors)
    if isinstance(curve.condition, Unbounded):
        piece = _at_infinity(curve.condition, curve.points)
    for side in (0, -1):
        piece.converged[side] &= curve.ends[side] is not End.STALLED
    return piece


def _at_infinity(condition: Unbounded, points: Array) -> Piece:
    """Move each point to its limit: across the curve, or along the plot's edge."""
    family = condition.family
    positions = family.plotted(points)
    along = np.gradient(positions, axis=0) if len(points) > 1 else positions
    on_edge = np.abs(positions - 0.5) >= 0.5 - 1e-14
    moving = np.where(on_edge, np.inf, np.abs(along)).argmin(axis=1)
    limits, errors = points.copy(), np.empty(len(points))
    present = points[:, : family.n_states] > 0
    for members in groups(present):  # a compartment may vanish on the edge
        part = Unbounded(family, np.flatnonzero(present[members[0]]), condition.diverging)
        limits[members], errors[members] = limit(part, points[members], moving[members])
    values = family.within_ranges(limits[:, family.parameters])
    outside = np.asarray(np.isnan(values).any(axis=1))
    limits[:, family.parameters] = np.where(outside[:, None], points[:, family.parameters], values)
    return Piece(condition.kind, limits, errors, (errors <= TOLERANCE) & ~outside, condition)
