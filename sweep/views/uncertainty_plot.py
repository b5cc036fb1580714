"""Figures of many samples: the probability that the goal is met, and the median and spread of a field."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sweep.algebra.system import System
from sweep.analysis.threshold.probability import probability_of
from sweep.arrays import FloatArray
from sweep.engine.computation import Computation
from sweep.scenario.scenario import Scenario
from sweep.scenario.space import ParameterSpace
from sweep.views.boundary_curves import Outline
from sweep.views.drawing import marks
from sweep.views.drawing.captions import Captions
from sweep.views.drawing.contours import Levels
from sweep.views.drawing.fields import PROBABILITY_SCALE, check_field, colour_scale
from sweep.views.drawing.figure import AxisSpec, Chart, ColourScale, pieces_of
from sweep.views.drawing.labels import field_label, field_name
from sweep.views.drawing.page_layout import caption_room
from sweep.views.drawing.palette import (
    FAINT_INK,
    LINE_COLOURS,
    R0_IS_ONE,
    LegendEntry,
    Patch,
    Stroke,
    Symbol,
    series_strokes,
)
from sweep.views.drawing.typeset import number
from sweep.views.maps import Contours, Plane, map_chart
from sweep.views.selection import PROBABILITY, FigureOptions
from sweep.views.slices import Slice
from sweep.views.threshold_plot import SIDES, goal_words, limit, required, safe_number

QUANTILES = (0.025, 0.25, 0.5, 0.75, 0.975)
_BATCHES = 400  # of the most points that can be solved in a fraction of a second, for one figure
_MOST_POINTS = 16_000_000
_SIDES = (21, 201)  # the fewest and most points along a side of a map
_ALONG_A_CURVE = (41, 401)
_VALUES_AT_ONCE = 2**22
_USUAL_LEVELS = (0.05, 0.5, 0.95)
_MEDIAN = Stroke("median", LINE_COLOURS[0], width=2)
_BANDS = {
    (0, 4): Patch("middle 95% of the samples", "#d3e6f4"),
    (1, 3): Patch("middle 50%", "#9cc7e6"),
}


def probability_label(scenario: Scenario, options: FigureOptions) -> str:
    goal = options.goal(scenario)
    if goal.eliminates and System.of(scenario.spanned()).transmits:
        return "probability of elimination"
    return f"probability of {goal_words(scenario, goal)}"


def sampling_error(scenario: Scenario) -> str:
    assert scenario.samples is not None
    most = 0.5 / math.sqrt(len(scenario.samples))
    return f"A probability has a standard error of at most {most:.2g}. A sample that failed counts as missing the goal."


def quantiles(part: Slice, field: str) -> tuple[FloatArray, list[str]]:
    """`QUANTILES` of the field over the samples, each shaped as the cases and axes, and remarks."""
    scenario = part.scenario
    space, computation = ParameterSpace.of(scenario), Computation(scenario, [field], part.time)
    count, missing = space.shape[-1], 0
    step = count * max(1, _VALUES_AT_ONCE // count // len(space.parameters))
    found = []
    for first in range(0, space.size, step):
        columns = space.columns_at(np.arange(first, min(first + step, space.size)))
        values = np.sort(
            computation.in_chunks(columns)[field].astype(float).reshape(-1, count)
        )  # NaN goes last
        known = np.count_nonzero(~np.isnan(values), axis=1)
        missing += values.size - int(known.sum())
        ranks = np.rint(np.maximum(known - 1, 0)[:, None] * np.array(QUANTILES)).astype(int)
        found.append(np.take_along_axis(values, ranks, axis=1))
    share = number(100 * missing / space.size, 2)
    remark = f"{share}% of the samples have no {field_name(field, scenario)}, and are left out."
    return np.concatenate(found).T.reshape(-1, *space.shape[:-1]), [remark] * bool(missing)


def sampled_field(part: Slice, options: FigureOptions) -> str:
    field = options.field or PROBABILITY
    check_field(field, [PROBABILITY, *part.numbers])
    return field


def _affordable(parts: Sequence[Slice], options: FigureOptions, axes: int, limits: tuple[int, int]) -> int:
    """How many points to take along each axis."""
    scenario, field = parts[0].scenario, sampled_field(parts[0], options)
    assert scenario.samples is not None
    names, time = [field], parts[0].time
    if field == PROBABILITY:
        goal = options.goal(scenario)
        names = [*goal.limits, *["regime"] * goal.is_long_run, *["cycle_status"] * goal.cycles]
        time = goal.time
    points = min(_BATCHES * Computation(scenario, names, time).most_points, _MOST_POINTS)
    return int(np.clip((points / len(parts) / len(scenario.samples)) ** (1 / axes), *limits))


def sampled_maps(
    parts: Sequence[Slice], x: str, y: str, options: FigureOptions
) -> tuple[list[Chart], ColourScale]:
    scenario, field = parts[0].scenario, sampled_field(parts[0], options)
    sides, count = (parts[0].axis_spec(x), parts[0].axis_spec(y)), _affordable(parts, options, 2, _SIDES)
    planes, remarks = [], []
    remark: list[str]
    for part in (each.resampled(sides, count) for each in parts):
        if field == PROBABILITY:
            values, remark = probability_of(part.scenario, options.goal(part.scenario)), []
        else:
            spread, remark = quantiles(part, field)
            values = spread[QUANTILES.index(0.5)]
        planes.append(
            Plane(part, *sides, {field: values.T if next(iter(part.scenario.grid)) == x else values})
        )
        remarks.append(remark)
    shown, levels = np.stack([plane.shown for plane in planes]), options.levels
    if field == PROBABILITY:
        scale = replace(PROBABILITY_SCALE, label=probability_label(scenario, options))
        levels = levels or Levels((options.probability,) if options.probability else _USUAL_LEVELS)
    else:
        scale = colour_scale(field, scenario, shown)
        scale = replace(scale, label=f"median {scale.label}")
    room = caption_room(*sides, len(parts), scale)
    contours = Contours(field, levels.within(shown, scale), optional=not levels.values) if levels else None
    charts = [map_chart(plane, scale, Outline(), contours, room) for plane in planes]
    return [
        replace(chart, remarks=[*chart.remarks, *more]) for chart, more in zip(charts, remarks, strict=True)
    ], scale


def sampled_curves(parts: Sequence[Slice], x: AxisSpec, options: FigureOptions) -> list[Chart]:
    """A few curves of probability share a chart."""
    count = _affordable(parts, options, 1, _ALONG_A_CURVE)
    parts = [part.resampled([x], count) for part in parts]
    field = sampled_field(parts[0], options)
    if field != PROBABILITY:
        return _spreads(parts, x, field, log=options.log)
    y = AxisSpec(PROBABILITY, probability_label(parts[0].scenario, options), -0.04, 1.08)
    if len(parts) > len(LINE_COLOURS):
        return [
            replace(_probabilities([part], x, y, options, len(parts)), heading=part.title) for part in parts
        ]
    return [_probabilities(parts, x, y, options, 1)]


def _probabilities(
    parts: Sequence[Slice], x: AxisSpec, y: AxisSpec, options: FigureOptions, charts: int
) -> Chart:
    strokes = series_strokes([part.title if len(parts) > 1 else "" for part in parts])
    drawn: dict[Stroke | Symbol, FloatArray] = {}
    ends = []
    if share := options.probability:
        drawn[Stroke(f"probability {number(share)}", FAINT_INK, "dotted", 1)] = np.array(
            [[x.low, share], [x.high, share]]
        )
    for stroke, part in zip(strokes, parts, strict=True):
        heights = probability_of(part.scenario, options.goal(part.scenario))
        drawn[stroke] = np.column_stack([part.values(x.name), heights])
        if share:
            table = required(part.scenario, x.name, options)
            ends += [
                ((end, share), safe_number(end, side))
                for side in SIDES
                for end in limit(table, side)
                if np.isfinite(end)
            ]
    if ends:
        drawn[Symbol("required", "circle", size=6)] = np.array([place for place, _ in ends])
    layers = [marks.mark(points, key, x, y) for key, points in drawn.items()]
    captions = Captions(x, y, caption_room(x, y, charts))
    captions.avoid(drawn)
    layers += [layer for place, text in ends for layer in captions.beside(place, text)]
    return Chart(x, y, layers, [key for key in drawn if key.words])


def _spreads(parts: Sequence[Slice], x: AxisSpec, field: str, *, log: bool) -> list[Chart]:
    found = [quantiles(part, field) for part in parts]
    heights, label = np.array([spread for spread, _ in found]), field_label(field, parts[0].scenario)
    y = AxisSpec.around(field, label, heights)
    if log:
        y = AxisSpec.logarithmic(field, label, heights, zero=bool((heights <= 0).any()))
    charts = []
    for part, (spread, remarks) in zip(parts, found, strict=True):
        across, up = part.values(x.name), y.drawn(spread)
        layers = []
        for (low, high), patch in _BANDS.items():
            runs = pieces_of(np.column_stack([across, up[low], up[high]]))
            layers.append(marks.areas([np.vstack([run[:, :2], run[::-1, ::2]]) for run in runs], patch, x, y))
        lines = {_MEDIAN: np.column_stack([across, up[QUANTILES.index(0.5)]])}
        if field == "r0":
            lines[R0_IS_ONE] = np.array([[x.low, 1], [x.high, 1]])
        layers += [marks.line(points, stroke, x, y) for stroke, points in lines.items()]
        keys: list[LegendEntry] = [*_BANDS.values(), *lines]
        charts.append(Chart(x, y, layers, keys, part.title, remarks))
    return charts
