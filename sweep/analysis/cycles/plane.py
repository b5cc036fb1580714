"""Following a bifurcation of cycles across the plane of two parameters.

There the cycles form a surface, and the curve is where one more condition holds on it: a multiplier is 1 or -1,
or the period is so long that a longer one would not move the curve.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sweep.analysis.bifurcation_kinds import FOLD_OF_CYCLES, HOMOCLINIC
from sweep.analysis.boundaries.linalg import Array
from sweep.analysis.cycles.branch import FIRST_STEP, CyclePoint, has_closed, longest_step
from sweep.analysis.cycles.meshes import refit
from sweep.analysis.cycles.shooting import Cycle, Shooting, Shot

_MOST_STEPS = 400
_SHORTEST_STEP = 2e-5
_DIFFERENCE = 1e-4
_LOCATED = 1e-7  # in arclength
_ITERATIONS = 8
_SMALLEST = 0.06  # below this amplitude a shrinking cycle's multiplier is too close to 1 to tell anything
_BESIDE_EDGE = 1e-3
_STILL, _STILL_STEPS = 1e-4, 10  # a curve that moves less in so many steps has reached its end
# How far a homoclinic curve may move in the plane for each e-fold of the period.
_AIMED_AT, _TOLERATED = 1e-5, 1e-3

Condition = Callable[[Cycle], float]


def trace(shooting: Shooting, start: Cycle, kind: str, held: int) -> list[CyclePoint]:
    """The curve through a bifurcation that was found with the parameter `held` fixed."""
    mesh = start.mesh
    outwards = replace(
        mesh, nodes=mesh.nodes - mesh.nodes.mean(axis=0), durations=0 * mesh.durations, place=np.zeros(2)
    )
    # Any row will do that the line's own branch does not hold still.
    generic = start.dual(outwards.flat) + 0.83 * start.lengthening + 0.37 * mesh.unit(1 - held)
    across, along = start.solve(np.array([mesh.unit(held), generic]), start)[1:]
    across -= along * (start.dual(along) @ across) / start.length(along) ** 2
    arms = []
    for sign in 1, -1:
        directions = np.array([sign * across / start.length(across), along / start.length(along)])
        arms.append(_arm(shooting, Shot(start, directions, 0), kind))
        if len(arms[0]) > 1 and arms[0][-1] is arms[0][0]:
            return arms[0]
    arms[0][0].converged &= arms[1][0].converged
    return arms[1][:0:-1] + arms[0]


def _arm(shooting: Shooting, solved: Shot, kind: str) -> list[CyclePoint]:
    stages, step = [CyclePoint(solved.cycle, kind)], FIRST_STEP
    while len(stages) < _MOST_STEPS:
        solved = refit(shooting, solved)
        cycle = solved.cycle
        if (frame := _frame(shooting, solved, kind)) is None:
            break
        tangent, normal, slope = frame
        condition = _condition(kind, cycle)
        if kind == HOMOCLINIC:
            shift = abs(np.linalg.det([tangent[-2:], normal[-2:]]) / np.linalg.norm(tangent[-2:]) / slope)
            stages[-1].error, stages[-1].converged = shift, shift < _TOLERATED
            longer = np.clip(0.03 * np.log(shift / (_AIMED_AT * min(1, cycle.amplitude) ** 2)), -0.05, 0.1)
        rooms = np.where(tangent[-2:] > 0, 1 - cycle.mesh.place, cycle.mesh.place) / (
            np.abs(tangent[-2:]) + 1e-300
        )
        edge, step = int(rooms.argmin()), min(step, 0.75 * longest_step(cycle, tangent))
        while True:
            if kind == HOMOCLINIC:
                condition = _condition(kind, cycle, longer * min(1, step / FIRST_STEP))
            at_edge = edge if step >= rooms[edge] else None
            ahead = _stepped(shooting, cycle, frame, condition, min(step, rooms[edge]), at_edge)
            if ahead or step < _SHORTEST_STEP:
                break
            if at_edge is not None and rooms[edge] * abs(tangent[-2:][edge]) < _BESIDE_EDGE:
                return stages
            step = min(step, rooms[edge]) / 2.5
        if ahead is None:
            break
        solved = ahead
        stages.append(replace(stages[-1], cycle=ahead.cycle, error=stages[-1].error or _LOCATED))
        path = [stage.cycle for stage in stages]
        if has_closed(path):
            return [*stages[:-1], stages[0]]
        if at_edge is not None or ahead.cycle.amplitude < min(_SMALLEST, cycle.amplitude) or _is_still(path):
            return stages
        step *= 1.6 if ahead.iterations <= 3 else 1.1
    stages[-1].converged = False
    return stages


def _is_still(path: list[Cycle]) -> bool:
    """As where a curve of folds runs into a homoclinic one, and only the period goes on growing."""
    recent = path[-_STILL_STEPS:]
    places = [cycle.mesh.place for cycle in recent]
    return bool(np.ptp(places, axis=0).max() < _STILL and recent[-1].period > 1.15 * recent[0].period)


def _condition(kind: str, cycle: Cycle, longer: float = 0.0) -> Condition:
    if kind == HOMOCLINIC:
        return lambda other: float(np.log(other.period / cycle.period) - longer)
    return lambda other: other.distance_from(1 if kind == FOLD_OF_CYCLES else -1)


def _frame(shooting: Shooting, solved: Shot, kind: str) -> tuple[Array, Array, float] | None:
    """On the surface: the curve's tangent, its normal, and the condition's slope along the normal."""
    cycle, condition, gradient = solved.cycle, _condition(kind, solved.cycle), []
    for direction in solved.directions:
        if kind == HOMOCLINIC:
            gradient.append(cycle.lengthening @ direction)
            continue
        change = _DIFFERENCE * min(1, cycle.amplitude) / cycle.length(direction)
        if (beside := shooting.evaluate(cycle.mesh.moved(change * direction))) is None:
            return None
        gradient.append((condition(beside) - condition(cycle)) / change)
    onwards, sideways = solved.directions
    tangent = onwards - sideways * gradient[0] / gradient[1]
    tangent /= cycle.length(tangent)
    normal = sideways - tangent * (cycle.dual(tangent) @ sideways)
    length = cycle.length(normal)
    return (
        (tangent, normal / length, float(gradient[1] / length))
        if np.isfinite(normal).all() and length
        else None
    )


def _stepped(
    shooting: Shooting,
    cycle: Cycle,
    frame: tuple[Array, Array, float],
    condition: Condition,
    step: float,
    edge: int | None,
) -> Shot | None:
    """A step along the tangent, and back to the curve by the secant method."""
    tangent, normal, slope = frame
    aside = -condition(cycle) / slope
    guess = cycle.mesh.moved(step * tangent + aside * normal)
    rows = np.array([cycle.dual(tangent), cycle.dual(normal)])
    if edge is not None:
        guess.place[edge], rows[0] = round(guess.place[edge]), guess.unit(edge)
    before, move, strayed = None, 0.0, 0.0
    for iteration in range(1, _ITERATIONS + 1):
        if (solved := shooting.correct(guess, rows, cycle)) is None:
            return None
        value = condition(solved.cycle)
        if before is not None and (value - before) / move * slope > 0:
            slope = (value - before) / move
        before, move = value, -value / slope
        strayed += move
        if abs(move) < _LOCATED:
            inside = ((solved.cycle.mesh.place >= 0) & (solved.cycle.mesh.place <= 1)).all()
            return replace(solved, iterations=max(iteration, solved.iterations)) if inside else None
        if not abs(strayed) < 0.2 * step + 10 * _LOCATED:
            return None
        guess = solved.cycle.mesh.moved(move * solved.directions[1])
        if edge is not None:
            guess.place[edge] = round(guess.place[edge])
    return None
