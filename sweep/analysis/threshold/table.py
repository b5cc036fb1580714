"""The table's rows for a batch of lines."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sweep.analysis.threshold.bisection import narrow, scan
from sweep.analysis.threshold.goal import Lines, scan_nodes
from sweep.analysis.threshold.intervals import Intervals, nearest_crossing, read_intervals
from sweep.analysis.threshold.limited_by import UNEXPLAINED, limited_by
from sweep.kernels.solver import Solver
from sweep.scenario.scenario import Scenario
from sweep.scenario.space import ParameterSpace

Columns = dict[str, NDArray[Any]]


def line_space(scenario: Scenario, control: str) -> ParameterSpace:
    """The other dimensions: each of their points is one line along the control."""
    return ParameterSpace.of(scenario).without(control)


def rows_of(
    numbers: range, *, scenario: Scenario, control: str, max_prevalence: float | None, method: Any
) -> Columns:
    """One row for each interval, and one for each line that has none."""
    others = line_space(scenario, control).columns_at(np.arange(numbers.start, numbers.stop))
    nodes = scan_nodes(scenario.grid[control])
    solver = Solver(scenario, method=method)
    lines = Lines(scenario, solver, control, nodes, len(numbers), others, max_prevalence)
    columns = _columns(lines, _find_intervals(lines))
    return columns | {"line": columns["line"] + numbers.start}


def _find_intervals(lines: Lines) -> Intervals:
    scanned = scan(lines)
    changes, noisy = narrow(lines, scanned.brackets, exact_fallback=False)
    intervals = read_intervals(lines, scanned, changes)
    again = intervals.undecided | intervals.imprecise | noisy
    if again.any() and lines.solver.complete:
        # Exact arithmetic is slow, so only the lines that need it get it.
        exact, noisy = narrow(lines, scanned.brackets[again[scanned.brackets.line]], exact_fallback=True)
        intervals = read_intervals(lines, scanned, changes[~again[changes.line]].joined(exact))
    trusted = ~noisy[intervals.lower.line]
    intervals.lower, intervals.upper = intervals.lower[trusted], intervals.upper[trusted]
    intervals.undecided |= noisy
    return intervals


def _columns(lines: Lines, intervals: Intervals) -> Columns:
    limits = np.array([limited_by(lines, intervals.lower, -1), limited_by(lines, intervals.upper, 1)])
    trusted, undecided = (limits != UNEXPLAINED).all(axis=0), intervals.undecided.copy()
    undecided[intervals.lower.line[~trusted]] = True
    lower, upper = intervals.lower[trusted], intervals.upper[trusted]
    bare = np.flatnonzero(np.bincount(lower.line, minlength=lines.count) == 0)
    line = np.concatenate([lower.line, bare])
    order = np.argsort(line, kind="stable")
    line = line[order]

    def padded(column: NDArray[Any], filler: object) -> NDArray[Any]:
        return np.concatenate([column, np.full(len(bare), filler, column.dtype)])[order]

    low, high = padded(lower.inside, np.nan), padded(upper.inside, np.nan)
    whole = padded(np.isnan(lower.outside) & np.isnan(upper.outside), False)
    conditions = {"failed": undecided[line], "unreachable": np.isnan(low), "not_needed": whole}
    return {
        "line": line,
        "r0_misleads": intervals.r0_misleads[line],
        "r0_threshold": nearest_crossing(intervals.crossings, line, low, high),
        "required_min": low,
        "required_max": high,
        "min_limited_by": padded(limits[0, trusted], None),
        "max_limited_by": padded(limits[1, trusted], None),
        "status": np.select(list(conditions.values()), list(conditions), "ok"),
    }
