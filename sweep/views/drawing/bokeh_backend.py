"""How a figure looks in Bokeh: HTML, Jupyter and the explorer."""

import textwrap
from typing import Any

from bokeh import models
from bokeh.models.annotations import ColorBar, Legend, LegendItem, Title
from bokeh.models.text import PlainText
from bokeh.models.tickers import CustomJSTicker

from sweep.variables import FIELDS, look_of
from sweep.views.drawing.cells import Cells, cell_of_each_pixel, image_columns
from sweep.views.drawing.figure import AxisSpec, Chart, ColourScale, FigureSpec
from sweep.views.drawing.palette import FAINT_INK, INK, LegendEntry, Patch, Stroke, Symbol
from sweep.views.drawing.typeset import as_html, as_unicode, number

_MARKERS = {"cross": "x"}
_DASHES = {"solid": [], "dashed": [7, 4], "long": [18, 5], "dotted": [2, 3], "dashdot": [10, 3, 2, 3]}
_PIXELS_A_POINT = 1.3
_LETTER_WIDTH = 0.5  # of the type size, on average
_NUMBER = 'return Number.isNaN(value) ? "none" : String(Number(value.toPrecision(5)))'

# Bokeh's own numbers, such as 5.000e-3, run into each other.
_TICK = """
const size = Math.max(...ticks.map(Math.abs)), rounded = Number(tick.toPrecision(14))
if (Math.abs(tick) <= 1e-12 * size) return "0"
const plain = size >= 2e-3 && size < 1e7
const text = plain ? rounded.toLocaleString("en", {maximumFractionDigits: 16}) : rounded.toExponential()
return text.replace("e+", "e").replaceAll("-", "−")
"""

# Over two decades or less, Bokeh's own ticks are evenly spaced in value, and pile up at the top.
_LOG_TICKS = """
const {start, end} = cb_data, first = Math.floor(Math.log10(start)), decades = Math.log10(end / start)
if (!(decades > 0 && decades < 700)) return []
if (decades < 0.7) {
  const step = 10 ** Math.floor(Math.log10((end - start) / 2)), stride = Math.ceil((end - start) / step / 6)
  const even = Array.from({length: 7}, (_, count) => (Math.ceil(start / step) + count * stride) * step)
  return even.filter((tick) => tick <= end)
}
const ticks = [], multiples = decades < 1.3 ? [1, 2, 5] : decades < 2.5 ? [1, 3] : [1]
for (let power = first; power <= first + decades + 1; power += Math.ceil(decades / 6))
  ticks.push(...multiples.map((multiple) => multiple * 10 ** power))
return ticks.filter((tick) => start <= tick && tick <= end)
"""
_LOG_TICK = """
const rounded = Number(tick.toPrecision(12))
const plain = rounded >= 1e-4 && rounded < 1e7
const text = plain ? rounded.toLocaleString("en", {maximumFractionDigits: 16}) : rounded.toExponential()
return text.replace("e+", "e").replaceAll("-", "−")
"""

# The cell that is named is the one whose pixel gives the values.
_CELL_CENTRE = "return String(Number(centres[special_vars.image_index[side]].toPrecision(6)))"


def stroke_style(stroke: Stroke) -> dict[str, Any]:
    return {"line_color": stroke.colour, "line_dash": _DASHES[stroke.dash], "line_width": 1.2 * stroke.width}


def symbol_style(symbol: Symbol) -> dict[str, Any]:
    marker = _MARKERS.get(symbol.marker, symbol.marker)
    size = symbol.size * _PIXELS_A_POINT * (1.5 if marker == "diamond" else 1)
    return {"marker": marker, "size": size, "fill_color": symbol.colour, "line_color": INK}


def escaped(text: str) -> str:
    """Text for an HTML element."""
    return as_html(text)


def _plain(text: Any) -> Any:
    """Text for the canvas, where only TeX delimiters have a meaning."""
    if not isinstance(text, str):
        return text
    text = as_unicode(text)
    return PlainText(text=text) if "$" in text or "\\" in text else text


def heading_html(spec: FigureSpec) -> str:
    notes = "".join(f"<div>{escaped(note)}</div>" for note in spec.footnotes)
    style = f"font-size: 12px; font-weight: normal; color: {FAINT_INK}; max-width: 900px"
    return f'{escaped(spec.title)}<div style="{style}">{notes}</div>'


def finalize_hook(spec: FigureSpec, index: int, plot: Any, element: Any) -> None:
    """A HoloViews hook that finishes one chart. The last of the first row carries the legend."""
    figure = plot.state
    figure.sizing_mode = None  # the frame's size decides; Bokeh complains of "fixed" without an outer size
    if index == spec.columns - 1 and spec.colour_scale:
        _show_colour_bar(figure, spec.colour_scale)
    images = [layer for layer in element if isinstance(layer, Cells)]
    if images:
        _show_hover(figure, spec.charts[index], images[-1])
    if "finalized" in figure.tags:  # hooks run again at each update of a live figure
        return
    figure.tags = [*figure.tags, "finalized"]
    _finish_frame(figure)
    _name_ticks(figure.yaxis[0], spec.charts[index].y)
    if (x := spec.charts[index].x).last is not None:
        figure.xaxis[0].bounds = (x.low, x.last)
    if index == spec.columns - 1 and spec.keys:
        items = [_legend_item(figure, key) for key in spec.keys]
        figure.add_layout(Legend(items=items, location="top", border_line_alpha=0), "right")
    if len(spec.charts) == 1 and spec.footnotes:
        _show_footnotes(figure, spec.footnotes)


