"""The explorer's map: redrawn at once from the store, then refined and outlined in the background."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import holoviews as hv
import numpy as np
import panel as pn

from sweep.variables import FIELDS, Regime
from sweep.views.boundary_curves import OUTLINE_KEYS, Outline, trace
from sweep.views.drawing import marks
from sweep.views.drawing.bokeh_backend import finalize_hook
from sweep.views.drawing.composition import screen_options
from sweep.views.drawing.fields import colour_scale
from sweep.views.drawing.figure import AxisSpec, Chart, ColourScale, Drawing, FigureSpec
from sweep.views.drawing.labels import is_of_outbreak
from sweep.views.drawing.palette import INK, Stroke, Symbol, regime_words
from sweep.views.explorer import markup
from sweep.views.explorer.background import Latest, Step
from sweep.views.explorer.planes import STATUS, quick_points, read_plane, side_for, variables_behind
from sweep.views.explorer.view import Span, View
from sweep.views.maps import Plane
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
    """One pair of axes and one field. `report` tells the owner of the user's `zoom` and `point`."""

    def __init__(self, part: Slice, view: View, report: Callable[..., None]) -> None:
        self._view, self._report = view, report
        x, y = view.free
        self._whole = part.axis_spec(x), part.axis_spec(y)
        self.window = _clipped(self._whole[0], view.zoom.get(x)), _clipped(self._whole[1], view.zoom.get(y))
        self._chosen = view.point
        self._below = markup.pane("map-notes", margin=(0, 10, 0, 10))
        self._background = Latest(self._describe)
        self._blanks = {key: marks.mark([], key, *self._whole) for key in (*OUTLINE_KEYS, CHOSEN)}
        self._redraw = hv.streams.Counter()
        self.show(part)
        picture = pn.pane.HoloViews(
            self._figure(), backend="bokeh", css_classes=["map"], sizing_mode="stretch_width", margin=0
        )
        self.layout = pn.Column(picture, self._below, sizing_mode="stretch_width")

    def _figure(self) -> Drawing:
        """Always the same layers, some of them empty, so that the browser only replaces their data."""
        cells = hv.DynamicMap(lambda counter: self._plane.cells(self._scale), streams=[self._redraw])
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

    def _finish(self, plot: Any, element: Any) -> None:
        finalize_hook(map_spec(self._plane, self._whole, self._scale), 0, plot, element)
        for limits, axis in zip((plot.state.x_range, plot.state.y_range), self._whole, strict=True):
            limits.update(reset_start=axis.low, reset_end=axis.high)

    def _marks(self) -> Drawing:
        pieces: dict[Stroke | Symbol, Any] = dict(self._outline.pieces)
        if self._chosen:
            pieces[CHOSEN] = [self._chosen[name] for name in self._view.free]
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

    def to_print(self) -> Slice:
        """What is in view, as finely as can be had without a long wait."""
        visible = self._visible()
        side = side_for(_PATIENCE * self._quick(visible, cycles=self._view.cycles), _MOST_CELLS)
        if self._zoomed_past(visible):
            return visible.resampled(self.window, min(side, _REFINED_CELLS))
        return visible if side == _MOST_CELLS else visible.thinned(side)

    def _visible(self) -> Slice:
        return self._part.within(self.window[0]).within(self.window[1])

    def _quick(self, source: Slice, *, cycles: bool) -> float:
        return quick_points(source, variables_behind(source.scenario, self._view.field, cycles=cycles))

    def _zoomed_past(self, visible: Slice) -> bool:
        """Whether the grid has too few points in view. The gaps of an unfinished store are never filled in."""
        few = min(len(visible.values(name)) for name in self._view.free) < _REFINED_CELLS
        return self.window != self._whole and few and Regime.NOT_COMPUTED not in self._plane.regimes

    def _read(self) -> None:
        visible, view, window = self._visible(), self._view, self.window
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
        steps: list[Step[Any]] = [
            (lambda: self._detail(source, window, afresh), self._show_detail),
            (lambda: trace(traced, *view.free, cycles=view.cycles), self._show_outline),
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
        self._scale = colour_scale(self._view.field, self._part.scenario, self._plane.shown)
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
        self._below.object = markup.legend([*plane.keys(), *outline.pieces]) + markup.notes(sentences)

    def zoom(self, x_range: Any, y_range: Any) -> None:
        window = _clipped(self._whole[0], x_range), _clipped(self._whole[1], y_range)
        if window != self.window:
            self.window = window
            self._read()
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

    def mark(self, point: Mapping[str, float]) -> None:
        self._chosen = point
        self._redraw.event()


def _clipped(whole: AxisSpec, limits: Span | None) -> AxisSpec:
    """The part of the axis in view; all of it if none is, or if the view is too narrow to hold distinct values."""
    if limits is None:
        return whole
    low, high = np.clip(limits, whole.low, whole.high).tolist()
    start, stop = whole.position([low, high])
    if stop - start > 1 - 1e-6 or high - low <= 1e-12 * max(abs(low), abs(high)):
        return whole
    return replace(whole, low=low, high=high)
