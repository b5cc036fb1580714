"""Figures with a row for each case, in the order of the user's table."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sweep.algebra.system import System
from sweep.analysis.threshold.probability import probability_of
from sweep.arrays import FloatArray
from sweep.errors import InputError
from sweep.views.bifurcation_diagram import usual_field
from sweep.views.drawing import marks
from sweep.views.drawing.bars import (
    THICKNESS,
    bar_axis,
    bar_outlines,
    figures_room,
    upright,
    whiskers,
    written_beside,
)
from sweep.views.drawing.fields import check_field
from sweep.views.drawing.figure import AxisSpec, Chart, Drawing
from sweep.views.drawing.labels import field_label
from sweep.views.drawing.page_layout import caption_room
from sweep.views.drawing.palette import (
    FAINT_INK,
    R0_IS_ONE,
    UNCONVERGED,
    LegendEntry,
    Patch,
    Stroke,
    Symbol,
    regime_patch,
    with_cycles,
)
from sweep.views.drawing.typeset import number
from sweep.views.selection import PROBABILITY, FigureOptions
from sweep.views.slices import Slice
from sweep.views.threshold_plot import MISSED, SIDES, limit, met_patch, required, safe_number
from sweep.views.uncertainty_plot import QUANTILES, probability_label, quantiles, sampled_field

_MOST_ROWS = 150
_BAR = Patch("", "#b9c6d2")
_SPREAD = Stroke("middle 95% of the samples", width=1)
_SAMPLING_ERROR = Stroke("95% confidence interval", width=1)
_AT_ONE = Symbol(R0_IS_ONE.words, "diamond", size=5)
_STATUS_WORDS = {"not_needed": "not needed", "unreachable": "out of reach", "failed": "not known"}


def _rows(part: Slice) -> AxisSpec:
    cases = part.scenario.cases
    assert cases is not None
    if len(cases) > _MOST_ROWS:
        raise InputError(
            f"{len(cases):,} cases pass a figure's limit of {_MOST_ROWS} rows. "
            "Split the table, or write the results as a table with `sweep run` or `sweep threshold`."
        )
    return AxisSpec.of_rows("", [str(label) for label in cases.labels])


def _chart(
    part: Slice,
    x: AxisSpec,
    areas: Mapping[Patch, Sequence[FloatArray]],
    drawn: Mapping[Stroke | Symbol, FloatArray],
    words: Sequence[Drawing],
    remarks: Sequence[str] = (),
) -> Chart:
    y = _rows(part)
    areas = {patch: outlines for patch, outlines in areas.items() if outlines}
    drawn = {key: points for key, points in drawn.items() if np.isfinite(points).all(axis=1).any()}
    layers = [marks.areas(outlines, patch, x, y) for patch, outlines in areas.items()]
    layers += [marks.mark(points, key, x, y) for key, points in drawn.items()]
    keys: list[LegendEntry] = [key for key in (*areas, *drawn) if key.words]
    return Chart(x, y, [*layers, *words], keys, part.title, remarks)


def field_by_case(parts: Sequence[Slice], options: FigureOptions) -> list[Chart]:
    """Bars, coloured by the regime. With samples they show a probability, or a median and its spread."""
    scenario, y = parts[0].scenario, _rows(parts[0])
    if scenario.samples:
        field = sampled_field(parts[0], options)
    else:
        usual = "r0" if System.of(scenario.spanned()).transmits else usual_field(scenario)
        field = usual if options.field in (None, "regime") else str(options.field)
        check_field(field, parts[0].numbers)
    found = [_heights(part, field, options) for part in parts]
    label = probability_label(scenario, options) if field == PROBABILITY else field_label(field, scenario)
    guides = {R0_IS_ONE: 1.0} if field == "r0" else {}
    if options.probability:
        guides = {
            Stroke(f"probability {number(options.probability)}", FAINT_INK, "dotted", 1): options.probability
        }
    ends = np.r_[
        np.ravel([heights for heights, *_ in found]), list(guides.values()), [1] * (field == PROBABILITY)
    ]
    width = caption_room(bar_axis(field, label, ends), y, len(parts))[0]
    intervals = scenario.samples is not None and field != PROBABILITY
    x = bar_axis(
        field, label, ends, figures_room(width) * (3.4 if intervals else 1) if len(parts) == 1 else 0.04
    )
    places, charts = -np.arange(len(y.names)), []
    for part, ((low, values, high), patches, remarks) in zip(parts, found, strict=True):
        areas = {
            patch: bar_outlines(places[chosen], 0, values[chosen])
            for patch in dict.fromkeys(patches)
            if (chosen := np.array([each == patch for each in patches])).any()
        }
        drawn: dict[Stroke | Symbol, FloatArray] = {key: upright(value, y) for key, value in guides.items()}
        if (low < high).any():
            drawn[_SPREAD] = whiskers(places, low, high)
        words = [
            written_beside(
                place,
                _value_words(value, *span),
                (value, *span),
                x,
                y,
                width,
                [*guides.values()],
            )
            for place, value, *span in zip(places.tolist(), values, low, high, strict=True)
            if len(parts) == 1 or np.isnan(value)
        ]
        charts.append(_chart(part, x, areas, drawn, words, remarks))
    return charts


def _value_words(value: float, low: float, high: float) -> str:
    if np.isnan(value):
        return "no value"
    middle, least, most = (number(each, 3, padded=True) for each in (value, low, high))
    return f"{middle} ({least} to {most})" if low < high else middle


def _heights(part: Slice, field: str, options: FigureOptions) -> tuple[FloatArray, list[Patch], list[str]]:
    """Rows of the low end, the value and the high end; each case's colour; and remarks."""
    scenario, count = part.scenario, len(_rows(part).names)
    if field == PROBABILITY:
        return np.tile(probability_of(scenario, options.goal(scenario)), (3, 1)), [_BAR] * count, []
    if scenario.samples:
        spread, remarks = quantiles(part, field)
        return spread[[0, QUANTILES.index(0.5), -1]], [replace(_BAR, words="median")] * count, remarks
    arrays = part.read([field, "regime", *["cycle_status"] * options.cycles], "case")
    classes = with_cycles(arrays["regime"], arrays.get("cycle_status")).tolist()
    return (
        np.tile(arrays[field].astype(float), (3, 1)),
        [regime_patch(each, scenario) for each in classes],
        [],
    )


