"""Following one branch of cycles by pseudo-arclength continuation, and locating its bifurcations.

The equations and unknowns are those of `shooting.py`. A real Floquet multiplier passes 1 at a fold and -1 at a period
doubling (Kuznetsov, Elements of Applied Bifurcation Theory). A place is a parameter's position in its range, 0 to 1.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto

import numpy as np
from scipy.optimize import brentq

from sweep.analysis.bifurcation_kinds import FOLD_OF_CYCLES, PERIOD_DOUBLING
from sweep.analysis.cycles.meshes import refit
from sweep.analysis.cycles.shooting import ABSENT, Cycle, Shooting, Shot
from sweep.arrays import FloatArray

FIRST_STEP, LONGEST_STEP, SHORTEST_STEP = 0.01, 0.04, 1e-7
SMALLEST = 4e-3  # a shrinking cycle of this amplitude has reached its equilibrium
_MET = 0.05  # of the farthest that two laps have been apart
_MOST_STEPS = 1200
_BESIDE_EDGE = 1e-4  # equations are often singular on the edge itself
_LARGEST_MULTIPLIER = 1e12  # beside a larger one, the others have no digits
# A homoclinic orbit is reached when the period grows by this factor and nothing else changes by this share.
_LONGER, SETTLED = 1.15, 1e-6
_NEARLY_SETTLED = 1e-3


class Stop(Enum):
    EDGE = auto()
    SHRUNK = auto()
    HOMOCLINIC = auto()
    JOINED = auto()  # another branch, as a doubled cycle does where its two laps meet
    EXTINCT = auto()  # a compartment
    CLOSED = auto()
    STALLED = auto()


@dataclass
class CyclePoint:
    """A cycle on a branch."""

    cycle: Cycle
    kind: str = ""
    error: float = 0.0  # relative, in the parameter
    converged: bool = True


@dataclass
class Arm:
    points: list[CyclePoint]
    stop: Stop = Stop.STALLED
    # Cycles whose stability changes by neither a fold nor a doubling.
    other_changes: list[Cycle] = field(default_factory=list)


def follow(shooting: Shooting, start: Shot, sign: float, wanted: Sequence[float], doubled: bool) -> Arm:
    """Continue from `start` in the direction `sign`, with a point at each `wanted` place that is passed."""
    arm, step = Arm([CyclePoint(start.cycle)]), FIRST_STEP
    solved = Shot(start.cycle, sign * start.directions, 0)
    path, apart = [start.cycle], [shooting.laps_apart(start.cycle)] if doubled else []
    while len(path) < _MOST_STEPS:
        solved = refit(shooting, solved)
        cycle = solved.cycle
        tangent = solved.directions[0] / cycle.length(solved.directions[0])
        room = (1 - cycle.mesh.place[0] if tangent[-1] > 0 else cycle.mesh.place[0]) / (
            abs(tangent[-1]) + 1e-300
        )
        step = min(step, longest_step(cycle, tangent))
        if room <= 0:
            arm.stop = Stop.EDGE
            return arm
        # Where the two laps of a doubled cycle meet, a long step would land on the single cycle.
        while (ahead := _stepped(shooting, cycle, tangent, step, room)) is None or (
            doubled and shooting.laps_apart(ahead.cycle) < 0.3 * apart[-1]
        ):
            if step >= room and room * abs(tangent[-1]) < _BESIDE_EDGE:
                arm.stop = Stop.EDGE
                return arm
            step = min(step, room) / 2.5
            if step < SHORTEST_STEP:
                return _stalled(shooting, arm, path)
        turned = tangent[-1] * ahead.directions[0, -1] < 0
        if turned and _joins(cycle, ahead.cycle):
            arm.stop = Stop.JOINED
            return arm
        upright = max(abs(tangent[-1]), abs(ahead.directions[0, -1])) < SETTLED
        _add_points(shooting, arm, cycle, ahead.cycle, turned or upright, wanted)
        path.append(ahead.cycle)
        if stop := _stop(shooting, path):
            arm.stop = stop
            arm.points[-1].error = drift(shooting, path)[0] if stop is Stop.HOMOCLINIC else 0
            return arm
        if doubled:
            apart.append(shooting.laps_apart(ahead.cycle))
            if apart[-1] < min(apart[-2], _MET * max(apart)):
                arm.stop = Stop.JOINED
                return arm
        solved, step = ahead, step * (2 if ahead.iterations <= 3 else 1.3 if ahead.iterations == 4 else 0.8)
    return _stalled(shooting, arm, path)


def longest_step(cycle: Cycle, tangent: FloatArray) -> float:
    """Limit a step so that no segment's duration changes much, and no cycle shrinks through its equilibrium."""
    change = cycle.mesh.like(tangent)
    widest = cycle.ranges.argmax()
    column = cycle.mesh.nodes[:, widest]
    growth = change.nodes[column.argmax(), widest] - change.nodes[column.argmin(), widest]
    by_size = cycle.amplitude * (2 if growth > 0 else 0.6) / (abs(growth) + 1e-300)
    return float(min(LONGEST_STEP, by_size, 0.7 / (np.abs(change.durations).max() + 1e-300)))


