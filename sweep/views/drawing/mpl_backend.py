"""How a figure looks in Matplotlib: PNG, SVG and PDF."""

import math
from typing import Any

from matplotlib import patches
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PathCollection
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogFormatterSciNotation, LogLocator, NullFormatter, NullLocator

from sweep.views.drawing.figure import AxisSpec, ColourScale, FigureSpec
from sweep.views.drawing.page_layout import (
    BAR_GAP,
    BAR_WIDTH,
    LABEL_SIZE,
    NOTE_SIZE,
    SMALL_SIZE,
    TITLE_SIZE,
    WIDTH,
    Page,
    TickText,
    most_ticks,
    tick_places,
)
from sweep.views.drawing.palette import FAINT_INK, INK, LegendEntry, Patch, Stroke, Symbol

_MARKERS = {"circle": "o", "square": "s", "diamond": "D", "triangle": "^", "star": "*", "cross": "X"}
_DASHES = {
    "solid": "-",
    "dashed": (0, (4, 2.2)),
    "long": (0, (10, 2.5)),
    "dotted": (0, (1, 1.6)),
    "dashdot": (0, (6, 1.6, 1, 1.6)),
}


def stroke_style(stroke: Stroke) -> dict[str, Any]:
    return {"color": stroke.colour, "linestyle": _DASHES[stroke.dash], "linewidth": 0.85 * stroke.width}


def symbol_style(symbol: Symbol) -> dict[str, Any]:
    marker = _MARKERS[symbol.marker]
    return {"marker": marker, "s": symbol.size**2, "color": symbol.colour, "edgecolors": INK, "linewidth": 1}


def finalize_hook(spec: FigureSpec, index: int, plot: Any, _element: Any) -> None:
    """A HoloViews hook that finishes one chart, and with the last of them the page."""
    axes: Axes = plot.handles["axis"]
    chart = spec.charts[index]
    for text in (axes.title, axes.xaxis.label, axes.yaxis.label):
        text.set_parse_math(False)
    _finish_axes(axes, chart.x, chart.y, spec)
    alone = len(spec.charts) == 1
    if alone and plot.subplot:  # placed by the user in a layout of their own
        axes.legend(handles=[_legend_entry(key) for key in spec.keys], fontsize=NOTE_SIZE)
        return
    page = Page.of(spec, axes.get_title() if alone else spec.title)
    row, column = divmod(index, spec.columns)
    axes.set_position(
        page.box(page.left + column * page.step[0], page.top + row * page.step[1], *page.chart_size)
    )
    axes.set_title(chart.heading, fontsize=SMALL_SIZE, pad=4)
    axes.tick_params(labelbottom=spec.labels_x(index), labelleft=spec.labels_y(index))
    _label_axes(axes, spec, index, page)
    if index == len(spec.charts) - 1:
        _finish_page(plot.handles["fig"], spec, page)


def _finish_axes(axes: Axes, x: AxisSpec, y: AxisSpec, spec: FigureSpec) -> None:
    axes.set_aspect("auto")
    axes.set_facecolor("white")
    axes.tick_params(which="both", labelsize=NOTE_SIZE if spec.columns > 1 else SMALL_SIZE, color=FAINT_INK)
    for spine in axes.spines.values():
        spine.set(visible=True, color=FAINT_INK, linewidth=0.7, zorder=0.5)
    for collection in axes.collections:
        if isinstance(collection, PathCollection):
            collection.set_clip_on(False)  # whole symbols on the frame
        else:
            collection.set_zorder(0)  # areas under the frame
    across, up = most_ticks(spec)
    _number(axes.xaxis, x, across)
    _number(axes.yaxis, y, up)