def required_by_case(parts: Sequence[Slice], control: AxisSpec, options: FigureOptions) -> list[Chart]:
    """Each case's range of the control, split into what meets the goal and what does not."""
    y = _rows(parts[0])
    width = caption_room(control, y, len(parts))[0]
    # The figures stand in a column to the right of the bars.
    x = (
        replace(control, high=control.value(1 + 2 * figures_room(width)).item(), last=control.high)
        if len(parts) == 1
        else control
    )
    return [_ranges(part, x, control, options, width * (len(parts) == 1)) for part in parts]


def _ranges(part: Slice, x: AxisSpec, control: AxisSpec, options: FigureOptions, width: float) -> Chart:
    scenario, y = part.scenario, _rows(part)
    table = required(scenario, control.name, options)
    places = -table.index.to_numpy()
    failed = (table["status"] == "failed").to_numpy()
    known = np.setdiff1d(places, places[failed])
    areas = {
        MISSED: bar_outlines(known, control.low, control.high),
        met_patch(scenario, options): bar_outlines(places, table["required_min"], table["required_max"]),
    }
    edges = np.concatenate([limit(table, side) for side in SIDES])
    drawn: dict[Stroke | Symbol, FloatArray] = {
        Stroke("required", width=2): whiskers(np.tile(places, 2), edges, edges, THICKNESS / 2),
        UNCONVERGED: np.column_stack([control.value(np.full(failed.sum(), 0.02)), places[failed]]),
    }
    if options.probability:
        drawn[_SAMPLING_ERROR] = np.vstack(
            [whiskers(places, table[f"{side}_outer"], table[f"{side}_inner"]) for side in SIDES]
        )
    else:
        drawn[_AT_ONE] = np.column_stack([table["r0_threshold"], places])
    words = [
        written_beside(-row, _range_words(rows), [control.high], x, y, width)
        for row, rows in table.groupby(level=0)
        if width
    ]
    remarks = ["The range is not wholly known for the cases marked with a cross."] * bool(failed.any())
    return _chart(part, x, areas, drawn, words, [*remarks, *table.attrs["caveats"]])


def _range_words(rows: Any) -> str:
    if words := _STATUS_WORDS.get(rows["status"].iloc[0]):
        return words
    ends = {side: end for side in SIDES if np.isfinite(end := limit(rows, side)[0])}
    if len(rows) > 1 or len(ends) != 1:
        return "in part"
    ((side, end),) = ends.items()
    return f"{'≥' if side == 'min' else '≤'} {safe_number(end, side)}"
