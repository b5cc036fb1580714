"""From the changes along each line to the intervals that meet the goal."""

from dataclasses import dataclass

import numpy as np

from sweep.analysis.threshold.bisection import RESOLUTION, LinePoints, Scan, VerdictChanges
from sweep.analysis.threshold.columns import ColumnTable, States
from sweep.analysis.threshold.evaluator import BLURRED, DOUBTFUL, MET, R0_BELOW, R0_SIDE, UNMET, VERDICT
from sweep.analysis.threshold.lines import Lines
from sweep.arrays import BoolArray, FloatArray, IndexArray

ACCURACY = 1e-8  # an edge that is known less well than this fails its line
# Rounding blurs every bifurcation a little. Doubt up to these shares of a cell is overlooked.
_DOUBT_BESIDE_AN_INTERVAL = 1e-4
_DOUBT_ELSEWHERE = 1e-2
_SMALLEST_SIZE = 1e-3  # of a cell
_LARGEST_R0_JUMP = 1e-6


@dataclass
class Stretches(ColumnTable):
    start: FloatArray
    stop: FloatArray
    state: States


@dataclass
class Edges(ColumnTable):
    """One end of each interval. `outside` is the nearest value known to miss the goal, or NaN."""

    inside: FloatArray
    outside: FloatArray
    room_inside: FloatArray  # how far each side's verdict is known to last
    room_outside: FloatArray
    on_r0: BoolArray


@dataclass
class Intervals:
    lower: Edges
    upper: Edges
    crossings: LinePoints  # where r0 = 1, by line and then rising
    undecided: BoolArray  # by line
    imprecise: BoolArray  # by line: an edge is blurred by more than ACCURACY of its own size
    r0_misleads: BoolArray  # by line: somewhere r0 < 1 and the goal is not met
    below_one: Stretches  # in which r0 < 1


def read_intervals(lines: Lines, scanned: Scan, changes: VerdictChanges) -> Intervals:
    stretches = _stretches(lines, scanned.first_states, changes)
    misleading = stretches[stretches.state & (R0_SIDE | VERDICT) == R0_BELOW | UNMET]
    runs, sides = _merged(stretches), _merged(stretches, R0_BELOW)
    on_end = (runs.start == lines.nodes[0]) | (runs.stop == lines.nodes[-1])
    runs = _merged(runs[~_negligible(lines, runs) | (on_end & (runs.state == UNMET))])
    crossings = _crossings(lines, changes).joined(scanned.ends_on_r0)
    crossings = crossings[np.lexsort((crossings.at, crossings.line))]
    lower, upper = (_edges(lines, runs, crossings, outwards) for outwards in (-1, 1))

    undecided, imprecise = np.zeros((2, lines.count), bool)
    undecided[runs.line[np.isin(runs.state, (DOUBTFUL, BLURRED))]] = True
    for edges in (lower, upper):
        blur, size = np.where(edges.on_r0, 0, abs(edges.outside - edges.inside)), abs(edges.inside)
        at_zero = size <= ACCURACY * (cell := lines.cell_width(edges.inside))
        imprecise[edges.line[(blur > ACCURACY * size) & ~at_zero]] = True
        undecided[edges.line[blur > ACCURACY * np.maximum(size, cell)]] = True
    r0_misleads = np.zeros(lines.count, bool)
    r0_misleads[misleading.line[~_negligible(lines, misleading)]] = True
    return Intervals(
        lower, upper, crossings, undecided, imprecise, r0_misleads, sides[sides.state == R0_BELOW]
    )


def listed_intervals(lines: Lines, scanned: Scan) -> Intervals:
    """Return the runs of listed values that meet the goal. A run may be a single value."""
    stretches = _stretches(lines, scanned.first_states, scanned.brackets)
    runs, sides, crossings = (
        _merged(stretches),
        _merged(stretches, R0_BELOW),
        scanned.ends_on_r0[np.zeros(0, np.intp)],
    )
    undecided, imprecise, r0_misleads = np.zeros((3, lines.count), bool)
    undecided[runs.line[np.isin(runs.state, (DOUBTFUL, BLURRED))]] = True
    r0_misleads[stretches.line[stretches.state & (R0_SIDE | VERDICT) == R0_BELOW | UNMET]] = True
    lower, upper = (_edges(lines, runs, crossings, outwards) for outwards in (-1, 1))
    return Intervals(
        lower, upper, crossings, undecided, imprecise, r0_misleads, sides[sides.state == R0_BELOW]
    )


