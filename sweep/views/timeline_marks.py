"""Events and spells, marked on a chart of time courses."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import cycle

import numpy as np

from sweep.analysis.simulate.timeline import Happenings
from sweep.views.drawing import marks
from sweep.views.drawing.figure import Chart, joined
from sweep.views.drawing.palette import FAINT_INK, LegendEntry, Marker, Patch, Stroke, Symbol

_SHADES = ("#9a9a9a", "#e69f00", "#56b4e9")
_MARKERS: tuple[Marker, ...] = ("triangle", "diamond", "square", "circle")
_MOST_ROWS = 12
_ROW = 0.03  # of the chart's height


def with_happenings(chart: Chart, plans: Sequence[tuple[str, Happenings]]) -> Chart:
    """Shade the spells of one plan. Each of several plans, given with its colour, gets rows above the courses."""
    spells = list(
        dict.fromkeys(words for _, each in plans for words, found in each.spells.items() if len(found))
    )
    events = list(
        dict.fromkeys(name for _, each in plans for name, found in each.events.items() if len(found))
    )
    barred = spells if len(plans) > 1 else []
    rows = len(plans) * max(len(barred), bool(events))
    if rows > _MOST_ROWS or not (spells or events):
        return chart
    x, (low, high) = chart.x, (chart.y.low, chart.y.high)

    def height(row: float) -> float:
        share = 1 + _ROW * row
        return float(low * (high / low) ** share if chart.y.log else low + (high - low) * share)

    y = replace(chart.y, high=height(rows + 1)) if rows else chart.y
    under, over, keys = [], [], list[LegendEntry]()
    for words, shade in zip(spells if len(plans) == 1 else (), cycle(_SHADES), strict=False):
        keys.append(patch := Patch(words, shade, 0.22))
        boxes = [
            np.column_stack([ends[[0, 1, 1, 0]], [y.low, y.low, y.high, y.high]])
            for ends in plans[0][1].spells[words]
        ]
        under.append(marks.areas(boxes, patch, x, y))
    bars = {words: Stroke(words, FAINT_INK, width=4 - place % 3) for place, words in enumerate(barred)}
    symbols = {
        name: Symbol(name, marker, FAINT_INK) for name, marker in zip(events, cycle(_MARKERS), strict=False)
    }
    for number, (colour, found) in enumerate(plans):
        first = rows - number * rows // len(plans)
        for row, (words, stroke) in enumerate(bars.items()):
            lines = [
                np.column_stack([ends, [height(first - row)] * 2]) for ends in found.spells.get(words, ())
            ]
            over += [marks.line(joined(lines), replace(stroke, colour=colour), x, y)] if lines else []
        for name, symbol in symbols.items():
            places = [(time, height(first)) for time in found.events.get(name, ())]
            over.append(marks.symbols(places, replace(symbol, colour=colour), x, y))
    keys += [*bars.values(), *symbols.values()]
    return replace(chart, y=y, layers=[*under, *chart.layers, *over], keys=[*chart.keys, *keys])