def _stepped(shooting: Shooting, cycle: Cycle, tangent: FloatArray, step: float, room: float) -> Shot | None:
    """Predict and correct one step. Return None unless the next cycle is close to where it was expected."""
    guess, row = cycle.mesh.moved(min(step, room) * tangent), cycle.dual(tangent)
    if step >= room:
        guess.place[0] = round(guess.place[0])
    ahead = shooting.correct(guess, (guess.unit(0) if step >= room else row)[None], cycle)
    if ahead is None or not 0 <= ahead.cycle.mesh.place[0] <= 1:
        return None
    direction = ahead.directions[0] * np.sign(row @ ahead.directions[0])
    direction /= cycle.length(direction)
    # A kink can put a corner in the branch, which no shorter step would round.
    smooth = row @ direction > 0.9 and cycle.length(ahead.cycle.mesh.flat - guess.flat) < 0.3 * step
    return (
        Shot(ahead.cycle, direction[None], ahead.iterations) if smooth or step < 1e3 * SHORTEST_STEP else None
    )


def _joins(before: Cycle, after: Cycle) -> bool:
    """Tell whether a turn is a junction with another branch: a multiplier only touches 1 there, and does not cross."""
    touches = min(np.abs(cycle.multipliers - 1).min() for cycle in (before, after)) < 0.3
    return bool(touches and before.distance_from(1) * after.distance_from(1) > 0)


class _NoCycleError(Exception):
    pass


def _add_points(
    shooting: Shooting, arm: Arm, before: Cycle, after: Cycle, turned: bool, wanted: Sequence[float]
) -> None:
    """Append the bifurcations and requested points between two cycles, then `after`."""
    chord = after.mesh.flat - before.mesh.flat
    known, points = {0.0: before, 1.0: after}, {1.0: CyclePoint(after)}

    def at(share: float) -> Cycle:
        if share not in known:
            solved = shooting.correct(
                before.mesh.moved(share * chord), before.dual(chord)[None], before, polish=True
            )
            if solved is None:
                raise _NoCycleError
            known[share] = solved.cycle
        return known[share]

    def zero(test: Callable[[Cycle], float], kind: str, low: float = 0.0, high: float = 1.0) -> float:
        try:
            share = float(brentq(lambda share: test(at(share)), low, high, xtol=1e-8))
            points[share] = CyclePoint(at(share), kind, float(np.abs(at(share).gaps).max()))
        except _NoCycleError:
            share = min(known, key=lambda share: abs(test(known[share])))
            if kind:
                points[share] = CyclePoint(
                    known[share], kind, _relative(shooting, before, abs(chord[-1])), converged=False
                )
        return share

    turn = None
    if (
        len(before.multipliers) == 1
        or max(abs(before.multipliers[0]), abs(after.multipliers[0])) < _LARGEST_MULTIPLIER
    ):
        if turned and before.distance_from(1) * after.distance_from(1) < 0:
            turn = zero(lambda cycle: cycle.distance_from(1), FOLD_OF_CYCLES)
        if len(before.multipliers) > 1 and before.distance_from(-1) * after.distance_from(-1) < 0:
            zero(lambda cycle: cycle.distance_from(-1), PERIOD_DOUBLING)
    if before.stable != after.stable and not any(point.kind for point in points.values()):
        arm.other_changes.append(known[zero(lambda cycle: abs(cycle.multipliers[0]) - 1, "")])
    for low, high in [(0.0, 1.0)] if turn is None else [(0.0, turn), (turn, 1.0)]:
        ends = sorted(known[share].mesh.place[0] for share in (low, high))
        for place in (place for place in wanted if ends[0] < place < ends[1]):
            share = zero(lambda cycle, place=place: cycle.mesh.place[0] - place, "", low, high)  # type: ignore[misc]
            if abs(known[share].mesh.place[0] - place) < 1e-9:
                known[share].mesh.place[0] = place
    arm.points += [points[share] for share in sorted(points) if share > 0 or points[share].kind]


