"""How a figure looks in Matplotlib: PNG, SVG and PDF."""

import math
from typing import Any

import numpy as np
from matplotlib import patches
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PathCollection
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.ticker import LogFormatterSciNotation, LogLocator, NullFormatter, NullLocator

from sweep.views.drawing.figure import AxisSpec, ColourScale, FigureSpec
from sweep.views.drawing.page_layout import (
    BAR_GAP,
    BAR_WIDTH,
    LABEL_SIZE,
    LINE_HEIGHT,
    NOTE_SIZE,
    SMALL_SIZE,
    TITLE_SIZE,
    WIDTH,
    Page,
    TickText,
    heading_text,
    most_ticks,
    row_names,
    tick_places,
)
from sweep.views.drawing.palette import FAINT_INK, INK, LegendEntry, Patch, Stroke, Symbol
from sweep.views.drawing.typeset import as_mathtext, as_unicode, has_symbols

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


def _set(text: Text, words: str) -> None:
    """Symbols are set as maths, and nothing else is."""
    maths = has_symbols(words)
    text.set(text=as_mathtext(words) if maths else words, parse_math=maths)


def _unless_changed(shown: str, own: str) -> str:
    """The figure's own text, with its symbols, unless the user has put another in its place."""
    return own if shown == as_unicode(own) else shown


def caption_hook(words: str, backed: bool, plot: Any, _element: Any) -> None:
    for text in plot.handles["artist"]:
        _set(text, words)
        text.set(rotation_mode="anchor", verticalalignment="center_baseline")
        if backed:
            text.set_bbox({"boxstyle": "round,pad=0.2", "facecolor": "white", "linewidth": 0})


def finalize_hook(spec: FigureSpec, index: int, plot: Any, _element: Any) -> None:
    """A HoloViews hook that finishes one chart, and with the last of them the page."""
    axes: Axes = plot.handles["axis"]
    chart = spec.charts[index]
    x_label, y_label = (
        _unless_changed(axes.get_xlabel(), chart.x.label),
        _unless_changed(axes.get_ylabel(), chart.y.label),
    )
    axes.title.set_parse_math(False)
    _finish_axes(axes, chart.x, chart.y, spec)
    alone = len(spec.charts) == 1
    if alone and plot.subplot:  # placed by the user in a layout of their own
        _set(axes.xaxis.label, x_label)
        _set(axes.yaxis.label, y_label)
        _add_legend(axes, spec.keys, fontsize=NOTE_SIZE)
        return
    page = Page.of(spec, _unless_changed(axes.get_title(), spec.title) if alone else spec.title)
    row, column = divmod(index, spec.columns)
    axes.set_position(
        page.box(page.left + column * page.step[0], page.top + row * page.step[1], *page.chart_size)
    )
    _set(axes.set_title("", fontsize=SMALL_SIZE, pad=4), heading_text(chart.heading, page.chart_size[0]))
    axes.tick_params(labelbottom=spec.labels_x(index), labelleft=spec.labels_y(index))
    _label_axes(axes, x_label, y_label, spec, index, page)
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
    if x.last is not None:
        for minor in (False, True):
            ticks = axes.get_xticks(minor=minor)
            axes.set_xticks(
                ticks[(ticks >= x.low) & (x.position(ticks) <= x.position(x.last) + 1e-9)], minor=minor
            )
    _number(axes.yaxis, y, up)


def _number(axis: Axis, axis_spec: AxisSpec, most: int) -> None:
    if axis_spec.names:
        axis.set_ticks(-np.arange(len(axis_spec.names)))
        words = row_names(axis_spec)
        axis.set_ticklabels(list(map(as_mathtext, words)), parse_math=True)
        axis.set_tick_params(length=0, labelsize=SMALL_SIZE, pad=5)
        return
    if axis_spec.zero:
        _number_from_zero(axis, axis_spec, axis_spec.zero)
        return
    if not axis_spec.in_decades:
        axis.set_major_locator(tick_places(most))
        axis.set_major_formatter(TickText())
        axis.set_minor_locator(NullLocator())
        return
    axis.set_minor_formatter(NullFormatter())
    # Powers of ten alone might give one number only.
    if axis_spec.high <= (200 if most >= 5 else 50) * axis_spec.low:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if most >= 5 else (1, 3)))
        axis.set_major_formatter(LogFormatterSciNotation(minor_thresholds=(math.inf, math.inf)))


def _number_from_zero(axis: Axis, axis_spec: AxisSpec, zero: float) -> None:
    """Powers of ten, then a break in the axis, then 0."""
    decades = axis_spec.decades
    axis.set_ticks([zero, *decades], ["0", *(f"$10^{{{math.log10(decade):.0f}}}$" for decade in decades)])
    between = LogLocator(subs="auto").tick_values(decades[0], axis_spec.high)
    axis.set_ticks([tick for tick in between if decades[0] < tick < axis_spec.high], minor=True)
    axis.set_minor_formatter(NullFormatter())
    middle = float(axis_spec.position([zero, decades[0]]).mean())
    for shift in (-0.006, 0.006):
        slash = Text(0, middle + shift, "–", rotation=25, ha="center", va="center", color=FAINT_INK, size=11)
        slash.set(transform=axis.axes.transAxes, clip_on=False)
        axis.axes.add_artist(slash)


