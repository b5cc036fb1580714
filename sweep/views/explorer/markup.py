"""The explorer's text, tables and legends, as HTML in which the user's words stay words."""

from collections.abc import Iterable, Sequence
from typing import Any

import panel as pn
from bokeh.models import SaveTool

from sweep.scenario.scenario import Scenario
from sweep.views.drawing.bokeh_backend import escaped, stroke_style
from sweep.views.drawing.palette import FAINT_INK, INK, LegendEntry, Patch, Stroke

STYLE = f"""
:host {{ color: {INK}; font-size: 13px; }}
h1 {{ font-size: 20px; font-weight: 600; margin: 0 0 2px; }}
h2 {{ font-size: 14px; font-weight: 600; margin: 0 0 4px; }}
p {{ margin: 2px 0; }}
.note {{ color: {FAINT_INK}; font-size: 12px; }}
.notice {{ background: #fff4d6; border-left: 3px solid #d99a00; padding: 4px 8px; }}
sub, sup {{ line-height: 0; }}
.key {{ display: inline-flex; align-items: center; gap: 5px; margin-right: 14px; }}
.scroll {{ overflow: auto; max-height: 330px; }}
table {{ border-collapse: collapse; font-variant-numeric: tabular-nums; margin: 4px 0; }}
th, td {{ padding: 2px 7px; text-align: right; border-bottom: 1px solid #e6e6e6; }}
td {{ white-space: nowrap; }}
th {{ font-weight: 600; border-color: {FAINT_INK}; vertical-align: bottom; }}
"""
_SHAPES = {
    "circle": "M13 2a5 5 0 1 0 .01 0z",
    "square": "M9 3h8v8h-8z",
    "diamond": "M13 1l5 6-5 6-5-6z",
    "triangle": "M13 2l6 10h-12z",
    "star": "M13 0l2 5h5l-4 3 1.500 5-4.500-3-4.500 3 1.500-5-4-3h5z",
    "cross": "M9 3l8 8m0-8l-8 8",
}


def pane(name: str, text: str = "", **options: Any) -> pn.pane.HTML:
    options = {"sizing_mode": "stretch_width"} | options
    return pn.pane.HTML(text, css_classes=[name], stylesheets=[STYLE], disable_math=True, **options)


def flexible(least: int, most: int) -> dict[str, str]:
    """Styles for a part that shares a row while it can have the least width, and shrinks in a narrower window."""
    return {"flex": f"1 1 {least}px", "min-width": "0", "max-width": f"min({most}px, 100%)"}


def fill_width(plot: Any, element: Any) -> None:
    """A HoloViews hook that lets a chart follow the width of its place."""
    plot.state.update(frame_width=None, width=None, min_width=0, sizing_mode="stretch_width")
    # Its picture would lack the legend and the fixed values.
    plot.state.tools = [tool for tool in plot.state.tools if not isinstance(tool, SaveTool)]


def tag(name: str, text: str) -> str:
    return f"<{name}>{escaped(text)}</{name}>"


def notes(sentences: Iterable[str]) -> str:
    return "".join(f'<p class="note">{escaped(sentence)}</p>' for sentence in sentences if sentence)


def notices(sentences: Iterable[str]) -> str:
    return "".join(f'<p class="notice">{escaped(sentence)}</p>' for sentence in sentences if sentence)


def heading(scenario: Scenario) -> str:
    return tag("h1", scenario.title or scenario.name) + notes([scenario.description])


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    head = "".join(tag("th", heading) for heading in headings)
    body = "".join(f"<tr>{''.join(tag('td', cell) for cell in row)}</tr>" for row in rows)
    return f'<div class="scroll"><table><tr>{head}</tr>{body}</table></div>'


def legend(keys: Iterable[LegendEntry]) -> str:
    return " ".join(
        f'<span class="key"><svg width="26" height="14">{_sample(key)}</svg>'
        f"<span>{escaped(key.words)}</span></span>"
        for key in dict.fromkeys(keys)
    )


def _sample(key: LegendEntry) -> str:
    if isinstance(key, Patch):
        fill = f'fill="{key.colour}" fill-opacity="{key.alpha}"'
        return f'<path d="M1 1h24v12h-24z" {fill} stroke="{FAINT_INK}" stroke-width=".5"/>'
    if isinstance(key, Stroke):
        dashes = " ".join(map(str, stroke_style(key)["line_dash"]))
        return f'<path d="M0 7h26" stroke="{key.colour}" stroke-width="2" stroke-dasharray="{dashes}"/>'
    return f'<path d="{_SHAPES[key.marker]}" fill="{key.colour}" stroke="{INK}"/>'
