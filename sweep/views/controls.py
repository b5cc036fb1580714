"""The range of a control that meets the goal, beside the curve r0 = 1."""

from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np

from sweep.analysis.requirements import threshold
from sweep.kernels.solutions import Regime
from sweep.scenario.model import Scenario
from sweep.views.drawing import marks
from sweep.views.drawing.cells import edges
from sweep.views.drawing.palette import R0_IS_ONE, REGIMES, UNCONVERGED, Key, Patch, Stroke
from sweep.views.drawing.sheets import Chart, Drawing, Floats, Ruler, joined
from sweep.views.maps import locate

_TARGET_COLOUR = "#b5dcc8"
_UNKNOWN = ("failed", "incomplete")
_MISSED = Patch("goal not met", "#f3ece2")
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
    bands, samples = _bands(table, x.name), np.unique(table[x.name])
    # Something is always drawn, even where nothing meets the goal: an empty chart has no log axis.
    layers: list[Drawing] = [marks.areas([_frame(x, control)], Patch("", "#ffffff"), x, control)]
    keys: list[Key] = []
    doubtful = table.loc[table["status"].isin(_UNKNOWN), x.name].to_numpy()
    if (table["status"] != "not_needed").any() and (known := _known(samples, x, doubtful)):
        layers.append(marks.areas([_frame(stretch, control) for stretch in known], _MISSED, x, control))
        keys.append(_MISSED)
    remarks = [] if bands else [f"No value of {control.name} in this range meets the goal."]
    if bands:
        layers.append(marks.areas([_outline(band, x, samples) for band in bands], met, x, control))
        keys.insert(0, met)
    lines = {
        least: joined(_edge(band, x.name, "min") for band in bands),
        most: joined(_edge(band, x.name, "max") for band in bands),
        _R0_IS_ONE: _r0_is_one(scenario, table, x, control),
    }
    for stroke, points in lines.items():
        if np.isfinite(points).all(axis=1).any():
            layers.append(marks.line(points, stroke, x, control))
            keys.append(stroke)
    if doubtful.size:
        places = np.column_stack([doubtful, control.value(np.full(doubtful.size, 0.02))])
        layers.append(marks.symbols(places, UNCONVERGED, x, control))
        keys.append(UNCONVERGED)
        remarks.append(f"The range is not known at the values of {x.name} marked with a cross.")
    return Chart(x, control, layers, keys, remarks=remarks)


def _frame(x: Ruler, y: Ruler) -> Floats:
    return np.array([[x.low, y.low], [x.high, y.low], [x.high, y.high], [x.low, y.high]])


def _known(samples: Floats, x: Ruler, doubtful: Floats) -> list[Ruler]:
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


def _outline(band: Any, x: Ruler, samples: Floats) -> Floats:
    """It reaches halfway to the samples on either side, or neighbouring bands would leave a stripe between."""
    rows = band[[x.name, "required_min", "required_max"]].to_numpy(float)
    rows = np.vstack([rows[0], rows, rows[-1]])
    rows[[0, -1], 0] = edges(samples, x)[np.searchsorted(samples, rows[[0, -1], 0]) + np.arange(2)]
    return np.concatenate([rows[:, [0, 1]], rows[::-1, [0, 2]]])


def _r0_is_one(scenario: Scenario, table: Any, x: Ruler, control: Ruler) -> Floats:
    """Where the control does not move r0, the table has no threshold and the curve is upright."""
    if table["r0_threshold"].notna().any() or table["status"].isin(_UNKNOWN).any():
        return np.asarray(table.drop_duplicates(x.name)[[x.name, "r0_threshold"]], dtype=float)
    points, _ = locate(scenario.replace(**{control.name: control.value(0.5).item()}), x.name)
    if points is None:
        return joined([])
    at_one = (points["kind"] == "transcritical") & np.isclose(points["r0"].to_numpy(float), 1, rtol=1e-6)
    return joined(np.array([[at, control.low], [at, control.high]]) for at in points.loc[at_one, x.name])


def _edge(band: Any, x: str, side: str) -> Floats:
    """One side of a band, where a boundary sets it rather than the end of the range."""
    limited = band[f"{side}_limited_by"].fillna("").astype(bool)
    return np.column_stack([band[x], band[f"required_{side}"].where(limited)])
