"""Bar charts of elasticities, partial rank correlations and Sobol indices."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sweep.errors import InputError
from sweep.scenario.scenario import Scenario
from sweep.views.drawing import marks, typeset
from sweep.views.drawing.bars import (
    THICKNESS,
    bar_axis,
    bar_outlines,
    figures_room,
    upright,
    whiskers,
    written_beside,
)
from sweep.views.drawing.composition import compose
from sweep.views.drawing.figure import AxisSpec, Chart, Drawing, FigureSpec
from sweep.views.drawing.labels import equality, field_name, name_label, symbol, with_symbols
from sweep.views.drawing.page_layout import caption_room
from sweep.views.drawing.palette import FAINT_INK, LegendEntry, Patch, Stroke
from sweep.views.members import MOST_CHARTS
from sweep.views.slices import Slice

_MEASURES = {
    "elasticity": "elasticity of {}",
    "prcc": "partial rank correlation (PRCC) with {}",
    "first_order": "Sobol index: share of the variance of {}",
}
_RAISES, _LOWERS = "#e07b54", "#5b9fd0"
_SOBOL = {
    "first_order": Patch("first order", "#3d7fb3"),
    "total": Patch("total, with interactions", "#b4d5ec"),
}
_ZERO = Stroke("", FAINT_INK, width=0.8)
_MOST_BARS = 30


def sensitivity_figure(table: Any, scenario: Scenario, *, bare: bool = False) -> Drawing:
    """A table from `sensitivity`, with the strongest parameter on top. Each case or axis value has a chart."""
    measure = next(name for name in _MEASURES if name in table)
    columns = list(_SOBOL) if measure == "first_order" else [measure]
    of = table.attrs.get("of", "r0")
    target = (
        f"the required {symbol(scenario, of)}" if table.attrs.get("control") else field_name(of, scenario)
    )
    parts = _parts(table, scenario)
    strength = table[columns[-1]].abs().groupby(table["parameter"], sort=False).max()
    order = list(strength.sort_values(ascending=False, kind="stable").index)
    notes = [
        with_symbols(scenario, note.partition(" Low and high bound")[0])
        for note in table.attrs.get("notes", ())
    ]
    if len(order) > _MOST_BARS:
        notes.insert(
            0, f"The {_MOST_BARS} strongest of {len(order)} parameters are shown; a table has them all."
        )
        del order[_MOST_BARS:]
    names = [
        name_label(scenario, name, unit=False) if len(parts) == 1 else symbol(scenario, name)
        for name in order
    ]
    y = AxisSpec.of_rows("", names)
    shown = table.loc[table["parameter"].isin(order)]
    ends = shown[
        [name for column in columns for name in (column, f"{column}_low", f"{column}_high") if name in table]
    ]
    x = bar_axis(measure, _MEASURES[measure].format(target), ends)
    width = caption_room(x, y, len(parts))[0]
    if len(parts) == 1:
        x = bar_axis(measure, x.label, ends, room=figures_room(width))
    interval = Stroke(f"{100 * table.attrs.get('confidence', 0.95):g}% confidence interval", width=1)
    charts = [
        replace(
            _chart(
                rows.set_index("parameter").reindex(order),
                columns,
                x,
                y,
                target,
                interval,
                width * (len(parts) == 1),
            ),
            heading=heading,
        )
        for heading, rows in parts
    ]
    varied = {*table.columns, *(() if measure == "elasticity" else table["parameter"]), of}
    notes.append(Slice(scenario.along()).statement(varied, "At" if measure == "elasticity" else "Fixed"))
    return compose(FigureSpec(scenario.title or scenario.name, charts, notes), bare=bare)


def _parts(table: Any, scenario: Scenario) -> list[tuple[str, Any]]:
    """The rows of each case or setting, with a heading. A case's label stands for its parameters."""
    keys = list(table.columns[: table.columns.get_loc("parameter")])
    if not keys:
        return [("", table)]
    parts = []
    for values, rows in table.groupby(keys, sort=False, dropna=False):
        labels = [value for value in values if isinstance(value, str)]
        settings = [
            equality(scenario, key, value)
            for key, value in zip(keys, values, strict=True)
            if not isinstance(value, str)
        ]
        parts.append((", ".join(labels[:1] or settings), rows))
    if len(parts) > MOST_CHARTS:
        raise InputError(
            f"{len(parts)} charts pass the limit of {MOST_CHARTS}. Write a table, or use fewer cases."
        )
    return parts


def _chart(
    rows: Any, columns: Sequence[str], x: AxisSpec, y: AxisSpec, target: str, interval: Stroke, width: float
) -> Chart:
    """`width` is that of the chart in multiples of the type size, or 0 to leave out the numbers."""
    layers: list[Drawing] = []
    keys: list[LegendEntry] = []
    thickness = THICKNESS if len(columns) == 1 else 0.4
    for rank, column in enumerate(columns):
        values = rows[column].to_numpy(float)
        places = thickness * ((len(columns) - 1) / 2 - rank) - np.arange(len(rows))
        kinds = {
            Patch(f"raises {target}", _RAISES): values > 0,
            Patch(f"lowers {target}", _LOWERS): values < 0,
        }
        for patch, chosen in ({_SOBOL[column]: np.isfinite(values)} if column in _SOBOL else kinds).items():
            if outlines := bar_outlines(places[chosen], 0, values[chosen], thickness):
                layers.append(marks.areas(outlines, patch, x, y))
                keys.append(patch)
        low, high = (rows.get(f"{column}_{end}", rows[column]).to_numpy(float) for end in ("low", "high"))
        if f"{column}_low" in rows and np.isfinite(low).any():
            layers.append(marks.line(whiskers(places, low, high, thickness / 5), interval, x, y))
            keys.append(interval)
        for place, value, *ends in zip(places, values, low, high, strict=True) if width else ():
            layers.append(_figures(place, value, ends, x, y, width, signed=column not in _SOBOL))
    layers.append(marks.line(upright(0, y), _ZERO, x, y))
    return Chart(x, y, layers, keys)


def _figures(
    place: float, value: float, ends: Sequence[float], x: AxisSpec, y: AxisSpec, width: float, *, signed: bool
) -> Drawing:
    """The value, just beyond the bar and its interval."""
    text = f"{value:.{2 if 1 < x.high - x.low < 100 else 3}f}"
    if not np.isfinite(value):
        text = "undefined" if np.isnan(value) else "infinite"
    elif not 0.1 < x.high - x.low < 100:
        text = typeset.number(value, 2)
    elif float(text) == 0:
        text = typeset.number(value, 1) if abs(value) >= 1e-4 else text.lstrip("-") if value else "0"
    return written_beside(place, text.replace("-", "−"), [value, *ends], x, y, width, side=0 if signed else 1)