def _finish_frame(figure: Any) -> None:
    figure.toolbar.logo = None
    figure.output_backend = "canvas"  # WebGL frays dense lines
    figure.outline_line_color = FAINT_INK
    figure.title.update(text_font_size="14px", text_font_style="normal", text_color=INK)
    figure.title.text = _plain(figure.title.text)
    for axis in (*figure.xaxis, *figure.yaxis):
        axis.update(axis_label_text_font_style="normal", axis_label=_plain(axis.axis_label))
        if isinstance(axis, models.LogAxis):
            ticker = CustomJSTicker(major_code=_LOG_TICKS, minor_code="return []")
            axis.update(ticker=ticker, formatter=models.CustomJSTickFormatter(code=_LOG_TICK))
        else:
            axis.formatter = models.CustomJSTickFormatter(code=_TICK)
            axis.ticker = models.BasicTicker(
                desired_num_ticks=5 if (figure.frame_width or 600) > 400 else 4, num_minor_ticks=0
            )


def _name_ticks(axis: Any, axis_spec: AxisSpec) -> None:
    names = {float(-row): name for row, name in enumerate(axis_spec.names)}
    if axis_spec.zero:
        names = {axis_spec.zero: "0"} | {decade: number(decade) for decade in axis_spec.decades}
    if names:
        axis.ticker = models.FixedTicker(ticks=list(names))
        axis.major_label_overrides = {place: _plain(name) for place, name in names.items()}


def _show_footnotes(figure: Any, footnotes: list[str]) -> None:
    letters = int((figure.frame_width or 600) / (11 * _LETTER_WIDTH))
    text = "\n".join(textwrap.fill(as_unicode(note), letters) for note in footnotes)
    notes = Title(
        text=_plain(text),
        text_font_size="11px",
        text_font_style="normal",
        text_color=FAINT_INK,
        text_line_height=1.2,
    )
    figure.add_layout(notes, "below")


def _show_hover(figure: Any, chart: Chart, element: Cells) -> None:
    hover: Any = next((tool for tool in figure.tools if tool.name == "readout"), None)
    if hover is None:
        words = list(chart.regimes)
        digits = models.CustomJSHover(code=_NUMBER)
        formatters: dict[str, Any] = {f"@{name}": digits for name in (*FIELDS, element.vdims[0].name)}
        formatters |= {axis: models.CustomJSHover(code=_CELL_CENTRE) for axis in ("$x", "$y")}
        formatters["@regime"] = models.CustomJSHover(args={"words": words}, code="return words[value]")
        formatters["@image"] = formatters[f"@{element.vdims[0].name}"]
        images = [renderer for renderer in figure.renderers if isinstance(renderer.glyph, models.Image)]
        hover = models.HoverTool(name="readout", formatters=formatters, renderers=images[-1:])
        figure.add_tools(hover)
    for axis, axis_spec, centres in zip(("$x", "$y"), (chart.x, chart.y), chart.centres or (), strict=False):
        cells = cell_of_each_pixel(element.data[axis_spec.name], log=axis_spec.log)
        hover.formatters[axis].args = {"centres": centres[cells], "side": "i" if axis == "$x" else "j"}
    columns = zip(image_columns(element), element.vdims, strict=True)
    readings = [(look_of(dimension.name).short, f"@{column}{{custom}}") for column, dimension in columns]
    hover.tooltips = [(chart.x.name, "$x{custom}"), (chart.y.name, "$y{custom}"), *readings]


def _legend_item(figure: Any, key: LegendEntry) -> LegendItem:
    nowhere = [float("nan")]
    if isinstance(key, Patch):
        style = {
            "fill_color": key.colour,
            "fill_alpha": key.alpha,
            "line_color": FAINT_INK,
            "line_width": 0.5,
        }
        sample = figure.patch(nowhere, nowhere, **style)
    elif isinstance(key, Stroke):
        sample = figure.line(nowhere, nowhere, **stroke_style(key))
    else:
        sample = figure.scatter(nowhere, nowhere, **symbol_style(key))
    return LegendItem(label={"value": as_unicode(key.words)}, renderers=[sample])


def _show_colour_bar(figure: Any, scale: ColourScale) -> None:
    kind = models.LogColorMapper if scale.log else models.LinearColorMapper
    bar: Any = next((part for part in figure.right if isinstance(part, ColorBar)), None)
    if bar is None:
        bar = ColorBar(color_mapper=kind(), title_text_font_style="normal", width=14)
        bar.formatter = models.CustomJSTickFormatter(code=_LOG_TICK if scale.log else _TICK)
        bar.ticker = models.FixedTicker() if scale.ticks else "auto"
        figure.add_layout(bar, "right")
    bar.color_mapper.update(palette=list(scale.colours), low=scale.low, high=scale.high)
    bar.title = _plain(scale.label + _clipping(scale))
    if scale.ticks:  # a bar that is drawn keeps its first ticker
        bar.ticker.ticks = list(scale.ticks)


def _clipping(scale: ColourScale) -> str:
    """In words, since Bokeh's colour bar has no arrows."""
    below, above = f"below {scale.low:.3g}", f"above {scale.high:.3g}"
    ends = {"min": below, "max": above, "both": f"{below} and {above}"}.get(scale.exceeded)
    return f"\nvalues go {ends}" if ends else ""
