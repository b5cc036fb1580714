"""HoloViews elements that look the same in Bokeh and in Matplotlib."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import holoviews as hv
import numpy as np
from numpy.typing import ArrayLike, NDArray

from sweep.arrays import FloatArray
from sweep.views.drawing import bokeh_backend, mpl_backend
from sweep.views.drawing.cells import Cells, edges
from sweep.views.drawing.figure import AxisSpec, ColourScale, Drawing
from sweep.views.drawing.page_layout import CAPTION_SIZE
from sweep.views.drawing.palette import INK, Patch, Stroke, Symbol
from sweep.views.drawing.typeset import as_unicode


def styled(drawing: Drawing, *, screen: Mapping[str, Any], paper: Mapping[str, Any]) -> Drawing:
    return drawing.opts(backend="bokeh", **screen).opts(backend="matplotlib", **paper)


def dimensions(x: AxisSpec, y: AxisSpec) -> list[Drawing]:
    return [hv.Dimension(x.name), hv.Dimension(y.name)]


def line(points: ArrayLike, stroke: Stroke, x: AxisSpec, y: AxisSpec) -> Drawing:
    """A polyline through (x, y) rows, broken at rows of NaN."""
    curve = hv.Curve(np.reshape(points, (-1, 2)), *dimensions(x, y))
    return styled(curve, screen=bokeh_backend.stroke_style(stroke), paper=mpl_backend.stroke_style(stroke))


def symbols(points: ArrayLike, symbol: Symbol, x: AxisSpec, y: AxisSpec) -> Drawing:
    return styled(
        hv.Points(np.reshape(points, (-1, 2)), dimensions(x, y)),
        screen=bokeh_backend.symbol_style(symbol),
        paper=mpl_backend.symbol_style(symbol),
    )


def mark(points: ArrayLike, key: Stroke | Symbol, x: AxisSpec, y: AxisSpec) -> Drawing:
    return line(points, key, x, y) if isinstance(key, Stroke) else symbols(points, key, x, y)


def areas(outlines: Sequence[FloatArray], patch: Patch, x: AxisSpec, y: AxisSpec) -> Drawing:
    return styled(
        hv.Polygons(list(outlines), dimensions(x, y)),
        screen={"color": patch.colour, "fill_alpha": patch.alpha, "line_alpha": 0},
        paper={"color": patch.colour, "facecolor": patch.colour, "alpha": patch.alpha, "linewidth": 0},
    )


def caption(
    place: ArrayLike, text: str, x: AxisSpec, y: AxisSpec, *, angle: float = 0, backed: bool = False
) -> Drawing:
    """Words centred on `place`, turned by `angle` degrees, and if `backed` on white."""
    screen = {"background_fill_color": "white", "padding": 2, "border_radius": 4} if backed else {}
    return styled(
        hv.Labels([(*np.ravel(place), as_unicode(text))], dimensions(x, y), hv.Dimension("caption text")),
        screen={"text_font_size": "12px", "text_color": INK, "angle": angle, **screen},
        paper={
            "size": CAPTION_SIZE,
            "color": INK,
            "rotation": angle,
            "hooks": [partial(mpl_backend.caption_hook, text, backed)],
        },
    )


def cells(
    centres: tuple[FloatArray, FloatArray],
    values: Mapping[str, NDArray[Any]],
    scale: ColourScale,
    x: AxisSpec,
    y: AxisSpec,
) -> Drawing:
    """Cells coloured by the first of `values`, each of shape (y, x). The others are there for hovering."""
    data = {x.name: edges(centres[0], x), y.name: edges(centres[1], y), **values}
    # A stated range spares HoloViews a search through the values, and its warning where all are NaN.
    quantities = [hv.Dimension(name, range=(scale.low, scale.high)) for name in values]
    element = Cells(data, dimensions(x, y), quantities, datatype=["grid"])
    options = {"cmap": list(scale.colours), "clim": (scale.low, scale.high), "logz": scale.log}
    options |= {"logx": x.log, "logy": y.log}
    return styled(element, screen=options, paper=options)
