"""Following a bifurcation of cycles across the plane of two parameters.

There the cycles form a surface, and the curve is where one more condition holds on it: a multiplier is 1 or -1,
or the period is so long that a longer one would not move the curve.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sweep.analysis.bifurcation_kinds import FOLD_OF_CYCLES, HOMOCLINIC
from sweep.analysis.cycles.branch import FIRST_STEP, CyclePoint, has_closed, longest_step
from sweep.analysis.cycles.meshes import refit
from sweep.analysis.cycles.shooting import Cycle, Shooting, Shot
from sweep.arrays import FloatArray

_MOST_STEPS = 400
_SHORTEST_STEP = 2e-5
_CRAWLING, _MOST_CRAWLED = 5e-4, 20  # so many steps that short lead nowhere
_DIFFERENCE = 1e-4
_LOCATED = 1e-6  # in arclength
_ITERATIONS = 8
_SMALLEST = 0.06  # below this amplitude a shrinking cycle's multiplier is too close to 1 to tell anything
_BESIDE_EDGE = 1e-3
_STILL, _STILL_STEPS = 1e-4, 10  # a curve that moves less in so many steps has reached its end
# How far a homoclinic curve may move in the plane for each e-fold of the period.
_AIMED_AT, _TOLERATED = 1e-5, 1e-3
_LENGTHENINGS = 6

Condition = Callable[[Cycle], float]
Frame = tuple[FloatArray, FloatArray, float]


def trace(shooting: Shooting, start: Cycle, kind: str, held: int) -> list[CyclePoint]:
    """Follow both ways the curve through a bifurcation that was found with the parameter `held` fixed."""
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
    points: list[CyclePoint] = []
    step, ending, crawled = FIRST_STEP, False, 0
    while len(points) < _MOST_STEPS:
        solved, frame, error = _settled(shooting, solved, kind)
        cycle = solved.cycle
        points.append(CyclePoint(cycle, kind, error, error < _TOLERATED))
        path = [point.cycle for point in points]
        if has_closed(path):
            return [*points[:-1], points[0]]
        if ending or _is_still(path):
            return points
        if frame is None or crawled > _MOST_CRAWLED:
            break
        tangent = frame[0]
        ahead_of = np.where(tangent[-2:] > 0, 1 - cycle.mesh.place, cycle.mesh.place)
        rooms = ahead_of / (np.abs(tangent[-2:]) + 1e-300)
        edge, step = int(rooms.argmin()), min(step, 0.75 * longest_step(cycle, tangent))
        # A needlessly long period makes for short steps.
        shorter = -0.05 if kind == HOMOCLINIC and error < _aim(cycle) / 5 else 0
        while True:
            at_edge = edge if step >= rooms[edge] else None
            condition = _condition(kind, cycle, shorter)
            ahead = _stepped(shooting, cycle, frame, condition, min(step, rooms[edge]), at_edge)
            if ahead or step < _SHORTEST_STEP:
                break
            if at_edge is not None and ahead_of[edge] < _BESIDE_EDGE:
                return points
            step, shorter = min(step, rooms[edge]) / 2.5, 0
        if ahead is None:
            break
        crawled = crawled + 1 if step < _CRAWLING else 0
        ending = at_edge is not None or ahead.cycle.amplitude < min(_SMALLEST, cycle.amplitude)
        solved, step = ahead, step * (1.6 if ahead.iterations <= 4 else 1.15)
    points[-1].converged = False
    return points


def _aim(cycle: Cycle) -> float:
    return _AIMED_AT * min(1, cycle.amplitude) ** 2


def _settled(shooting: Shooting, solved: Shot, kind: str) -> tuple[Shot, Frame | None, float]:
    """Refit a cycle's mesh, and return it with its `_frame` and the error of its place.

    A homoclinic orbit's period is raised until a longer one would not move the curve.
    """
    for left in range(_LENGTHENINGS, -1, -1):
        solved = refit(shooting, solved)
        cycle, frame = solved.cycle, _frame(shooting, solved, kind)
        if kind != HOMOCLINIC or frame is None:
            return solved, frame, _LOCATED
        tangent, normal, slope = frame
        error = abs(np.linalg.det([tangent[-2:], normal[-2:]]) / np.linalg.norm(tangent[-2:]) / slope)
        on_edge = np.flatnonzero((cycle.mesh.place == 0) | (cycle.mesh.place == 1))
        if error < 3 * _aim(cycle) or not left or len(on_edge):
            break
        if (longer := _stepped(shooting, cycle, frame, _condition(kind, cycle, 0.1), 0, None)) is None:
            break
        solved = longer
    return solved, frame, float(error)


def _is_still(path: list[Cycle]) -> bool:
    """Tell whether only the period still grows, as where a curve of folds runs into a homoclinic one."""
    recent = path[-_STILL_STEPS:]
    places = [cycle.mesh.place for cycle in recent]
    return bool(np.ptp(places, axis=0).max() < _STILL and recent[-1].period > 1.15 * recent[0].period)


def _condition(kind: str, cycle: Cycle, longer: float = 0.0) -> Condition:
    if kind == HOMOCLINIC:
        return lambda other: float(np.log(other.period / cycle.period) - longer)
    return lambda other: other.distance_from(1 if kind == FOLD_OF_CYCLES else -1)


def _frame(shooting: Shooting, solved: Shot, kind: str) -> Frame | None:
    """Return the curve's tangent and normal within the surface of cycles, and the condition's slope on the normal."""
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
    frame: Frame,
    condition: Condition,
    step: float,
    edge: int | None,
) -> Shot | None:
    """Step along the tangent, and return to the curve by the secant method. Return None on failure."""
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
        if not abs(strayed) < 0.2 * (step + abs(aside)) + 10 * _LOCATED:
            return None
        guess = solved.cycle.mesh.moved(move * solved.directions[1])
        if edge is not None:
            guess.place[edge] = round(guess.place[edge])
    return None
