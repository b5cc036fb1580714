"""The table's rows, a batch of lines at a time."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sweep.analysis.threshold.bisection import LinePoints, Scan, narrow, scan
from sweep.analysis.threshold.evaluator import GoalEvaluator
from sweep.analysis.threshold.intervals import (
    Intervals,
    Stretches,
    listed_intervals,
    nearest_crossing,
    read_intervals,
)
from sweep.analysis.threshold.limited_by import UNEXPLAINED, limited_by
from sweep.analysis.threshold.lines import Lines, is_listed, listed_nodes, scan_nodes
from sweep.arrays import BoolArray, FloatArray
from sweep.engine.executors.executor import Executor
from sweep.kernels.solutions import Solutions
from sweep.scenario.scenario import Scenario
from sweep.scenario.space import ParameterSpace
from sweep.variables import Regime

Columns = dict[str, NDArray[Any]]

RESULT_COLUMNS = (
    "r0_threshold",
    "required_min",
    "required_max",
    "min_limited_by",
    "max_limited_by",
    "status",
)
_ROUNDING = 1e-6  # of an eigenvalue's size: rounding gives a repeated real one an imaginary part


@dataclass(frozen=True)
class LineBatch:
    """The results for consecutive lines, up to the line `stop`."""

    stop: int
    columns: Columns  # a row for each interval, and one for each line that has none
    crossings: LinePoints
    below_one: Stretches

    @staticmethod
    def joined(parts: Sequence["LineBatch"]) -> "LineBatch":
        return LineBatch(
            parts[-1].stop,
            joined_columns(part.columns for part in parts),
            LinePoints.joined(*(part.crossings for part in parts)),
            Stretches.joined(*(part.below_one for part in parts)),
        )

    def split(self, line: int) -> tuple["LineBatch", "LineBatch"]:
        """Split the batch into the lines before this one, and the rest."""

        def part(stop: int, before: bool) -> LineBatch:
            rows = (self.columns["line"] < line) == before
            return LineBatch(
                stop,
                {name: column[rows] for name, column in self.columns.items()},
                self.crossings[(self.crossings.line < line) == before],
                self.below_one[(self.below_one.line < line) == before],
            )

        return part(line, True), part(self.stop, False)


def joined_columns(parts: Iterable[Columns]) -> Columns:
    listed = list(parts)
    return {name: np.concatenate([part[name] for part in listed]) for name in listed[0]}


def line_space(scenario: Scenario, control: str) -> ParameterSpace:
    """Return the space without the control. Each of its points is one line along the control."""
    return ParameterSpace.of(scenario).without(control)


def batches_of(
    evaluator: GoalEvaluator, space: ParameterSpace, control: str, executor: Executor
) -> Iterator[LineBatch]:
    """Yield the results for every line of the space, in order. A task gets only the values of its own lines."""
    scenario, listed = evaluator.solver.scenario, is_listed(evaluator, control)
    nodes = listed_nodes(scenario, control) if listed else scan_nodes(scenario.grid[control])
    count = space.size
    size = math.ceil(count / math.ceil(count * len(nodes) / evaluator.most_points))
    numbers = (range(count)[first : first + size] for first in range(0, count, size))
    tasks = ((each, space.columns_at(np.arange(each.start, each.stop))) for each in numbers)
    return executor.map(
        partial(line_batch, evaluator, control, nodes, listed=listed), tasks, math.ceil(count / size)
    )


def line_batch(
    evaluator: GoalEvaluator,
    control: str,
    nodes: FloatArray,
    task: tuple[range, Mapping[str, FloatArray]],
    listed: bool = False,
) -> LineBatch:
    numbers, others = task
    lines = Lines(evaluator, control, nodes, len(numbers), others, listed)
    found = lines.solve_nodes()
    intervals = _find_intervals(lines, scan(lines, found))
    columns = _columns(lines, intervals)
    columns["oscillates"] = _oscillating(lines, found)[columns["line"]]
    for line in (columns["line"], intervals.crossings.line, intervals.below_one.line):
        line += numbers.start
    return LineBatch(numbers.stop, columns, intervals.crossings, intervals.below_one)


def _oscillating(lines: Lines, found: Solutions) -> BoolArray:
    """Mark the lines on which an equilibrium loses stability without meeting another, or spirals outwards."""
    flags = np.zeros(lines.count, bool)
    goal, solver = lines.evaluator.goal, lines.solver
    if goal.cycles or solver.periodic or not goal.is_long_run or solver.system.burns_out:
        return flags
    regime, r0, n_stable, n_equilibria = (
        array.reshape(lines.count, -1)
        for array in (found.regime, found.r0, found.n_stable, found.n_equilibria)
    )
    changed = (n_stable[:, 1:] != n_stable[:, :-1]) | (n_equilibria[:, 1:] != n_equilibria[:, :-1])
    line, node = np.nonzero(changed)
    before, after = (line, node), (line, node + 1)
    sure = (regime[before] < Regime.MARGINAL) & (regime[after] < Regime.MARGINAL)
    alone = (n_equilibria[before] == n_equilibria[after]) & ((r0[before] < 1) == (r0[after] < 1))
    line = np.concatenate([line, line, np.arange(lines.count)])
    node = np.concatenate([node, node + 1, np.zeros(lines.count, np.intp)])
    values = lines.values(line, lines.nodes[node])
    modes = lines.solver.solve(values, exact_fallback=False).eigenvalues
    growing = modes.real > _ROUNDING * abs(modes)
    flags[line[(growing & (abs(modes.imag) > _ROUNDING * abs(modes))).any(axis=(0, 1))]] = True
    # At a kink two real eigenvalues may jump across together. One alone crosses where equilibria meet.
    unstable = growing.sum(axis=(0, 1))[: 2 * len(sure)].reshape(2, -1)
    flags[before[0][sure & alone & (abs(unstable[0] - unstable[1]) == 2)]] = True
    return flags


def statuses(undecided: BoolArray, low: FloatArray, whole: BoolArray) -> NDArray[np.str_]:
    conditions = {"failed": undecided, "unreachable": np.isnan(low), "not_needed": whole}
    return np.select(list(conditions.values()), list(conditions), "ok")


def _find_intervals(lines: Lines, scanned: Scan) -> Intervals:
    if lines.listed:
        return listed_intervals(lines, scanned)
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
    return {
        "line": line,
        "r0_misleads": intervals.r0_misleads[line],
        "r0_threshold": nearest_crossing(intervals.crossings, line, low, high),
        "required_min": low,
        "required_max": high,
        "min_limited_by": padded(limits[0, trusted], None),
        "max_limited_by": padded(limits[1, trusted], None),
        "status": statuses(undecided[line], low, whole),
    }
