"""Bar charts with a named row for each bar."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from sweep.arrays import FloatArray
from sweep.views.drawing import marks, typeset
from sweep.views.drawing.figure import AxisSpec, Drawing, joined

THICKNESS = 0.68  # of a row
# Widths of words, and of the chart beside them, are multiples of the type size.
_FIGURES, _GAP = 4.1, 0.45


def figures_room(width: float) -> float:
    """The share of the bars' span that a short number needs at their end."""
    return _FIGURES / (width - 2 * _FIGURES)


def written_beside(
    place: float,
    text: str,
    ends: Sequence[float],
    x: AxisSpec,
    y: AxisSpec,
    width: float,
    avoid: Sequence[float] = (),
    side: int = 0,
) -> Drawing:
    """Words just beyond the `ends` of a bar and its interval, and past any upright line at a value in `avoid`."""
    known = [end for end in ends if np.isfinite(end)] or [0]
    side = side or (-1 if known[0] < 0 or x.high == 0 else 1)
    reach = (typeset.width(text) / 2 + _GAP) / width
    start = max(side * x.position([*known, *[0] * (not x.log)]))
    for line in sorted(side * x.position(avoid)):
        start = line if start <= line < start + 2 * reach else start
    return marks.caption((x.value(side * (start + reach)).item(), place), text, x, y)


def bar_axis(name: str, label: str, values: ArrayLike, room: float = 0.04) -> AxisSpec:
    """From 0, with the share `room` of the span left beyond the bars' ends."""
    finite = np.asarray(values, dtype=float)
    finite = finite[np.isfinite(finite)]
    low, high = float(finite.min(initial=0)), float(finite.max(initial=0))
    span = high - low or 1.0
    return AxisSpec(name, label, low - room * span * (low < 0), high + room * span * (high > 0 or low == 0))


def bar_outlines(
    places: ArrayLike, starts: ArrayLike, stops: ArrayLike, thickness: float = THICKNESS
) -> list[FloatArray]:
    half = thickness / 2
    return [
        np.array([[start, place - half], [stop, place - half], [stop, place + half], [start, place + half]])
        for place, start, stop in _known(places, starts, stops)
    ]


def whiskers(places: ArrayLike, lows: ArrayLike, highs: ArrayLike, cap: float = 0.13) -> FloatArray:
    """Intervals, as one broken line."""
    return joined(
        np.array(
            [[low, at - cap], [low, at + cap], [low, at], [high, at], [high, at - cap], [high, at + cap]]
        )
        for at, low, high in _known(places, lows, highs)
    )


def upright(value: float, rows: AxisSpec) -> FloatArray:
    return np.array([[value, rows.low], [value, rows.high]])


def _known(*columns: ArrayLike) -> Sequence[Sequence[float]]:
    table = np.column_stack(np.broadcast_arrays(*map(np.asarray, columns))).astype(float)
    return list(table[np.isfinite(table).all(axis=1)].tolist())
