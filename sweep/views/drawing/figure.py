"""What a figure holds, said once for both back ends."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from sweep.arrays import FloatArray
from sweep.views.drawing.palette import LegendEntry

Drawing = Any  # a HoloViews element or container; the library ships no usable types


@dataclass(frozen=True)
class AxisSpec:
    """One axis of a chart."""

    name: str
    label: str
    low: float
    high: float
    log: bool = False
    zero: float | None = None  # on a log axis, the place under its last decade at which 0 is drawn
    last: float | None = None  # where the numbers stop, if the room beyond is for words
    names: tuple[str, ...] = ()  # of the rows of a bar chart, which lie at 0, -1, -2 and so on

    @classmethod
    def of_rows(cls, label: str, names: Sequence[str]) -> "AxisSpec":
        return cls("row", label, 0.4 - len(names), 0.6, names=tuple(names))

    @classmethod
    def logarithmic(cls, name: str, label: str, values: ArrayLike, *, zero: bool = False) -> "AxisSpec":
        """A log axis that holds every positive value, and with `zero` a place for 0."""
        positive = np.asarray(values, dtype=float)
        positive = positive[np.isfinite(positive) & (positive > 0)]
        least, most = (float(positive.min()), float(positive.max())) if positive.size else (1.0, 10.0)
        if not zero:
            margin = max(most / least, 2) ** 0.07
            return cls(name, label, least / margin, most * margin, log=True)
        least = 10.0 ** math.floor(math.log10(min(least, most / 10)))
        margin = (most / least) ** 0.1
        return cls(name, label, least / margin**2, most * margin, log=True, zero=least / margin)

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

    @property
    def decades(self) -> list[float]:
        """The powers of ten to number, on an axis that has a place for 0."""
        first = math.ceil(math.log10(self.zero or self.low) + 1e-9)
        powers = range(first, math.floor(math.log10(self.high)) + 1)
        return [10.0**power for power in powers[:: math.ceil(len(powers) / 7)]]

    def drawn(self, values: ArrayLike) -> FloatArray:
        """The values as this axis can show them: on a log axis, those too small go to its 0 or under its end."""
        values = np.asarray(values, dtype=float)
        return np.maximum(values, self.zero or self.low / 2) if self.log else values

    def holds(self, value: float) -> bool:
        return self.low <= value <= self.high

    def position(self, values: ArrayLike) -> FloatArray:
        """How far along the axis each value is drawn, from 0 to 1."""
        scale = np.log if self.log else np.asarray
        low, high = scale(self.low), scale(self.high)
        return np.asarray((scale(values) - low) / (high - low), dtype=float)

    def value(self, positions: ArrayLike) -> FloatArray:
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
    centres: tuple[FloatArray, FloatArray] | None = None  # of a map's cells, for hovering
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
        if not self.shared_y:  # each chart needs room for numbers of its own
            return 1 if len(self.charts) <= 3 else 2
        return 2 if len(self.charts) == 4 else min(len(self.charts), 3)

    @property
    def bars(self) -> int:
        """The most rows in a chart, if these are bar charts."""
        return max(len(chart.y.names) for chart in self.charts)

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


def pieces_of(line: FloatArray) -> list[FloatArray]:
    """The stretches of a polyline between the rows at which the pen lifts."""
    gaps = np.flatnonzero(~np.isfinite(line).all(axis=1))
    return [
        line[before + 1 : after] for before, after in pairwise([-1, *gaps, len(line)]) if after - before > 2
    ]


def joined(pieces: Iterable[FloatArray]) -> FloatArray:
    """Polylines of (x, y) rows as one array, with a row of NaN where the pen lifts."""
    gap = np.full((1, 2), np.nan)
    return np.concatenate([np.empty((0, 2)), *(part for piece in pieces for part in (piece, gap))])