def _relative(shooting: Shooting, cycle: Cycle, distance: float) -> float:
    """Convert a distance along the range to a share of the parameter's size."""
    axis = shooting.ranges[0]
    value = axis.from_unit(cycle.mesh.place[0])
    return float(distance * axis.unit_length(value) / axis.magnitude(value))


def drift(shooting: Shooting, path: Sequence[Cycle]) -> tuple[float, float]:
    """Return the relative changes in the parameter and in the peak, since the period was noticeably shorter."""
    last = path[-1]
    first = next((k for k in range(len(path) - 2, -1, -1) if path[k].period * _LONGER < last.period), None)
    if first is None:
        return np.inf, np.inf
    places, peaks = np.transpose([(cycle.mesh.place[0], cycle.greatest) for cycle in path[first:]])
    return _relative(shooting, last, np.ptp(places)), float(np.ptp(peaks) / (last.greatest - last.least))


def _stop(shooting: Shooting, path: Sequence[Cycle]) -> Stop | None:
    before, last = path[-2:]
    if last.amplitude < min(SMALLEST, before.amplitude):
        return Stop.SHRUNK
    if max(drift(shooting, path)) < SETTLED:
        return Stop.HOMOCLINIC
    if (last.mesh.nodes.max(axis=0)[shooting.present] < np.log(ABSENT * shooting.size)).any():
        return Stop.EXTINCT
    return Stop.CLOSED if has_closed(path) else None


def has_closed(path: Sequence[Cycle]) -> bool:
    """Tell whether the last step passed the first cycle, in the same direction and after having been away."""
    if len(path) < 8 or not lies_between(marks(path[0]), marks(path[-2]), marks(path[-1])):
        return False
    trail = np.array([marks(cycle) for cycle in path])
    first, last = trail[1] - trail[0], trail[-1] - trail[-2]
    away = np.abs(trail - trail[0]).max() > 2 * np.abs(trail[-2:] - trail[0]).max()
    return bool(away and first @ last > 0.5 * np.linalg.norm(first) * np.linalg.norm(last))


def _stalled(shooting: Shooting, arm: Arm, path: Sequence[Cycle]) -> Arm:
    """End a stalled arm. Count it as homoclinic if the parameter had settled: digits run out near the saddle."""
    in_parameter, in_peak = drift(shooting, path)
    if max(in_parameter, in_peak) < _NEARLY_SETTLED:
        arm.stop, last = Stop.HOMOCLINIC, arm.points[-1]
        last.error, last.converged = in_parameter, in_parameter < 10 * SETTLED
    return arm


def marks(cycle: Cycle) -> FloatArray:
    """Return what tells one cycle from another: its place, and the logarithms of its period and its peak."""
    return np.array([*cycle.mesh.place, np.log(cycle.period), np.log(cycle.greatest)])


def lies_between(mark: FloatArray, starts: FloatArray, ends: FloatArray) -> bool:
    """Tell whether a cycle's `mark` is on any of these steps of a branch, which may bend a little."""
    low, high = np.minimum(starts, ends), np.maximum(starts, ends)
    slack = 0.1 * np.nan_to_num(high - low, posinf=0) + np.append(np.full(len(mark) - 2, 1e-7), [2e-3, 2e-3])
    return bool(((low - slack <= mark) & (mark <= high + slack)).all(axis=-1).any())
