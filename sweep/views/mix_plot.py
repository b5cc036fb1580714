"""Figures of the best mix: the frontier of a budget, the map of two controls, or bars."""

from dataclasses import replace

import numpy as np

from sweep.analysis.optimise.problem import Problem
from sweep.analysis.optimise.rows import MixResult
from sweep.analysis.settings_table import point_name
from sweep.arrays import FloatArray
from sweep.errors import InputError
from sweep.views.drawing import marks
from sweep.views.drawing.bars import bar_axis, bar_outlines, figures_room, written_beside
from sweep.views.drawing.captions import Captions
from sweep.views.drawing.composition import compose
from sweep.views.drawing.contours import Levels, contour, labelled
from sweep.views.drawing.figure import AxisSpec, Chart, ColourScale, Drawing, FigureSpec, joined
from sweep.views.drawing.labels import field_label, name_label, symbol, with_symbols
from sweep.views.drawing.page_layout import caption_room
from sweep.views.drawing.palette import CONTOUR, INK, Patch, Stroke, Symbol
from sweep.views.drawing.typeset import number
from sweep.views.members import MOST_CHARTS
from sweep.views.slices import Slice
from sweep.views.threshold_plot import MISSED

_BEST = Symbol("best mix", "star", "#f2b134", 15)
_USED, _RANGE = Patch("best mix", "#5b9fd0"), Patch("range of the control", "#e9eef2")
_MET, _DOUBTED = Patch("goal met", "#b5dcc8"), Patch("not decided", "#bdbdbd")


def check_size(cases: int) -> None:
    if cases > MOST_CHARTS:
        raise InputError(
            f"{cases:,} charts pass the limit of {MOST_CHARTS}. Write a table, or fix the other axes with --set."
        )


def mix_figure(found: MixResult, *, bare: bool = False) -> Drawing:
    """Draw a chart for each case."""
    scenario, each = found.scenario, len(found.budgets) or 1
    draw = _frontier if each > 1 else _map if len(found.question.controls) == 2 else _bars
    charts = []
    for case in range(found.space.size):
        cost = found.table["cost"].iloc[case * each]
        price = "" if each > 1 else "no mix is allowed" if np.isnan(cost) else f"cost {number(cost, 4)}"
        heading = ": ".join(filter(None, [with_symbols(scenario, point_name(found.space, case)), price]))
        charts.append(replace(draw(found, case), heading=heading))
    notes = [with_symbols(scenario, note) for note in found.table.attrs["notes"]]
    notes.append(Slice(scenario.along()).statement(scenario.varied))
    return compose(FigureSpec(scenario.title or scenario.name, charts, notes), bare=bare)


def _frontier(found: MixResult, case: int) -> Chart:
    of, budgets = str(found.question.of), np.array(found.budgets)
    least = found.table.iloc[:, -3].to_numpy(float).reshape(-1, len(budgets))
    x, y = (
        AxisSpec.around("budget", "budget", budgets),
        AxisSpec.around("least", field_label(of, found.scenario), least),
    )
    points, line = np.column_stack([budgets, least[case]]), Stroke("the least within each budget", width=1.8)
    layers = [marks.line(points, line, x, y), marks.symbols(points, Symbol("", "circle", INK, 4), x, y)]
    remarks = ["No mix is allowed at the budgets that have no point."] * bool(np.isnan(points).any())
    return Chart(x, y, layers, [line], remarks=remarks)


def _mixes(found: MixResult) -> FloatArray:
    return np.asarray(found.table[list(found.table.attrs["controls"])], float)


