"""Maps of a field over two parameters, with the boundary curves on top."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sweep.algebra.system import System
from sweep.variables import Regime, look_of
from sweep.views.boundary_curves import Outline
from sweep.views.drawing import marks
from sweep.views.drawing.fields import REGIME_SCALE
from sweep.views.drawing.figure import AxisSpec, Chart, ColourScale, Drawing, Floats
from sweep.views.drawing.palette import (
    NO_VALUE,
    LegendEntry,
    Patch,
    regime_patch,
    regime_words,
)
from sweep.views.slices import Slice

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
            undefined = self.field == "r0" and not System.of(scenario).transmits
            keys.append(Patch("no r0" if undefined else look_of(self.field).missing, NO_VALUE))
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
        regions = {f"values of {look_of(self.field).short}": ~np.isnan(self.shown)}
        if self.field == "regime":
            scenario = self.source.scenario
            present = [regime for regime in np.unique(regimes).tolist() if regime not in _WITHOUT_ANSWER]
            regions = {regime_patch(regime, scenario).words: regimes == regime for regime in present}
        places = {words: self._place_if_thin(region) for words, region in regions.items() if region.any()}
        return [f"Too thin to see: {words}, at {place}." for words, place in places.items() if place]

    def _place_if_thin(self, region: NDArray[np.bool_]) -> str:
        up, across = np.nonzero(region)
        lines = [
            f"{axis_spec.name}\xa0=\xa0{centres[cells[0]]:.6g}"
            for axis_spec, centres, cells in zip((self.x, self.y), self.centres, (across, up), strict=True)
            if np.ptp(cells) == 0
        ]
        return ", ".join(lines) or (f"{up.size} points" if up.size < _SPECKS * region.size else "")


def map_chart(plane: Plane, scale: ColourScale, outline: Outline) -> Chart:
    missing = np.isnan(plane.shown)
    layers = [plane.gaps()] if missing.any() else []
    layers += [] if missing.all() else [plane.cells(scale)]
    layers += [marks.mark(points, key, plane.x, plane.y) for key, points in outline.pieces.items()]
    keys = [*plane.keys(), *outline.pieces]
    return Chart(
        plane.x,
        plane.y,
        layers,
        keys,
        remarks=[*plane.remarks(), *outline.remarks],
        centres=plane.centres,
        regimes=regime_words(plane.source.scenario),
    )
