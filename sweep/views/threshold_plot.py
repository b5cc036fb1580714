"""The range of a control that meets the goal, beside the curve r0 = 1."""

import re
from dataclasses import replace
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from itertools import groupby
from typing import Any

import numpy as np

from sweep.algebra.system import System
from sweep.analysis.threshold.goal import Goal
from sweep.analysis.threshold.threshold import compute_threshold
from sweep.arrays import FloatArray
from sweep.scenario.scenario import Scenario
from sweep.variables import Regime
from sweep.views.boundary_curves import trace
from sweep.views.drawing import marks
from sweep.views.drawing.cells import edges
from sweep.views.drawing.figure import AxisSpec, Chart, joined
from sweep.views.drawing.labels import field_name, shared_unit, symbol, with_symbols
from sweep.views.drawing.palette import R0_IS_ONE, REGIMES, UNCONVERGED, Patch, Stroke, Symbol
from sweep.views.drawing.typeset import number
from sweep.views.selection import FigureOptions
from sweep.views.slices import Slice

SIDES = ("min", "max")
_SAMPLES, _FEWER_SAMPLES = 241, 61  # along the other axis
_TARGET_COLOUR = "#b5dcc8"
MISSED = Patch("goal not met", "#f3ece2")
# Coloured, to stay visible where it lies on the required curve.
_R0_IS_ONE = replace(R0_IS_ONE, colour="#e8700a")


def required(scenario: Scenario, control: str, options: FigureOptions) -> Any:
    """The threshold table, indexed by its lines, with the limits' sampling errors and its caveats."""
    result = compute_threshold(scenario, control, options.asked, probability=options.probability)
    table = result.table.set_axis(result.line)
    if result.outer is not None and result.inner is not None:
        for place, side in enumerate(SIDES):
            limited = np.isfinite(limit(table, side))
            table[f"{side}_outer"] = np.where(limited, result.outer[:, place], np.nan)
            table[f"{side}_inner"] = result.inner[:, place]
    # The figure itself shows the goal, and where r0 < 1 is not enough.
    notes = [
        note for note in table.attrs["notes"] if not note.startswith(("Goal:", "Warning: r0 < 1", "Method:"))
    ]
    table.attrs["caveats"] = [with_symbols(scenario, note) for note in notes]
    return table


def limit(table: Any, side: str) -> FloatArray:
    """One end of each range, where a boundary sets it rather than the end of the axis."""
    return np.asarray(
        table[f"required_{side}"].where(table[f"{side}_limited_by"].fillna("").astype(bool)), float
    )


def safe_number(value: float, side: str) -> str:
    """Rounded into the range, so that the number shown meets the goal too."""
    rounding = ROUND_CEILING if side == "min" else ROUND_FLOOR
    return number(float(Context(prec=3, rounding=rounding).plus(Decimal(repr(float(value))))), 3, padded=True)


def goal_words(scenario: Scenario, goal: Goal) -> str:
    limits = (
        goal.limits if goal.max_prevalence is None else {"prevalence": goal.max_prevalence, **goal.limits}
    )
    words = [
        f"{field_name(name, scenario)} at most {number(most)}{shared_unit(scenario, [name])}"
        for name, most in limits.items()
    ]
    return " and ".join(words) or "meeting the goal"


def met_patch(scenario: Scenario, options: FigureOptions) -> Patch:
    goal = options.goal(scenario)
    surely = f" with probability {number(options.probability)}" if options.probability else ""
    if not goal.eliminates:
        return Patch(goal_words(scenario, goal) + ", on cycles too" * goal.cycles + surely, _TARGET_COLOUR)
    words = "disease eliminated" if System.of(scenario.spanned()).transmits else "goal met"
    return Patch(words + surely, REGIMES[Regime.DISEASE_FREE].colour)


def control_chart(part: Slice, x: AxisSpec, control: AxisSpec, options: FigureOptions) -> Chart:
    goal = options.goal(part.scenario)
    slow = part.scenario.samples or goal.cycles
    scenario = part.resampled([x], _FEWER_SAMPLES if slow else _SAMPLES).scenario
    table = required(scenario, control.name, options).reset_index(drop=True)
    bands, samples = _bands(table, x.name), np.unique(table[x.name])
    doubtful = table.loc[table["status"] == "failed", x.name].to_numpy()
    missed = _known(samples, x, doubtful) if (table["status"] != "not_needed").any() else []
    areas = {
        MISSED: [_frame(stretch, control) for stretch in missed],
        met_patch(scenario, options): [_outline(band, x, samples) for band in bands],
    }
    crosses = np.column_stack([doubtful, control.value(np.full(doubtful.size, 0.02))])
    name = symbol(scenario, control.name)
    points: dict[Stroke | Symbol, FloatArray] = {
        Stroke(f"least {name} required", width=2.4): joined(_edge(b, x.name, "min") for b in bands),
        Stroke(f"most {name} allowed", width=1.5): joined(_edge(b, x.name, "max") for b in bands),
        _R0_IS_ONE: joined([]) if scenario.samples else _r0_is_one(scenario, table, x, control),
        **part.guides(control),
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
    remarks += [re.sub(r" in [\d,]+ of [\d,]+ cases", " in places", note) for note in table.attrs["caveats"]]
    return Chart(x, control, layers, [*reversed(areas), *points], part.title, remarks)


def _frame(x: AxisSpec, y: AxisSpec) -> FloatArray:
    return np.array([[x.low, y.low], [x.high, y.low], [x.high, y.high], [x.low, y.high]])


def _known(samples: FloatArray, x: AxisSpec, doubtful: FloatArray) -> list[AxisSpec]:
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


def _outline(band: Any, x: AxisSpec, samples: FloatArray) -> FloatArray:
    """A band's polygon. It reaches halfway to the next samples, so that neighbouring bands leave no stripe."""
    rows = band[[x.name, "required_min", "required_max"]].to_numpy(float)
    rows = np.vstack([rows[0], rows, rows[-1]])
    rows[[0, -1], 0] = edges(samples, x)[np.searchsorted(samples, rows[[0, -1], 0]) + np.arange(2)]
    return np.concatenate([rows[:, [0, 1]], rows[::-1, [0, 2]]])


def _r0_is_one(scenario: Scenario, table: Any, x: AxisSpec, control: AxisSpec) -> FloatArray:
    """From the table, which has one crossing a row. The curve is traced if it may be upright or turn back."""
    crossings = table.drop_duplicates(x.name)[[x.name, "r0_threshold"]]
    upright = crossings["r0_threshold"].isna().all() and (table["status"] != "failed").all()
    two_sided = table["min_limited_by"].notna().any() and table["max_limited_by"].notna().any()
    if upright or two_sided:
        return trace(scenario, x.name, control.name).pieces.get(R0_IS_ONE, joined([]))
    return np.asarray(crossings, dtype=float)


def _edge(band: Any, x: str, side: str) -> FloatArray:
    return np.column_stack([band[x], limit(band, side)])
