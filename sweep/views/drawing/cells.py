"""A HoloViews element for gridded values that is drawn in the right place on any axis, in both back ends.

`Image` is wrong on log axes, and Bokeh draws a `QuadMesh` as one glyph a cell, which is slow. `Cells` is a
mesh in Matplotlib, and in Bokeh one image whose pixels are evenly spaced on the screen.
"""

from typing import Any

import holoviews as hv
import numpy as np
from holoviews.plotting.bokeh import RasterPlot
from holoviews.plotting.mpl import QuadMeshPlot

from sweep.arrays import FloatArray, IndexArray
from sweep.views.drawing.figure import AxisSpec, Drawing

_PIXELS_ON_UNEVEN_AXIS = 1024


class Cells(hv.QuadMesh):  # type: ignore[misc]
    """The key dimensions hold the edges of the cells."""


class _ImagePlot(RasterPlot):  # type: ignore[misc]
    def get_data(self, element: Drawing, ranges: Any, style: Any) -> Any:
        style["color_mapper"] = self._get_colormapper(element.vdims[0], element, ranges, style)
        x, y = (element.data[dimension.name] for dimension in element.kdims)
        pixels = np.ix_(cell_of_each_pixel(y, log=self.logy), cell_of_each_pixel(x, log=self.logx))
        data = {"x": [x[0]], "y": [y[0]], "dw": [x[-1] - x[0]], "dh": [y[-1] - y[0]]}
        mapping = {name: name for name in (*data, "image")}
        for column, dimension in zip(image_columns(element), element.vdims, strict=True):
            values = element.data[dimension.name][pixels]
            data[column] = [values.astype(np.float32) if values.dtype.kind == "f" else values]
        return data, mapping, style


class _MeshPlot(QuadMeshPlot):  # type: ignore[misc]
    def get_data(self, element: Drawing, ranges: Any, style: Any) -> Any:
        self._norm_kwargs(element, ranges, style, element.vdims[0])
        if "norm" in style:
            style["norm"].clip = True  # or a zero would vanish from a log scale
        x, y, values = (element.data[dimension.name] for dimension in element.dimensions()[:3])
        values = np.nan_to_num(values, nan=np.nan)  # an infinite r0 gets the last colour, and is no hole
        # As vectors, the cells would make an SVG of several megabytes.
        return (x, y, np.ma.masked_invalid(values)), style | {"rasterized": True}, {}


hv.Store.register({Cells: _ImagePlot}, "bokeh")
hv.Store.register({Cells: _MeshPlot}, "matplotlib")


def image_columns(element: Drawing) -> list[str]:
    """The names that Bokeh's data source gives to the value dimensions."""
    return ["image", *(dimension.name for dimension in element.vdims[1:])]


def edges(centres: FloatArray, axis_spec: AxisSpec) -> FloatArray:
    """Where neighbouring cells meet: halfway between their centres as drawn."""
    places = axis_spec.position(centres)
    extended = np.concatenate([[2 * places[0] - places[1]], places, [2 * places[-1] - places[-2]]])
    return axis_spec.value((extended[1:] + extended[:-1]) / 2)


def cell_of_each_pixel(cell_edges: FloatArray, *, log: bool) -> IndexArray:
    places = np.log(cell_edges) if log else cell_edges
    widths = np.diff(places)
    if np.allclose(widths, widths[0], rtol=1e-6, atol=0):
        return np.arange(len(widths))
    pixel_edges = np.linspace(places[0], places[-1], _PIXELS_ON_UNEVEN_AXIS + 1)
    return np.asarray(np.searchsorted(places, (pixel_edges[1:] + pixel_edges[:-1]) / 2) - 1)
