"""The explorer's threshold table, and its download."""

import io
import tempfile
from pathlib import Path
from typing import Any

import panel as pn

from sweep.analysis.threshold.threshold import threshold
from sweep.scenario.scenario import Scenario
from sweep.views.drawing.figure import AxisSpec
from sweep.views.explorer import markup
from sweep.views.explorer.background import Latest
from sweep.views.slices import Slice
from sweep.views.tables.files import TABLE_SUFFIXES, write_table
from sweep.views.tables.text import assumptions, cells, headings
from sweep.views.thinning import spread

_ROWS_SHOWN = 11


class Thresholds:
    def __init__(self) -> None:
        self._view: tuple[Slice, tuple[AxisSpec, ...]] | None = None
        self._result: tuple[Any, Scenario] | None = None
        self._control = pn.widgets.Select(label="Control", width=150)
        self._target = pn.widgets.FloatInput(
            label="Highest prevalence allowed", value=None, start=0, placeholder="none: eliminate", width=190
        )
        self._format = pn.widgets.Select(label="Format", options=list(TABLE_SUFFIXES), width=90)
        self._download = pn.widgets.FileDownload(
            callback=self._file, filename="thresholds.csv", label="Download the table", align="end", width=170
        )
        self._table = markup.pane("thresholds", sizing_mode="stretch_width", max_width=1200)
        self._background = Latest(self._say)
        for widget in (self._control, self._target):
            widget.param.watch(self._update, "value")
        self._format.param.watch(lambda _: self._rename(), "value")
        self.layout = pn.Column(
            markup.pane("heading", markup.tag("h2", "Thresholds for this view"), margin=(15, 10, 0, 10)),
            pn.Row(self._control, self._target, self._format, self._download),
            self._table,
            sizing_mode="stretch_width",
        )

    def show(self, part: Slice, window: tuple[AxisSpec, ...]) -> None:
        self._view = None
        names = [axis_spec.name for axis_spec in window]
        if names != self._control.options:
            self._control.param.update(options=names, value=names[-1])
        self._view = part, window
        self._update()

    def _update(self, *_events: Any) -> None:
        if self._view is None:
            return
        (part, window), control, target = self._view, self._control.value, self._target.value
        # The rows follow the zoom. The control keeps its whole range, or "unreachable" would mislead.
        for axis_spec in window:
            part = part if axis_spec.name == control else part.within(axis_spec)
        scenario = part.scenario
        self._download.disabled = True
        self._table.styles = {"opacity": "0.3"}
        self._background.request(
            lambda: (threshold(scenario, control, max_prevalence=target), scenario), self._present
        )

    def _say(self, sentence: str) -> None:
        self._table.param.update(object=markup.notes([sentence]), styles={"opacity": "1"})

    def _present(self, result: tuple[Any, Scenario]) -> None:
        self._result = frame, scenario = result
        shown = frame.iloc[spread(len(frame), _ROWS_SHOWN)]
        table = markup.table(headings(frame, scenario), cells(shown, scenario))
        count = (
            f"{len(shown)} of {len(frame):,} rows; the download has them all."
            if len(shown) < len(frame)
            else ""
        )
        sentences = [
            count,
            "Solved from the scenario, not read from the store.",
            *frame.attrs.get("notes", ()),
            *assumptions(scenario),
        ]
        self._table.param.update(object=table + markup.notes(sentences), styles={"opacity": "1"})
        self._download.disabled = False

    def _rename(self) -> None:
        self._download.filename = f"thresholds{self._format.value}"

    def _file(self) -> io.BytesIO:
        assert self._result is not None  # the button is disabled until then
        frame, scenario = self._result
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, f"table{self._format.value}")
            write_table(frame, path, scenario)
            return io.BytesIO(path.read_bytes())
