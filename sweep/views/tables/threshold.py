"""A threshold table in the terminal: a few of its rows, and what they mean."""

from itertools import cycle, islice
from math import prod

import numpy as np
import pandas as pd

from sweep.analysis.settings_table import point_name
from sweep.analysis.threshold.threshold import ThresholdResult
from sweep.arrays import IndexArray
from sweep.scenario.scenario import Scenario
from sweep.views.tables.terminal import print_table
from sweep.views.tables.text import cells, fixed_values, one_line
from sweep.views.thinning import spread

_SHOWN = 15
_ALL_SHOWN_UP_TO = 30
_ALL_CASES_SHOWN_UP_TO = 100
_TALLIES = {
    "ok": "{control} must be within the required range in {count:,}",
    "not_needed": "any {control} in its range will do in {count:,}",
    "unreachable": "the goal is out of reach in {count:,}",
    "failed": "the solver could not decide in {count:,}",
    "incomplete": "the sweep is unfinished in {count:,}",
}


def print_threshold(found: ThresholdResult) -> None:
    table, scenario = found.table.copy(), found.scenario
    control = table.attrs["control"]
    lengths = list(found.space.shape)
    rows = np.flatnonzero(np.isin(found.line, _chosen_lines(found, lengths)))
    meaning = [_tally(found, control)] if prod(lengths) > 1 else []
    meaning.append(_example(found, rows, scenario))
    if (table["status"] == "unreachable").all():
        remedy = (
            ", or set a target with --max-prevalence X" if found.goal.eliminates and scenario.infected else ""
        )
        meaning.append(f"Try a wider range with --set {control}=START:STOP:NUM{remedy}.")
    goal, *other_notes = table.attrs["notes"]
    table.attrs["notes"] = (goal, *meaning, *other_notes, *fixed_values(table, scenario, units=False))
    if found.r0_misleads.any():
        table["r0 < 1 enough"] = np.where(found.r0_misleads, "NO", "")
    empty = [
        name
        for name in ("r0_threshold", "min_limited_by", "max_limited_by")
        if table[name].iloc[rows].isna().all()
    ]
    print_table(table.drop(columns=empty), scenario, rows=rows.tolist())


def _chosen_lines(found: ThresholdResult, lengths: list[int]) -> IndexArray:
    """A small, even grid of the other axes, and an example of each kind of trouble that it would miss."""
    if prod(lengths) <= (_ALL_CASES_SHOWN_UP_TO if found.scenario.cases else _ALL_SHOWN_UP_TO):
        return np.arange(prod(lengths))
    counts = [1] * len(lengths)
    for axis in islice(cycle(range(len(lengths))), _SHOWN * len(lengths)):
        more = min(counts[axis] + 2, lengths[axis])  # odd, to show the middle
        if prod(counts) // counts[axis] * more <= _SHOWN:
            counts[axis] = more
    places = [
        spread(length, count) if count > 1 else [length // 2]
        for length, count in zip(lengths, counts, strict=True)
    ]
    chosen = np.ravel_multi_index(np.ix_(*places), lengths).ravel()
    for trouble in (found.r0_misleads, found.table["status"].to_numpy() == "failed"):
        if not np.isin(found.line[trouble], chosen).any():
            chosen = np.append(chosen, found.line[trouble][:1])
    return chosen


def _tally(found: ThresholdResult, control: str) -> str:
    statuses = found.table["status"].groupby(found.line).first()
    counts = statuses.value_counts()
    parts = [
        text.format(count=counts[status], control=control)
        for status, text in _TALLIES.items()
        if status in counts
    ]
    return f"Of {len(statuses):,} cases, {'; '.join(parts)}."


def _example(found: ThresholdResult, rows: IndexArray, scenario: Scenario) -> str:
    """One case in words: if possible, one from the middle that needs the control."""
    limited = rows[found.table["status"].to_numpy()[rows] == "ok"]
    candidates = limited if len(limited) else rows
    case = found.table[found.line == found.line[candidates[len(candidates) // 2]]]
    texts = [dict(zip(case.columns, row, strict=True)) for row in cells(case, scenario)]
    where = ", ".join(f"{name} = {texts[0][name]}" for name in case.columns if name in scenario.grid)
    verdict = _verdict(case, texts, scenario)
    if case.attrs["labels"]:
        return one_line(f"For {point_name(found.space, found.line[case.index[0]])}, {verdict}.")
    return one_line(f"At {where}, {verdict}." if where else f"At these values, {verdict}.")


def _verdict(case: pd.DataFrame, texts: list[dict[str, str]], scenario: Scenario) -> str:
    control, status = case.attrs["control"], texts[0]["status"]
    unit = scenario.parameters[control].unit
    if not texts[0]["required_min"]:
        return f"no range of {control} {'is known to meet' if status == 'failed' else 'meets'} the goal"
    spans = " or ".join(map(_span, texts)) + (f" ({unit})" if unit else "")
    if status == "failed":
        return f"the goal is known to be met only with {control} {spans}"
    if not any(row["min_limited_by"] or row["max_limited_by"] for row in texts):
        return f"the goal is met whatever {control} is, {spans}"
    return f"{control} must be {spans}"


def _span(row: dict[str, str]) -> str:
    known = row["status"] != "failed"
    if known and row["min_limited_by"] and not row["max_limited_by"]:
        return f"at least {row['required_min']}"
    if known and row["max_limited_by"] and not row["min_limited_by"]:
        return f"at most {row['required_max']}"
    return f"from {row['required_min']} to {row['required_max']}"
