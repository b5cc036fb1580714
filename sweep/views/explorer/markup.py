"""The explorer's text, tables and legends, as HTML in which the user's words stay words."""

import re
from collections.abc import Iterable, Sequence
from importlib.resources import files
from typing import Any

import panel as pn
from bokeh.models import CustomJS, SaveTool

from sweep.scenario.scenario import Scenario
from sweep.views.drawing.bokeh_backend import escaped, stroke_style
from sweep.views.drawing.palette import FAINT_INK, INK, LegendEntry, Patch, Stroke
from sweep.views.drawing.typeset import as_unicode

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
thead {{ position: sticky; top: 0; background: white; }}
.chosen {{ background: #e3eefa; font-weight: 600; }}
"""
_ROWS_IN_VIEW = 11
_CONTROLS = {
    "--until( TIME)?": '"Outbreak until"',
    "Add --cycles": 'Tick "Include cycles"',
    "--cycles": '"Include cycles"',
    "--max-prevalence X": "a limit on the prevalence",
    r"--max '?([^\s=]+)=X'?": r'"Keep" \1',
    "with --x": "in the diagram",
}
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


def script(name: str, **arguments: Any) -> CustomJS:
    return CustomJS(code=files(__package__).joinpath(name).read_text("utf-8"), args=arguments)


def slider_tags(label: str, values: Iterable[float]) -> list[str]:
    """Return what `labels.js` has a screen reader say: the label, and the value at each stop."""
    return [as_unicode(label), *(f"{value:.6g}" for value in values)]


def with_controls(sentences: Iterable[str]) -> list[str]:
    """Name the explorer's controls in place of the flags that do the same."""
    sentences = list(sentences)
    for flag, words in _CONTROLS.items():
        sentences = [re.sub(flag, words, sentence) for sentence in sentences]
    return sentences


def tag(name: str, text: str) -> str:
    return f"<{name}>{escaped(text)}</{name}>"


def notes(sentences: Iterable[str]) -> str:
    return "".join(f'<p class="note">{escaped(sentence)}</p>' for sentence in sentences if sentence)


def notices(sentences: Iterable[str]) -> str:
    return "".join(
        f'<p class="notice" role="alert">{escaped(each)}</p>' for each in with_controls(sentences) if each
    )


def heading(scenario: Scenario) -> str:
    return tag("h1", scenario.title or scenario.name) + notes([scenario.description])


def table(headings: Sequence[str], rows: Iterable[Sequence[str]], chosen: Sequence[int] = ()) -> str:
    """Mark the `chosen` rows. In a table that scrolls, they stay in view with the headings."""
    head = f"<tr>{''.join(tag('th', heading) for heading in headings)}</tr>"
    body = [
        ('<tr class="chosen">' if place in chosen else "<tr>")
        + "".join(tag("td", cell) for cell in row)
        + "</tr>"
        for place, row in enumerate(rows)
    ]
    if len(body) > _ROWS_IN_VIEW:
        head += "".join(body.pop(place - moved) for moved, place in enumerate(chosen))
    return f'<div class="scroll"><table><thead>{head}</thead>{"".join(body)}</table></div>'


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
