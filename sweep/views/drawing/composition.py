"""From a sheet to the HoloViews object that draws it."""

from functools import partial
from typing import Any

import holoviews as hv
from holoviews.plotting import bokeh, mpl

from sweep.views.drawing import bokeh_backend, mpl_backend
from sweep.views.drawing.figure import Drawing, Sheet
from sweep.views.drawing.marks import styled


class Charts(hv.Layout):  # type: ignore[misc]
    """A layout whose charts place themselves on the page."""


class _PagePlot(mpl.LayoutPlot):  # type: ignore[misc]
    v17_layout_format = False  # or HoloViews would resize the finished page


hv.Store.register({Charts: bokeh.LayoutPlot}, "bokeh")
hv.Store.register({Charts: _PagePlot}, "matplotlib")


def compose(sheet: Sheet) -> Drawing:
    """An overlay, or a layout of overlays, styled for both back ends."""
    size = {"frame_width": 600, "frame_height": 430}
    if len(sheet.charts) > 1:
        size = {"frame_width": 300, "frame_height": 270}
    overlays = [
        styled(
            hv.Overlay(list(chart.layers)),
            screen=screen_options(sheet, index) | size,
            paper=_options(sheet, index) | {"hooks": [partial(mpl_backend.dress, sheet, index)]},
        )
        for index, chart in enumerate(sheet.charts)
    ]
    if len(overlays) == 1:
        return overlays[0]
    return styled(
        Charts(overlays).cols(sheet.columns),
        screen={"title": _literal(bokeh_backend.heading_html(sheet)), "shared_axes": sheet.shared_y},
        paper={"sublabel_format": "", "show_title": False, "shared_axes": False},
    )


def screen_options(sheet: Sheet, index: int) -> dict[str, Any]:
    hook = partial(bokeh_backend.dress, sheet, index)
    return _options(sheet, index) | {"hooks": [hook], "toolbar": "above", "active_tools": ["pan"]}


def _options(sheet: Sheet, index: int) -> dict[str, Any]:
    chart = sheet.charts[index]
    return {
        "title": _literal(sheet.title if len(sheet.charts) == 1 else chart.heading),
        "xlabel": chart.x.label,
        "ylabel": chart.y.label,
        "xlim": (chart.x.low, chart.x.high),
        "ylim": (chart.y.low, chart.y.high),
        "logx": chart.x.log,
        "logy": chart.y.log,
        "show_legend": False,
    }


def _literal(title: str) -> str:
    """HoloViews treats a title as a format string."""
    return title.replace("{", "{{").replace("}", "}}")


def prepare_notebook() -> None:
    """In Jupyter, load the scripts that display figures, unless the user already has."""
    if hv.extension is hv.notebook_extension and not hv.extension._loaded:
        hv.extension("bokeh", logo=False, inline=True)  # or they would come from the internet
