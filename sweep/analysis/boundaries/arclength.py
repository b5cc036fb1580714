"""Following one curve through the plane by pseudo-arclength continuation.

For m equations G(z) = 0 in m + 1 unknowns, each step predicts along the tangent and corrects at right angles to it
(Allgower and Georg, Numerical Continuation Methods). Points are rows, laid out as in `problem.py`. Steps and tangents
are in the units of `DefiningSystem.units`, with the two parameters last. An e-fold is a change by the factor e.
"""

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from sweep.analysis.boundaries.defining_systems import DefiningSystem
from sweep.analysis.boundaries.newton import between, correct, equations, tangents
from sweep.arrays import FloatArray

# Lengths are in units of the plot's sides.
_LONGEST_STEP = 0.04
_CORNER_STEP = 1e-5  # a step this short may turn sharply, as a curve does at the kink of a min or max
_SHORTEST_STEP = 1e-8
_SHORT_OF_ZERO = 1e-3  # where a rate is 0 the equations are often singular, and a curve may end this early
_MOST_STEPS = 5000
_DRAWN_STEP = 1 / 200
_DRAWN_TURN = 0.05


class End(Enum):
    EDGE = auto()
    LOOP = auto()
    FADED = auto()  # a compartment or the frequency tends to 0 or infinity while the parameters come to rest
    KINK = auto()
    STALLED = auto()


@dataclass
class Curve:
    condition: DefiningSystem
    points: FloatArray
    errors: FloatArray
    ends: tuple[End, End]


def trace(condition: DefiningSystem, seed: FloatArray) -> Curve:
    """Follow the curve through `seed` both ways, and return it in drawing order."""
    start = seed[None]
    matrix, _ = equations(condition, start, condition.units(start), None)
    rows = np.nan_to_num(matrix[0] / np.abs(matrix[0]).max(axis=1, keepdims=True))
    tangent = np.linalg.svd(rows).Vh[-1:]
    ahead, behind = _Continuation(condition, start, tangent), _Continuation(condition, start, -tangent)
    last = ahead.run()
    first = End.LOOP if last is End.LOOP else behind.run()
    points = np.concatenate(behind.points[:0:-1] + ahead.points)
    errors = np.array(behind.errors[:0:-1] + ahead.errors)
    if tuple(points[0, -2:]) > tuple(points[-1, -2:]):
        points, errors, first, last = points[::-1], errors[::-1], last, first
    return _smoothed(Curve(condition, points, errors, (first, last)))


