"""From a `FigureSpec` to the HoloViews object that draws it."""

import logging
from dataclasses import replace
from functools import partial
from typing import Any

import holoviews as hv
from holoviews.plotting import bokeh, mpl

from sweep.views.drawing import bokeh_backend, mpl_backend
from sweep.views.drawing.figure import Drawing, FigureSpec
from sweep.views.drawing.marks import styled
from sweep.views.drawing.typeset import as_unicode


class Charts(hv.Layout):  # type: ignore[misc]
    """A layout whose charts place themselves on the page."""


class _PagePlot(mpl.LayoutPlot):  # type: ignore[misc]
    v17_layout_format = False  # or HoloViews would resize the finished page


hv.Store.register({Charts: bokeh.LayoutPlot}, "bokeh")
hv.Store.register({Charts: _PagePlot}, "matplotlib")


def compose(spec: FigureSpec, *, bare: bool = False) -> Drawing:
    """An overlay, or a layout of overlays, styled for both back ends. If `bare`, the words go to the log."""
    prepare_notebook()
    if bare:
        words = as_unicode(" ".join([f"{spec.title.removesuffix('.')}.", *spec.footnotes]))
        logging.getLogger("sweep").info("For the caption: %s", words.replace("\xa0", " "))
        spec = replace(spec, title="", notes=(), charts=[replace(chart, remarks=()) for chart in spec.charts])
    size = {"frame_width": 600, "frame_height": 430}
    if len(spec.charts) > 1:
        size = {"frame_width": 300, "frame_height": 270} if spec.columns > 1 else size | {"frame_height": 200}
    if spec.bars:
        size["frame_height"] = max(120, 24 * spec.bars)
    overlays = [
        styled(
            hv.Overlay(list(chart.layers)),
            screen=screen_options(spec, index) | size,
            paper=_options(spec, index) | {"hooks": [partial(mpl_backend.finalize_hook, spec, index)]},
        )
        for index, chart in enumerate(spec.charts)
    ]
    if len(overlays) == 1:
        return overlays[0]
    return styled(
        Charts(overlays).cols(spec.columns),
        screen={"title": _literal(bokeh_backend.heading_html(spec)), "shared_axes": spec.shared_y},
        paper={"sublabel_format": "", "show_title": False, "shared_axes": False},
    )


def screen_options(spec: FigureSpec, index: int) -> dict[str, Any]:
    hook = partial(bokeh_backend.finalize_hook, spec, index)
    return _options(spec, index) | {"hooks": [hook], "toolbar": "above", "active_tools": ["pan"]}


def _options(spec: FigureSpec, index: int) -> dict[str, Any]:
    chart = spec.charts[index]
    return {
        "title": _literal(as_unicode(spec.title if len(spec.charts) == 1 else chart.heading)),
        "xlabel": as_unicode(chart.x.label),
        "ylabel": as_unicode(chart.y.label),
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