def _number(axis: Axis, axis_spec: AxisSpec, most: int) -> None:
    if not axis_spec.in_decades:
        axis.set_major_locator(tick_places(most))
        axis.set_major_formatter(TickText())
        axis.set_minor_locator(NullLocator())
        return
    axis.set_minor_formatter(NullFormatter())
    if most > 5 and axis_spec.high <= 200 * axis_spec.low:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter(LogFormatterSciNotation(minor_thresholds=(math.inf, math.inf)))


def _label_axes(axes: Axes, spec: FigureSpec, index: int, page: Page) -> None:
    """Small multiples share one label on each side, in the middle."""
    x_label, y_label = axes.get_xlabel(), axes.get_ylabel()
    axes.set_xlabel("")
    axes.set_ylabel(page.upright(y_label), fontsize=LABEL_SIZE, labelpad=6)
    if spec.shared_y and spec.rows > 1:
        axes.yaxis.label.set(visible=index == 0, y=1 - (page.bottom - page.top) / 2 / page.chart_size[1])
    else:
        axes.yaxis.label.set_visible(spec.labels_y(index))
    if index == (spec.rows - 1) * spec.columns:
        middle = ((spec.columns - 1) * page.step[0] / page.chart_size[0] + 1) / 2
        axes.set_xlabel(x_label, fontsize=LABEL_SIZE, x=middle)


def _finish_page(figure: Figure, spec: FigureSpec, page: Page) -> None:
    figure.set_size_inches(WIDTH, page.height)
    figure.patch.set(facecolor="white", alpha=1)
    plain: dict[str, Any] = {"parse_math": False, "linespacing": 1.3}
    figure.text(*page.at(page.left, 0.12), page.title, va="top", fontsize=TITLE_SIZE, color=INK, **plain)
    corner = page.at(page.left, page.height - 0.08)
    figure.text(*corner, page.notes, va="bottom", fontsize=NOTE_SIZE, color=FAINT_INK, **plain)
    if spec.keys:
        columns = page.legend_columns  # Matplotlib fills them downwards; the keys are to be read across
        figure.legend(
            handles=[_legend_entry(key) for first in range(columns) for key in spec.keys[first::columns]],
            loc="upper left",
            bbox_to_anchor=page.at(page.left, page.bottom + 0.58),
            ncols=columns,
            fontsize=SMALL_SIZE,
            frameon=False,
            borderpad=0,
            borderaxespad=0,
            columnspacing=1.5,
            handletextpad=0.6,
        )
    if spec.colour_scale:
        bar = figure.add_axes(page.box(page.right + BAR_GAP, page.top, BAR_WIDTH, page.bottom - page.top))
        _draw_colour_bar(figure, bar, spec.colour_scale, page)


def _legend_entry(key: LegendEntry) -> Artist:
    if isinstance(key, Patch):
        return patches.Patch(
            facecolor=(key.colour, key.alpha), edgecolor=FAINT_INK, linewidth=0.4, label=key.words
        )
    if isinstance(key, Stroke):
        return Line2D([], [], label=key.words, **stroke_style(key))
    marker = _MARKERS[key.marker]
    return Line2D([], [], ls="", marker=marker, ms=key.size, mfc=key.colour, mec=INK, label=key.words)


def _draw_colour_bar(figure: Figure, axes: Axes, scale: ColourScale, page: Page) -> None:
    norm = (LogNorm if scale.log else Normalize)(scale.low, scale.high)
    bar = figure.colorbar(ScalarMappable(norm, ListedColormap(scale.colours)), axes, extend=scale.exceeded)
    bar.set_label(page.upright(scale.label), fontsize=LABEL_SIZE, parse_math=False)
    if scale.ticks:
        bar.set_ticks(scale.ticks, labels=[f"{tick:g}" for tick in scale.ticks])
        bar.minorticks_off()
    else:
        _number(axes.yaxis, AxisSpec("", "", scale.low, scale.high, scale.log), 7)
    axes.tick_params(labelsize=SMALL_SIZE, color=FAINT_INK)
    axes.spines["outline"].set(edgecolor=FAINT_INK, linewidth=0.7)
