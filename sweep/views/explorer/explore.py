"""`explore`: the explorer's parts, and how they follow the view."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import panel as pn
from bokeh.models import CustomJS

from sweep.engine.options import TableSource
from sweep.errors import InputError, SweepError
from sweep.views.bifurcation_diagram import diagram_charts
from sweep.views.drawing.composition import compose, prepare_notebook
from sweep.views.drawing.figure import FigureSpec
from sweep.views.drawing.saving import save_figure
from sweep.views.explorer import markup
from sweep.views.explorer.address import from_query, to_query
from sweep.views.explorer.controls import Controls, Edit, FixedValues
from sweep.views.explorer.downloads import Download, file_name
from sweep.views.explorer.inspector import Inspector
from sweep.views.explorer.live_map import LiveMap
from sweep.views.explorer.planes import variables_behind
from sweep.views.explorer.point_charts import diagram_field
from sweep.views.explorer.thresholds import Thresholds
from sweep.views.explorer.view import View, open_view
from sweep.views.selection import FigureOptions
from sweep.views.slices import Slice

# Replacing the address, where Panel's own location would add to the history at each step of a slider.
_SET_ADDRESS = 'history.replaceState(null, "", "?" + cb_obj.value)'
_FIT_A_PHONE = (
    """document.head.insertAdjacentHTML("beforeend", '<meta name="viewport" content="width=device-width">')"""
)
_IN_VIEW = {"position": "sticky", "top": "0", "bottom": "0", "z-index": "100"}


def explore(
    source: Any,
    *,
    at: Mapping[str, Any] | None = None,
    x: str | None = None,
    y: str | None = None,
    field: str | None = None,
    cases: "TableSource | None" = None,
    until: float | str | None = None,
    cycles: bool = False,
    output: str | Path | None = None,
    size: float | str | None = None,
) -> Any:
    """Build the interactive explorer, or write it as one offline page.

    Args:
        source: A store or dataset; or anything else that `load` takes, for which each view is computed.
        at: Values of parameters, as `--set` gives them.
        x: The first view's horizontal axis. `y`, `field`, `cases`, `until` and `cycles` are also as for `plot`.
        output: The HTML file to write, of at most `size` megabytes.

    Returns:
        A Panel app, to display in Jupyter or to serve. With `output`, the path of the page.

    Example:
        >>> small = sweep.load("seirs-saturated").along("beta").replace(beta=[0.1, 0.2, 0.3])
        >>> sweep.explore(sweep.run(small), output="explorer.html").name
        'explorer.html'
    """
    whole, view = open_view(source, at, x=x, y=y, field=field, cases=cases, until=until, cycles=cycles)
    if output is not None or size is not None:
        from sweep.views.explorer.page import write_page

        return write_page(whole, view, output, size)
    prepare_notebook()
    return Explorer(whole, view).layout


class Explorer:
    def __init__(self, whole: Slice, first: View) -> None:
        self._whole, self._view = whole, first
        self._map: LiveMap | None = None
        self._inspector = Inspector()
        self._forms = (
            Controls(whole, self._apply),
            FixedValues(whole, self._apply),
            Thresholds(whole, self._apply),
        )
        self._notices = markup.pane("notices", max_width=1220, margin=(0, 10), styles=_IN_VIEW)
        self._map_holder = pn.Column(sizing_mode="stretch_width")
        self._save = Download("Save the figure", (".pdf", ".png", ".svg"), self._write_figure, self._complain)
        self._address = pn.widgets.TextInput(visible=False)
        complaints: list[str] = []
        if pn.state.curdoc and pn.state.curdoc.session_context:  # a notebook's address is not ours to change
            self._address.jscallback(value=_SET_ADDRESS)
            pn.state.curdoc.js_on_event(
                "document_ready", markup.script("labels.js"), CustomJS(code=_FIT_A_PHONE)
            )
            pn.state.curdoc.js_on_event("connection_lost", markup.script("stopped.js"))
            pairs = [
                (key, texts[-1].decode(errors="replace")) for key, texts in pn.state.session_args.items()
            ]
            self._view, complaints = from_query(pairs, whole, first)
        self.layout = self._arrange()
        self._show(None, complaints)

    def _arrange(self) -> pn.Column:
        controls, fixed, thresholds = (form.layout for form in self._forms)
        controls.append(self._save.layout)
        self._save.layout.visible = bool(self._view.free)
        mapped = pn.Column(
            self._map_holder, styles=markup.flexible(480, 720), visible=len(self._view.free) == 2
        )
        return pn.Column(
            markup.pane("title", markup.heading(self._whole.scenario), max_width=1220),
            controls,
            fixed,
            self._notices,
            pn.FlexBox(mapped, self._inspector.summary),
            self._inspector.charts,
            thresholds,
            self._address,
            sizing_mode="stretch_width",
            margin=5,
        )

    def _apply(self, edit: Edit) -> None:
        """An entry that cannot be used is taken back, with the reason."""
        before, complaints = self._view, []
        try:
            view = edit(before)
            view.block(self._whole)
            self._view = view
        except SweepError as error:
            complaints = [str(error)]
        with pn.io.hold():
            self._show(before, complaints)

    def _complain(self, sentence: str) -> None:
        self._show(self._view, [sentence])

    def _moved(self, **changes: Any) -> None:
        self._apply(lambda view: replace(view, **changes))

    def _show(self, before: View | None, complaints: list[str]) -> None:
        view, whole = self._view, self._whole

        def differs(*parts: str) -> bool:
            return before is None or any(getattr(before, part) != getattr(view, part) for part in parts)

        sliced = differs("values", "changed", "case", "until")
        if len(view.free) == 2:
            self._show_map(anew=differs("free", "field", "cycles"), sliced=sliced)
        if sliced or differs("free", "field", "cycles", "point"):
            self._inspect()
        for form in self._forms:
            form.show(view)
        self._notices.object = markup.notices([*complaints, view.change_note(whole)])
        self._address.value = to_query(view, whole)

    def _show_map(self, *, anew: bool, sliced: bool) -> None:
        """Where the map cannot be drawn the reason takes its place, since the last one would now be wrong."""
        view, previous = self._view, self._map
        if not (anew or sliced or previous):
            return
        try:
            if previous and not anew:
                previous.show(view, view.part(self._whole) if sliced else None)
                return
            self._map = LiveMap(view.part(self._whole), view, self._moved)
            self._map_holder.objects = [self._map.layout]
        except SweepError as error:
            self._map = None
            self._map_holder.objects = [markup.pane("map-notes", markup.notices([str(error)]))]
        if previous:
            previous.close()

    def _inspect(self) -> None:
        view = self._view
        chosen = view.point if len(view.free) == 2 else {name: view.values[name] for name in view.free}
        if view.free and not chosen:
            self._inspector.clear()
            return
        line = replace(view.block(self._whole), stored=None).cut(view.free[:1], {**view.values, **chosen})
        self._inspector.show(line, {name: chosen[name] for name in view.free}, view)

    def _write_figure(self, folder: Path, suffix: str) -> Path:
        """Write the map that is on the screen, or with one axis the diagram."""
        view, part = self._view, self._view.part(self._whole)
        scenario = part.scenario
        if len(view.free) == 1:
            field, scale = diagram_field(scenario, view.field), None
            options = FigureOptions(field, cycles=view.cycles, until=view.until)
            charts = diagram_charts([part], part.axis_spec(view.free[0]), options)
        elif self._map:
            chart, scale = self._map.printed()
            field, charts = view.field, [chart]
        else:
            raise InputError("There is no map to save.")
        title = ", ".join(filter(None, [scenario.title or scenario.name, part.title]))
        notes = [*part.caveats(variables_behind(scenario, field, cycles=view.cycles)), part.statement()]
        if others := [
            f"{name} = {value:g}" for name, value in view.changed.items() if name in scenario.equations
        ]:
            notes.append(f"Starting values: {', '.join(others)}.")
        path = folder / file_name("figure", part.title, {}, suffix)
        save_figure(compose(FigureSpec(title, charts, notes, scale)), path)
        return path
