"""Labelled contours of a map."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from contourpy import contour_generator
from matplotlib.ticker import LogLocator, MaxNLocator

from sweep.errors import InputError
from sweep.messages import located
from sweep.scenario.expressions.numbers import to_number
from sweep.views.drawing.captions import Captions
from sweep.views.drawing.figure import AxisSpec, ColourScale, Drawing, Floats, joined
from sweep.views.drawing.typeset import number

_MOST_LEVELS = 40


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

    def within(self, values: Floats, scale: ColourScale) -> tuple[float, ...]:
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


def contour(centres: tuple[Floats, Floats], values: Floats, level: float, x: AxisSpec, y: AxisSpec) -> Floats:
    """Where `values`, of shape (y, x), pass the level, by interpolation between the points as they are drawn."""
    tracer = contour_generator(x.position(centres[0]), y.position(centres[1]), np.ma.masked_invalid(values))
    pieces = [np.asarray(piece) for piece in tracer.lines(level)]
    return joined(
        np.column_stack([x.value(piece[:, 0]), y.value(piece[:, 1])])
        for piece in pieces
        if np.ptp(piece, axis=0).any()
    )


def labelled(
    lines: Mapping[float, Floats], captions: Captions, texts: Mapping[float, str]
) -> tuple[dict[float, Floats], list[Drawing], list[float]]:
    """The lines with a gap for each label, the labels, and the levels that found room for none.

    A label is the level, unless `texts` has another for it.
    """
    cut, layers, bare = {}, [], []
    for level, line in lines.items():
        others = [other for key, other in lines.items() if key != level]
        labels, cut[level] = captions.along(line, texts.get(level) or number(level), others)
        layers += labels
        bare += [] if labels else [level]
    return cut, layers, bare
