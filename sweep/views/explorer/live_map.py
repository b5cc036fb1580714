"""The explorer's map: redrawn at once from the store, then refined and outlined in the background."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

import holoviews as hv
import numpy as np
import panel as pn

from sweep.variables import FIELDS, Regime
from sweep.views.boundary_curves import OUTLINE_KEYS, Outline, trace
from sweep.views.drawing import marks
from sweep.views.drawing.bokeh_backend import finalize_hook
from sweep.views.drawing.composition import screen_options
from sweep.views.drawing.fields import REGIME_SCALE, colour_scale
from sweep.views.drawing.figure import AxisSpec, Chart, ColourScale, Drawing, FigureSpec
from sweep.views.drawing.labels import is_of_outbreak
from sweep.views.drawing.page_layout import caption_room
from sweep.views.drawing.palette import INK, Stroke, Symbol, regime_words
from sweep.views.explorer import markup
from sweep.views.explorer.background import Latest, Step
from sweep.views.explorer.planes import STATUS, quick_points, read_plane, side_for, variables_behind
from sweep.views.explorer.view import Span, View
from sweep.views.maps import Plane, map_chart
from sweep.views.slices import Slice

HEIGHT = 420
CHOSEN = Symbol("chosen point", "circle", INK, 7)
_MOST_CELLS, _REFINED_CELLS, _COARSE_CELLS = 512, 256, 32
_PATIENCE = 24  # how much longer than the first picture the refined one may take
_TRACING = "Tracing the boundaries…"
_HOVERED = ("regime", *(name for name, variable in FIELDS.items() if variable.is_real))


def map_spec(plane: Plane, axes: tuple[AxisSpec, AxisSpec], scale: ColourScale) -> FigureSpec:
    chart = Chart(*axes, [], centres=plane.centres, regimes=regime_words(plane.source.scenario))
    return FigureSpec("", [chart], colour_scale=None if plane.field == "regime" else scale)


class LiveMap:
    """One pair of axes and one field. It shows the view that it is given, and only reports a `zoom` or a `point`."""

    def __init__(self, part: Slice, view: View, report: Callable[..., None]) -> None:
        self._view, self._report = view, report
        self._whole = part.axis_spec(view.free[0]), part.axis_spec(view.free[1])
        self._below = markup.pane("map-notes", margin=(0, 10, 0, 10))
        self._background = Latest(self._describe)
        self._blanks = {key: marks.mark([], key, *self._whole) for key in (*OUTLINE_KEYS, CHOSEN)}
        self._picture = pn.pane.HoloViews(
            backend="bokeh", css_classes=["map"], sizing_mode="stretch_width", margin=0, linked_axes=False
        )
        self._scale = REGIME_SCALE
        self.layout = pn.Column(self._picture, self._below, sizing_mode="stretch_width")
        self.show(view, part)

    @property
    def window(self) -> tuple[AxisSpec, AxisSpec]:
        x, y = (_clipped(axis, self._view.zoom.get(axis.name)) for axis in self._whole)
        return x, y

    def _figure(self) -> Drawing:
        """Always the same layers, some of them empty, so that the browser only replaces their data."""
        self._redraw = hv.streams.Counter()
        cells = hv.DynamicMap(lambda counter: self._cells(), streams=[self._redraw])
        self._streams = hv.streams.RangeXY(source=cells), hv.streams.SingleTap(source=cells)
        self._streams[0].add_subscriber(self.zoom)
        self._streams[1].add_subscriber(self.click)
        figure = cells * hv.DynamicMap(lambda counter: self._marks(), streams=[self._redraw])
        if self._view.field != "regime":
            figure = hv.DynamicMap(lambda counter: self._plane.gaps(), streams=[self._redraw]) * figure
        options = screen_options(map_spec(self._plane, self.window, self._scale), 0) | {
            "frame_height": HEIGHT,
            "active_tools": ["pan", "wheel_zoom"],
            "hooks": [self._finish, markup.fill_width],
        }
        return figure.opts(backend="bokeh", **options)

    def _cells(self) -> Drawing:
        """Without limits of their own, HoloViews would report the cells' outer edges as a zoom."""
        x, y = self.window
        return self._plane.cells(self._scale).opts(
            backend="bokeh", xlim=(x.low, x.high), ylim=(y.low, y.high)
        )

    def _finish(self, plot: Any, element: Any) -> None:
        finalize_hook(map_spec(self._plane, self._whole, self._scale), 0, plot, element)
        for limits, axis in zip((plot.state.x_range, plot.state.y_range), self._whole, strict=True):
            limits.update(reset_start=axis.low, reset_end=axis.high, bounds=(axis.low, axis.high))

    def _marks(self) -> Drawing:
        pieces: dict[Stroke | Symbol, Any] = dict(self._outline.pieces)
        if self._view.point:
            pieces[CHOSEN] = [self._view.point[name] for name in self._view.free]
        return hv.Overlay(
            [
                marks.mark(pieces[key], key, *self._whole) if key in pieces else blank
                for key, blank in self._blanks.items()
            ]
        )

    def show(self, view: View, part: Slice | None = None) -> None:
        """Follow the view. With a new `part` the curves go until they are traced, since they would be wrong."""
        before, self._view = self._view, view
        if part is not None:
            self._part, self._outline = part, Outline()
        if part is not None or view.zoom != before.zoom:
            self._read()
        elif view.point != before.point:
            self._redraw.event()

    def close(self) -> None:
        self._background.cancel()

    def printed(self) -> tuple[Chart, ColourScale | None]:
        """Return the map that is on the screen, or will be once it is refined, and its colour bar."""
        plane, outline = (work() for work in self._refined)
        scale = colour_scale(plane.field, plane.source.scenario, plane.shown)
        if (
            plane.field == "regime"
            and self._view.cycles
            and not _has_gaps(plane)
            and not plane.source.holds(STATUS)
        ):
            plane = plane.sharpened([STATUS], _REFINED_CELLS)
        bar = None if plane.field == "regime" else scale
        return map_chart(plane, scale, outline, None, caption_room(plane.x, plane.y, 1, bar)), bar

    def _quick(self, source: Slice, *, cycles: bool) -> float:
        return quick_points(source, variables_behind(source.scenario, self._view.field, cycles=cycles))

    def _zoomed_past(self, visible: Slice) -> bool:
        """Whether the grid has too few points in view. The gaps of an unfinished store are never filled in."""
        few = min(len(visible.values(name)) for name in self._view.free) < _REFINED_CELLS
        return self.window != self._whole and few and not _has_gaps(self._plane)

    def _read(self) -> None:
        view, window = self._view, self.window
        visible = self._part.within(window[0]).within(window[1])
        cycles = view.cycles and visible.holds(STATUS)  # a search for them waits for the background
        source = visible.quick_to_show(_MOST_CELLS)
        side = side_for(self._quick(source, cycles=cycles), _MOST_CELLS)
        if (
            side < _MOST_CELLS and self._quick(visible, cycles=cycles) == np.inf
        ):  # the store is quicker after all
            source, side = visible, _MOST_CELLS
        self._plane = read_plane(source.thinned(side), window, view.field, cycles=cycles)
        self._refresh("Searching for cycles…" if view.cycles and not cycles else _TRACING)
        part, source, afresh = self._part, source.thinned(_MOST_CELLS), self._zoomed_past(visible)
        traced = (part if window == self._whole else part.resampled(window, _REFINED_CELLS)).scenario
        self._refined: list[Callable[[], Any]] = [
            cache(lambda: self._detail(source, window, afresh)),
            cache(lambda: trace(traced, *view.free, cycles=view.cycles)),
        ]
        steps: list[Step[Any]] = [
            (self._refined[0], self._show_detail),
            (self._refined[1], self._show_outline),
        ]
        if view.cycles and not cycles and view.field == "regime":  # a first, coarse search
            steps.insert(
                0, (lambda: self._detail(source.thinned(_COARSE_CELLS), window, False), self._show_detail)
            )
        self._background.request(*steps[0], *steps[1:])

    def _detail(self, source: Slice, window: tuple[AxisSpec, AxisSpec], afresh: bool) -> Plane:
        """With cycles and the fields for hovering. Past the grid's own resolution, the window is computed."""
        view = self._view
        if afresh:
            affordable = _PATIENCE * self._quick(replace(source, stored=None), cycles=view.cycles)
            cells = side_for(affordable, _REFINED_CELLS)
            if min(len(source.values(name)) for name in view.free) < cells:
                source = source.resampled(window, cells)
        source = source.thinned(side_for(_PATIENCE * self._quick(source, cycles=view.cycles), _MOST_CELLS))
        # r0 and outbreaks need no equilibria, and hovering should not make them wait for those.
        light = view.field == "r0" or is_of_outbreak(source.scenario, view.field)
        slow = light and quick_points(source, ["regime"]) < _REFINED_CELLS**2 / 4
        hovered = [name for name in _HOVERED if source.holds(name) or (source.stored is None and not slow)]
        return read_plane(source, window, view.field, cycles=view.cycles, beside=hovered)

    def _show_detail(self, plane: Plane) -> None:
        self._plane = plane
        self._refresh(_TRACING)

    def _show_outline(self, outline: Outline) -> None:
        self._outline = outline
        self._refresh()

    def _refresh(self, status: str = "") -> None:
        was_log = self._scale.log
        self._scale = colour_scale(self._view.field, self._part.scenario, self._plane.shown)
        if self._picture.object is None or self._scale.log != was_log:  # a figure keeps its kind of scale
            self._picture.object = self._figure()
        else:
            self._redraw.event()
        self._describe(status)

    def _describe(self, status: str) -> None:
        plane, outline, part = self._plane, self._outline, self._part
        rows, columns = plane.shown.shape
        names = variables_behind(part.scenario, self._view.field, cycles=self._view.cycles)
        origin = "read from the store" if all(map(plane.source.holds, names)) else "computed for this view"
        caveats = part.caveats([name for name in names if status in ("", _TRACING) or name != STATUS])
        sentences = [*plane.remarks(), *outline.remarks, *caveats, part.statement()]
        sentences.append(f"{columns} × {rows} points, {origin}. {status}")
        self._below.object = markup.legend([*plane.keys(), *outline.pieces]) + markup.notes(
            markup.with_controls(sentences)
        )

    def zoom(self, x_range: Any, y_range: Any) -> None:
        window = _clipped(self._whole[0], x_range), _clipped(self._whole[1], y_range)
        if window != self.window:
            self._report(
                zoom={axis.name: (axis.low, axis.high) for axis in window if axis not in self._whole}
            )

    def click(self, x: float | None, y: float | None) -> None:
        if x is None or y is None:
            return
        # The nearest point of the grid, unless the view has a finer one of its own.
        source = self._plane.source if self.window != self._whole else self._part
        self._report(
            point={
                axis.name: float(
                    np.clip(source.values(axis.name)[source.nearest(axis.name, value)], axis.low, axis.high)
                )
                for axis, value in zip(self._whole, (x, y), strict=True)
            }
        )


def _has_gaps(plane: Plane) -> bool:
    return Regime.NOT_COMPUTED in plane.regimes


def _clipped(whole: AxisSpec, limits: Span | None) -> AxisSpec:
    """The part of the axis in view; all of it if none is, or if the view is too narrow to hold distinct values."""
    if limits is None:
        return whole
    low, high = np.clip(limits, whole.low, whole.high).tolist()
    start, stop = whole.position([low, high])
    if stop - start > 1 - 1e-6 or high - low <= 1e-12 * max(abs(low), abs(high)):
        return whole
    return replace(whole, low=low, high=high)
