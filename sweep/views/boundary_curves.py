"""The boundaries that a figure draws."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any

import numpy as np

from sweep.analysis.bifurcation_kinds import (
    SPECIAL_POINTS,
    TRANSCRITICAL,
)
from sweep.analysis.boundaries.boundaries import boundaries
from sweep.arrays import FloatArray
from sweep.errors import SweepWarning
from sweep.scenario.scenario import Scenario
from sweep.views.drawing.figure import joined
from sweep.views.drawing.palette import (
    CURVES,
    POINTS,
    R0_IS_ONE,
    UNCONVERGED,
    Stroke,
    Symbol,
)

OUTLINE_KEYS: tuple[Stroke | Symbol, ...] = (
    R0_IS_ONE,
    *CURVES.values(),
    *(POINTS[kind] for kind in SPECIAL_POINTS),
    UNCONVERGED,
)


@dataclass(frozen=True)
class Outline:
    """Boundary curves and special points as (x, y) rows, by the style they are drawn in."""

    pieces: Mapping[Stroke | Symbol, FloatArray] = field(default_factory=dict)
    remarks: tuple[str, ...] = ()


def locate(scenario: Scenario, *axes: str, cycles: bool = False) -> tuple[Any, tuple[str, ...]]:
    """The table of boundaries and its caveats, or None and the reason: a figure is worth drawing without."""
    try:
        table = boundaries(scenario, *axes, cycles=True) if cycles else boundaries(scenario, *axes)
    except Exception as error:  # whatever the cause, it is reported, on the figure too
        remark = f"The boundaries could not be traced and are not drawn: {error}"
        warnings.warn(remark, SweepWarning, stacklevel=2)
        return None, (remark,)
    return table, table.attrs["caveats"]


def trace(scenario: Scenario, x: str, y: str, *, cycles: bool = False) -> Outline:
    table, remarks = locate(scenario, x, y, cycles=cycles)
    if table is None:
        return Outline(remarks=remarks)
    curves: dict[Stroke, list[FloatArray]] = {}
    on_curve, converged = table["kind"].isin(CURVES), table["status"] == "ok"
    for (kind, _), rows in table[on_curve & converged].groupby(["kind", "curve"], sort=False):
        for stroke, points in _stretches(kind, rows[[x, y]].to_numpy(), rows["r0"].to_numpy(float)):
            curves.setdefault(stroke, []).append(points)
    pieces: dict[Stroke | Symbol, FloatArray] = {stroke: joined(parts) for stroke, parts in curves.items()}
    for kind, rows in table[~on_curve & converged].groupby("kind"):
        pieces[POINTS[kind]] = rows[[x, y]].to_numpy()
    if not converged.all():
        pieces[UNCONVERGED] = table.loc[~converged, [x, y]].to_numpy()
    return Outline(pieces, remarks)


def _stretches(kind: str, points: FloatArray, r0: FloatArray) -> Iterator[tuple[Stroke, FloatArray]]:
    """A strain's transcritical curve is r0 = 1 only for as long as that strain leads."""
    at_one = (kind == TRANSCRITICAL) & np.isclose(r0, 1, rtol=1e-6)
    first = 0
    for at_threshold, segments in groupby(at_one[1:] & at_one[:-1]):
        last = first + len(list(segments))
        yield R0_IS_ONE if at_threshold else CURVES[kind], points[first : last + 1]
        first = last
