"""Maps of a field over two parameters, with the boundary curves on top."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sweep.algebra.system import System
from sweep.analysis.bifurcation_kinds import FOLD
from sweep.arrays import BoolArray, FloatArray
from sweep.engine.computation import Computation, declared_variables
from sweep.scenario.scenario import Scenario
from sweep.variables import Regime, look_of
from sweep.views.boundary_curves import Outline, trace
from sweep.views.drawing import marks
from sweep.views.drawing.captions import Captions
from sweep.views.drawing.contours import apart_from, contour, labelled
from sweep.views.drawing.fields import REGIME_SCALE, check_field, colour_scale
from sweep.views.drawing.figure import AxisSpec, Chart, ColourScale, Drawing, joined
from sweep.views.drawing.labels import equality, field_name, is_of_cycles, is_of_model, is_of_outbreak
from sweep.views.drawing.page_layout import caption_room
from sweep.views.drawing.palette import (
    CONTOUR,
    CURVES,
    NO_VALUE,
    R0_IS_ONE,
    WITHOUT_ANSWER,
    LegendEntry,
    Patch,
    Stroke,
    Symbol,
    regime_patch,
    regime_words,
    with_cycles,
)
from sweep.views.drawing.typeset import R0, number
from sweep.views.members import shares_of, state_fields, stems
from sweep.views.selection import FigureOptions
from sweep.views.slices import Slice

_MOST_CELLS = 800  # along one side of a map, shared among the columns of small multiples
_MOST_CELLS_SEARCHED = 260  # for cycles, whose classes start from a quarter of these
_FEWEST_CELLS_SHARPENED = 30
_CASE = Symbol("case", "circle", size=5)
_FEWEST_CELLS_TOO_THIN = 100
_SPECKS = 1e-3  # of the map's area


@dataclass(frozen=True)
class Plane:
    """What has been read of a slice: the field to show, first, and the regime where it matters."""

    source: Slice
    x: AxisSpec
    y: AxisSpec
    arrays: Mapping[str, NDArray[Any]]

    @classmethod
    def read(cls, source: Slice, x: AxisSpec, y: AxisSpec, fields: Sequence[str]) -> "Plane":
        """With `cycle_status` among the fields, the regimes are the classes of a map with cycles."""
        free_of_equilibria = all(name == "r0" or is_of_outbreak(source.scenario, name) for name in fields)
        names = [*fields, *["regime"] * (source.holds("regime") or not free_of_equilibria)]
        arrays = source.read(list(dict.fromkeys(names)), x.name, y.name)
        if "cycle_status" in arrays:
            arrays["regime"] = with_cycles(arrays["regime"], arrays.pop("cycle_status"))
        return cls(source, x, y, arrays)

    def sharpened(self, searched: Sequence[str], cells: int) -> "Plane":
        """Regimes with about `cells` a side, computed afresh in each cell whose corners differ."""
        coarse, sides = self.arrays["regime"], (self.y, self.x)
        factors = [max(1, cells // length) for length in coarse.shape]
        if min(coarse.shape) < _FEWEST_CELLS_SHARPENED or max(factors) == 1:
            return self
        source, cell, on_grid = replace(self.source, stored=None), [], []
        for side, factor, length in zip(sides, factors, coarse.shape, strict=True):
            source = source.divided(side.name, factor)
            steps = np.arange((length - 1) * factor + 1)
            cell.append(np.minimum(steps // factor, length - 2))
            on_grid.append(steps % factor == 0)
        corners = np.stack([coarse[:-1, :-1], coarse[1:, :-1], coarse[:-1, 1:], coarse[1:, 1:]])
        fine = corners[0][np.ix_(*cell)]
        fine[np.ix_(*on_grid)] = coarse
        mixed = (np.ptp(corners, axis=0) > 0)[np.ix_(*cell)] & ~np.outer(*on_grid)
        if mixed.any():
            columns = {
                side.name: source.values(side.name)[places]
                for side, places in zip(sides, np.nonzero(mixed), strict=True)
            }
            found = Computation(source.scenario, ["regime", *searched]).in_chunks(columns)
            fine[mixed] = with_cycles(found["regime"], found.get("cycle_status"))
        return Plane(source, self.x, self.y, {"regime": fine})

    @property
    def regimes(self) -> NDArray[Any]:
        """Where they were not needed, any that counts as an answer."""
        return self.arrays.get("regime", np.full(self.arrays[self.field].shape, Regime.ENDEMIC, np.uint8))

    @property
    def field(self) -> str:
        return next(iter(self.arrays))

    @property
    def centres(self) -> tuple[FloatArray, FloatArray]:
        return self.source.values(self.x.name), self.source.values(self.y.name)

    @property
    def answered(self) -> BoolArray:
        return ~np.isin(self.regimes, WITHOUT_ANSWER)

    @property
    def shown(self) -> NDArray[Any]:
        values = self.arrays[self.field]
        return values if self.field == "regime" else np.where(self.answered, values, np.nan)

    def cells(self, scale: ColourScale) -> Drawing:
        return self._cells({**self.arrays, self.field: self.shown}, scale)

    def gaps(self) -> Drawing:
        """What lies under the cells that have no value: grey where none exists, the regime where none is known."""
        regimes = np.where(self.answered, Regime.NO_EQUILIBRIUM, self.regimes).astype(np.uint8)
        return self._cells({"regime": regimes}, REGIME_SCALE)

    def _cells(self, arrays: Mapping[str, NDArray[Any]], scale: ColourScale) -> Drawing:
        return marks.cells(self.centres, arrays, scale, self.x, self.y)

    def keys(self) -> list[LegendEntry]:
        scenario = self.source.scenario
        present = np.unique(self.regimes).tolist()
        if self.field == "regime":
            return [regime_patch(regime, scenario) for regime in present]
        keys: list[LegendEntry] = [
            regime_patch(regime, scenario) for regime in present if regime in WITHOUT_ANSWER
        ]
        if np.isnan(self.shown[self.answered]).any():
            missing = look_of("prevalence" if is_of_model(scenario, self.field) else self.field).missing
            undefined = self.field == "r0" and not System.of(scenario.spanned()).transmits
            keys.append(Patch(f"no {R0}" if undefined else missing, NO_VALUE))
        return keys

    def remarks(self) -> list[str]:
        regimes, remarks = self.regimes, []
        if missing := np.count_nonzero(regimes == Regime.NOT_COMPUTED):
            remarks.append(
                f"Unfinished sweep: {missing:,} of the {regimes.size:,} points shown are not computed."
            )
        if failed := np.count_nonzero(regimes == Regime.FAILED):
            remarks.append(f"The solver failed at {failed:,} of the {regimes.size:,} points shown.")
        return remarks + self._slivers()

    def _slivers(self) -> list[str]:
        """A sentence on each region that the legend names, but that is too thin to see."""
        regimes = self.regimes
        if min(regimes.shape) < _FEWEST_CELLS_TOO_THIN:
            return []
        regions = {f"values of {field_name(self.field, self.source.scenario)}": ~np.isnan(self.shown)}
        if self.field == "regime":
            scenario = self.source.scenario
            present = [regime for regime in np.unique(regimes).tolist() if regime not in WITHOUT_ANSWER]
            regions = {regime_patch(regime, scenario).words: regimes == regime for regime in present}
        places = {words: self._place_if_thin(region) for words, region in regions.items() if region.any()}
        return [f"Too thin to see: {words}, at {place}." for words, place in places.items() if place]

    def _place_if_thin(self, region: BoolArray) -> str:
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
    optional: bool  # the user did not choose them, so one without room for a label is left out


def map_charts(
    parts: Sequence[Slice], x: str, y: str, options: FigureOptions
) -> tuple[list[Chart], ColourScale | None]:
    """The maps, and their colour bar if they need one."""
    scenario = parts[0].scenario
    field = options.field or ("prevalence" if options.group else "regime")
    check_field(
        field, list(dict.fromkeys([*parts[0].fields, *declared_fields(scenario), *state_fields(scenario)]))
    )
    contoured = "r0" if field == "regime" and options.levels else field  # regimes are classes, not heights
    searched = ["cycle_status"] * (options.cycles if field == "regime" else is_of_cycles(scenario, field))
    shares = shares_of(scenario, field, options.group)
    slow = searched and not parts[0].holds("cycle_status")
    across = min(len(parts) * len(shares), 3)
    most = (_MOST_CELLS_SEARCHED if slow else _MOST_CELLS) // across
    planes = []
    for part in parts:
        sides = part.thinned(most), part.axis_spec(x), part.axis_spec(y)
        if options.group or field in stems(scenario):
            terms = Plane.read(*sides, [name for share in shares for name in share.compartments]).arrays
            sums = [np.sum([terms[name] for name in share.compartments], axis=0) for share in shares]
            planes += [Plane(*sides, {field: values, "regime": terms["regime"]}) for values in sums]
        elif field == "regime" and slow:
            coarse = part.coarser(max(most // 4, _FEWEST_CELLS_SHARPENED))
            plane = Plane.read(coarse, *sides[1:], [field, *searched]).sharpened(searched, most)
            planes.append(
                replace(
                    plane,
                    arrays={**plane.arrays, **plane.source.read([contoured] * (contoured != field), x, y)},
                )
            )
        else:
            planes.append(Plane.read(*sides, [field, contoured, *searched]))
    shown = np.stack([plane.shown for plane in planes])
    scale = colour_scale(field, scenario, shown)
    bar = None if field == "regime" or np.isnan(shown).all() else scale
    contours, room = None, caption_room(planes[0].x, planes[0].y, len(planes), bar)
    if options.levels:
        heights = np.stack([plane.arrays[contoured] for plane in planes]).astype(float)
        levels = options.levels.within(heights, colour_scale(contoured, scenario, heights))
        known = heights[np.isfinite(heights)]
        for level in (each for each in levels if not (known.size and known.min() <= each <= known.max())):
            span = f"runs from {known.min():.4g} to {known.max():.4g}" if known.size else "has no value"
            logging.getLogger("sweep").info("There is no contour at %g: here %s %s.", level, contoured, span)
        contours = Contours(contoured, levels, optional=not options.levels.values)
    outlines = [
        trace(part.scenario, x, y, cycles=options.cycles) if options.boundaries else Outline()
        for part in parts
    ]
    charts = [
        replace(map_chart(plane, scale, outline, contours, room), heading=plane.source.titled(share.heading))
        for plane, (outline, share) in zip(planes, product(outlines, shares), strict=True)
    ]
    return charts, bar


def declared_fields(scenario: Scenario) -> list[str]:
    return [name for name, variable in declared_variables(scenario).items() if not variable.leading]


def map_chart(
    plane: Plane, scale: ColourScale, outline: Outline, contours: Contours | None, room: tuple[float, float]
) -> Chart:
    """`room` is the chart's size, in multiples of the labels' type size."""
    missing = np.isnan(plane.shown)
    layers = [plane.gaps()] if missing.any() else []
    layers += [] if missing.all() else [plane.cells(scale)]
    captions, scenario = Captions(plane.x, plane.y, room), plane.source.scenario
    places = {
        label: [place.get(side.name, scenario.values[side.name]) for side in (plane.x, plane.y)]
        for label, place in plane.source.places.items()
    }
    inside = {label: (x, y) for label, (x, y) in places.items() if plane.x.holds(x) and plane.y.holds(y)}
    key = replace(_CASE, words=plane.source.places_are)
    cases: dict[Stroke | Symbol, FloatArray] = {key: np.array(list(inside.values()))} if inside else {}
    outline = replace(outline, pieces={**outline.pieces, **cases})
    if contours:
        pieces, labels, remarks = _with_contours(plane, outline, contours, captions)
        captions.avoid(pieces)
    else:
        pieces, labels, remarks = outline.pieces, [], []
        captions.avoid(pieces if inside else {})
    names = {
        label: captions.beside(place, label) for label, place in inside.items() if label != plane.source.title
    }
    labels += [layer for each in names.values() for layer in each]
    for words, left in (
        ("Off the map", [*(label for label in places if label not in inside)]),
        ("No room to name", [label for label, each in names.items() if not each]),
    ):
        remarks += [f"{words}: {', '.join(left)}."] * bool(left)
    layers += [marks.mark(points, key, plane.x, plane.y) for key, points in pieces.items()]
    return Chart(
        plane.x,
        plane.y,
        [*layers, *labels],
        [*plane.keys(), *pieces],
        heading=plane.source.title,
        remarks=[*plane.remarks(), *outline.remarks, *remarks],
        centres=plane.centres,
        regimes=regime_words(plane.source.scenario),
    )


def _with_contours(
    plane: Plane, outline: Outline, contours: Contours, captions: Captions
) -> tuple[Mapping[Stroke | Symbol, FloatArray], list[Drawing], list[str]]:
    """The contours and the outline, the labels, and remarks. The curve r0 = 1 serves as its own contour."""
    values = np.where(plane.answered, plane.arrays[contours.field], np.nan)
    lines = {level: contour(plane.centres, values, level, plane.x, plane.y) for level in contours.levels}
    pieces = dict(outline.pieces)
    jump = {"r0": None, "peak_time": R0_IS_ONE}.get(contours.field, CURVES[FOLD])
    hidden = []
    if jump is not None and jump in pieces:
        whole, lines = (
            lines,
            {
                level: apart_from(line, pieces[jump], plane.centres, plane.x, plane.y)
                for level, line in lines.items()
            },
        )
        hidden = [level for level, line in lines.items() if whole[level].size and not line.size]
    at_one = contours.field == "r0" and 1 in lines and R0_IS_ONE in pieces
    if at_one:
        lines[1] = pieces.pop(R0_IS_ONE)
    captions.avoid(pieces)
    lines = {level: line for level, line in lines.items() if line.size}
    # On regimes, a label may straddle two colours.
    cut, labels, bare = labelled(lines, captions, backed=plane.field == "regime")
    if at_one:
        pieces = {R0_IS_ONE: cut.pop(1), **pieces}
    name = field_name(contours.field, plane.source.scenario)
    if contours.optional:
        cut, bare, hidden = {level: line for level, line in cut.items() if level not in bare}, [], []
    if cut:
        pieces = {replace(CONTOUR, words=f"contours of {name}"): joined(cut.values()), **pieces}
    remarks = {
        "No room to label the contour at {}.": bare,
        "The value jumps past {} at the boundary.": hidden,
    }
    return (
        pieces,
        labels,
        [text.format(" and ".join(map(number, levels))) for text, levels in remarks.items() if levels],
    )
