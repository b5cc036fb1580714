"""The explorer's threshold table: any parameter as the control, and a goal."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import panel as pn

from sweep.algebra.graph import ordered, symbol
from sweep.algebra.system import System
from sweep.analysis.threshold.goal import GoalOptions
from sweep.analysis.threshold.threshold import ThresholdResult, compute_threshold
from sweep.errors import InputError
from sweep.messages import located
from sweep.scenario.expressions.numbers import to_number
from sweep.scenario.scenario import Scenario
from sweep.scenario.timing.periods import repeats
from sweep.views.drawing.labels import equality, is_of_cycles, is_of_outbreak
from sweep.views.explorer import markup
from sweep.views.explorer.background import Latest
from sweep.views.explorer.controls import Edit, Form, as_typed
from sweep.views.explorer.downloads import Download, file_name
from sweep.views.explorer.planes import choices, controls_offered, map_fields
from sweep.views.explorer.view import Span, View
from sweep.views.slices import Slice
from sweep.views.tables.files import TABLE_SUFFIXES, write_table
from sweep.views.tables.text import cells, headings, notes
from sweep.views.thinning import spread

_ROWS_SHOWN, _CASES_SHOWN = 11, 200
_VALUES_SEARCHED = 101


def rows_offered(whole: Slice) -> list[str]:
    cases = whole.scenario.cases
    return [*whole.axes, *([cases.heading] if cases else [])]


def limits_offered(whole: Slice) -> list[str]:
    scenario, numbers = whole.scenario, set(whole.numbers) - {"max_real_eigenvalue"}
    found = [name for name in map_fields(whole) if name in numbers and not is_of_cycles(scenario, name)]
    return sorted(found, key=lambda name: name != "prevalence")


def usual_span(scenario: Scenario, name: str) -> Span:
    """An axis's own range; 0 to 1 for a share or a parameter at 0; otherwise a range around the value of every case."""
    values = scenario.grid[name].values if name in scenario.grid else ()
    if len(values) > 1:
        return min(values), max(values)
    own = (scenario.cases.columns if scenario.cases else {}).get(name, [controls_offered(scenario)[name]])
    low, high = float(min(own)), float(max(own))
    if low == high == 0:
        return 0.0, 1.0
    if 0 <= low <= high <= 1:
        rates = System.of(scenario.along().replace(**{name: [0, 1]})).rates
        if 1 - symbol(name) in ordered(rates):
            return 0.0, 1.0
    return min(low / 10, 5 * low), max(high / 10, 5 * high)


def _rows(view: View, whole: Slice) -> str:
    """Those that were asked for, unless they are the control's own."""
    wanted = [view.question.rows, *view.free, *rows_offered(whole)[len(whole.axes) :]]
    return next((name for name in wanted if name and name != view.question.control), "")


def _held(view: View, whole: Slice) -> dict[str, float]:
    """Return the values of the axes that are neither the rows nor the control."""
    varied = (_rows(view, whole), view.question.control)
    return {name: value for name, value in {**view.values, **view.point}.items() if name not in varied}


def table_scenario(view: View, whole: Slice) -> Scenario:
    """The control and the rows vary. An axis of the map that is neither is held at the chosen point."""
    question, rows = view.question, _rows(view, whole)
    block = replace(view.block(whole), stored=None)
    if rows in view.zoom:  # the control keeps its whole range, or "unreachable" would mislead
        low, high = view.zoom[rows]
        block = block.within(replace(block.axis_spec(rows), low=low, high=high))
    if rows in whole.axes and repeats(whole.scenario):  # each row takes seconds
        block = block.take(rows, spread(len(block.values(rows)), _ROWS_SHOWN))
    scenario = block.scenario if rows in ("", *whole.axes) else whole.scenario.replace(**view.changed)
    held = _held(view, whole)
    if question.span or question.control not in whole.axes:
        span = question.span or usual_span(whole.scenario, question.control)
        return scenario.replace(**held, **{question.control: np.linspace(*span, _VALUES_SEARCHED)})
    return scenario.replace(**held)


