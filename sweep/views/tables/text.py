"""A table in words, for the formats meant for reading: headings with units, rounded cells and notes.

A frame's `attrs` may name the `control` that its limits are values of, and hold `notes` to print beside it.
`labels` names the columns that are the user's own text, and `row_notes` are too many for a terminal.
"""

import math
from collections.abc import Iterable, Iterator
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal

import pandas as pd

from sweep.scenario.scenario import Scenario
from sweep.views.totals import fixed_totals

_DIGITS = 6
_LIMIT_DIGITS = 5
_EXACT_DIGITS = 17
_ROUND_FIGURE = 1e-10  # relative: wider than the error of a crossing, even by the numerical method
_LIMITS = ("r0_threshold", "required_min", "required_max")


def one_line(text: str) -> str:
    """The text without line breaks or control characters."""
    if text.isprintable():
        return text
    return " ".join("".join(character if character.isprintable() else " " for character in text).split())


def headings(frame: pd.DataFrame, scenario: Scenario, *, labelled: bool = True) -> list[str]:
    own, control = frame.attrs.get("labels", ()), frame.attrs.get("control")
    return [name if name in own else _heading(name, control, scenario, labelled) for name in map(str, frame)]


def _heading(name: str, control: str | None, scenario: Scenario, labelled: bool) -> str:
    # A fixed parameter may share its name with a column, such as r0.
    if name in scenario.varied or name in scenario.outputs or name in scenario.equations:
        return scenario.label(name) if labelled else _with_unit(name, scenario.caption(name).unit)
    if name in ("time", "period"):
        return _with_unit(name, scenario.time_unit)
    if name == "frequency" and scenario.time_unit:
        return _with_unit(name, f"1/{scenario.time_unit}")
    words = name.replace("_", " ")
    if name in _LIMITS and control is not None and control in scenario.parameters:
        text = f"{control} at r0 = 1" if name == "r0_threshold" else f"{words} {control}"
        return _with_unit(text, scenario.parameters[control].unit)
    return words


def _with_unit(text: str, unit: str) -> str:
    return f"{text} ({unit})" if unit else text


def caption(scenario: Scenario) -> str:
    return scenario.title or scenario.name


def notes(frame: pd.DataFrame, scenario: Scenario) -> list[str]:
    """What a reader must know to use the figures."""
    return [
        *frame.attrs.get("notes", ()),
        *assumptions(scenario),
        *fixed_values(frame, scenario),
        *([f"Model: {scenario.description}"] if scenario.description else []),
        *([f"Source: {scenario.source}"] if scenario.source else []),
        *frame.attrs.get("row_notes", ()),
    ]


def fixed_values(frame: pd.DataFrame, scenario: Scenario, *, units: bool = True) -> list[str]:
    """A sentence on the parameters that do not vary in the table, if there are any."""
    varied = {*frame.columns, frame.attrs.get("control")} & scenario.grid.keys()
    if "labels" in frame.attrs:  # other tables leave the cases and samples aside
        varied |= {name for table in scenario.tables for name in table.columns}
    fixed = [
        _with_unit(f"{name} = {parameter.value:.12g}", parameter.unit if units else "")
        for name, parameter in scenario.parameters.items()
        if name not in (*varied, *scenario.timing.moving)
    ]
    fixed += fixed_totals(scenario.spanned(), varied)
    return [f"Fixed: {', '.join(fixed)}."] if fixed else []


def assumptions(scenario: Scenario) -> list[str]:
    return [f"Assumption: {text}" for text in scenario.assumptions]


def numeric(frame: pd.DataFrame) -> list[bool]:
    return [dtype.kind in "fiu" for dtype in frame.dtypes]


def cells(frame: pd.DataFrame, scenario: Scenario) -> Iterator[tuple[str, ...]]:
    """Each row as text. A required range is rounded inwards, so that what is printed meets the goal."""
    columns = {name: _column(frame[name], name in scenario.grid or name == "time") for name in frame}
    for name in frame.attrs.get(
        "controls", ()
    ):  # a mix meets its goal as it is, and perhaps not once rounded
        columns[name] = ["" if math.isnan(value) else repr(value).removesuffix(".0") for value in frame[name]]
    if set(_LIMITS) <= set(columns):
        limits = [_limits(*row) for row in frame[list(_LIMITS)].to_numpy(float).tolist()]
        columns |= {name: [row[place] for row in limits] for place, name in enumerate(_LIMITS)}
    return zip(*columns.values(), strict=True)


def _column(column: pd.Series, keep_apart: bool) -> list[str]:
    if column.dtype.kind != "f":
        return ["" if pd.isna(value) else str(value) for value in column]
    digits = _digits_that_separate(column.dropna().unique()) if keep_apart else _DIGITS
    return ["" if math.isnan(value) else f"{value + 0.0:.{digits}g}" for value in column]


def _digits_that_separate(values: Iterable[float]) -> int:
    # Values that differ by rounding alone, such as two curves' shared end, need not be told apart.
    distinct = {float(f"{value:.12g}") for value in values}
    return next(
        digits
        for digits in range(_DIGITS, _EXACT_DIGITS)
        if len({f"{value:.{digits}g}" for value in distinct}) == len(distinct)
    )


def _limits(crossing: float, lowest: float, highest: float) -> tuple[str, str, str]:
    for digits in range(_LIMIT_DIGITS, _EXACT_DIGITS + 1):
        low, high = _rounded(lowest, digits, ROUND_CEILING), _rounded(highest, digits, ROUND_FLOOR)
        if not low or not high or float(low) < float(high):
            break
    towards = ROUND_CEILING if crossing <= lowest else ROUND_FLOOR if crossing >= highest else ROUND_HALF_EVEN
    if math.isclose(crossing, float(f"{crossing:.{_LIMIT_DIGITS}g}"), rel_tol=_ROUND_FIGURE):
        towards = ROUND_HALF_EVEN  # it is no limit, so it has no safe side
    return _rounded(crossing, digits, towards), low, high


def _rounded(value: float, digits: int, direction: str) -> str:
    if math.isnan(value):
        return ""
    # The shortest text of a float is what the user typed: 0.01 must not round up for its binary excess.
    result = Context(prec=digits, rounding=direction).plus(Decimal(repr(value)))
    return repr(float(result)).removesuffix(".0")
