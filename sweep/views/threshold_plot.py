"""The range of a control that meets the goal, beside the curve r0 = 1."""

from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np

from sweep.algebra.system import System
from sweep.analysis.threshold.notes import target_caveats
from sweep.analysis.threshold.threshold import threshold
from sweep.scenario.scenario import Scenario
from sweep.variables import Regime
from sweep.views.boundary_curves import trace
from sweep.views.drawing import marks
from sweep.views.drawing.cells import edges
from sweep.views.drawing.figure import AxisSpec, Chart, Floats, joined
from sweep.views.drawing.labels import symbol
from sweep.views.drawing.palette import R0_IS_ONE, REGIMES, UNCONVERGED, Patch, Stroke, Symbol
from sweep.views.drawing.typeset import number

_TARGET_COLOUR = "#b5dcc8"
_MISSED = Patch("goal not met", "#f3ece2")
# Coloured, to stay visible where it lies on the required curve.
_R0_IS_ONE = replace(R0_IS_ONE, colour="#e8700a")


def control_chart(scenario: Scenario, x: AxisSpec, control: AxisSpec, max_prevalence: float | None) -> Chart:
    table = threshold(scenario, control.name, max_prevalence=max_prevalence)
    bands, samples = _bands(table, x.name), np.unique(table[x.name])
    doubtful = table.loc[table["status"] == "failed", x.name].to_numpy()
    missed = _known(samples, x, doubtful) if (table["status"] != "not_needed").any() else []
    areas = {
        _MISSED: [_frame(stretch, control) for stretch in missed],
        _met(scenario, max_prevalence): [_outline(band, x, samples) for band in bands],
    }
    crosses = np.column_stack([doubtful, control.value(np.full(doubtful.size, 0.02))])
    name = symbol(scenario, control.name)
    points: dict[Stroke | Symbol, Floats] = {
        Stroke(f"least {name} required", width=2.4): joined(_edge(b, x.name, "min") for b in bands),
        Stroke(f"most {name} allowed", width=1.5): joined(_edge(b, x.name, "max") for b in bands),
        _R0_IS_ONE: _r0_is_one(scenario, table, x, control),
        UNCONVERGED: crosses,
    }
    areas = {patch: outlines for patch, outlines in areas.items() if outlines}
    points = {key: rows for key, rows in points.items() if np.isfinite(rows).all(axis=1).any()}
    layers = [
        marks.areas([_frame(x, control)], Patch("", "#ffffff"), x, control),  # an empty chart has no log axis
        *(marks.areas(outlines, patch, x, control) for patch, outlines in areas.items()),
        *(marks.mark(rows, key, x, control) for key, rows in points.items()),
    ]
    remarks = []
    if not bands:
        verb = "is known to meet" if doubtful.size else "meets"
        remarks.append(f"No value of {name} in this range {verb} the goal.")
    if doubtful.size:
        remarks.append(
            f"The range is not known at the values of {symbol(scenario, x.name)} marked with a cross."
        )
    if max_prevalence is not None:
        remarks += target_caveats(System.of(scenario))
    return Chart(x, control, layers, [*reversed(areas), *points], remarks=remarks)


def _met(scenario: Scenario, max_prevalence: float | None) -> Patch:
    if max_prevalence is None:
        words = "disease eliminated" if System.of(scenario).transmits else "goal met"
        return Patch(words, REGIMES[Regime.DISEASE_FREE].colour)
    return Patch(f"prevalence at most {number(max_prevalence)}", _TARGET_COLOUR)


def _frame(x: AxisSpec, y: AxisSpec) -> Floats:
    return np.array([[x.low, y.low], [x.high, y.low], [x.high, y.high], [x.low, y.high]])


def _known(samples: Floats, x: AxisSpec, doubtful: Floats) -> list[AxisSpec]:
    """The stretches of the axis with an answer. The rest stays white."""
    runs = [(unknown, list(run)) for unknown, run in groupby(samples, doubtful.__contains__)]
    return [replace(x, low=run[0], high=run[-1]) for unknown, run in runs if not unknown]


def _bands(table: Any, x: str) -> list[Any]:
    """Rows to shade as one: the n-th intervals of neighbouring values that have equally many."""
    known = table["status"].isin(["ok", "not_needed"])
    counts = known.groupby(table[x]).sum()
    bands = []
    for count, run in groupby(counts.index, key=counts.get):
        rows = table[known & table[x].isin(list(run))].sort_values([x, "required_min"])
        bands += [rows.iloc[rank::count] for rank in range(count)]
    return bands


def _outline(band: Any, x: AxisSpec, samples: Floats) -> Floats:
    """A band's polygon. It reaches halfway to the next samples, so that neighbouring bands leave no stripe."""
    rows = band[[x.name, "required_min", "required_max"]].to_numpy(float)
    rows = np.vstack([rows[0], rows, rows[-1]])
    rows[[0, -1], 0] = edges(samples, x)[np.searchsorted(samples, rows[[0, -1], 0]) + np.arange(2)]
    return np.concatenate([rows[:, [0, 1]], rows[::-1, [0, 2]]])


def _r0_is_one(scenario: Scenario, table: Any, x: AxisSpec, control: AxisSpec) -> Floats:
    """From the table, which has one crossing a row. The curve is traced if it may be upright or turn back."""
    crossings = table.drop_duplicates(x.name)[[x.name, "r0_threshold"]]
    upright = crossings["r0_threshold"].isna().all() and (table["status"] != "failed").all()
    two_sided = table["min_limited_by"].notna().any() and table["max_limited_by"].notna().any()
    if upright or two_sided:
        return trace(scenario, x.name, control.name).pieces.get(R0_IS_ONE, joined([]))
    return np.asarray(crossings, dtype=float)


def _edge(band: Any, x: str, side: str) -> Floats:
    """One side of a band, where a boundary sets it rather than the end of the range."""
    limited = band[f"{side}_limited_by"].fillna("").astype(bool)
    return np.column_stack([band[x], band[f"required_{side}"].where(limited)])
