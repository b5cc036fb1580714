"""Maps of a field over two parameters, with the boundary curves on top."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sweep.algebra.system import System
from sweep.variables import Regime, look_of
from sweep.views.boundary_curves import Outline, trace
from sweep.views.drawing import marks
from sweep.views.drawing.captions import Captions
from sweep.views.drawing.contours import contour, labelled
from sweep.views.drawing.fields import REGIME_SCALE, check_field, colour_scale
from sweep.views.drawing.figure import AxisSpec, Chart, ColourScale, Drawing, Floats, joined
from sweep.views.drawing.labels import equality, field_name, is_of_model
from sweep.views.drawing.page_layout import caption_room
from sweep.views.drawing.palette import (
    CONTOUR,
    NO_VALUE,
    R0_IS_ONE,
    LegendEntry,
    Patch,
    Stroke,
    Symbol,
    regime_patch,
    regime_words,
)
from sweep.views.drawing.typeset import R0, number
from sweep.views.members import at_stable_equilibrium, shares_of, state_fields
from sweep.views.selection import Request
from sweep.views.slices import Slice

_MOST_CELLS = 800  # along one side of a map, shared among the columns of small multiples
_WITHOUT_ANSWER = (Regime.NOT_COMPUTED, Regime.FAILED)
_FEWEST_CELLS_TOO_THIN = 100
_SPECKS = 1e-3  # of the map's area


@dataclass(frozen=True)
class Plane:
    """What has been read of a slice: the field to show, first, and the regime."""

    source: Slice
    x: AxisSpec
    y: AxisSpec
    arrays: Mapping[str, NDArray[Any]]

    @classmethod
    def read(cls, source: Slice, x: AxisSpec, y: AxisSpec, fields: Sequence[str]) -> "Plane":
        return cls(source, x, y, source.read(list(dict.fromkeys([*fields, "regime"])), x.name, y.name))

    @property
    def field(self) -> str:
        return next(iter(self.arrays))

    @property
    def centres(self) -> tuple[Floats, Floats]:
        return self.source.values(self.x.name), self.source.values(self.y.name)

    @property
    def answered(self) -> NDArray[np.bool_]:
        return ~np.isin(self.arrays["regime"], _WITHOUT_ANSWER)

    @property
    def shown(self) -> NDArray[Any]:
        values = self.arrays[self.field]
        return values if self.field == "regime" else np.where(self.answered, values, np.nan)

    def cells(self, scale: ColourScale) -> Drawing:
        return self._cells({**self.arrays, self.field: self.shown}, scale)

    def gaps(self) -> Drawing:
        """What lies under the cells that have no value: grey where none exists, the regime where none is known."""
        regimes = np.where(self.answered, Regime.NO_EQUILIBRIUM, self.arrays["regime"]).astype(np.uint8)
        return self._cells({"regime": regimes}, REGIME_SCALE)

    def _cells(self, arrays: Mapping[str, NDArray[Any]], scale: ColourScale) -> Drawing:
        return marks.cells(self.centres, arrays, scale, self.x, self.y)

    def keys(self) -> list[LegendEntry]:
        scenario = self.source.scenario
        present = np.unique(self.arrays["regime"]).tolist()
        if self.field == "regime":
            return [regime_patch(regime, scenario) for regime in present]
        keys: list[LegendEntry] = [
            regime_patch(regime, scenario) for regime in present if regime in _WITHOUT_ANSWER
        ]
        if np.isnan(self.shown[self.answered]).any():
            missing = look_of("prevalence" if is_of_model(scenario, self.field) else self.field).missing
            undefined = self.field == "r0" and not System.of(scenario).transmits
            keys.append(Patch(f"no {R0}" if undefined else missing, NO_VALUE))
        return keys

    def remarks(self) -> list[str]:
        regimes, remarks = self.arrays["regime"], []
        if missing := np.count_nonzero(regimes == Regime.NOT_COMPUTED):
            remarks.append(
                f"Unfinished sweep: {missing:,} of the {regimes.size:,} points shown are not computed."
            )
        if failed := np.count_nonzero(regimes == Regime.FAILED):
            remarks.append(f"The solver failed at {failed:,} of the {regimes.size:,} points shown.")
        return remarks + self._slivers()

    def _slivers(self) -> list[str]:
        """A sentence on each region that the legend names, but that is too thin to see."""
        regimes = self.arrays["regime"]
        if min(regimes.shape) < _FEWEST_CELLS_TOO_THIN:
            return []
        regions = {f"values of {field_name(self.field, self.source.scenario)}": ~np.isnan(self.shown)}
        if self.field == "regime":
            scenario = self.source.scenario
            present = [regime for regime in np.unique(regimes).tolist() if regime not in _WITHOUT_ANSWER]
            regions = {regime_patch(regime, scenario).words: regimes == regime for regime in present}
        places = {words: self._place_if_thin(region) for words, region in regions.items() if region.any()}
        return [f"Too thin to see: {words}, at {place}." for words, place in places.items() if place]

    def _place_if_thin(self, region: NDArray[np.bool_]) -> str:
        up, across = np.nonzero(region)
        lines = [
            equality(self.source.scenario, axis_spec.name, centres[cells[0]])
            for axis_spec, centres, cells in zip((self.x, self.y), self.centres, (across, up), strict=True)
            if np.ptp(cells) == 0
        ]
        return ", ".join(lines) or (f"{up.size} points" if up.size < _SPECKS * region.size else "")


@dataclass(frozen=True)
class Contours:
    """The contours that a map is to have."""

    field: str
    levels: Sequence[float]
    room: tuple[float, float]  # the chart's size, in multiples of the labels' type size


def map_charts(
    parts: Sequence[Slice], x: str, y: str, request: Request
) -> tuple[list[Chart], ColourScale | None]:
    """The maps, and their colour bar if they need one."""
    scenario = parts[0].scenario
    field = request.field or ("prevalence" if request.group else "regime")
    check_field(field, [*parts[0].fields, *state_fields(scenario)])
    contoured = "r0" if field == "regime" and request.levels else field  # regimes are classes, not heights
    shares = shares_of(scenario, field, request.group)
    most = _MOST_CELLS // min(len(parts) * len(shares), 3)
    planes = []
    for part in parts:
        sides = part.thinned(most), part.axis_spec(x), part.axis_spec(y)
        if request.group or field not in part.fields:
            regimes = Plane.read(*sides, []).arrays
            sums = at_stable_equilibrium(sides[0].scenario, shares, x, y)
            planes += [Plane(*sides, {field: values, **regimes}) for values in sums]
        else:
            planes.append(Plane.read(*sides, [field, contoured]))
    shown = np.stack([plane.shown for plane in planes])
    scale = colour_scale(field, scenario, shown)
    bar = None if field == "regime" or np.isnan(shown).all() else scale
    contours = None
    if request.levels:
        heights = np.stack([plane.arrays[contoured] for plane in planes]).astype(float)
        levels = request.levels.within(heights, colour_scale(contoured, scenario, heights))
        known = heights[np.isfinite(heights)]
        for level in (each for each in levels if not (known.size and known.min() <= each <= known.max())):
            span = f"runs from {known.min():.4g} to {known.max():.4g}" if known.size else "has no value"
            logging.getLogger("sweep").info("There is no contour at %g: here %s %s.", level, contoured, span)
        contours = Contours(contoured, levels, caption_room(planes[0].x, planes[0].y, len(planes), bar))
    outlines = [trace(part.scenario, x, y) if request.boundaries else Outline() for part in parts]
    charts = [
        replace(map_chart(plane, scale, outline, contours), heading=share.heading)
        for plane, (outline, share) in zip(planes, product(outlines, shares), strict=True)
    ]
    return charts, bar


def map_chart(plane: Plane, scale: ColourScale, outline: Outline, contours: Contours | None = None) -> Chart:
    missing = np.isnan(plane.shown)
    layers = [plane.gaps()] if missing.any() else []
    layers += [] if missing.all() else [plane.cells(scale)]
    pieces, labels, remarks = (
        _with_contours(plane, outline, contours) if contours else (outline.pieces, [], [])
    )
    layers += [marks.mark(points, key, plane.x, plane.y) for key, points in pieces.items()]
    return Chart(
        plane.x,
        plane.y,
        [*layers, *labels],
        [*plane.keys(), *pieces],
        remarks=[*plane.remarks(), *outline.remarks, *remarks],
        centres=plane.centres,
        regimes=regime_words(plane.source.scenario),
    )


def _with_contours(
    plane: Plane, outline: Outline, contours: Contours
) -> tuple[Mapping[Stroke | Symbol, Floats], list[Drawing], list[str]]:
    """The contours and the outline, the labels, and remarks. The curve r0 = 1 serves as its own contour."""
    values = np.where(plane.answered, plane.arrays[contours.field], np.nan)
    lines = {level: contour(plane.centres, values, level, plane.x, plane.y) for level in contours.levels}
    pieces = dict(outline.pieces)
    at_one = contours.field == "r0" and 1 in lines and R0_IS_ONE in pieces
    if at_one:
        lines[1] = pieces.pop(R0_IS_ONE)
    captions = Captions(plane.x, plane.y, contours.room)
    captions.avoid(pieces)
    lines = {level: line for level, line in lines.items() if line.size}
    # A lone 1 would pass for one of the dashes.
    cut, labels, bare = labelled(lines, captions, {1: R0_IS_ONE.words} if at_one else {})
    if at_one:
        pieces = {R0_IS_ONE: cut.pop(1), **pieces}
    name = field_name(contours.field, plane.source.scenario)
    if cut:
        pieces = {replace(CONTOUR, words=f"contours of {name}"): joined(cut.values()), **pieces}
    return pieces, labels, [f"No room to label the contour at {'; '.join(map(number, bare))}."] * bool(bare)
