"""The explorer's map: redrawn at once from the store, then refined and outlined in the background."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import holoviews as hv
import numpy as np
import panel as pn

from sweep.kernels.solver import Solver
from sweep.variables import FIELDS, Regime
from sweep.views.boundary_curves import OUTLINE_KEYS, Outline, trace
from sweep.views.drawing import marks
from sweep.views.drawing.bokeh_backend import finalize_hook
from sweep.views.drawing.composition import screen_options
from sweep.views.drawing.fields import colour_scale
from sweep.views.drawing.figure import AxisSpec, Chart, Drawing, FigureSpec
from sweep.views.drawing.palette import INK, Stroke, Symbol, regime_words
from sweep.views.explorer import markup
from sweep.views.explorer.background import Latest
from sweep.views.maps import Plane
from sweep.views.slices import Slice

WIDTH, HEIGHT = 560, 420
_COLOUR_BAR_WIDTH = 80
_MOST_CELLS = 512
_REFINED_CELLS, _FEWEST_REFINED_CELLS = 256, 96
_HOVERED = ("regime", *(name for name, variable in FIELDS.items() if variable.is_real))
_CHOSEN = Symbol("chosen point", "circle", INK, 7)


class LiveMap:
    """One pair of axes and one field. `on_zoom` and `on_click` tell the owner what the user did."""

    def __init__(
        self,
        part: Slice,
        x: str,
        y: str,
        field: str,
        on_zoom: Callable[[], None],
        on_click: Callable[[], None],
    ) -> None:
        self._field, self._on_zoom, self._on_click = field, on_zoom, on_click
        self._whole = self.window = (part.axis_spec(x), part.axis_spec(y))
        self.chosen: dict[str, float] = {}
        self._below = markup.pane("map-notes", width=WIDTH + 40, margin=(0, 0, 0, 55))
        self._background = Latest(self._describe)
        self._blanks = {key: marks.mark([], key, *self._whole) for key in (*OUTLINE_KEYS, _CHOSEN)}
        self._redraw = hv.streams.Counter()
        self.show(part)
        self.layout = pn.Column(
            pn.pane.HoloViews(self._figure(), backend="bokeh", css_classes=["map"]), self._below
        )

    def _figure(self) -> Drawing:
        """Always the same layers, some of them empty, so that the browser only replaces their data."""
        cells = hv.DynamicMap(lambda counter: self._plane.cells(self._scale), streams=[self._redraw])
        self._streams = hv.streams.RangeXY(source=cells), hv.streams.SingleTap(source=cells)
        self._streams[0].add_subscriber(self.zoom)
        self._streams[1].add_subscriber(self.click)
        figure = cells * hv.DynamicMap(lambda counter: self._marks(), streams=[self._redraw])
        if self._field != "regime":
            figure = hv.DynamicMap(lambda counter: self._plane.gaps(), streams=[self._redraw]) * figure
        options = screen_options(self._spec(), 0) | {
            "frame_width": WIDTH if self._field == "regime" else WIDTH - _COLOUR_BAR_WIDTH,
            "frame_height": HEIGHT,
            "active_tools": ["pan", "wheel_zoom"],
            "hooks": [lambda plot, element: finalize_hook(self._spec(), 0, plot, element)],
        }
        return figure.opts(backend="bokeh", **options)

    def _spec(self) -> FigureSpec:
        return FigureSpec(
            "",
            [Chart(*self._whole, [], centres=self._plane.centres, regimes=regime_words(self._part.scenario))],
            colour_scale=None if self._field == "regime" else self._scale,
        )

    def _marks(self) -> Drawing:
        pieces: dict[Stroke | Symbol, Any] = {
            **self._outline.pieces,
            **({_CHOSEN: list(self.chosen.values())} if self.chosen else {}),
        }
        return hv.Overlay(
            [
                marks.mark(pieces[key], key, *self._whole) if key in pieces else blank
                for key, blank in self._blanks.items()
            ]
        )

    def show(self, part: Slice) -> None:
        """Curves of another slice would be wrong on this one, so they go until the new ones are traced."""
        self._part, self._outline = part, Outline()
        self._read()

    def close(self) -> None:
        self._background.cancel()

    def _read(self) -> None:
        x, y = self.window
        visible = self._part.within(x).within(y)
        self._plane = Plane.read(visible.quick_to_show(_MOST_CELLS), x, y, [self._field])
        self._refresh("Tracing the boundaries…")
        plane = self._plane
        self._background.request(lambda: self._detail(plane), self._show_detail)

    def _detail(self, plane: Plane) -> tuple[Plane, Outline]:
        """Add the fields for hovering and the curves. Past the store's own resolution, compute the window."""
        source, axis_specs = plane.source, (plane.x, plane.y)
        if axis_specs != self._whole and Regime.NOT_COMPUTED not in plane.arrays["regime"]:
            cells = Solver(source.scenario).affordable(_REFINED_CELLS, least=_FEWEST_REFINED_CELLS)
            if min(plane.shown.shape) < cells:
                source = source.resampled(axis_specs, cells)
        traced = source if axis_specs != self._whole else self._part
        outline = trace(traced.scenario, plane.x.name, plane.y.name)
        return Plane.read(
            source,
            *axis_specs,
            [self._field, *(name for name in _HOVERED if source.stored is None or name in source.stored)],
        ), outline

    def _show_detail(self, detail: tuple[Plane, Outline]) -> None:
        self._plane, self._outline = detail
        self._refresh()

    def _refresh(self, status: str = "") -> None:
        self._scale = colour_scale(self._field, self._part.scenario, self._plane.shown)
        self._redraw.event()
        self._describe(status)

    def _describe(self, status: str) -> None:
        plane, outline = self._plane, self._outline
        rows, columns = plane.shown.shape
        origin = "computed for this view" if plane.source.stored is None else "read from the store"
        sentences = [*plane.remarks(), *outline.remarks, *self._part.caveats(), self._part.statement()]
        sentences.append(f"{columns} × {rows} points, {origin}. {status}")
        self._below.object = markup.legend([*plane.keys(), *outline.pieces]) + markup.notes(sentences)

    def zoom(self, x_range: Any, y_range: Any) -> None:
        window = _clipped(self._whole[0], x_range), _clipped(self._whole[1], y_range)
        if window != self.window:
            self.window = window
            self._read()
            self._on_zoom()

    def click(self, x: float | None, y: float | None) -> None:
        if x is None or y is None:
            return
        source = self._plane.source
        self.chosen = {
            axis_spec.name: float(source.values(axis_spec.name)[source.nearest(axis_spec.name, value)])
            for axis_spec, value in zip(self._whole, (x, y), strict=True)
        }
        self._redraw.event()
        self._on_click()


def _clipped(whole: AxisSpec, limits: tuple[float, float] | None) -> AxisSpec:
    """The part of the axis in view; all of it if none is, or if the view is too narrow to hold distinct values."""
    if limits is None:
        return whole
    low, high = np.clip(limits, whole.low, whole.high).tolist()
    start, stop = whole.position([low, high])
    if stop - start > 1 - 1e-6 or high - low <= 1e-12 * max(abs(low), abs(high)):
        return whole
    return replace(whole, low=low, high=high)
