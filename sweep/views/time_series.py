"""Time courses and phase portraits."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sweep.analysis.simulate.basins import PhaseSpace, with_totals_of
from sweep.analysis.simulate.simulate import summarised
from sweep.errors import InputError
from sweep.scenario.groups.indexed import IndexedModel
from sweep.scenario.scenario import Scenario
from sweep.views.drawing import marks
from sweep.views.drawing.composition import compose, prepare_notebook
from sweep.views.drawing.figure import AxisSpec, Chart, Drawing, FigureSpec, Floats, joined
from sweep.views.drawing.palette import (
    INK,
    LINE_COLOURS,
    STABLE_STATE,
    UNSTABLE_STATE,
    LegendEntry,
    Stroke,
    Symbol,
    series_stroke,
)
from sweep.views.slices import Slice
from sweep.views.thinning import envelope, evenly_along

_START = Symbol("start", "square", size=4)
_OWN_COURSE = Stroke("from the scenario's start", INK, width=1.8)
_INTRODUCTION = replace(_OWN_COURSE, words="from beside the disease-free state")
_ENDS_FREE = Stroke("infection dies out", LINE_COLOURS[0], width=1)
_ENDS_ENDEMIC = Stroke("settles with infection", LINE_COLOURS[1], width=1)
_SETTLES = Stroke("settles", LINE_COLOURS[0], width=1)
_UNSETTLED = Stroke("not settled by the end", "#8a8a8a", width=1)
# Where the further starts lie, as shares of the span of each compartment.
_RING = [
    *((0.1, up) for up in (0.02, 0.4, 1)),
    (0.4, 1),
    (0.7, 1),
    *((1, up) for up in (1, 0.4, 0.02)),
    (0.5, 0.02),
]
_MOST_KEYS = 35  # beyond this, lines share their styles
_SETTLED = 0.02  # of the most that a compartment held on the way


def time_axis(scenario: Scenario, times: Floats) -> AxisSpec:
    label = f"time ({scenario.time_unit})" if scenario.time_unit else "time"
    return AxisSpec("time", label, float(times[0]), float(times[-1]))


def time_course_figure(frame: Any, scenario: Scenario) -> Drawing:
    """The infected beside the rest, since they are often too few to see on one scale."""
    time = time_axis(scenario, frame["time"].to_numpy())
    charts = (
        _by_member(frame, scenario.indexed, time) if scenario.indexed else _by_role(frame, scenario, time)
    )
    first = summarised(scenario, {name: frame[name].iloc[0] for name in scenario.compartments})
    start = ", ".join(f"{name}\xa0=\xa0{value:.6g}" for name, value in first.items())
    return _figure(scenario, charts, f"{_start_words(scenario, frame)}: {start}.")


def _by_member(frame: Any, model: IndexedModel, time: AxisSpec) -> list[Chart]:
    """A chart for each compartment, in which a member has the same line as in the others."""
    strokes: dict[str, Stroke] = {}
    charts = []
    for stem, members in model.compartments.items():
        y = AxisSpec.around(stem, stem, frame[list(members)])
        keys, layers = [], []
        for name, member in members.items():
            pairs = zip(model.over(stem), member, strict=True)
            words = ", ".join(f"{group.name} {group.labels[position]}" for group, position in pairs) or stem
            keys.append(strokes.setdefault(words, series_stroke(words, len(strokes))))
            layers.append(marks.line(envelope(frame[["time", name]].to_numpy()), keys[-1], time, y))
        charts.append(Chart(time, y, layers, keys))
    if len(strokes) <= _MOST_KEYS:
        return charts
    remark = f"Each of the {len(strokes)} members has a line. A table from -o FILE.csv names them."
    return [replace(chart, keys=(), remarks=[remark]) for chart in charts]


def _by_role(frame: Any, scenario: Scenario, time: AxisSpec) -> list[Chart]:
    others = [name for name in scenario.compartments if name not in scenario.infected]
    groups = {
        "infected": list(scenario.infected),
        "not infected" if scenario.infected else "compartments": others,
    }
    order = [*scenario.infected, *others]
    charts = []
    for heading, names in groups.items():
        if names:
            y = AxisSpec.around(heading, heading, frame[names])
            strokes = [series_stroke(name, order.index(name)) for name in names]
            layers = [
                marks.line(envelope(frame[["time", key.words]].to_numpy()), key, time, y) for key in strokes
            ]
            charts.append(Chart(time, y, layers, strokes))
    return charts


def _start_words(scenario: Scenario, frame: Any) -> str:
    assumed = scenario.initial is None and any(
        "disease-free" in note for note in frame.attrs.get("notes", ())
    )
    return "Start, beside the disease-free state" if assumed else "Start"


def _figure(scenario: Scenario, charts: Sequence[Chart], note: str) -> Drawing:
    prepare_notebook()
    notes = [note, Slice(replace(scenario, grid={}, initial=None)).statement()]  # the start is in the note
    return compose(FigureSpec(scenario.title or scenario.name, charts, notes, shared_y=False))


def phase_portrait(scenario: Scenario, x: str, y: str, until: float) -> Drawing:
    """Courses from the scenario's start and from others around it, in the plane of two compartments."""
    x, y = scenario.spelled(x), scenario.spelled(y)
    if x == y or not {x, y} <= set(scenario.compartments):
        raise InputError(
            f"{scenario.origin}: a phase portrait needs two different compartments, not {x!r} and {y!r}. "
            f"Choose from {', '.join(scenario.compartments)}."
        )
    point = PhaseSpace.solve(scenario)
    names = list(scenario.compartments)
    plane = [names.index(x), names.index(y)]
    own = point.follow(None, until)[names].to_numpy()
    others = [point.follow(start, until)[names].to_numpy() for start in _starts(point, own, plane)]
    courses: dict[Stroke, list[Floats]] = {}
    for course in others:
        courses.setdefault(_ending(point, course), []).append(evenly_along(course[:, plane]))
    courses[_INTRODUCTION if point.system.transmits and not scenario.initial else _OWN_COURSE] = [
        evenly_along(own[:, plane])
    ]
    marked = {_START: [course[0, plane] for course in (own, *others)]}
    # A closed population has a whole line of equilibria; the given one is only where r0 is taken.
    for equilibrium in (each for each in point.equilibria if each.prevalence or not point.system.closed):
        marked.setdefault(STABLE_STATE if equilibrium.stable else UNSTABLE_STATE, []).append(
            point.shown(equilibrium)[plane]
        )
    note = f"Each course runs to time {until:,.10g}."
    if len(names) > 2:
        note += " The other compartments are not shown, so courses may cross."
    return _figure(scenario, [_phase_chart(x, y, courses, marked)], note)


