"""Places for words inside a chart, clear of its lines, its symbols and each other.

Lengths are multiples of the captions' type size, measured from the chart's lower left corner.
"""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from sweep.arrays import BoolArray, FloatArray
from sweep.views.drawing import marks, typeset
from sweep.views.drawing.figure import AxisSpec, Drawing, pieces_of
from sweep.views.drawing.palette import FAINT_INK, Stroke, Symbol

_STEP = 0.2  # between the points that stand for a line
_MARGIN = 0.25
_HALF_HEIGHT = 0.5
_SYMBOL_RADIUS = 0.55
_DISTANCES = (0.6, 1, 1.8, 2.8, 4, 6)  # from a point to its caption; from the third, a line joins them
_TURNS = np.radians([135, 45, -45, -135, 180, 0, 90, -90, 160, 20, -20, -160, 110, 70, -70, -110])
_LEADER = Stroke("", FAINT_INK, width=0.6)


class Captions:
    def __init__(self, x: AxisSpec, y: AxisSpec, size: tuple[float, float]) -> None:
        self._x, self._y, self._size = x, y, np.array(size)
        self._taken = np.empty((0, 2))

    def _placed(self, points: ArrayLike) -> FloatArray:
        across, up = np.reshape(points, (-1, 2)).T
        with np.errstate(all="ignore"):
            shares = np.column_stack([self._x.position(across), self._y.position(up)])
        return np.asarray(np.clip(shares, -1, 2) * self._size)

    def _values(self, places: FloatArray) -> FloatArray:
        across, up = (np.reshape(places, (-1, 2)) / self._size).T
        return np.column_stack([self._x.value(across), self._y.value(up)])

    def _traced(self, line: ArrayLike) -> FloatArray:
        return np.concatenate(
            [np.empty((0, 2)), *(_even(piece)[0] for piece in pieces_of(self._placed(line)))]
        )

    def avoid(self, drawn: Mapping[Stroke | Symbol, FloatArray]) -> None:
        ring = _SYMBOL_RADIUS * np.column_stack([np.cos(_TURNS), np.sin(_TURNS)])
        for key, points in drawn.items():
            if isinstance(key, Stroke):
                places = self._traced(points)
            else:
                places = (self._placed(points)[:, None] + ring).reshape(-1, 2)
            self._taken = np.concatenate([self._taken, places[np.isfinite(places).all(axis=1)]])

    def beside(self, point: ArrayLike, text: str) -> list[Drawing]:
        """A caption at the nearest clear place that a line can reach without crossing another, or else no caption."""
        origin, half = self._placed(point)[0], _half_size(text)
        taken = KDTree(self._taken)
        for rank, distance in enumerate(_DISTANCES):
            for turn in _TURNS:
                way = np.array([np.cos(turn), np.sin(turn)])
                tip = origin + distance * way
                middle = tip + half * np.clip(2 * way, -1, 1)
                path = origin + np.arange(_SYMBOL_RADIUS + 2 * _STEP, distance, _STEP / 2)[:, None] * way
                if (
                    self._is_clear(middle, half, 0, self._taken)
                    and (taken.query(path)[0] > 0.6 * _STEP).all()
                ):
                    leader = self._values(np.array([origin + _SYMBOL_RADIUS * way, tip]))
                    layers = [self._write(middle, half, 0, text)]
                    if rank >= 2:
                        self.avoid({_LEADER: leader})
                        layers.append(marks.line(leader, _LEADER, self._x, self._y))
                    return layers
        return []

    def along(
        self, line: FloatArray, text: str, others: list[FloatArray], *, backed: bool
    ) -> tuple[list[Drawing], FloatArray]:
        """Captions that lie in a line, clear of the `others` too, and the line with a gap for each."""
        half, kept = _half_size(text), []
        layers: list[Drawing] = []
        taken = np.concatenate([self._taken, *map(self._traced, others)])
        pieces = sorted(
            ((piece, *_even(self._placed(piece))) for piece in pieces_of(line)), key=lambda p: -len(p[1])
        )
        for rank, (piece, places, lengths) in enumerate(pieces):
            rest = np.concatenate([taken, *(p[1] for other, p in enumerate(pieces) if other != rank)])
            long_enough = lengths[-1] > (8 if layers else 2.5) * half[0]
            found = self._in_line(places, half, rest) if long_enough else None
            if found is not None:
                index, angle = found
                layers.append(self._write(places[index], half, angle, text, backed=backed))
                taken = np.concatenate([taken, _filled(places[index], half, angle)])
                piece = self._with_gap(piece, lengths, index * _STEP, half[0])
            kept += [piece, np.full((1, 2), np.nan)]
        return layers, np.concatenate([np.empty((0, 2)), *kept])

    def _in_line(self, places: FloatArray, half: FloatArray, taken: FloatArray) -> tuple[int, float] | None:
        """The clear place that has most room about it, is straightest and is nearest the middle."""
        reach = int(half[0] / _STEP) + 1
        indices = np.arange(reach, len(places) - reach, 2)
        if not indices.size:
            return None
        chords = places[indices + reach] - places[indices - reach]
        angles = (np.arctan2(chords[:, 1], chords[:, 0]) + np.pi / 2 - 1e-6) % np.pi - np.pi / 2 + 1e-6
        room = np.minimum(places[indices], self._size - places[indices]).min(axis=1)
        if taken.size:
            room = np.minimum(room, KDTree(taken).query(places[indices])[0])
        straightness = np.hypot(*chords.T) / (2 * reach * _STEP)
        merit = np.minimum(room, 2.5) + 10 * straightness - np.abs(indices / len(places) - 0.5)
        for best in np.argsort(-merit):
            index = int(indices[best])
            beyond = np.concatenate([taken, places[: index - reach], places[index + reach + 1 :]])
            if self._is_clear(places[index], half, angles[best], beyond):
                return index, float(angles[best])
        return None

    def _with_gap(self, piece: FloatArray, lengths: FloatArray, middle: float, reach: float) -> FloatArray:
        ends = [
            [np.interp(middle + side * reach, lengths, each) for each in self._placed(piece).T]
            for side in (-1, 1)
        ]
        before, after = self._values(np.array(ends))
        gap = [before, [np.nan, np.nan], after]
        return np.concatenate([piece[lengths < middle - reach], gap, piece[lengths > middle + reach]])

    def _is_clear(self, middle: FloatArray, half: FloatArray, angle: float, taken: FloatArray) -> bool:
        extent = half @ np.abs(_turned(angle))
        inside = (middle > extent).all() and (middle + extent < self._size).all()
        return bool(inside and not _within((taken - middle) @ _turned(angle).T, half).any())

    def _write(
        self, middle: FloatArray, half: FloatArray, angle: float, text: str, *, backed: bool = False
    ) -> Drawing:
        self._taken = np.concatenate([self._taken, _filled(middle, half, angle)])
        return marks.caption(
            self._values(middle)[0], text, self._x, self._y, angle=float(np.degrees(angle)), backed=backed
        )


def _half_size(text: str) -> FloatArray:
    widths = [typeset.width(line) for line in text.split("\n")]
    return np.array([max(*widths, 1) / 2 + _MARGIN, _HALF_HEIGHT * len(widths) + _MARGIN])


def _turned(angle: float) -> FloatArray:
    """The directions along and across a caption, as rows."""
    return np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])


def _within(offsets: FloatArray, half: FloatArray) -> BoolArray:
    return np.asarray((np.abs(offsets) < half).all(axis=1))


def _filled(middle: FloatArray, half: FloatArray, angle: float) -> FloatArray:
    along, across = np.meshgrid(*(np.linspace(-side, side, int(4 * side) + 2) for side in half))
    return np.asarray(middle + np.column_stack([along.ravel(), across.ravel()]) @ _turned(angle))


def _even(piece: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Points a step apart along a polyline, and the length up to each of its own points."""
    lengths = np.r_[0, np.cumsum(np.hypot(*np.diff(piece, axis=0).T))]
    steps = np.arange(0, lengths[-1] + _STEP, _STEP)
    return np.column_stack([np.interp(steps, lengths, each) for each in piece.T]), lengths
