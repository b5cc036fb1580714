"""Finding every place along the lines where the state changes, and bisecting each.

A state here is a point's packed verdict from `evaluator.py`, not its compartments. Arrays at nodes are (line, node).
"""

from dataclasses import dataclass

import numpy as np

from sweep.analysis.threshold.columns import ColumnTable, States
from sweep.analysis.threshold.evaluator import MET, R0_ROUNDING, R0_SIDE, VERDICT
from sweep.analysis.threshold.lines import Lines
from sweep.arrays import BoolArray, FloatArray, IndexArray
from sweep.kernels.solutions import Solutions

# The relative precision to which a change is located: any change, an edge of the goal, and r0 = 1.
RESOLUTION = 1e-9
_EDGE_PRECISION = 1e-12
_R0_PRECISION = 1e-15
# The numerical search is slow right at r0 = 1, so it stops this far away and r0 is interpolated.
_SEARCHED_R0_PRECISION = 8e-9
_INTERPOLATED_R0_PRECISION = 1e-13
_NEARLY_ONE = 3e-7
_NEAR_ZERO = 1e-6  # of a cell: below this size, precision is absolute
_SHALLOWEST_DIP = 1e-9
_MOST_DIP_STEPS = 60
_MOST_CHANGES = 256  # on one line at once; more is noise, which would multiply with every step


@dataclass
class LinePoints(ColumnTable):
    at: FloatArray
    state: States


@dataclass
class VerdictChanges(ColumnTable):
    """Stretches whose ends are in different states."""

    low: FloatArray
    high: FloatArray
    low_state: States
    high_state: States

    def crosses_r0(self) -> BoolArray:
        return np.asarray((self.low_state ^ self.high_state) & R0_SIDE == R0_SIDE)

    def is_edge(self) -> BoolArray:
        return np.asarray((self.low_state & VERDICT == MET) != (self.high_state & VERDICT == MET))


@dataclass
class Scan:
    first_states: States
    brackets: VerdictChanges
    ends_on_r0: LinePoints


def scan(lines: Lines, found: Solutions) -> Scan:
    """Bracket each change of state, between nodes or hidden in a margin's dip. `found` has the results at the nodes."""
    shape = (lines.count, len(lines.nodes))
    states = lines.evaluator.states(found).reshape(shape)

    def nodes(line: IndexArray, node: IndexArray) -> LinePoints:
        return LinePoints(line, lines.nodes[node], states[line, node])

    line, node = _places(states[:, 1:] != states[:, :-1])
    points = [nodes(line, node), nodes(line, node + 1)]
    for which, margin in enumerate(() if lines.listed else lines.evaluator.margins(found)):
        line, node = _dips(margin.reshape(shape))
        if len(line):
            bottoms = _bottoms(lines, which, line, node, np.sign(margin.reshape(shape)[line, node]))
            points += [bottoms, *(nodes(line, node + step) for step in (-1, 0, 1))]
    line, end = _places(abs(found.r0.reshape(shape)[:, [0, -1]] - 1) <= R0_ROUNDING)
    return Scan(states[:, 0].copy(), _between(LinePoints.joined(*points)), nodes(line, -end))


def _places(flags: BoolArray) -> tuple[IndexArray, IndexArray]:
    return np.divmod(np.flatnonzero(flags), flags.shape[1])


def _between(points: LinePoints) -> VerdictChanges:
    points = points[np.lexsort((points.at, points.line))]
    line, at, state = points.line, points.at, points.state
    pairs = VerdictChanges(line[1:], at[:-1], at[1:], state[:-1], state[1:])
    return pairs[(line[1:] == line[:-1]) & (pairs.low_state != pairs.high_state)]


def _dips(margin: FloatArray) -> tuple[IndexArray, IndexArray]:
    """Find the nodes at which a margin comes towards 0 and turns back, and so may reach it between two nodes."""
    rising = margin[:, 1:] > margin[:, :-1]
    line, node = _places(rising[:, 1:] != rising[:, :-1])
    node += 1
    around = margin[line, np.clip(node + np.arange(-2, 3)[:, None], 0, margin.shape[1] - 1)]
    with np.errstate(all="ignore"):
        ratios = around / around[2]
    # Looking two nodes out tells a dip between equal neighbours from the start of a plateau.
    walls = np.minimum(np.fmax(ratios[0], ratios[1]), np.fmax(ratios[3], ratios[4]))
    is_dip = (ratios[1:4] >= 1).all(axis=0) & (walls > 1 + _SHALLOWEST_DIP)
    return line[is_dip], node[is_dip]