class Thresholds(Form):
    def __init__(self, whole: Slice, apply: Callable[[Edit], None]) -> None:
        super().__init__(apply)
        self._whole, scenario = whole, whole.scenario
        self._asked: object = None
        self._view: View
        self._solved: tuple[object, ThresholdResult] | None = None
        select, box = partial(pn.widgets.Select, width=140), partial(pn.widgets.TextInput, width=80)
        self._control = self.watched(
            select(label="Control", options=list(dict.fromkeys([*whole.axes, *controls_offered(scenario)]))),
            lambda name, view: _asking(view, control=name, span=None),
        )
        self._ends = [
            self.watched(box(label=label), partial(self._with_end, place))
            for place, label in enumerate(("Lowest", "Highest"))
        ]
        self._rows = self.watched(select(label="Rows"), lambda name, view: _asking(view, rows=name))
        self._limited = self.watched(
            select(label="Keep", options=choices(scenario, limits_offered(whole))),
            lambda name, view: _asking(view, limited=name),
        )
        self._limit = self.watched(
            box(label="At or below", placeholder="none: eliminate", width=140), _with_limit
        )
        self._download = Download("Download the table", TABLE_SUFFIXES, self._write, self._say)
        self._table = markup.pane("thresholds", markup.notes(["Solving…"]))
        self._background = Latest(self._say)
        self.layout = pn.Column(
            markup.pane("heading", markup.tag("h2", "Thresholds for this view"), margin=(15, 10, 0, 10)),
            pn.FlexBox(
                self._control, *self._ends, self._rows, self._limited, self._limit, self._download.layout
            ),
            self._table,
            sizing_mode="stretch_width",
            max_width=1240,
        )

    def _span(self, view: View) -> Span:
        return view.question.span or usual_span(self._whole.scenario, view.question.control)

    def _with_end(self, place: int, text: str, view: View) -> View:
        if not text.strip():
            return _asking(view, span=None)
        span = list(self._span(view))
        with located("The control's range"):
            span[place] = to_number(text)
            if span[0] >= span[1]:
                raise InputError("the lowest value must be below the highest. Change the other one first.")
        return _asking(view, span=tuple(span))

    def _update(self, view: View) -> None:
        self._view = view
        question, whole, rows = view.question, self._whole, _rows(view, self._whole)
        self._control.value, self._limit.value = question.control, as_typed(question.limit)
        if question.limited in self._limited.values:
            self._limited.value = question.limited
        for box, end in zip(self._ends, self._span(view), strict=True):
            box.value = as_typed(end)
        options = [name for name in rows_offered(whole) if name != question.control]
        self._rows.param.update(
            options=list(dict.fromkeys([*options, rows])), value=rows, visible=len(options) > 1
        )
        if (asked := self._bearing(view)) != self._asked:
            self._asked, self._table.styles = asked, {"opacity": "0.3"}
            self._background.request(partial(self._solve, view), self._present)

    def _bearing(self, view: View) -> View:
        """Return the view without what has no bearing on the table."""
        rows, held = _rows(view, self._whole), _held(view, self._whole)
        return replace(view, free=(rows,), field="", point=held, zoom={rows: view.zoom.get(rows, (0, 0))})

    def _solve(self, view: View) -> ThresholdResult:
        if (solved := self._solved) and solved[0] == self._bearing(view):
            return solved[1]
        whole, limit, limited = self._whole, view.question.limit, self._limited.value
        scenario = table_scenario(view, whole)
        timed = limit is not None and is_of_outbreak(scenario, limited)
        limits = None if limit is None else {limited: limit}
        asked = GoalOptions(None, limits, view.until if timed else None, view.cycles and not timed)
        result = compute_threshold(scenario, view.question.control, asked)
        if not scenario.cases and (case := view.unchanged(whole).title):
            result.table.attrs["notes"] = (f"For {case}.", *result.table.attrs["notes"])
        self._solved = self._bearing(view), result
        return result

    def _say(self, sentence: str) -> None:
        self._table.param.update(object=markup.notices([sentence]), styles={"opacity": "1"})

    def _present(self, result: ThresholdResult) -> None:
        view, frame, scenario = self._view, result.table, result.scenario
        chosen = np.flatnonzero(result.line == view.case).tolist() if scenario.cases else []
        places = sorted({*spread(len(frame), _CASES_SHOWN if scenario.cases else _ROWS_SHOWN), *chosen})
        shown = frame.iloc[places]
        table = markup.table(headings(frame, scenario), cells(shown, scenario), [*map(places.index, chosen)])
        held = [equality(scenario, *each) for each in _held(view, self._whole).items()]
        case = "" if scenario.cases else view.unchanged(self._whole).title
        caption = markup.tag("b", ", ".join(filter(None, [case, *held])))
        count = f"{len(shown)} of {len(frame):,} rows; the download has them all." * (len(shown) < len(frame))
        sentences = [count, "Solved from the scenario, not read from the store.", *notes(frame, scenario)]
        text = f'<p class="held">{caption}</p>{table}{markup.notes(markup.with_controls(sentences))}'
        self._table.param.update(object=text, styles={"opacity": "1"})

    def _write(self, folder: Path, suffix: str) -> Path:
        view, whole = self._view, self._whole
        result = self._solve(view)
        case = "" if result.scenario.cases else view.unchanged(whole).title
        path = folder / file_name("thresholds", case, _held(view, whole), suffix)
        write_table(result.table, path, result.scenario)
        return path


def _asking(view: View, **changes: Any) -> View:
    return replace(view, question=replace(view.question, **changes))


def _with_limit(text: str, view: View) -> View:
    with located("The limit"):
        return _asking(view, limit=to_number(text) if text.strip() else None)
