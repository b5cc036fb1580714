"""The explorer as one HTML file, whose sliders work with no server and no network."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import holoviews as hv
import numpy as np
from bokeh import events, models
from bokeh.document import Document
from bokeh.models.widgets.inputs import Select
from bokeh.models.widgets.markups import Div
from bokeh.models.widgets.sliders import Slider

from sweep.errors import InputError
from sweep.files import check_writable, written_whole
from sweep.messages import located
from sweep.scenario.expressions.numbers import to_number
from sweep.variables import Regime
from sweep.views.drawing import marks
from sweep.views.drawing.bokeh_backend import escaped
from sweep.views.drawing.cells import cell_of_each_pixel, edges
from sweep.views.drawing.composition import screen_options
from sweep.views.drawing.fields import colour_scale
from sweep.views.drawing.labels import field_name, name_label
from sweep.views.drawing.palette import regime_words, with_cycles
from sweep.views.drawing.saving import standalone_html
from sweep.views.explorer import markup, point_charts
from sweep.views.explorer.inspector import bare_figure
from sweep.views.explorer.live_map import CHOSEN, HEIGHT, map_spec
from sweep.views.explorer.page_data import MapSlice, fitted, map_slices, page_fields, views_of
from sweep.views.explorer.planes import STATUS, choices, variables_behind
from sweep.views.explorer.view import View
from sweep.views.maps import Plane
from sweep.views.members import MOST_CHARTS
from sweep.views.slices import Slice

USUAL_SIZE, _LEAST_SIZE = 10, 3  # megabytes
_SCRIPTS = 2e6  # bytes, with room for the words
_AS_TEXT = 4 / 3  # what a byte of an array takes in the page
_MOST_STOPS_ON_A_LINE = 1001


def write_page(whole: Slice, view: View, output: str | Path | None, size: float | str | None) -> Path:
    if output is None:
        raise InputError("--size limits an offline page. Name its file with -o FILE.html.")
    path = Path(output).expanduser()
    if path.suffix.lower() != ".html":
        raise InputError(f"{output}: the page's name must end in .html. For a picture, use 'sweep plot'.")
    check_writable(path)
    with located("--size"):
        most = 1e6 * (USUAL_SIZE if size is None else to_number(size))
        if most < 1e6 * _LEAST_SIZE:
            raise InputError(
                f"a page needs at least {_LEAST_SIZE} megabytes, of which its scripts take nearly 2."
            )
    if not view.free:
        raise InputError(
            "A page needs an axis. Give one with --set NAME=START:STOP:NUM, or use 'sweep plot'."
        )
    room = (most - _SCRIPTS) / _AS_TEXT
    while (
        len(content := _OfflinePage(whole, view, room).html()) > most
    ):  # the curves and words took more than was left
        if len(view.free) == 1:
            raise InputError(f"The page needs {len(content) / 1e6:.1f} megabytes. Allow them with --size.")
        room *= 0.7
    with written_whole(path) as draft:
        draft.write_bytes(content)
    return path


def _text(name: str, text: str = "", **options: Any) -> Div:
    options = options or {"sizing_mode": "stretch_width"}
    return Div(text=text, css_classes=[name], stylesheets=[markup.STYLE], disable_math=True, **options)


class _OfflinePage:
    """Bokeh's own figures and widgets, and the arrays that `page.js` swaps into them."""

    def __init__(self, source: Slice, view: View, room: float) -> None:
        self._names = page_fields(source, view)
        self._curves: list[Any] = []
        self._chosen: list[Any] = []
        if len(view.free) == 2:
            self._whole, self._view = fitted(source, view, self._names, room)
            slices, note = map_slices(self._whole, self._view, self._names)
            self._fields = [self._map(index, slices) for index in range(len(self._names))]
            remarks = [[*each.planes[0].remarks(), *each.outline.remarks, note] for each in slices]
        else:
            self._whole, self._view = source.thinned(_MOST_STOPS_ON_A_LINE), view
            self._fields = self._diagrams()
            remarks = [[] for _ in self._fields[0]["figures"]]
        kept = [
            f"{len(self._whole.values(name))} of the {len(source.values(name)):,} values of {name}"
            for name in source.axes
            if len(self._whole.values(name)) < len(source.values(name))
        ]
        self._thinning = f"To stay small, this page holds {', '.join(kept)}." * bool(kept)
        self._remarks = [
            markup.notes([*own, *self._sentences(each)])
            for own, each in zip(remarks, views_of(self._whole, self._view), strict=True)
        ]

    def _sentences(self, view: View) -> list[str]:
        part = view.part(self._whole)
        names = [n for name in self._names for n in variables_behind(part.scenario, name, cycles=view.cycles)]
        return [*part.caveats(names), view.change_note(self._whole), part.statement()]

    def _field(self, name: str, values: Sequence[Any]) -> dict[str, Any]:
        scenario = self._view.part(self._whole).scenario
        return {
            "words": escaped(field_name(name, scenario)),
            "values": np.ravel(values).astype(np.uint8 if name == "regime" else np.float32),
            "classes": list(map(escaped, regime_words(scenario))) if name == "regime" else None,
        }

    def _map(self, index: int, slices: Sequence[MapSlice]) -> dict[str, Any]:
        """One figure, on a colour scale that suits every slice."""
        name, planes = self._names[index], [each.planes[index] for each in slices]
        first, shown = planes[0], np.stack([plane.shown for plane in planes])
        axes, scale = (first.x, first.y), colour_scale(name, first.source.scenario, shown)
        keys = list(dict.fromkeys(key for each in slices for key in each.outline.pieces))
        alone = Plane(first.source, *axes, {name: first.shown})
        layers = [*[first.gaps()] * (name != "regime"), alone.cells(scale)]
        layers += [marks.mark([], key, *axes) for key in (*keys, CHOSEN)]
        options = screen_options(map_spec(first, axes, scale), 0)
        options |= {"frame_height": HEIGHT, "hooks": [*options["hooks"], markup.fill_width]}
        figure = hv.render(hv.Overlay(layers).opts(backend="bokeh", **options), backend="bokeh")
        sources = [renderer.data_source for renderer in figure.renderers]
        field = self._field(name, list(shown))
        arrays = [field["values"]]
        if name != "regime":
            arrays.insert(
                0,
                np.ravel([np.where(p.answered, Regime.NO_EQUILIBRIUM, p.regimes) for p in planes]).astype(
                    np.uint8
                ),
            )
        for source in sources[: len(arrays)]:
            source.data["image"] = [source.data["image"][0][:1, :1]]
        for key, source in zip(keys, sources[len(arrays) :], strict=False):
            lines = [np.reshape(each.outline.pieces.get(key, []), (-1, 2)) for each in slices]
            self._curves.append(
                [source, *self._view.free, [list(line.T.astype(np.float32, order="C")) for line in lines]]
            )
        self._chosen.append([sources[-1], *self._view.free])
        legends = [
            markup.legend([*each.planes[index].keys(), *each.outline.pieces, CHOSEN]) for each in slices
        ]
        return field | {
            "figures": [figure],
            "images": list(zip(sources, arrays, strict=False)),
            "legends": legends,
        }

    def _diagrams(self) -> list[dict[str, Any]]:
        """With one axis, a bifurcation diagram for each case."""
        view, (x,) = self._view, self._view.free
        parts = [each.part(self._whole) for each in views_of(self._whole, view)]
        if len(parts) > MOST_CHARTS:
            raise InputError(f"{len(parts):,} diagrams pass the limit of {MOST_CHARTS}. Use fewer cases.")
        figures, legends = [], []
        for part in parts:
            chart = point_charts.diagram(part, view.field, (50, HEIGHT / 12), cycles=view.cycles)
            chart = point_charts.with_guide(chart, chart.x.low)
            figures.append(hv.render(bare_figure(chart, HEIGHT), backend="bokeh"))
            guide = next(
                each for each in reversed(figures[-1].renderers) if isinstance(each.glyph, models.Line)
            )
            self._chosen.append([guide.data_source, x, ""])
            legends.append(markup.legend(chart.keys) + markup.notes(chart.remarks))
        fields = []
        for name in self._names:
            values = []
            for part in parts:
                arrays = part.read(variables_behind(part.scenario, name, cycles=view.cycles), x)
                statuses = arrays.pop(STATUS, None) if name == "regime" else None
                own = np.sum([array for key, array in arrays.items() if key != STATUS], axis=0)
                values.append(with_cycles(own, statuses))
            fields.append(self._field(name, values) | {"figures": [], "images": [], "legends": legends})
        fields[0]["figures"] = figures
        return fields

    def html(self) -> bytes:
        whole, view, scenario = self._whole, self._view, self._whole.scenario
        fields: list[Any] = [
            (str(place), words) for place, words in enumerate(choices(scenario, self._names))
        ]
        colour = Select(title="Colour", options=fields, value="0", visible=len(view.free) == 2)
        selects, stops = [colour], []
        if cases := scenario.cases:
            labels: list[Any] = [(str(row), str(label)) for row, label in enumerate(cases.labels)]
            selects.append(Select(title="Case", options=labels, value=str(view.case)))
            stops.append([selects[-1], len(cases)])
        others = [name for name in whole.axes if name not in view.free]
        captions = {name: self._slider(name) for name in (*others, *view.free)}
        stops += [[captions[name][0], len(whole.values(name))] for name in others]
        texts = {name: _text(name) for name in ("readout", "legend", "notes")}
        centres = [whole.values(name) for name in view.free]
        axes = [whole.axis_spec(name) for name in view.free]
        sides = [edges(each, axis) for each, axis in zip(centres, axes, strict=True)]
        script = markup.script(
            "page.js",
            **texts,
            colour=colour,
            stops=stops,
            markers=[captions[name][0] for name in view.free],
            captions=list(captions.values()),
            centres=centres,
            edges=sides,
            pixels=[cell_of_each_pixel(each, log=axis.log) for each, axis in zip(sides, axes, strict=True)],
            fields=self._fields,
            curves=self._curves,
            chosen=self._chosen,
            remarks=self._remarks,
        )
        figures = [figure for field in self._fields for figure in field["figures"]]
        for figure in figures:
            figure.js_on_event(events.Tap, script)
        for control in (*selects, *(slider for slider, _, _ in captions.values())):
            control.js_on_change("value", script)

        def row(parts: Sequence[Any], names: Sequence[str]) -> models.Row:
            sliders = [models.Column(children=captions[name][1::-1]) for name in names]
            return models.Row(
                children=[*parts, *sliders], sizing_mode="stretch_width", styles={"flex-wrap": "wrap"}
            )

        children = [
            _text("title", markup.heading(scenario)),
            row(selects, others),
            *figures,
            texts["legend"],
            row([], view.free),
            texts["readout"],
            texts["notes"],
            _text("thinning", markup.notes([self._thinning])),
        ]
        document = Document()
        document.add_root(
            models.Column(
                children=children, sizing_mode="stretch_width", max_width=760, styles={"padding": "8px"}
            )
        )
        document.js_on_event(events.DocumentReady, script, markup.script("labels.js"))
        return standalone_html(document, scenario.title or scenario.name)

    def _slider(self, name: str) -> list[Any]:
        """The slider, its caption, and that caption's text at each stop."""
        whole, values = self._whole, self._whole.values(name)
        slider = Slider(
            start=0,
            end=len(values) - 1,
            value=whole.nearest(name, self._view.values[name]),
            title="",
            show_value=False,
            tooltips=False,
            width=220,
            margin=(0, 15, 8, 15),
            css_classes=[f"slider-{whole.axes.index(name)}"],
            tags=markup.slider_tags(name_label(whole.scenario, name), values),
        )
        label = markup.notes([name_label(whole.scenario, name)])
        texts = [label + markup.tag("b", f"{value:.6g}") for value in values]
        return [slider, _text("slider-caption", width=240, margin=(8, 5, 0, 5)), texts]
