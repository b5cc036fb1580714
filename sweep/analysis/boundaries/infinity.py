"""The parameter values at which an equilibrium reaches infinity."""

import numpy as np

from sweep.analysis.boundaries.defining_systems import Unbounded
from sweep.analysis.boundaries.newton import TOLERANCE, correct, holding
from sweep.arrays import FloatArray

_GROWTH = 4.0
_STAGES = 10
_LEAST_POWER = 0.05  # of the diverging compartment, for another to count as diverging or vanishing with it


def limit(condition: Unbounded, points: FloatArray, moving: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Follow equilibria towards infinity, varying the parameter numbered `moving` of each, and extrapolate its limit.

    Returns the limits, in which diverging compartments are infinite, and their relative errors.
    """
    problem, support = condition.problem, condition.support
    rows, columns = np.arange(len(points)), problem.frequency + 1 + moving.astype(int)
    directions = np.eye(len(problem.ranges))[moving.astype(int)]
    magnitudes = np.vecdot(problem.magnitudes(points[:, problem.parameters]), directions)
    limits, errors = points.copy(), np.full(len(points), np.inf)
    values, estimate = [points[rows, columns]], np.full(len(points), np.nan)
    for _ in range(_STAGES):
        changes = problem.relative_change(points, support, directions)
        powers = np.clip(changes / changes[:, support == condition.diverging], -4, 4)
        guesses = points.copy()
        guesses[:, support] *= _GROWTH ** np.where(np.isfinite(powers), powers, 0)
        guesses[:, condition.diverging] = _GROWTH * points[:, condition.diverging]
        found = correct(condition, guesses, holding(condition, 1 - moving))
        points = np.where(found.converged[:, None], found.points, np.nan)
        values.append(points[rows, columns])
        previous, estimate = estimate, _extrapolated(values, magnitudes)
        error = np.abs(estimate - previous) / magnitudes
        better = (error < errors) & (errors > 1e-13)
        ends = points.copy()
        ends[:, support] *= np.select([powers > _LEAST_POWER, powers < -_LEAST_POWER], [np.inf, 0], 1)
        ends[:, condition.diverging], ends[rows, columns] = np.inf, estimate
        limits[better], errors[better] = ends[better], error[better]
        if not ((errors > 1e-3 * TOLERANCE) & found.converged).any():
            break
    return limits, errors


def _extrapolated(values: list[FloatArray], magnitudes: FloatArray) -> FloatArray:
    """Return Aitken's limit of the last three values, or NaN unless they converge."""
    step = values[-1] - values[-2]
    ratio = step / (values[-2] - values[-3]) if len(values) > 2 else np.full_like(step, np.nan)
    remainder = np.where(np.abs(ratio) < 0.95, step * ratio / (1 - ratio), np.nan)
    return np.asarray(values[-1] + np.where(np.abs(step) < 1e-14 * magnitudes, 0, remainder))