def _label_axes(axes: Axes, x_label: str, y_label: str, spec: FigureSpec, index: int, page: Page) -> None:
    """Small multiples share one label on each side, in the middle."""
    axes.set_xlabel("")
    _set(axes.set_ylabel("", fontsize=LABEL_SIZE, labelpad=6), page.upright(y_label))
    if spec.shared_y and spec.rows > 1:
        axes.yaxis.label.set(visible=index == 0, y=1 - (page.bottom - page.top) / 2 / page.chart_size[1])
    else:
        axes.yaxis.label.set_visible(spec.labels_y(index))
    if index == (spec.rows - 1) * spec.columns:
        middle = ((spec.columns - 1) * page.step[0] / page.chart_size[0] + 1) / 2
        _set(axes.set_xlabel("", fontsize=LABEL_SIZE, x=middle), x_label)


def _align_labels(column: list[Axes]) -> None:
    """Matplotlib's `align_ylabels` needs a grid of subplots, which charts that place themselves have left."""
    for axes in column:
        axes.yaxis.get_tightbbox()  # which puts the label beside the numbers
    edge = min(
        axes.transAxes.inverted().transform((axes.yaxis.label.get_position()[0], 0))[0] for axes in column
    )
    for axes in column:
        axes.yaxis.set_label_coords(edge, 0.5)


def _finish_page(figure: Figure, spec: FigureSpec, page: Page) -> None:
    figure.set_size_inches(WIDTH, page.height)
    if not spec.shared_y:
        for column in range(spec.columns):
            _align_labels(figure.axes[column :: spec.columns])
    figure.patch.set(facecolor="white", alpha=1)
    corner = page.at(page.margin, 0.12)
    _set(figure.text(*corner, "", va="top", fontsize=TITLE_SIZE, color=INK, linespacing=1.3), page.title)
    # Line by line, since a subscript would push the lines of one text apart.
    lines = page.notes.splitlines()
    for rank, line in enumerate(lines, 1):
        corner = page.at(page.margin, page.height - 0.12 - (len(lines) - rank) * NOTE_SIZE * LINE_HEIGHT)
        _set(figure.text(*corner, "", fontsize=NOTE_SIZE, color=FAINT_INK), line)
    if spec.keys:
        columns = page.legend_columns  # Matplotlib fills them downwards; the keys are to be read across
        _add_legend(
            figure,
            [key for first in range(columns) for key in spec.keys[first::columns]],
            loc="upper left",
            bbox_to_anchor=page.at(page.margin, page.bottom + 0.58),
            ncols=columns,
            fontsize=SMALL_SIZE,
            frameon=False,
            borderpad=0,
            borderaxespad=0,
            columnspacing=1.1,
            handlelength=2.5,
            handletextpad=0.6,
        )
    if spec.colour_scale:
        bar = figure.add_axes(page.box(page.right + BAR_GAP, page.top, BAR_WIDTH, page.bottom - page.top))
        _draw_colour_bar(figure, bar, spec.colour_scale, page)


def _add_legend(owner: Figure | Axes, keys: list[LegendEntry], **options: Any) -> None:
    legend = owner.legend([_legend_entry(key) for key in keys], ["key"] * len(keys), **options)
    for text, key in zip(legend.get_texts(), keys, strict=True):
        _set(text, key.words)


def _legend_entry(key: LegendEntry) -> Artist:
    if isinstance(key, Patch):
        return patches.Patch(facecolor=(key.colour, key.alpha), edgecolor=FAINT_INK, linewidth=0.4)
    if isinstance(key, Stroke):
        return Line2D([], [], **stroke_style(key))
    marker = _MARKERS[key.marker]
    return Line2D([], [], ls="", marker=marker, ms=key.size, mfc=key.colour, mec=INK)


def _draw_colour_bar(figure: Figure, axes: Axes, scale: ColourScale, page: Page) -> None:
    norm = (LogNorm if scale.log else Normalize)(scale.low, scale.high)
    bar = figure.colorbar(ScalarMappable(norm, ListedColormap(scale.colours)), axes, extend=scale.exceeded)
    _set(axes.set_ylabel("", fontsize=LABEL_SIZE), page.upright(scale.label))
    if scale.ticks:
        bar.set_ticks(scale.ticks, labels=[f"{tick:g}" for tick in scale.ticks])
        bar.minorticks_off()
    else:
        _number(axes.yaxis, AxisSpec("", "", scale.low, scale.high, scale.log), 7)
    axes.tick_params(labelsize=SMALL_SIZE, color=FAINT_INK)
    axes.spines["outline"].set(edgecolor=FAINT_INK, linewidth=0.7)
