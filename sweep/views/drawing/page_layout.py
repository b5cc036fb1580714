"""Where everything goes on a printed page. Lengths are in inches and type sizes in points."""

import math
from dataclasses import dataclass

from matplotlib import ticker
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from sweep.views.drawing import typeset
from sweep.views.drawing.figure import AxisSpec, Chart, ColourScale, FigureSpec
from sweep.views.drawing.palette import LegendEntry

WIDTH = 6.5  # the text of an A4 page
TITLE_SIZE, LABEL_SIZE, SMALL_SIZE, NOTE_SIZE = 10.5, 9.5, 8.5, 7.5
CAPTION_SIZE = 8
BAR_GAP, BAR_WIDTH = 0.15, 0.15
LINE_HEIGHT = 1.35 / 72
_TICK_AND_PADDING = 0.2
_WIDEST_ROW_NAME = 2.6
_STACKED_HEIGHT = 1.6


def _width(text: str, size: float, *, maths: bool = False) -> float:
    if not maths:
        return typeset.width(text) * size / 72
    font = FontProperties(size=size)
    return float(text_to_path.get_text_width_height_descent(text, font, maths)[0]) / 72


def _height(text: str, size: float) -> float:
    return len(text.splitlines()) * size * LINE_HEIGHT


def wrapped(text: str, inches: float, size: float) -> str:
    """Broken into lines that measure no more than `inches`."""
    return typeset.wrapped(text, inches * 72 / size)


def row_names(axis_spec: AxisSpec) -> list[str]:
    return [wrapped(name, _WIDEST_ROW_NAME, SMALL_SIZE) for name in axis_spec.names]


def heading_text(heading: str, chart_width: float) -> str:
    return wrapped(heading, chart_width + 0.25, SMALL_SIZE)


def tick_places(most: int) -> ticker.MaxNLocator:
    return ticker.MaxNLocator(most, steps=[1, 2, 2.5, 5, 10])


class TickText(ticker.Formatter):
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


def most_ticks(spec: FigureSpec) -> tuple[int, int]:
    """Across and up."""
    return (3, 5) if spec.columns > 2 else (4, 5) if spec.columns == 2 else (7, 7 if spec.rows == 1 else 5)


def _room_beside(axis_spec: AxisSpec, most: int, label: str) -> float:
    """What a vertical axis needs for its numbers and its label."""
    if axis_spec.names:
        widest = max(_width(name, SMALL_SIZE) for name in row_names(axis_spec))
        return widest + _TICK_AND_PADDING + _height(label, LABEL_SIZE)
    numbers = ["$10^{-10}$" if axis_spec.high > 200 * axis_spec.low else r"$5\times10^{-10}$"]
    if not axis_spec.in_decades:
        numbers = TickText().format_ticks(list(tick_places(most).tick_values(axis_spec.low, axis_spec.high)))[
            1:-1
        ]
    widest = max((_width(number, SMALL_SIZE, maths="$" in number) for number in numbers), default=0)
    return widest + _TICK_AND_PADDING + _height(label, LABEL_SIZE)


def _legend_columns(keys: list[LegendEntry], inches: float) -> int:
    """The fewest columns that give the fewest rows."""
    widths = [0.5 + _width(key.words, SMALL_SIZE) for key in keys]
    for rows in range(1, len(keys)):
        columns = math.ceil(len(keys) / rows)
        if sum(max(widths[column::columns]) for column in range(columns)) <= inches + 0.15:
            return columns
    return 1


@dataclass(frozen=True)
class Page:
    """Measured from the top left corner."""

    title: str
    notes: str
    legend_columns: int
    chart_size: tuple[float, float]
    step: tuple[float, float]
    margin: float  # where the title, the legend and the notes begin
    left: float
    right: float  # of the last column of charts
    top: float
    bottom: float  # of the last row of charts
    height: float
    label_room: float  # along a vertical axis

    @classmethod
    def of(cls, spec: FigureSpec, title: str) -> "Page":
        # The margins decide the height, on which the wrapping of the labels in them depends.
        tall = 2.2 if spec.rows == 1 and spec.columns > 1 else 2.9
        if spec.rows > 1 and not spec.shared_y:
            tall = _STACKED_HEIGHT - 0.2
        rooms = [
            _room_beside(chart.y, most_ticks(spec)[1], wrapped(chart.y.label, tall + 0.3, LABEL_SIZE))
            for chart in spec.charts
        ]
        left, right = max(max(rooms[:: spec.columns]) + 0.06, 0.8), WIDTH - 0.35
        if scale := spec.colour_scale:
            bar = AxisSpec("", "", scale.low, scale.high, scale.log)
            label = wrapped(scale.label, tall + 0.3, LABEL_SIZE)
            right = WIDTH - BAR_GAP - BAR_WIDTH - _room_beside(bar, 7, label) - 0.06
        gap = 0.36 if spec.shared_y else max(rooms[1:], default=0) + 0.15
        width = (right - left + gap) / spec.columns - gap
        height = max(0.9 * width if spec.rows > 1 else 0.68 * width, tall / spec.rows)
        if spec.rows > 1 and not spec.shared_y:
            height = _STACKED_HEIGHT
        if spec.bars:
            lines = max(len(name.splitlines()) for chart in spec.charts for name in row_names(chart.y))
            height = max(
                1.0,
                spec.bars * max(0.32 if spec.bars <= 14 else 0.25 if spec.bars <= 24 else 0.19, 0.15 * lines),
            )
        margin = left if left < 1.45 else 0.2
        text_width = WIDTH - margin - 0.15
        title = wrapped(title, text_width, TITLE_SIZE)
        notes = "\n".join(wrapped(note, text_width, NOTE_SIZE) for note in spec.footnotes)
        tallest = max(_height(heading_text(chart.heading, width), SMALL_SIZE) for chart in spec.charts)
        heading = tallest and tallest + 0.06
        step = (width + gap, height + heading + 0.18)
        top = (0.24 if title else 0.12) + _height(title, TITLE_SIZE) + heading
        bottom = top + (spec.rows - 1) * step[1] + height
        columns = _legend_columns(spec.keys, text_width)
        below = (
            (0.76 if notes else 0.62)
            + math.ceil(len(spec.keys) / columns) * 0.185
            + _height(notes, NOTE_SIZE)
        )
        return cls(
            title,
            notes,
            columns,
            (width, height),
            step,
            margin,
            left,
            right,
            top,
            bottom,
            bottom + below,
            bottom - top + 0.3 if spec.shared_y else tall + 0.3,
        )

    def upright(self, label: str) -> str:
        """A label wrapped to the height of the charts."""
        return wrapped(label, self.label_room, LABEL_SIZE)

    def at(self, x: float, y: float) -> tuple[float, float]:
        return x / WIDTH, 1 - y / self.height

    def box(self, x: float, y: float, width: float, height: float) -> tuple[float, float, float, float]:
        return *self.at(x, y + height), width / WIDTH, height / self.height


def caption_room(
    x: AxisSpec, y: AxisSpec, count: int = 1, scale: ColourScale | None = None
) -> tuple[float, float]:
    """The width and height of one among `count` charts, as multiples of the captions' type size."""
    width, height = Page.of(FigureSpec("", [Chart(x, y, ())] * count, (), scale), "").chart_size
    return width * 72 / CAPTION_SIZE, height * 72 / CAPTION_SIZE