def _phase_chart(
    x: str, y: str, courses: dict[Stroke, list[Floats]], marked: dict[Symbol, list[Floats]]
) -> Chart:
    lines = {stroke: joined(parts) for stroke, parts in courses.items()}
    everything = np.vstack([*lines.values(), *marked.values()])
    across = AxisSpec.around(x, f"compartment {x}", everything[:, 0])
    up = AxisSpec.around(y, f"compartment {y}", everything[:, 1])
    layers = [marks.line(points, stroke, across, up) for stroke, points in lines.items()]
    layers += [marks.symbols(points, symbol, across, up) for symbol, points in marked.items()]
    keys: list[LegendEntry] = [*lines, *marked]
    return Chart(across, up, layers, keys)


def _starts(point: PhaseSpace, own: Floats, plane: list[int]) -> list[Floats]:
    """A ring around the course and the equilibria, with no more people than they hold."""
    scenario = point.scenario
    known = np.vstack([own, *(equilibrium.state for equilibrium in point.equilibria)])
    infected = np.isin(scenario.compartments, scenario.infected)
    span = known.max(axis=0) * np.where(infected, 1.3, 1)
    starts = []
    for shares in _RING:
        start = own[0].copy()
        for place, share in zip(plane, shares, strict=True):
            if infected[place]:  # the infected that are not shown go with the one that is
                start[infected] = share * span[infected]
        start[plane] = shares * span[plane]
        if start.sum() > (most := known.sum(axis=1).max()):
            start *= most / start.sum()
        starts.append(with_totals_of(scenario, start, own[0]))
    return starts


def _ending(point: PhaseSpace, course: Floats) -> Stroke:
    scenario = point.scenario
    if point.system.closed:
        infection = course[:, np.isin(scenario.compartments, scenario.infected)].sum(axis=1)
        return _ENDS_FREE if infection[-1] <= _SETTLED * infection.max() else _UNSETTLED
    size = np.abs(point.comparable(course)).max(axis=0)
    end = point.comparable(course[-1])
    gaps = [np.abs((end - e.state) / np.where(size > 0, size, 1)).max() for e in point.equilibria]
    if not gaps or min(gaps) > _SETTLED or not (nearest := point.equilibria[np.argmin(gaps)]).stable:
        return _UNSETTLED
    if not point.system.transmits:
        return _SETTLES
    return _ENDS_ENDEMIC if nearest.prevalence > 0 else _ENDS_FREE
