"""How a sheet looks in Matplotlib: PNG, SVG and PDF."""

import math
import textwrap
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import patches, ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PathCollection
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from sweep.views.palette import FAINT_INK, INK, Key, Patch, Stroke, Symbol
from sweep.views.sheets import ColourScale, Ruler, Sheet

_MARKERS = {"circle": "o", "square": "s", "diamond": "D", "triangle": "^", "star": "*", "cross": "X"}
_DASHES = {
    "solid": "-",
    "dashed": (0, (4, 2.2)),
    "long": (0, (10, 2.5)),
    "dotted": (0, (1, 1.6)),
    "dashdot": (0, (6, 1.6, 1, 1.6)),
}

# Lengths are in inches and type sizes in points, for a figure as wide as the text of an A4 page.
_WIDTH = 6.5
_LEFT = 0.92
_TITLE_SIZE, _LABEL_SIZE, _SMALL_SIZE, _NOTE_SIZE = 10.5, 9.5, 8.5, 7.5
_LETTER_WIDTH = 0.56 / 72  # of the type size, on average
_LINE_HEIGHT = 1.35 / 72


def stroke_style(stroke: Stroke) -> dict[str, Any]:
    return {"color": stroke.colour, "linestyle": _DASHES[stroke.dash], "linewidth": 0.85 * stroke.width}


def symbol_style(symbol: Symbol) -> dict[str, Any]:
    marker = _MARKERS[symbol.marker]
    return {"marker": marker, "s": symbol.size**2, "color": symbol.colour, "edgecolors": INK, "linewidth": 1}


def _wrapped(text: str, inches: float, size: float) -> str:
    return textwrap.fill(text, max(12, int(inches / (size * _LETTER_WIDTH))))


def _height(text: str, size: float) -> float:
    return len(text.splitlines()) * size * _LINE_HEIGHT


def _legend_columns(keys: list[Key], inches: float) -> int:
    """The fewest columns that give the fewest rows."""
    widths = [0.48 + len(key.words) * _SMALL_SIZE * _LETTER_WIDTH for key in keys]
    for rows in range(1, len(keys)):
        columns = math.ceil(len(keys) / rows)
        if sum(column.max() for column in np.array_split(widths, columns)) <= inches + 0.15:
            return columns
    return 1


@dataclass(frozen=True)
class _Page:
    """Where everything goes, measured from the top left corner."""

    title: str
    notes: str
    legend_columns: int
    chart_size: tuple[float, float]
    step: tuple[float, float]
    top: float
    bottom: float  # of the last row of charts
    height: float

    @classmethod
    def of(cls, sheet: Sheet, title: str) -> "_Page":
        text_width = _WIDTH - _LEFT - 0.1
        title = _wrapped(title, text_width, _TITLE_SIZE)
        notes = "\n".join(_wrapped(note, text_width, _NOTE_SIZE) for note in sheet.footnotes)
        heading = 0.22 if any(chart.heading for chart in sheet.charts) else 0.0
        gap = 0.3 if sheet.shared_y else 0.9
        right = 1.05 if sheet.colour_scale else 0.3
        width = (_WIDTH - _LEFT - right + gap) / sheet.columns - gap
        height = width * (0.68 if len(sheet.charts) == 1 else 0.95)
        step = (width + gap, height + heading + 0.18)
        top = 0.24 + _height(title, _TITLE_SIZE) + heading
        bottom = top + (sheet.rows - 1) * step[1] + height
        columns = _legend_columns(sheet.keys, text_width)
        legend = math.ceil(len(sheet.keys) / columns) * 0.185
        below = 0.76 + legend + _height(notes, _NOTE_SIZE)
        return cls(title, notes, columns, (width, height), step, top, bottom, bottom + below)

    def at(self, x: float, y: float) -> tuple[float, float]:
        return x / _WIDTH, 1 - y / self.height

    def box(self, x: float, y: float, width: float, height: float) -> tuple[float, float, float, float]:
        return *self.at(x, y + height), width / _WIDTH, height / self.height


def dress(sheet: Sheet, index: int, plot: Any, _element: Any) -> None:
    """A HoloViews hook that finishes one chart, and with the last of them the page."""
    axes: Axes = plot.handles["axis"]
    chart = sheet.charts[index]
    for text in (axes.title, axes.xaxis.label, axes.yaxis.label):
        text.set_parse_math(False)
    _finish_axes(axes, chart.x, chart.y, crowded=sheet.columns > 1)
    alone = len(sheet.charts) == 1
    if alone and plot.subplot:  # placed by the user in a layout of their own
        axes.legend(handles=[_legend_entry(key) for key in sheet.keys], fontsize=_NOTE_SIZE)
        return
    page = _Page.of(sheet, axes.get_title() if alone else sheet.title)
    row, column = divmod(index, sheet.columns)
    axes.set_position(
        page.box(_LEFT + column * page.step[0], page.top + row * page.step[1], *page.chart_size)
    )
    axes.set_title(chart.heading, fontsize=_SMALL_SIZE, pad=4)
    axes.tick_params(labelbottom=sheet.labels_x(index), labelleft=sheet.labels_y(index))
    _label_axes(axes, sheet, index, page)
    if index == len(sheet.charts) - 1:
        _finish_page(plot.handles["fig"], sheet, page)