def _stretches(lines: Lines, first_states: States, changes: VerdictChanges) -> Stretches:
    line = np.concatenate([np.arange(lines.count), changes.line])
    start = np.concatenate([np.full(lines.count, lines.nodes[0]), changes.high])
    previous_stop = np.concatenate([np.full(lines.count, lines.nodes[-1]), changes.low])
    order = np.lexsort((start, line))
    state = np.concatenate([first_states, changes.high_state])
    return Stretches(line[order], start[order], np.roll(previous_stop[order], -1), state[order])


def _merged(stretches: Stretches, bits: int = VERDICT) -> Stretches:
    """Merge neighbouring stretches whose states agree in `bits`, by default in their verdict."""
    line, verdict = stretches.line, stretches.state & np.uint8(bits)
    opens = np.ones(len(line), bool)
    opens[1:] = (line[1:] != line[:-1]) | (verdict[1:] != verdict[:-1])
    return Stretches(line[opens], stretches.start[opens], stretches.stop[np.roll(opens, -1)], verdict[opens])


def _negligible(lines: Lines, runs: Stretches) -> BoolArray:
    """Mark the runs that are too short to count as an interval, or as a gap in one."""
    cell = lines.cell_width(runs.start)
    single = np.minimum(
        RESOLUTION * np.maximum(abs(runs.start), _SMALLEST_SIZE * cell), _SMALLEST_SIZE * cell
    )
    met, neighbours = runs.state == MET, runs.line[1:] == runs.line[:-1]
    beside_met = np.zeros(len(runs), bool)
    beside_met[1:] |= met[:-1] & neighbours
    beside_met[:-1] |= met[1:] & neighbours
    doubt = np.where(beside_met, _DOUBT_BESIDE_AN_INTERVAL, _DOUBT_ELSEWHERE)
    blurred = cell * np.select([runs.state == DOUBTFUL, runs.state == BLURRED], [doubt, 1])
    return np.asarray(runs.stop - runs.start <= np.maximum(single, blurred))


def _crossings(lines: Lines, changes: VerdictChanges) -> LinePoints:
    """Return the value on the side of r0 < 1 at each place where r0 passes through 1 without a jump."""
    changes = changes[changes.crosses_r0()]
    at = np.where(changes.low_state & R0_BELOW, changes.low, changes.high)
    points = LinePoints(changes.line, at, changes.low_state)
    return points[lines.r0(points.line, at) > 1 - _LARGEST_R0_JUMP] if len(points) else points


def nearest_crossing(
    crossings: LinePoints, line: IndexArray, low: FloatArray, high: FloatArray
) -> FloatArray:
    """Return each interval's nearest value with r0 = 1: the lowest on a tie or with no interval, NaN if none."""
    first, last = (np.searchsorted(crossings.line, line, side) for side in ("left", "right"))
    nearest, least = np.full(len(line), np.nan), np.full(len(line), np.inf)
    for offset in range((last - first).max(initial=0)):
        at = crossings.at[np.minimum(first + offset, len(crossings) - 1)]
        distance = np.fmax(np.maximum(low - at, at - high), 0)
        better = (first + offset < last) & (distance < least)
        nearest[better], least[better] = at[better], distance[better]
    return nearest


def _edges(lines: Lines, runs: Stretches, crossings: LinePoints, outwards: int) -> Edges:
    index = np.flatnonzero(runs.state == MET)
    own, beyond = runs[index], runs[(index + outwards) % max(len(runs), 1)]
    has_beyond = (beyond.line == own.line) & (outwards * (beyond.start - own.start) > 0)
    inside, outside, end = (own.start, beyond.stop, 0) if outwards < 0 else (own.stop, beyond.start, -1)
    inside = np.where(has_beyond, inside, lines.nodes[end])
    outside = np.where(has_beyond & (beyond.state == UNMET), outside, np.nan)

    # The verdict is blurred around a transcritical point, but r0 is not.
    low, high = np.minimum(inside, outside), np.maximum(inside, outside)
    crossing = nearest_crossing(crossings, own.line, low, high)
    on_r0 = (low <= crossing) & (crossing <= high)
    inside = np.where(on_r0, crossing, inside)
    return Edges(own.line, inside, outside, own.stop - own.start, beyond.stop - beyond.start, on_r0)