def _bottoms(lines: Lines, which: int, line: IndexArray, node: IndexArray, sign: FloatArray) -> LinePoints:
    from scipy.optimize.elementwise import find_minimum  # slow to import, and most tables have no dip

    def height(at: FloatArray, line: FloatArray, sign: FloatArray) -> FloatArray:
        margin = lines.evaluator.margins(
            lines.solve(line.astype(np.intp), np.ascontiguousarray(at), margins=True)
        )[which]
        return np.nan_to_num(sign * margin, nan=0.0)

    start = tuple(lines.nodes[node + step] for step in (-1, 0, 1))
    lowest = find_minimum(height, start, args=(line, sign), maxiter=_MOST_DIP_STEPS).x
    at = np.where(np.isfinite(lowest), lowest, start[1])
    return LinePoints(line, at, lines.evaluator.states(lines.solve(line, at, exact_fallback=True)))


def narrow(
    lines: Lines, brackets: VerdictChanges, *, exact_fallback: bool
) -> tuple[VerdictChanges, BoolArray]:
    """Bisect all brackets together; one whose middle is in a third state becomes two.

    Also returns which lines were too noisy to finish.
    """
    done = [brackets[np.zeros(0, np.intp)]]
    noisy = np.zeros(lines.count, bool)
    floor = _NEAR_ZERO * lines.cell_width(np.zeros(1))[0] if lines.nodes[0] * lines.nodes[-1] <= 0 else 0.0
    while len(brackets):
        if not lines.solver.complete:
            interpolated, brackets = _interpolate_r0(lines, brackets)
            done.append(interpolated)
        precision = np.where(brackets.is_edge(), _EDGE_PRECISION, RESOLUTION)
        precision[brackets.crosses_r0()] = _R0_PRECISION
        width = brackets.high - brackets.low
        finished = width <= precision * np.maximum(abs(brackets.low), floor)
        if finished.any():
            done.append(brackets[finished])
            brackets = brackets[~finished]
        if len(brackets):
            brackets, second_halves = _halve(lines, brackets, exact_fallback)
            if len(second_halves):
                brackets = brackets.joined(second_halves)
                noisy |= np.bincount(brackets.line, minlength=lines.count) > _MOST_CHANGES
                brackets = brackets[~noisy[brackets.line]]
    return VerdictChanges.joined(*done), noisy


def _interpolate_r0(lines: Lines, brackets: VerdictChanges) -> tuple[VerdictChanges, VerdictChanges]:
    """Interpolate to r0 = 1 in the brackets where r0 is as good as linear. Return those, and the other brackets."""
    width = brackets.high - brackets.low
    ready = brackets.crosses_r0() & (width <= _SEARCHED_R0_PRECISION * abs(brackets.low))
    short = brackets[ready]
    if not len(short):
        return short, brackets
    at_low, at_high = (lines.r0(short.line, at) - 1 for at in (short.low, short.high))
    crossing = short.low + width[ready] * at_low / (at_low - at_high)
    slack = _INTERPOLATED_R0_PRECISION * abs(crossing)
    short.low, short.high = np.maximum(short.low, crossing - slack), np.minimum(short.high, crossing + slack)
    ready[ready] = straight = abs(at_high - at_low) < _NEARLY_ONE
    return short[straight], brackets[~ready]


def _halve(
    lines: Lines, brackets: VerdictChanges, exact_fallback: bool
) -> tuple[VerdictChanges, VerdictChanges]:
    """Bisect once. Return each bracket's first half that holds a change, and the second halves where both do."""
    line, low, high, low_state, high_state = vars(brackets).values()
    middle = low + (high - low) / 2
    state = lines.evaluator.states(lines.solve(line, middle, exact_fallback=exact_fallback))
    in_lower = state != low_state
    first = VerdictChanges(
        line,
        np.where(in_lower, low, middle),
        np.where(in_lower, middle, high),
        low_state,
        np.where(in_lower, state, high_state),
    )
    in_both = np.flatnonzero(in_lower & (state != high_state))
    return first, VerdictChanges(line, middle, high, state, high_state)[in_both]
