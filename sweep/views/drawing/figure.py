"""What a figure holds, said once for both back ends."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sweep.views.drawing.palette import LegendEntry

Floats = NDArray[np.float64]
Drawing = Any  # a HoloViews element or container; the library ships no usable types


@dataclass(frozen=True)
class AxisSpec:
    """One axis of a chart."""

    name: str
    label: str
    low: float
    high: float
    log: bool = False

    @classmethod
    def around(cls, name: str, label: str, values: ArrayLike, below: float = 0.04) -> "AxisSpec":
        """A linear axis that holds zero and every finite value, with a margin."""
        finite = np.asarray(values, dtype=float)
        finite = finite[np.isfinite(finite)]
        low, high = finite.min(initial=0.0), finite.max(initial=0.0)
        span = high - low or 1.0
        return cls(name, label, low - below * span, low + 1.08 * span)

    @property
    def in_decades(self) -> bool:
        """Whether powers of ten number the axis. A short log axis might hold only one of them, or none."""
        return self.log and self.high >= 10 * self.low

    def position(self, values: ArrayLike) -> Floats:
        """How far along the axis each value is drawn, from 0 to 1."""
        scale = np.log if self.log else np.asarray
        low, high = scale(self.low), scale(self.high)
        return np.asarray((scale(values) - low) / (high - low), dtype=float)

    def value(self, positions: ArrayLike) -> Floats:
        share = np.asarray(positions, dtype=float)
        if self.log:
            return np.asarray(self.low ** (1 - share) * self.high**share)
        return np.asarray(self.low * (1 - share) + self.high * share)


@dataclass(frozen=True)
class ColourScale:
    label: str
    colours: tuple[str, ...]
    low: float
    high: float
    log: bool = False
    ticks: tuple[float, ...] = ()
    exceeded: Literal["neither", "min", "max", "both"] = "neither"


@dataclass(frozen=True)
class Chart:
    x: AxisSpec
    y: AxisSpec
    layers: Sequence[Drawing]
    keys: Sequence[LegendEntry] = ()
    heading: str = ""
    remarks: Sequence[str] = ()  # what the reader must know, such as curves that are missing
    centres: tuple[Floats, Floats] | None = None  # of a map's cells, for hovering
    regimes: Sequence[str] = ()  # what hovering calls each regime


@dataclass(frozen=True)
class FigureSpec:
    """One or more charts under one title, with one legend."""

    title: str
    charts: Sequence[Chart]
    notes: Sequence[str] = field(default_factory=tuple)
    colour_scale: ColourScale | None = None
    shared_y: bool = True

    @property
    def columns(self) -> int:
        return 2 if len(self.charts) == 4 else min(len(self.charts), 3)

    @property
    def rows(self) -> int:
        return math.ceil(len(self.charts) / self.columns)

    @property
    def keys(self) -> list[LegendEntry]:
        """Patches, then lines, then symbols."""
        keys = dict.fromkeys(key for chart in self.charts for key in chart.keys)
        return sorted(keys, key=lambda key: type(key).__name__)

    @property
    def footnotes(self) -> list[str]:
        """A remark that holds for only some of the charts names them."""
        remarks = []
        for remark in dict.fromkeys(remark for chart in self.charts for remark in chart.remarks):
            headings = [chart.heading for chart in self.charts if remark in chart.remarks]
            everywhere = len(headings) == len(self.charts)
            remarks.append(remark if everywhere else f"{remark.removesuffix('.')} ({'; '.join(headings)}).")
        return [note for note in dict.fromkeys((*remarks, *self.notes)) if note]

    def labels_x(self, index: int) -> bool:
        return index + self.columns >= len(self.charts)

    def labels_y(self, index: int) -> bool:
        return index % self.columns == 0 or not self.shared_y


def joined(pieces: Iterable[Floats]) -> Floats:
    """Polylines of (x, y) rows as one array, with a row of NaN where the pen lifts."""
    gap = np.full((1, 2), np.nan)
    return np.concatenate([np.empty((0, 2)), *(part for piece in pieces for part in (piece, gap))])
