"""Labelled contours of a map."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from contourpy import contour_generator
from matplotlib.ticker import LogLocator, MaxNLocator
from scipy.spatial import KDTree

from sweep.arrays import FloatArray
from sweep.errors import InputError
from sweep.messages import located
from sweep.scenario.expressions.numbers import to_number
from sweep.views.drawing.captions import Captions
from sweep.views.drawing.figure import AxisSpec, ColourScale, Drawing, joined, pieces_of
from sweep.views.drawing.typeset import number

_MOST_LEVELS = 40
_FEWEST_CELLS_TO_CLEAR = 80  # on a coarser map, the gaps would show


@dataclass(frozen=True)
class Levels:
    """The values at which to draw contours. With none, round ones are chosen."""

    values: tuple[float, ...] = ()

    @classmethod
    def read(cls, levels: str | float | Iterable[Any]) -> "Levels":
        if isinstance(levels, str) and levels.strip() == "auto":
            return cls()
        if isinstance(levels, str):
            levels = levels.strip("[] ").split(",")
        with located("--levels"):
            items = list(levels) if isinstance(levels, Iterable) else [levels]
            if not 0 < len(items) <= _MOST_LEVELS:
                raise InputError(f"give from 1 to {_MOST_LEVELS} numbers, as in 0.5,1,2, or the word auto.")
            return cls(tuple(sorted({to_number(item) for item in items})))

    def within(self, values: FloatArray, scale: ColourScale) -> tuple[float, ...]:
        finite = values[np.isfinite(values)]
        if self.values or not finite.size:
            return self.values
        low, high = max(finite.min(), scale.low), min(finite.max(), scale.high)
        ticks = MaxNLocator(7, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high)
        if scale.log and high > 6 * low:
            ticks = LogLocator(subs=(1, 2, 5) if high < 500 * low else (1,), numticks=9).tick_values(
                low, high
            )
        return tuple(float(f"{tick:.12g}") for tick in ticks if low < tick < high)


def contour(
    centres: tuple[FloatArray, FloatArray], values: FloatArray, level: float, x: AxisSpec, y: AxisSpec
) -> FloatArray:
    """Where `values`, of shape (y, x), pass the level, by interpolation between the points as they are drawn."""
    tracer = contour_generator(x.position(centres[0]), y.position(centres[1]), np.ma.masked_invalid(values))
    pieces = [np.asarray(piece) for piece in tracer.lines(level)]
    return joined(
        np.column_stack([x.value(piece[:, 0]), y.value(piece[:, 1])])
        for piece in pieces
        if np.ptp(piece, axis=0).any()
    )


def apart_from(
    line: FloatArray, boundaries: FloatArray, centres: tuple[FloatArray, FloatArray], x: AxisSpec, y: AxisSpec
) -> FloatArray:
    """Without what lies within a cell of the boundaries: where a field jumps, all its contours pile up."""

    def in_cells(points: FloatArray) -> FloatArray:
        sides = zip(points.T, centres, (x, y), strict=True)
        return np.column_stack(
            [
                np.interp(side.position(values), side.position(own), np.arange(len(own)))
                for values, own, side in sides
            ]
        )

    shares = np.linspace(0, 1, 20)[:, None, None]
    ends = in_cells(boundaries)
    traced = (ends[:-1] * (1 - shares) + ends[1:] * shares).reshape(-1, 2)
    traced, known = traced[np.isfinite(traced).all(axis=1)], np.isfinite(line).all(axis=1)
    if not traced.size or min(map(len, centres)) < _FEWEST_CELLS_TO_CLEAR:
        return line
    near = np.zeros(len(line), bool)
    near[known] = KDTree(traced).query(in_cells(line[known]))[0] < 1.2
    return joined(pieces_of(np.where(near[:, None], np.nan, line)))


def labelled(
    lines: Mapping[float, FloatArray], captions: Captions, *, backed: bool
) -> tuple[dict[float, FloatArray], list[Drawing], list[float]]:
    """The lines with a gap for each label, the labels, and the levels that found room for none."""
    cut, layers, bare = {}, [], []
    for level, line in lines.items():
        others = [other for key, other in lines.items() if key != level]
        labels, cut[level] = captions.along(line, number(level), others, backed=backed)
        layers += labels
        bare += [] if labels else [level]
    return cut, layers, bare
