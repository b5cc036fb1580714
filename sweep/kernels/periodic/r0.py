"""The periodic r0 of Bacaër and Guernaoui (2006) and Wang and Zhao (2008).

Along the disease-free cycle a trace of infection w follows dw/dt = (u F(t) - V(t)) w, and the events act on it too.
r0 is 1/u for the factor u at which the matrix that carries w over one period has a spectral radius of 1. The
logarithm of that radius is convex and rising in log u, so the secant method finds it in a few steps.
"""

import numpy as np

from sweep.arrays import FloatArray, IndexArray
from sweep.kernels.dynamics.records import AT_END
from sweep.kernels.dynamics.troughs import LEVEL
from sweep.kernels.periodic.period_map import PeriodMap

_DEPTH = 2e4  # e-folds at which the trace starts, so that it stays a trace however fast it grows
_TOLERANCE, _ROUGH = 1e-8, 1e-4
_SINGLE = 1e-3  # how far the matrix may be from rank 1
_MOST_ITERATIONS = 60
_CONVERGED = 2e-9  # a generous estimate of the error left in log u
_LONGEST_STEP = 2.0


def _carried(
    step: PeriodMap,
    healthy: FloatArray,
    points: IndexArray,
    factor: FloatArray,
    traces: FloatArray,
    tolerance: float,
) -> tuple[FloatArray, FloatArray]:
    """Carry traces (infected, trace, point) over a period. Return them over exp(gain), and each point's gain."""
    infected, (m, count, _) = step.equations.infected, traces.shape
    runs = np.tile(np.arange(len(points)), count)
    states, level = healthy[:, runs], LEVEL * step.size[points[runs]]
    states[infected] = traces.reshape(m, -1) * level
    ends = step.run(states, points[runs], 1, _DEPTH, transmission=factor[runs], tolerance=tolerance)
    columns = (ends.state[infected] / level).reshape(traces.shape)
    gains = np.where(columns.any(axis=0), (_DEPTH - ends.log_scale).reshape(count, -1), -np.inf)
    followed = (ends.outcome == AT_END).reshape(count, -1).all(axis=0)
    return np.nan_to_num(columns * np.exp(gains - gains.max(axis=0))), np.where(
        followed, gains.max(axis=0), np.nan
    )


def invasion_growth(
    step: PeriodMap,
    healthy: FloatArray,
    points: IndexArray,
    factor: FloatArray,
    tolerance: float = _TOLERANCE,
) -> tuple[FloatArray, FloatArray]:
    """Return the logarithm of the spectral radius, and the matrix (row, column, point) up to a factor.

    `healthy` is the disease-free state at the start of the period.
    """
    m = int(step.equations.infected.sum())
    matrix, gain = _carried(
        step, healthy, points, factor, np.eye(m)[..., None].repeat(len(points), 2), tolerance
    )
    if m <= 2:
        a, b, c, d = matrix[0, 0], matrix[0, -1], matrix[-1, 0], matrix[-1, -1]
        radius = (a + d + np.sqrt((a - d) ** 2 + 4 * np.abs(b * c) * (m - 1))) / 2
    else:
        radius = np.abs(np.linalg.eigvals(matrix.T)).max(axis=1)
    return np.log(radius) + gain, matrix


def periodic_r0(step: PeriodMap, healthy: FloatArray, guess: FloatArray, slope: FloatArray) -> FloatArray:
    """Return r0 at each point, or NaN. `guess` is the averaged model's, and `slope` a guess of d log(radius)/d log u.

    Where the guess is 0 or infinite, the averaged model's r0 is the true one.
    """
    sought = (guess > 0) & (guess < np.inf)
    r0 = np.where(sought | np.isnan(healthy).any(axis=0), np.nan, guess)
    points = np.flatnonzero(sought & ~np.isnan(healthy).any(axis=0))
    if not len(points):
        return r0
    at = -np.log(guess[points])
    growth, matrix = invasion_growth(step, healthy[:, points], points, np.exp(at), _ROUGH)
    # Where a period leaves one direction alone, as a long one does, one trace along it can stand for the matrix.
    right, left = (matrix.sum(axis=axis) / matrix.sum(axis=(0, 1)) for axis in (1, 0))
    single = (
        np.abs(matrix / matrix.sum(axis=(0, 1)) - right[:, None] * left) <= _SINGLE * right[:, None] * left
    ).all(axis=(0, 1))
    single &= (right > 0).all(axis=0)
    first, last, slope = at, np.array([at, growth]), slope[points]
    at = at - np.where(growth > 0, 1, -1) * np.clip(abs(growth / slope), 1e-3, 0.5)
    low, high = np.full((2, len(points)), [[-np.inf], [np.inf]])
    runs = np.flatnonzero(~np.isnan(growth))
    for _ in range(_MOST_ITERATIONS):
        if not len(runs):
            break
        one, whole, doubt = runs[single[runs]], runs[~single[runs]], np.zeros(len(points))
        growth[whole], _ = invasion_growth(step, healthy[:, points[whole]], points[whole], np.exp(at[whole]))
        ends, gain = _carried(
            step, healthy[:, points[one]], points[one], np.exp(at[one]), right[:, None, one], _TOLERANCE
        )
        growth[one] = gain + np.log(
            (left[:, one] * ends[:, 0]).sum(axis=0) / (left * right)[:, one].sum(axis=0)
        )
        turned = ends[:, 0] / ends[:, 0].sum(axis=0)
        doubt[one] = np.abs(turned / right[:, one] - 1).max(axis=0) * (abs(at - first)[one] + _SINGLE)
        right[:, one] = turned
        low, high = np.where(growth < -2 * doubt, at, low), np.where(growth > 2 * doubt, at, high)
        # A secant over a tiny step would be all noise.
        slope = np.where(abs(at - last[0]) > 1e-6, (growth - last[1]) / (at - last[0]), slope)
        move = np.clip(
            np.where(slope > 0, -growth / slope, -np.sign(growth) * _LONGEST_STEP),
            -_LONGEST_STEP,
            _LONGEST_STEP,
        )
        outside = (at + move < low) | (at + move > high)
        error = abs(move) * (abs(at - last[0]) + np.where(last[0] == first, 0.1, 1e-3)) + doubt / abs(slope)
        done = np.where(outside, high - low, error) < _CONVERGED
        last, at = np.array([at, growth]), np.where(outside, (low + high) / 2, at + move)
        r0[points[runs[done[runs]]]] = np.exp(-at[runs[done[runs]]])
        runs = runs[~done[runs] & ~np.isnan(growth[runs])]
    return r0
