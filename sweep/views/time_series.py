"""Time courses and phase portraits."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sweep.algebra.effective import R_EFFECTIVE
from sweep.analysis.simulate.basins import PhaseSpace, with_totals_of
from sweep.analysis.simulate.simulate import summarised
from sweep.analysis.simulate.timeline import happenings
from sweep.arrays import FloatArray
from sweep.errors import InputError
from sweep.scenario.groups.indexed import IndexedModel
from sweep.scenario.scenario import Scenario
from sweep.scenario.timing.periods import Periods
from sweep.views.drawing import marks
from sweep.views.drawing.composition import compose
from sweep.views.drawing.fields import check_field
from sweep.views.drawing.figure import AxisSpec, Chart, Drawing, FigureSpec, joined
from sweep.views.drawing.labels import equality, infected_sum, is_of_model, is_output, name_label, shared_unit
from sweep.views.drawing.palette import (
    FAINT_INK,
    INK,
    LINE_COLOURS,
    STABLE_STATE,
    UNSTABLE_STATE,
    LegendEntry,
    Stroke,
    Symbol,
    series_stroke,
    series_strokes,
)
from sweep.views.drawing.typeset import as_unicode
from sweep.views.members import stems, summed_in
from sweep.views.slices import Slice
from sweep.views.thinning import envelope, evenly_along
from sweep.views.timeline_marks import with_happenings

_Lines = tuple[str, dict[Stroke, FloatArray]]  # of one chart, after the label of its vertical axis

_ALONE = Stroke("", INK, width=1.7)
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
_SMALLEST_ON_A_LOG_AXIS = 1e-9  # of the largest value
_SETTLED = 0.02  # of the most that a compartment held on the way


def time_axis(scenario: Scenario, times: FloatArray) -> AxisSpec:
    label = f"time ({scenario.time_unit})" if scenario.time_unit else "time"
    return AxisSpec("time", label, float(times[0]), float(times[-1]))


def time_course_figure(
    frame: Any, scenario: Scenario, *, fields: Sequence[str] = (), log: bool = False, bare: bool = False
) -> Drawing:
    """A table from `simulate`. With several courses, a chart for each of the `fields` has them all."""
    time = time_axis(scenario, frame["time"].to_numpy())
    by = None if frame.columns[0] == "time" else frame.columns[0]
    sums = {field: _columns(frame, scenario, field) for field in map(scenario.spelled, fields)}
    if by:
        usual = "prevalence" if scenario.infected else next(iter(stems(scenario)))
        sets = _by_course(frame, scenario, by, sums or {usual: _columns(frame, scenario, usual)})
    elif sums:
        sets = _chosen(frame, scenario, sums)
    else:
        sets = (
            _by_member(frame, scenario, scenario.indexed) if scenario.indexed else _by_role(frame, scenario)
        )
    charts = [course_chart(time, label, lines, log=log) for label, lines in sets]
    if (count := len({key for chart in charts for key in chart.keys})) > _MOST_KEYS:
        remark = f"Each of the {count} members has a line. A table from -o FILE.csv names them."
        charts = [replace(chart, keys=(), remarks=[remark]) for chart in charts]
    if Periods(scenario).has_time:
        values = frame[by].unique().tolist() if by in scenario.grid else []
        plans = [scenario.replace(**{str(by): value}) for value in values] or [scenario]
        colours = [key.colour for key in sets[0][1]] if values else [FAINT_INK]
        marked = [(colour, happenings(plan, time.high)) for colour, plan in zip(colours, plans, strict=True)]
        charts = [with_happenings(chart, marked) for chart in charts]
    return _figure(scenario, charts, _start_note(frame, scenario), by, bare=bare)


def _columns(frame: Any, scenario: Scenario, field: str) -> list[str]:
    """The columns that a field adds up. In a table by member, they have the names as they were written."""
    names = summed_in(scenario, field) or (field,) * (field == R_EFFECTIVE)
    columns = dict.fromkeys(name if name in frame else name.partition("[")[0] for name in names)
    if ("[" in field and field not in frame) or not any(name in frame for name in columns):
        shown = dict.fromkeys(name.partition("[")[0] for name in frame.loc[:, "time":].columns[1:])
        check_field(field, [*["prevalence"] * bool(scenario.infected), *shown])
    return [name for name in columns if name in frame]


def _line(frame: Any, columns: Sequence[str]) -> FloatArray:
    return np.column_stack([frame["time"], frame[list(columns)].to_numpy().sum(axis=1)])


def course_words(scenario: Scenario, field: str, *, unit: bool = True) -> str:
    if field == R_EFFECTIVE and not scenario.declares(field):
        return "effective reproduction number"
    if is_of_model(scenario, field):
        bare = unit and not (scenario.caption(field).label or is_output(scenario, field))
        return "compartment " * bare + name_label(scenario, field, unit=unit)
    return f"infected, {infected_sum(scenario)}".removesuffix(", all infected") + unit * shared_unit(
        scenario, scenario.infected
    )


def _member_words(group: str, label: str) -> str:
    """A name speaks for itself, and a number or a letter does not."""
    return label if label[:2].isalpha() and len(label) > 2 else f"{group} {label}"


def _by_course(frame: Any, scenario: Scenario, by: str, sums: Mapping[str, list[str]]) -> list[_Lines]:
    courses = dict(list(frame.groupby(by, sort=False)))
    strokes = series_strokes(
        [
            _member_words(by, value) if isinstance(value, str) else equality(scenario, by, value)
            for value in courses
        ]
    )
    return [
        (
            course_words(scenario, field),
            {key: _line(course, columns) for key, course in zip(strokes, courses.values(), strict=True)},
        )
        for field, columns in sums.items()
    ]


def _chosen(frame: Any, scenario: Scenario, sums: Mapping[str, list[str]]) -> list[_Lines]:
    """The compartments share a chart. Each output has its own, since it has its own unit."""
    charts: dict[str, list[str]] = {}
    for field in sums:
        charts.setdefault(field if is_output(scenario, field) or field == R_EFFECTIVE else "", []).append(
            field
        )
    strokes = {
        field: series_stroke(course_words(scenario, field, unit=False), place)
        for place, field in enumerate(sums)
    }
    return [
        (
            course_words(scenario, names[0])
            if len(names) == 1
            else "compartments" + shared_unit(scenario, names),
            {
                strokes[name] if len(names) > 1 else replace(strokes[name], words=""): _line(
                    frame, sums[name]
                )
                for name in names
            },
        )
        for names in charts.values()
    ]


def _by_member(frame: Any, scenario: Scenario, model: IndexedModel) -> list[_Lines]:
    """A chart for each compartment and output, in which a member has the same line as in the others."""
    members = {
        name: ", ".join(
            _member_words(group.name, group.labels[position])
            for group, position in zip(model.over(stem), member, strict=True)
        )
        for stem in stems(scenario)
        if model.shapes.get(stem)
        for name, member in model.members(stem).items()
    }
    words = list(dict.fromkeys(members.values()))
    strokes = dict(zip(words, series_strokes(words), strict=True))
    return [
        (
            course_words(scenario, stem),
            {strokes.get(members.get(name, ""), _ALONE): _line(frame, [name]) for name in names},
        )
        for stem, names in stems(scenario).items()
    ]


def _by_role(frame: Any, scenario: Scenario) -> list[_Lines]:
    """The infected beside the rest, since they are often too few to see on one scale, and then each output."""
    others = [name for name in scenario.compartments if name not in scenario.infected]
    roles = {"infected": scenario.infected, "not infected" if scenario.infected else "compartments": others}
    strokes = {
        name: series_stroke(name_label(scenario, name, unit=False), place)
        for place, name in enumerate([*scenario.infected, *others])
    }
    sets = [
        (role + shared_unit(scenario, names), {strokes[name]: _line(frame, [name]) for name in names})
        for role, names in roles.items()
        if names
    ]
    outputs = [name for name in scenario.state_outputs if is_output(scenario, name)]
    return [*sets, *((course_words(scenario, name), {_ALONE: _line(frame, [name])}) for name in outputs)]


def course_chart(
    time: AxisSpec,
    label: str,
    lines: Mapping[Stroke, FloatArray],
    *,
    log: bool,
    extent: Sequence[FloatArray] = (),
) -> Chart:
    """Draw lines of (time, value) rows, on an axis that also has room for those of `extent`."""
    points = np.concatenate([*lines.values(), *extent])
    points = points[np.isfinite(points[:, 1])]
    name = f"height of {as_unicode(label)}"  # charts whose axes have one name zoom together
    y = AxisSpec.around(name, label, points[:, 1])
    most = points[:, 1].max(initial=0)
    if log and most > 0 and points[:, 1].min() >= -_SMALLEST_ON_A_LOG_AXIS * most:
        # What starts empty rises through every decade at first.
        later = points[
            ((points[:, 0] == time.low) | (time.position(points[:, 0]) > 0.01)) & (points[:, 1] > 0), 1
        ]
        y = AxisSpec.logarithmic(
            name, label, [max(later.min(initial=most), _SMALLEST_ON_A_LOG_AXIS * most), most]
        )
    layers = [
        marks.line(envelope(np.column_stack([line[:, 0], y.drawn(line[:, 1])])), key, time, y)
        for key, line in lines.items()
    ]
    remarks = [f"The axis of {label} is linear, since it is not positive."] if log and not y.log else []
    return Chart(time, y, layers, [key for key in lines if key.words], remarks=remarks)


def _start_note(frame: Any, scenario: Scenario) -> str:
    beside = scenario.initial is None and any("disease-free" in note for note in frame.attrs["notes"])
    if frame.attrs["start"] is None:
        return f"Each course starts {'beside its own disease-free state' if beside else 'from its own initial values'}."
    values = []
    for name, value in summarised(scenario, frame.attrs["start"]).items():
        total = name.startswith("all ")
        values.append("all\xa0" * total + equality(scenario, name.removeprefix("all "), value))
    return f"{'Start, beside the disease-free state' if beside else 'Start'}: {', '.join(values)}."


def _figure(
    scenario: Scenario, charts: Sequence[Chart], note: str, by: str | None = None, *, bare: bool
) -> Drawing:
    varied = scenario.along(*([by] if by and by in scenario.grid else []))
    notes = [note, Slice(replace(varied, initial=None)).statement()]  # the start is in the note
    return compose(FigureSpec(scenario.title or scenario.name, charts, notes, shared_y=False), bare=bare)


def phase_portrait(scenario: Scenario, x: str, y: str, until: float, *, bare: bool = False) -> Drawing:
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
    courses: dict[Stroke, list[FloatArray]] = {}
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
    if Periods(scenario).has_time:
        note += " The equilibria are those of the model frozen at the start."
    if len(names) > 2:
        note += " The other compartments are not shown, so courses may cross."
    return _figure(scenario, [_phase_chart(scenario, x, y, courses, marked)], note, bare=bare)


def _phase_chart(
    scenario: Scenario,
    x: str,
    y: str,
    courses: dict[Stroke, list[FloatArray]],
    marked: dict[Symbol, list[FloatArray]],
) -> Chart:
    lines = {stroke: joined(parts) for stroke, parts in courses.items()}
    everything = np.vstack([*lines.values(), *marked.values()])
    across = AxisSpec.around(x, course_words(scenario, x), everything[:, 0])
    up = AxisSpec.around(y, course_words(scenario, y), everything[:, 1])
    layers = [marks.line(points, stroke, across, up) for stroke, points in lines.items()]
    layers += [marks.symbols(points, symbol, across, up) for symbol, points in marked.items()]
    keys: list[LegendEntry] = [*lines, *marked]
    return Chart(across, up, layers, keys)


def _starts(point: PhaseSpace, own: FloatArray, plane: list[int]) -> list[FloatArray]:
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


def _ending(point: PhaseSpace, course: FloatArray) -> Stroke:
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