def _finish_axes(axes: Axes, x: Ruler, y: Ruler, *, crowded: bool) -> None:
    axes.set_aspect("auto")
    axes.set_facecolor("white")
    axes.tick_params(which="both", labelsize=_NOTE_SIZE if crowded else _SMALL_SIZE, color=FAINT_INK)
    for spine in axes.spines.values():
        spine.set(visible=True, color=FAINT_INK, linewidth=0.7, zorder=0.5)
    for collection in axes.collections:
        collection.set_clip_on(not isinstance(collection, PathCollection))  # whole symbols on the frame
    _number(axes.xaxis, x, 3 if crowded else 7)
    _number(axes.yaxis, y, 5 if crowded else 7)


def _number(axis: Axis, ruler: Ruler, most: int) -> None:
    if not ruler.log:
        axis.set_major_locator(ticker.MaxNLocator(most, steps=[1, 2, 2.5, 5, 10]))
        axis.set_major_formatter(_TickText())


class _TickText(ticker.Formatter):
    """Each tick carries its own power of ten: a shared one in a corner is too easily missed."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return f"{x:g}"

    def format_ticks(self, values: list[float]) -> list[str]:
        values = list(values)  # the first and last may lie beyond the axis
        step, size = abs(values[1] - values[0]), max(map(abs, values[1:-1] or values))
        power = 0 if 2e-3 <= size < 1e7 else math.floor(math.log10(size))
        scaled = step / 10.0**power
        decimals = next((n for n in range(15) if math.isclose(round(scaled, n), scaled, rel_tol=1e-4)), 15)
        style = f"{',' if size >= 1e4 else ''}.{decimals}f"
        factor = rf"${{\times}}10^{{{power}}}$" if power else ""
        return [
            "0" if abs(value) < step / 1e3 else self.fix_minus(f"{value / 10.0**power:{style}}") + factor
            for value in values
        ]


def _label_axes(axes: Axes, sheet: Sheet, index: int, page: _Page) -> None:
    """Small multiples share one label on each side, in the middle."""
    x_label, y_label = axes.get_xlabel(), axes.get_ylabel()
    axes.set_xlabel("")
    axes.set_ylabel(_wrapped(y_label, page.bottom - page.top + 0.3, _LABEL_SIZE), fontsize=_LABEL_SIZE)
    if sheet.shared_y and sheet.rows > 1:
        axes.yaxis.label.set(visible=index == 0, y=1 - (page.bottom - page.top) / 2 / page.chart_size[1])
    else:
        axes.yaxis.label.set_visible(sheet.labels_y(index))
    if index == (sheet.rows - 1) * sheet.columns:
        middle = ((sheet.columns - 1) * page.step[0] / page.chart_size[0] + 1) / 2
        axes.set_xlabel(x_label, fontsize=_LABEL_SIZE, x=middle)


def _finish_page(figure: Figure, sheet: Sheet, page: _Page) -> None:
    figure.set_size_inches(_WIDTH, page.height)
    figure.patch.set(facecolor="white", alpha=1)
    plain: dict[str, Any] = {"parse_math": False, "linespacing": 1.3}
    figure.text(*page.at(_LEFT, 0.12), page.title, va="top", fontsize=_TITLE_SIZE, color=INK, **plain)
    corner = page.at(_LEFT, page.height - 0.08)
    figure.text(*corner, page.notes, va="bottom", fontsize=_NOTE_SIZE, color=FAINT_INK, **plain)
    if sheet.keys:
        figure.legend(
            handles=[_legend_entry(key) for key in sheet.keys],
            loc="upper left",
            bbox_to_anchor=page.at(_LEFT, page.bottom + 0.58),
            ncols=page.legend_columns,
            fontsize=_SMALL_SIZE,
            frameon=False,
            borderpad=0,
            borderaxespad=0,
            columnspacing=1.5,
            handletextpad=0.6,
        )
    if sheet.colour_scale:
        bar = figure.add_axes(page.box(_WIDTH - 0.9, page.top, 0.15, page.bottom - page.top))
        _draw_colour_bar(figure, bar, sheet.colour_scale)


def _legend_entry(key: Key) -> Artist:
    if isinstance(key, Patch):
        return patches.Patch(
            facecolor=(key.colour, key.alpha), edgecolor=FAINT_INK, linewidth=0.4, label=key.words
        )
    if isinstance(key, Stroke):
        return Line2D([], [], label=key.words, **stroke_style(key))
    marker = _MARKERS[key.marker]
    return Line2D([], [], ls="", marker=marker, ms=key.size, mfc=key.colour, mec=INK, label=key.words)


def _draw_colour_bar(figure: Figure, axes: Axes, scale: ColourScale) -> None:
    norm = (LogNorm if scale.log else Normalize)(scale.low, scale.high)
    bar = figure.colorbar(ScalarMappable(norm, ListedColormap(scale.colours)), axes, extend=scale.exceeded)
    bar.set_label(scale.label, fontsize=_LABEL_SIZE, parse_math=False)
    if scale.ticks:
        bar.set_ticks(scale.ticks, labels=[f"{tick:g}" for tick in scale.ticks])
        bar.minorticks_off()
    else:
        _number(axes.yaxis, Ruler("", "", scale.low, scale.high, scale.log), 7)
    axes.tick_params(labelsize=_SMALL_SIZE, color=FAINT_INK)
    axes.spines["outline"].set(edgecolor=FAINT_INK, linewidth=0.7)
