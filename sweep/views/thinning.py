"""Long tables and finely sampled courses, cut down to what can be shown."""

import numpy as np

from sweep.arrays import FloatArray

_STRETCHES = 800
_SHORTEST_STEP = 1 / 400  # of the path's own extent
_MOST_STEPS = 3000
_MOST_CHARTED = 12


def spread(count: int, wanted: int) -> list[int]:
    """Up to `wanted` evenly spread positions out of `count`, the first and last among them."""
    return [round(place) for place in np.linspace(0, count - 1, min(count, wanted))]


def charted(values: FloatArray) -> list[float]:
    """All the values of a short axis; of a long one a few, evenly spread where its length allows."""
    if len(values) <= _MOST_CHARTED:
        return list(values.tolist())
    count = next((n for n in (9, 6, 4, 3) if (len(values) - 1) % (n - 1) == 0), 6)
    return list(values[spread(len(values), count)].tolist())


def envelope(points: FloatArray) -> FloatArray:
    """The ends, and the highest and lowest point of each stretch too short to see: no peak is cut off."""
    step = len(points) // _STRETCHES
    if step < 3:
        return points
    starts = np.arange(0, len(points) - step + 1, step)
    stretches = points[: starts[-1] + step, 1].reshape(-1, step)
    rest = np.arange(starts[-1] + step - 1, len(points))
    thinned: FloatArray = points[
        np.unique(np.r_[0, starts + stretches.argmin(axis=1), starts + stretches.argmax(axis=1), rest])
    ]
    return thinned


def evenly_along(path: FloatArray) -> FloatArray:
    """Points at even distances along a path in the plane, however its speed varies."""
    extent = np.ptp(path, axis=0)
    lengths = np.cumsum(np.hypot(*(np.diff(path, axis=0) / np.where(extent > 0, extent, 1)).T))
    step = max(_SHORTEST_STEP, lengths[-1] / _MOST_STEPS)
    _, firsts = np.unique(lengths // step, return_index=True)
    return np.asarray(path[np.unique(np.r_[0, firsts + 1, len(path) - 1])])
