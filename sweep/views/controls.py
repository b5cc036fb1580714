"""The range of a control that meets the goal, beside the curve r0 = 1."""

from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np

from sweep.analysis.requirements import threshold
from sweep.kernels.solutions import Regime
from sweep.scenario.model import Scenario
from sweep.views import marks
from sweep.views.palette import R0_IS_ONE, REGIMES, UNCONVERGED, Key, Patch, Stroke
from sweep.views.sheets import Chart, Drawing, Floats, Ruler, joined

_TARGET_COLOUR = "#b5dcc8"
# Coloured, to stay visible where it lies on the required curve.
_R0_IS_ONE = replace(R0_IS_ONE, colour="#e8700a")


def control_chart(scenario: Scenario, x: Ruler, control: Ruler, max_prevalence: float | None) -> Chart:
    table = threshold(scenario, control.name, max_prevalence=max_prevalence)
    met = Patch("disease eliminated", REGIMES[Regime.DISEASE_FREE].colour)
    if max_prevalence is not None:
        met = Patch(f"prevalence at most {max_prevalence:g}", _TARGET_COLOUR)
    least, most = (
        Stroke(f"least {control.name} required", width=2.4),
        Stroke(f"most {control.name} allowed", width=1.5),
    )
    bands = _bands(table, x.name)
    # Something is always drawn, even where nothing meets the goal: an empty chart has no log axis.
    layers: list[Drawing] = [marks.areas([_frame(x, control)], Patch("", "#ffffff"), x, control)]
    keys: list[Key] = []
    remarks = [] if bands else [f"No value of {control.name} in this range meets the goal."]
    if bands:
        layers.append(marks.areas([_outline(band, x.name) for band in bands], met, x, control))
        keys.append(met)
    lines = {
        least: joined(_edge(band, x.name, "min") for band in bands),
        most: joined(_edge(band, x.name, "max") for band in bands),
        _R0_IS_ONE: table.drop_duplicates(x.name)[[x.name, "r0_threshold"]].to_numpy(float),
    }
    for stroke, points in lines.items():
        if np.isfinite(points).all(axis=1).any():
            layers.append(marks.line(points, stroke, x, control))
            keys.append(stroke)
    doubtful = table.loc[table["status"].isin(["failed", "incomplete"]), x.name].to_numpy()
    if doubtful.size:
        places = np.column_stack([doubtful, control.value(np.full(doubtful.size, 0.02))])
        layers.append(marks.symbols(places, UNCONVERGED, x, control))
        keys.append(UNCONVERGED)
        remarks.append(f"The range is not known at the values of {x.name} marked with a cross.")
    return Chart(x, control, layers, keys, remarks=remarks)


def _frame(x: Ruler, y: Ruler) -> Floats:
    return np.array([[x.low, y.low], [x.high, y.low], [x.high, y.high], [x.low, y.high]])


def _bands(table: Any, x: str) -> list[Any]:
    """Rows to shade as one: the n-th intervals of neighbouring values that have equally many."""
    known = table["status"].isin(["ok", "not_needed"])
    counts = known.groupby(table[x]).sum()
    bands = []
    for count, run in groupby(counts.index, key=counts.get):
        rows = table[known & table[x].isin(list(run))].sort_values([x, "required_min"])
        bands += [rows.iloc[rank::count] for rank in range(count)]
    return bands


def _outline(band: Any, x: str) -> Floats:
    return np.concatenate([band[[x, "required_min"]].to_numpy(), band[[x, "required_max"]].to_numpy()[::-1]])


def _edge(band: Any, x: str, side: str) -> Floats:
    """One side of a band, where a boundary sets it rather than the end of the range."""
    limited = band[f"{side}_limited_by"].fillna("").astype(bool)
    return np.column_stack([band[x], band[f"required_{side}"].where(limited)])
