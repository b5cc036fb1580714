"""Every fixed point of the force map, by splitting the box of all possible forces.

A box is dropped when bounds show that it holds no fixed point (Krawczyk 1969), or none but one that is known.
The equation is u - g(u) = 0. Boxes are two arrays, `low` and `high`, of shape (boxes, forces).
"""

from collections.abc import Sequence

import numpy as np

from sweep.algebra.budget import spend
from sweep.algebra.graph import Node, jacobian, ordered
from sweep.algebra.numeric import evaluate
from sweep.algebra.proof.exact_map import ExactMap
from sweep.algebra.proof.intervals import Interval, enclose
from sweep.algebra.reduction.polynomials import NoReduction
from sweep.arrays import BoolArray, FloatArray

_WORK_OF_A_STEP = 0.05  # for one step of the formulas in one box
_BOXES_IN_A_CALL = 300  # what a call to NumPy costs by itself
_MOST_ROUNDS = 120


class _Map:
    """The force map g, with each force in units of its upper bound. The first axis of each array is the box."""

    def __init__(self, exact: ExactMap) -> None:
        self._forces, self.size = exact.forces, len(exact.forces)
        self.units = np.where(exact.top > 0, exact.top, 1)
        self._exerted = exact.exerted
        self._slopes = [entry for row in jacobian(exact.exerted, exact.forces) for entry in row]
        self._length = len(ordered([*self._exerted, *self._slopes]))

    def _bounds(self, formulas: Sequence[Node], low: FloatArray, high: FloatArray) -> list[FloatArray]:
        boxes = zip((low * self.units).T, (high * self.units).T, strict=True)
        found = enclose(formulas, dict(zip(self._forces, boxes, strict=True)))
        return [np.array([np.broadcast_to(pair[side], len(low)) for pair in found]).T for side in (0, 1)]

    def exerted(self, low: FloatArray, high: FloatArray) -> Interval:
        below, above = self._bounds(self._exerted, low, high)
        return below / self.units, above / self.units

    def slopes(self, low: FloatArray, high: FloatArray) -> Interval:
        """Enclose the Jacobian of u - g(u) over each box, as a midpoint and a radius."""
        spend(_WORK_OF_A_STEP * (self._length + 50) * (len(low) + _BOXES_IN_A_CALL))
        scale = self.units / self.units[:, None]
        shape = (-1, self.size, self.size)
        below, above = (side.reshape(shape) * scale for side in self._bounds(self._slopes, low, high))
        return np.eye(self.size) - 0.5 * (below + above), 0.5 * (above - below) + 1e-15

    def at(self, points: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return u - g(u) and its Jacobian at each point."""
        spend(4 * self._length)
        values = dict(zip((force.name for force in self._forces), (points * self.units).T, strict=True))
        found = np.array(
            [np.broadcast_to(x, len(points)) for x in evaluate([*self._exerted, *self._slopes], values)]
        ).T
        slopes = found[:, self.size :].reshape(-1, self.size, self.size) * self.units / self.units[:, None]
        return points - found[:, : self.size] / self.units, np.eye(self.size) - slopes


def fixed_points(exact: ExactMap) -> list[FloatArray]:
    """Find every fixed point. Raises NoReduction where that takes too long, as it does at a bifurcation."""
    found, size = _Map(exact), len(exact.forces)
    low, high, roots = np.zeros((1, size)), np.ones((1, size)) * (exact.top > 0), np.zeros((1, size))
    with np.errstate(all="ignore"):
        for turn in range(_MOST_ROUNDS):
            low, high, regular = _narrowed(found, low, high)
            if regular.any():
                if turn % 3 == 0:
                    roots = _with_new_roots(found, roots, 0.5 * (low + high)[regular])
                left = ~regular
                left[regular] = ~_holds_only_a_known_root(found, roots, low[regular], high[regular])
                low, high = low[left], high[left]
            if not len(low):
                return list(roots * found.units)
            for _ in range(1 if len(low) > 100 else 3):
                low, high = _split(low, high)
    raise NoReduction


def _inverse(matrices: FloatArray) -> FloatArray:
    """Invert each matrix. The identity will do for a singular one: the bounds then say nothing."""
    usable = np.asarray(np.isfinite(matrices).all(axis=(1, 2)))
    usable[usable] = np.linalg.det(matrices[usable]) != 0
    return np.linalg.inv(np.where(usable[:, None, None], matrices, np.eye(matrices.shape[-1])))


def _spread(middle: FloatArray, radius: FloatArray, inverse: FloatArray) -> FloatArray:
    """Bound 1 - inverse * Jacobian. If its spectral radius is below 1, the box holds at most one fixed point."""
    spread: FloatArray = np.abs(np.eye(middle.shape[-1]) - inverse @ middle) + np.abs(inverse) @ radius
    return spread


def _contracts(spread: FloatArray) -> BoolArray:
    finite = np.asarray(np.isfinite(spread).all(axis=(1, 2)))
    finite[finite] = np.abs(np.linalg.eigvals(spread[finite])).max(axis=1, initial=0) < 0.99
    return finite


def _narrowed(found: _Map, low: FloatArray, high: FloatArray) -> tuple[FloatArray, FloatArray, BoolArray]:
    """Return the parts of the boxes that may hold a fixed point, and which of them hold at most one."""
    for _ in range(2):
        below, above = found.exerted(low, high)
        low, high = _kept(np.fmax(low, below), np.fmin(high, above))
    centre, half = 0.5 * (low + high), 0.5 * (high - low)
    middle, radius = found.slopes(low, high)
    inverse, (below, above) = _inverse(middle), found.exerted(centre, centre)
    spread = _spread(middle, radius, inverse)
    target = centre - np.matvec(inverse, centre - 0.5 * (below + above))
    reach = (
        np.matvec(spread, half) + np.matvec(np.abs(inverse), above - below + 1e-15 * centre) + 1e-15 * centre
    )
    low, high = np.fmax(low, target - reach), np.fmin(high, target + reach)
    left = (low <= high).all(axis=1)
    return low[left], high[left], _contracts(spread[left])


def _kept(low: FloatArray, high: FloatArray) -> Interval:
    left = (low <= high).all(axis=1)
    return low[left], high[left]


def _split(low: FloatArray, high: FloatArray) -> Interval:
    """Cut each box across its relatively widest side. Forces span many decades, so the cut is near the low end."""
    floor = 1e-2 * high.max(axis=1, keepdims=True)
    side, boxes = ((high - low) / (high + floor + 1e-300)).argmax(axis=1), np.arange(len(low))
    start, end = low[boxes, side], high[boxes, side]
    lower_high, upper_low = high.copy(), low.copy()
    lower_high[boxes, side] = upper_low[boxes, side] = np.clip(np.sqrt(start * end), 0.125 * end, end)
    return np.concatenate([low, upper_low]), np.concatenate([lower_high, high])


def _with_new_roots(found: _Map, roots: FloatArray, points: FloatArray) -> FloatArray:
    """Add the roots that Newton's method finds from some of the points. A force that tends to 0 is set to 0."""
    points = points[:: 1 + len(points) // 64]
    for _ in range(10):
        residual, slopes = found.at(points)
        following = points - np.matvec(_inverse(slopes), residual)
        points = np.where(following > 1e-9 * points + 1e-30, following, 0)
    converged = (np.abs(found.at(points)[0]) <= 1e-13 * points).all(axis=1)
    for point in points[converged]:
        if not (np.abs(roots - point) <= 1e-7 * point).all(axis=1).any():
            roots = np.concatenate([roots, [point]])
    return roots


def _holds_only_a_known_root(found: _Map, roots: FloatArray, low: FloatArray, high: FloatArray) -> BoolArray:
    """Tell whether a box, widened to take in the nearest known fixed point, still holds at most one."""
    distances = np.abs(roots - high[:, None]) / (
        roots + high[:, None] + 1e-2 * high.max(axis=1)[:, None, None] + 1e-300
    )
    # A box that reaches down to 0 is near every fixed point that lacks that force.
    distances[(roots >= low[:, None]) & (roots <= high[:, None])] = 0
    nearest = roots[distances.max(axis=2).argmin(axis=1)]
    middle, radius = found.slopes(
        np.minimum(low, nearest * (1 - 1e-9)), np.maximum(high, nearest * (1 + 1e-9))
    )
    return _contracts(_spread(middle, radius, _inverse(middle)))