class _Continuation:
    """One direction of a curve. Points and tangents are batches of one."""

    def __init__(self, condition: DefiningSystem, start: FloatArray, tangent: FloatArray) -> None:
        self.condition, self.points, self.errors = condition, [start], [0.0]
        self.tangent = self.first_tangent = tangent
        self.step = _LONGEST_STEP / 4

    def run(self) -> End:
        while self.step > _SHORTEST_STEP and len(self.points) < _MOST_STEPS:
            if self._plot_length_per_e_fold() < 1e-8:
                return End.FADED
            self.step = min(self.step, _LONGEST_STEP / self._plot_speed(), self._e_fold_step())
            if self._closes():
                self.points.append(self.points[0])
                self.errors.append(self.errors[0])
                return End.LOOP
            if self._lands():
                return End.EDGE
            self._advance()
        if self._plot_length_per_e_fold() < 2e-3:
            return End.FADED
        if self._nearly_at_zero():
            return End.EDGE
        return End.KINK if self._at_kink() else End.STALLED

    def _plot_speed(self) -> float:
        return float(np.hypot(*self.tangent[0, -2:])) + 1e-300

    def _e_fold_step(self) -> float:
        return float(self.condition.e_fold / np.abs(self.tangent[0, :-2]).max(initial=1e-100))

    def _plot_length_per_e_fold(self) -> float:
        return self._plot_speed() * self._e_fold_step()

    def _nearly_at_zero(self) -> bool:
        """Tell whether the curve is about to reach an edge on which a parameter is 0."""
        problem = self.condition.problem
        ahead = (
            problem.plotted(self.points[-1])[0] + _SHORT_OF_ZERO * self.tangent[0, -2:] / self._plot_speed()
        )
        return any(
            (axis.low == 0 and place < 0) or (axis.high == 0 and place > 1)
            for axis, place in zip(problem.ranges, ahead, strict=True)
        )

    def _closes(self) -> bool:
        if len(self.points) < 5 or np.vdot(self.tangent, self.first_tangent) < 0.9:
            return False
        chord = self.condition.chord(self.points[-1], self.points[0])
        length = np.linalg.norm(chord)
        return bool(length <= 1.2 * self.step and np.vdot(chord, self.tangent) >= 0.97 * length)

    def _lands(self) -> bool:
        """End exactly on the plot's edge if that is within reach, or else keep the next step short of it."""
        condition, problem, speeds = self.condition, self.condition.problem, self.tangent[0, -2:]
        position = problem.plotted(self.points[-1])[0]
        distances = np.maximum(np.where(speeds > 0, 1 - position, position), 0)
        lengths = np.where(np.abs(speeds) > 1e-14, distances / np.abs(speeds), np.inf)
        side = int(lengths.argmin())
        length, axis = lengths[side], problem.ranges[side]
        # A compartment that vanishes with the parameter keeps the edge about one e-fold away for ever.
        if length > self.step and (distances[side] > 1e-3 or length > 2.5 * self._e_fold_step()):
            return False
        guess = condition.moved(self.points[-1], length * self.tangent)
        guess[0, side - 2] = axis.high if speeds[side] > 0 else axis.low
        found = correct(condition, guess, np.eye(self.tangent.shape[1])[[side - 2]], to_zero=True)
        landing = problem.plotted(found.points)[0]
        miss = np.abs(landing - problem.plotted(guess)[0]).max()
        inside = np.abs(landing - 0.5).max() <= 0.5 + 1e-12
        # With two rates 0 almost anything solves the equations, and a leap there would skip the curve's true end.
        at_origin = problem.at_origin(found.points[0, -2:])
        if found.converged[0] and miss <= 0.2 * length + 1e-12 and inside and not at_origin:
            if distances[side] > 0:
                found.points[0, -2:] = problem.clipped(found.points[0, -2:])
                self.points.append(found.points)
                self.errors.append(found.last_step[0])
            return True
        self.step = min(self.step, 0.7 * length)
        return bool(distances[side] < 1e-9)

    def _advance(self) -> None:
        condition = self.condition
        guess = condition.moved(self.points[-1], self.step * self.tangent)
        found = correct(condition, guess, self.tangent)
        if found.converged[0] and np.abs(condition.problem.plotted(found.points) - 0.5).max() <= 0.5:
            tangent = tangents(found.matrices)
            miss = np.linalg.norm(condition.chord(guess, found.points)) / self.step
            strain = max(float(np.linalg.norm(tangent - self.tangent)) / 0.3, float(miss) / 0.15)
            if strain <= 1 or (self.step < _CORNER_STEP and miss < 10):
                self.points.append(found.points)
                self.errors.append(found.last_step[0])
                self.tangent = tangent
                self.step *= min(max(0.7 / (strain + 1e-9), 0.7), 2)
                return
        self.step /= 3

    def _at_kink(self) -> bool:
        condition, point = self.condition, self.points[-1]
        if not condition.problem.n_kinks:
            return False
        gaps, gradients = condition.problem.gaps(point)
        slopes = np.linalg.norm(gradients[0][:, condition.unknowns] * condition.units(point), axis=1)
        return bool((np.abs(gaps[0]) < 10 * _CORNER_STEP * slopes).any())


def _smoothed(curve: Curve) -> Curve:
    """Insert midpoints on the curve, until its segments are short enough to be drawn as a smooth line."""
    for _ in range(6):
        sides = np.diff(curve.condition.problem.plotted(curve.points), axis=0) @ np.array([1, 1j])
        bends = np.abs(np.angle(sides[1:] / sides[:-1])) > _DRAWN_TURN
        bent = np.append(bends, False) | np.append(False, bends)
        coarse = np.flatnonzero(np.abs(sides) > np.where(bent, _DRAWN_STEP / 16, _DRAWN_STEP))
        if not len(coarse):
            break
        found = between(curve.condition, curve.points[coarse], curve.points[coarse + 1], 0.5)
        kept = found.converged & (np.abs(curve.condition.problem.plotted(found.points) - 0.5) <= 0.5).all(
            axis=1
        )
        curve.points = np.insert(curve.points, coarse[kept] + 1, found.points[kept], axis=0)
        curve.errors = np.insert(curve.errors, coarse[kept] + 1, found.last_step[kept])
    return curve
