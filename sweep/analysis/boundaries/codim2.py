"""Points of codimension two, as the zeros of a monitor along a curve that passes through them smoothly.

A monitor, or test function, maps an array of points to one number for each. Brent's method finds its zeros.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.optimize import brentq

from sweep.analysis.bifurcation_kinds import (
    BACKWARD_ONSET,
    BOGDANOV_TAKENS,
    CUSP,
    GENERALISED_HOPF,
)
from sweep.analysis.boundaries.arclength import Curve, End
from sweep.analysis.boundaries.defining_systems import DefiningSystem, Fold, Hopf, Transcritical
from sweep.analysis.boundaries.newton import between, equations, tangents
from sweep.analysis.boundaries.normal_forms import branching_coefficient, lyapunov_coefficient
from sweep.analysis.boundaries.table import Boundary
from sweep.arrays import BoolArray, FloatArray
from sweep.kernels.linalg.stacks import finite

Monitor = Callable[[FloatArray], FloatArray]
_AT_REST = 1e-5  # relative, in the parameters


def special_points(curve: Curve) -> list[Boundary]:
    condition, found = curve.condition, []
    if len(curve.points) < 2:
        return []
    if isinstance(condition, Transcritical):
        found += _zeros(curve, BACKWARD_ONSET, partial(branching_coefficient, condition))
    if isinstance(condition, Hopf):
        found += _zeros(curve, GENERALISED_HOPF, partial(lyapunov_coefficient, condition))
    if isinstance(condition, Fold):
        found += _zeros(curve, BOGDANOV_TAKENS, partial(_second_zero_eigenvalue, condition))
        found += _cusps(curve)
    return [boundary for boundary in found if boundary is not None]


def _second_zero_eigenvalue(condition: DefiningSystem, points: FloatArray) -> FloatArray:
    """Return the Bogdanov-Takens test: the normalised trace of adj(J), 0 where a second eigenvalue is."""
    problem = condition.problem
    matrices, _ = problem.relative_jacobian(points, problem.linearised(points)[1], condition.support)
    left, _, right = np.linalg.svd(finite(matrices))
    return np.asarray(np.linalg.det(left @ right) * np.vecdot(left[:, :, -1], right[:, -1]))


def _plot_velocity(condition: DefiningSystem, chords: FloatArray, points: FloatArray) -> FloatArray:
    return tangents(equations(condition, points, condition.units(points), chords)[0])[:, -2:]


def _cusps(curve: Curve) -> list[Boundary | None]:
    """Find a fold curve's cusps: there it moves in the state alone, and its picture in the plane turns back."""
    condition, starts, ends = curve.condition, curve.points[:-1], curve.points[1:]
    chords = condition.chord(starts, ends)
    before, after = (_plot_velocity(condition, chords, points) for points in (starts, ends))

    def forwards(segment: int, points: FloatArray) -> FloatArray:
        return np.asarray(_plot_velocity(condition, chords[[segment]], points) @ before[segment])

    found = []
    for segment in np.flatnonzero((np.vecdot(before, after) < 0) & ~_at_rest(curve)[:-1]).tolist():
        boundary = _zero(condition, CUSP, starts[[segment]], ends[[segment]], partial(forwards, segment))
        # A hairpin turns back too, but without coming to rest.
        if boundary and boundary.converged[0]:
            speed = np.linalg.norm(_plot_velocity(condition, chords[[segment]], boundary.points))
            boundary = boundary if speed < 1e-4 * np.linalg.norm(before[segment] - after[segment]) else None
        found.append(boundary)
    return found


def _at_rest(curve: Curve) -> BoolArray:
    """Mark the points near an end where the parameters stop moving, so that rounding decides their direction."""
    problem = curve.condition.problem
    values = curve.points[:, problem.parameters]
    ends = values[[side for side in (0, -1) if curve.ends[side] is End.FADED], None]
    return np.asarray((np.abs(values - ends) < _AT_REST * problem.magnitudes(values)).all(axis=2).any(axis=0))


def _zeros(curve: Curve, kind: str, monitor: Monitor) -> list[Boundary | None]:
    values = monitor(curve.points)
    signed = np.flatnonzero(np.abs(values) > 0)
    changes = np.flatnonzero(np.diff(values[signed] > 0))
    return [
        _zero(curve.condition, kind, curve.points[[first]], curve.points[[last]], monitor)
        for first, last in zip(signed[changes], signed[changes + 1], strict=True)
    ]


def _shrinks(value: Callable[[float], float]) -> bool:
    """Tell a zero from a pole or jump: bisect a sign change on [0, 1], and see whether the step across it shrinks."""
    low, high = 0.0, 1.0
    for _ in range(5):
        middle = low + 0.4817 * (high - low)  # off the round numbers
        low, high = (middle, high) if value(middle) * value(0.0) > 0 else (low, middle)
    return abs(value(low) - value(high)) < abs(value(0.0) - value(1.0))


class _OffCurveError(Exception):
    pass


def _zero(
    condition: DefiningSystem, kind: str, start: FloatArray, end: FloatArray, monitor: Monitor
) -> Boundary | None:
    """Locate the monitor's zero between two points of a curve. Return None if it changes sign by a jump or a pole."""
    problem, visited = condition.problem, {0.0: (start, 0.0), 1.0: (end, 0.0)}

    def value(share: float) -> float:
        if share not in visited:
            found = between(condition, start, end, share)
            if not found.converged[0]:
                raise _OffCurveError
            visited[share] = found.points, found.last_step[0]
        result = float(monitor(visited[share][0])[0])
        if np.isnan(result):
            raise _OffCurveError
        return result

    try:
        # At a pole the equations are singular, so it is told from a zero before the search gets close.
        if not _shrinks(value):
            return None
        share = brentq(value, 0, 1, xtol=1e-12, disp=False)
    except _OffCurveError:
        if (np.sign(np.nan_to_num(problem.active_gaps(start))) * problem.active_gaps(end) < 0).any():
            return None
        width = (np.abs(end - start)[:, -2:] / problem.magnitudes(start[:, -2:])).max(axis=1)
        return Boundary(kind, (start + end) / 2, width, np.array([False]))
    if abs(value(share)) > 1e-4 * max(abs(value(0.0)), abs(value(1.0))):
        return None
    point, error = visited[share]
    return Boundary(
        kind, point, np.array([error]), np.array([True]), condition if kind == GENERALISED_HOPF else None
    )