def _map(found: MixResult, case: int) -> Chart:
    question, scenario = found.question, found.scenario
    x, y = (
        AxisSpec(name, name_label(scenario, name), low, high, scenario.grid[name].scale == "log")
        for name, low, high in zip(question.controls, *question.ranges, strict=True)
    )
    side = int(np.clip(np.sqrt(4 * question.batch), 60, 400))
    centres = x.value(np.linspace(0, 1, side)), y.value(np.linspace(0, 1, side))
    fixed = {name: float(column[0]) for name, column in found.space.columns_at(np.array([case])).items()}
    problem = Problem(
        question, fixed, question.cost, dict.fromkeys([question.cost][: len(found.budgets)], *found.budgets)
    )
    with np.errstate(all="ignore"):
        verdicts = problem.judge(np.stack(np.meshgrid(*centres), axis=-1).reshape(-1, 2))
    patches = [MISSED, _MET, _DOUBTED]
    if found.budgets:
        words = (
            ("over budget", "within budget")
            if not question.has_goal
            else ("not allowed", "within budget, goal met")
        )
        patches[:2] = replace(MISSED, words=words[0]), replace(_MET, words=words[1])
    classes = np.select([verdicts.doubtful, np.isfinite(verdicts.value)], [2, 1]).reshape(side, side)
    scale = ColourScale("", tuple(patch.colour for patch in patches), -0.5, 2.5)
    # Within a budget, the contours of what it is spent on show why the best mix lies where it does.
    name = question.of if found.budgets and question.of else question.cost
    values = verdicts.figures[name].reshape(side, side)
    levels = Levels().within(values, ColourScale("", (), -np.inf, np.inf))
    least = found.table["cost" if name == question.cost else found.table.columns[-3]].iloc[case]
    levels += (float(f"{least:.3g}"),) * bool(np.isfinite(least) and least > np.nanmin(values))
    captions, best = Captions(x, y, caption_room(x, y, found.space.size)), _mixes(found)[case]
    captions.avoid({_BEST: best[None]})
    cut, labels, _ = labelled(
        {each: contour(centres, values, each, x, y) for each in levels}, captions, backed=True
    )
    lines = replace(CONTOUR, words=f"contours of {field_label(name, scenario) if found.budgets else 'cost'}")
    layers = [
        marks.cells(centres, {"verdict": classes}, scale, x, y),
        marks.line(joined(cut.values()), lines, x, y),
        *labels,
        marks.symbols(best, _BEST, x, y),
    ]
    keys = [patches[code] for code in np.unique(classes)]
    # A margin keeps a best mix on an edge of the range whole.
    x, y = (replace(axis, low=float(axis.value(-0.02)), high=float(axis.value(1.02))) for axis in (x, y))
    return Chart(x, y, layers, [*keys, lines, *[_BEST] * int(np.isfinite(best).all())])


def _bars(found: MixResult, case: int) -> Chart:
    """Controls with one range share an axis of values. Others are drawn as shares of their ranges."""
    scenario, (low, high), mix = found.scenario, found.question.ranges, _mixes(found)[case]
    names = found.question.controls
    one_array = len({name.partition("[")[0] for name in names}) == 1
    short = one_array or found.space.size > 1
    y = AxisSpec.of_rows(
        "", [symbol(scenario, name) if short else name_label(scenario, name) for name in names]
    )
    label, starts, ends, stops = "value", low, mix, high
    if np.ptp(low) or np.ptp(high):
        label, starts, ends, stops = "share of the range", 0 * low, (mix - low) / (high - low), 0 * low + 1
    elif one_array:
        label = scenario.caption(names[0]).label or label
    width = caption_room(bar_axis("mix", label, stops), y, found.space.size)[0]
    x, places = (
        bar_axis("mix", label, [*starts, *stops], figures_room(width + 1) * 1.3),
        -np.arange(len(names)),
    )
    layers = [marks.areas(bar_outlines(places, starts, stops), _RANGE, x, y)]
    if np.isfinite(mix).all():
        layers.append(marks.areas(bar_outlines(places, starts, ends), _USED, x, y))
        layers += [
            written_beside(at, number(value, 3), [end], x, y, width)
            for at, value, end in zip(places.tolist(), mix, ends, strict=True)
        ]
    return Chart(
        x,
        y,
        layers,
        [_USED, _RANGE],
        remarks=["The numbers are rounded; a table has the mix that was checked."],
    )
