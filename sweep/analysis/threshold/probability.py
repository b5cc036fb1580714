"""Goals that must hold for a share of the samples."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from sweep.analysis.threshold.bisection import LinePoints
from sweep.analysis.threshold.evaluator import MET, VERDICT, GoalEvaluator
from sweep.analysis.threshold.goal import Goal
from sweep.analysis.threshold.intervals import Stretches, nearest_crossing
from sweep.analysis.threshold.table import Columns, LineBatch, statuses
from sweep.arrays import FloatArray, IndexArray
from sweep.engine.executors.executor import THREADS
from sweep.errors import InputError
from sweep.messages import located
from sweep.scenario.expressions.numbers import to_number
from sweep.scenario.scenario import Scenario
from sweep.scenario.space import ParameterSpace

CONFIDENCE = 0.95
_POINTS_AT_ONCE = 2**16
_SLIVER = 1e-7  # of the control's range


def checked_probability(given: object) -> float:
    with located("--probability"):
        share = to_number(given)
        if not 0 < share <= 1:
            raise InputError(
                f"{share:g} is no probability. Give a share above 0 and up to 1, as in 0.95 or 95%."
            )
    return share


def probability_of(scenario: Scenario, goal: Goal) -> FloatArray:
    """Return the share of the samples that meet the goal, at each point of the scenario's cases and grid."""
    if scenario.samples is None:
        raise InputError(
            "A probability needs samples. Add [uncertainty] to the scenario, or give --draws FILE."
        )
    evaluator, space, samples = (
        GoalEvaluator(scenario, goal),
        ParameterSpace.of(scenario),
        len(scenario.samples),
    )
    size = min(evaluator.most_points, _POINTS_AT_ONCE)
    starts = range(0, space.size, size)
    chunks = (space.columns_at(np.arange(start, min(start + size, space.size))) for start in starts)
    counts = np.zeros(space.size // samples)
    for start, met in zip(
        starts, THREADS.map(partial(_meeting, evaluator), chunks, len(starts)), strict=True
    ):
        added = np.bincount((start % samples + met) // samples)
        counts[start // samples :][: len(added)] += added
    return counts.reshape(space.shape[:-1]) / samples


def _meeting(evaluator: GoalEvaluator, columns: dict[str, FloatArray]) -> IndexArray:
    return np.flatnonzero(evaluator.states(evaluator.solve(columns)) & VERDICT == MET)


@dataclass(frozen=True)
class Quorum:
    """How many samples must meet the goal, and the counts between which the true quantile lies."""

    samples: int
    needed: int
    fewest: int
    most: int

    @classmethod
    def of(cls, probability: float, samples: int, effective: float | None = None) -> "Quorum":
        """Find the counts from the binomial law. Copies of weighted draws are worth only `effective` samples."""
        from scipy.stats import binom

        needed = math.ceil(Fraction(repr(probability)) * samples)
        worth = round(effective or samples)
        low, high = map(int, binom.interval(CONFIDENCE, worth, probability))
        fewest, most = low * samples // worth, -(-(high + 1) * samples // worth)
        return cls(samples, needed, min(fewest, needed), max(most, needed))


def pooled(
    batches: Iterable[LineBatch], quorum: Quorum, span: tuple[float, float], *, listed: bool = False
) -> Iterator[Columns]:
    """Pool single samples' intervals into the table's rows. Only the samples of unfinished rows are held."""
    waiting: list[LineBatch] = []
    first = 0
    for batch in batches:
        waiting.append(batch)
        if (stop := batch.stop // quorum.samples) > first:
            whole, rest = LineBatch.joined(waiting).split(stop * quorum.samples)
            yield _rows(whole, range(first, stop), quorum, span, listed)
            waiting, first = [rest], stop


def _covered(
    row: IndexArray, low: FloatArray, high: FloatArray, needed: Any, listed: bool = False
) -> tuple[IndexArray, IndexArray]:
    """Find where `needed` of a row's intervals overlap. Return the intervals that open and close each stretch."""
    count = len(row)
    steps = np.repeat([1, -1], count)
    order = np.lexsort((-steps, np.concatenate([low, high]), np.tile(row, 2)))
    steps, interval = steps[order], order % max(count, 1)
    depth = np.cumsum(steps) - np.broadcast_to(needed, count)[interval]
    opens, closes = interval[(steps > 0) & (depth == 0)], interval[(steps < 0) & (depth == -1)]
    wide = (low[opens] < high[closes]) | listed  # a single listed value is an answer
    return opens[wide], closes[wide]


def _rows(
    batch: LineBatch, numbers: range, quorum: Quorum, span: tuple[float, float], listed: bool
) -> Columns:
    """Build the rows `numbers` from their samples. Sample s of row r is line r * samples + s."""
    given, count = batch.columns, len(numbers)
    rows = given["line"] // quorum.samples - numbers.start
    failed = given["status"] == "failed"
    failures = np.bincount(
        np.unique(given["line"][failed]) // quorum.samples - numbers.start, minlength=count
    )
    sound = ~failed & ~np.isnan(given["required_min"])
    row, low, high = rows[sound], given["required_min"][sound], given["required_max"][sound]

    def extent(needed: Any) -> FloatArray:
        """Return each row's least and greatest value at which `needed` samples meet the goal."""
        opens, closes = _covered(row, low, high, needed, listed)
        ends = np.full((2, count), np.nan)
        np.fmin.at(ends[0], row[opens], low[opens])
        np.fmax.at(ends[1], row[closes], high[closes])
        return ends

    opens, closes = _covered(row, low, high, quorum.needed, listed)
    bare = np.setdiff1d(np.arange(count), row[opens])
    order = np.argsort(line := np.concatenate([row[opens], bare]), kind="stable")
    line = line[order]

    def padded(name: str, chosen: IndexArray, filler: object) -> Any:
        column = given[name][sound][chosen]
        return np.concatenate([column, np.full(len(bare), filler, column.dtype)])[order]

    least, most = padded("required_min", opens, np.nan), padded("required_max", closes, np.nan)
    whole = (least == span[0]) & (most == span[1])
    # A failed sample matters unless the answer would be the same if it met the goal.
    hoped = quorum.needed - failures
    hopeless = np.isnan(extent(np.maximum(hoped, 1)[row])[0]) & (hoped > 0)
    crossings, below = _below_one(batch, numbers, quorum)
    met = Stretches(row[opens], low[opens], high[closes], np.full(len(opens), MET, np.uint8))
    misleads = _length(met.joined(below), count) - _length(met, count) > _SLIVER * (span[1] - span[0])
    return {
        "line": line + numbers.start,
        "r0_misleads": (misleads & (failures == 0))[line],
        "oscillates": np.bincount(rows, given["oscillates"], count)[line] > 0,
        "failures": failures[line],
        "outer": extent(max(quorum.fewest, 1)).T[line],
        "inner": extent(quorum.most).T[line],
        "r0_threshold": nearest_crossing(crossings, line, least, most),
        "required_min": least,
        "required_max": most,
        "min_limited_by": padded("min_limited_by", opens, None),
        "max_limited_by": padded("max_limited_by", closes, None),
        "status": statuses(((failures > 0) & ~hopeless)[line] & ~whole, least, whole),
    }


def _length(stretches: Stretches, rows: int) -> FloatArray:
    """Return the length that the union of the stretches covers in each row."""
    opens, closes = _covered(stretches.line, stretches.start, stretches.stop, 1)
    return np.asarray(
        np.bincount(stretches.line[opens], stretches.stop[closes] - stretches.start[opens], rows)
    )


def _below_one(batch: LineBatch, numbers: range, quorum: Quorum) -> tuple[LinePoints, Stretches]:
    """Find where the share of samples with r0 < 1 passes the probability, and the stretches that reach it."""
    below = batch.below_one
    row = below.line // quorum.samples - numbers.start
    opens, closes = _covered(row, below.start, below.stop, quorum.needed)
    ends = LinePoints(row[opens], below.start[opens], below.state[opens]).joined(
        LinePoints(row[closes], below.stop[closes], below.state[closes])
    )
    ends = ends[np.isin(ends.at, batch.crossings.at)]  # not the range's ends, nor a jump of r0
    stretches = Stretches(row[opens], below.start[opens], below.stop[closes], below.state[opens])
    return ends[np.lexsort((ends.at, ends.line))], stretches
