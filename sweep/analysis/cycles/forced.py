"""Following the cycles of a periodic model along one parameter, and their bifurcations across a plane.

A branch is a curve of y = (z, p) with P^k(z; p) = z, where p runs from 0 to 1 over each parameter's range. With J the
Jacobian of P^k, det(J - I) changes sign at a fold and det(J + I) at a period doubling. In a plane, that determinant
is one more equation. See Kuznetsov, Elements of Applied Bifurcation Theory, chapter 10.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq

from sweep.analysis.bifurcation_kinds import FOLD_OF_CYCLES, PERIOD_DOUBLING, TRANSCRITICAL
from sweep.analysis.boundaries.ranges import Range
from sweep.arrays import FloatArray
from sweep.kernels.linalg.stacks import solve
from sweep.kernels.periodic.attractors import MOST_PERIODS, orbit_of
from sweep.kernels.periodic.period_map import PeriodMap
from sweep.kernels.periodic.solver import PeriodicSolver, attractors_of

SEEDS = 9  # values of the parameter at which cycles are sought
_CRITICAL = {FOLD_OF_CYCLES: 1.0, PERIOD_DOUBLING: -1.0}  # the multiplier at each
_WEIGHT = 0.1  # of a logarithm against a parameter, in the length of a step
_FIRST_STEP, _LONGEST_STEP, _SHORTEST_STEP = 0.004, 0.03, 1e-6
_MOST_STEPS = 400
_NUDGE = 1e-5
_WILD = 1e4  # a multiplier beyond which a branch is left
_FADED = 1e-9  # of the population


@dataclass
class Curve:
    periods: int
    nodes: list[FloatArray] = field(default_factory=list)
    kinds: list[str] = field(default_factory=list)
    unfinished: bool = False


class _Lost(Exception):
    """Newton's method did not converge."""


@dataclass(frozen=True)
class Tracer:
    solver: PeriodicSolver
    ranges: Sequence[Range]
    size: float
    periods: int = 1
    kind: str = ""  # of the bifurcation that is followed across a plane

    def map_at(self, y: FloatArray) -> PeriodMap:
        """Return the period map at the parameters in `y`, which has a column for each point."""
        places = y[len(y) - len(self.ranges) :]
        step = self.solver.period_map(
            {axis.name: axis.from_unit(p) for axis, p in zip(self.ranges, places, strict=True)}
        )
        return replace(step, size=np.full(y.shape[1], self.size))

    def logarithms(self, y: FloatArray) -> FloatArray:
        return y[: -len(self.ranges)] / _WEIGHT

    def _equations(self, y: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return the residual, its Jacobian by y, and J. What the tangents do not give comes from differences."""
        n = len(y) - len(self.ranges)
        nudges = _NUDGE * np.eye(len(y))[:, 0 if self.kind else n :] * np.where(y > 0.5, -1, 1)[:, None]
        trials = np.column_stack([y, y[:, None] + nudges])
        residuals, matrices, _ = self.map_at(trials).linearised(
            self.logarithms(trials), np.arange(trials.shape[1]), self.periods
        )
        if self.kind:
            residuals = np.vstack([residuals, _test(matrices, self.kind)])
        slopes = (residuals[:, 1:] - residuals[:, :1]) / nudges.sum(axis=0)
        jacobian = slopes if self.kind else np.column_stack([(matrices[0] - np.eye(n)) / _WEIGHT, slopes])
        return residuals[:, 0], jacobian, matrices[0]

    def corrected(self, guess: FloatArray, normal: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return the curve's point in the plane through `guess`, its tangent on the side of `normal`, and J."""
        y = guess
        for _ in range(8):
            residual, jacobian, matrix = self._equations(y)
            sides = np.column_stack([np.append(-residual, 0), np.eye(len(y))[-1]])
            step, tangent = solve(np.vstack([jacobian, normal])[None], sides[None])[0].real.T
            if not np.abs(step).max() < 0.1:
                break
            y = y + step
            if np.abs(step).max() < (1e-6 if self.kind else 1e-8):
                return y, tangent / np.linalg.norm(tangent), matrix
        raise _Lost

    def orbit(self, y: FloatArray) -> FloatArray:
        one = np.zeros(1, np.intp)
        return orbit_of(self.map_at(y[:, None]), self.logarithms(y[:, None]), one, one + self.periods)[..., 0]

    def trace(
        self, start: FloatArray, direction: FloatArray, stops: Sequence[float], both: bool = True
    ) -> Curve:
        """Follow the curve from `start`. It has a node wherever its first parameter is at one of the `stops`."""
        curve = Curve(self.periods)
        for side in (-1, 1) if both else (1,):
            curve.nodes, curve.kinds = curve.nodes[:0:-1], curve.kinds[:0:-1]
            try:
                for y, kind in self._steps(start, side * direction, stops):
                    curve.nodes.append(y)
                    curve.kinds.append(kind)
            except _Lost:
                curve.unfinished = True
            if len(curve.nodes) > 3 and curve.nodes[-1] is curve.nodes[0]:
                break
        return curve

    def _steps(
        self, start: FloatArray, direction: FloatArray, stops: Sequence[float]
    ) -> Iterator[tuple[FloatArray, str]]:
        first, tangent, matrix = self.corrected(start, direction)
        y, length, free = first, _FIRST_STEP, len(self.ranges)
        halves = self._halves(y)
        yield y, ""
        for number in range(_MOST_STEPS):
            guess, normal = y + length * tangent, tangent
            outside = np.abs(guess[-free:] - 0.5) >= 0.5
            if outside.any():  # land on the edge, since the model may mean nothing beyond it
                normal = np.eye(len(y))[place := len(y) - free + int(outside.argmax())] * np.sign(
                    tangent[place]
                )
                guess = y + tangent * (np.clip(guess[place], 0, 1) - y[place]) / tangent[place]
            try:
                new, turned, next_matrix = self.corrected(guess, normal)
                if turned @ tangent < 0.9 or np.linalg.norm(new - guess) > 0.5 * length:
                    raise _Lost
            except _Lost:
                if (length := length / 3) < _SHORTEST_STEP:
                    raise
                continue
            next_halves = self._halves(new)
            if halves @ next_halves < 0 and not self.kind:  # it has met the cycle of half its period
                return
            yield from self._between(y, new, (matrix, next_matrix), turned[-1] * tangent[-1] < 0, stops)
            yield new, ""
            if number > 3 and np.linalg.norm(new - first) < 0.7 * length:
                yield first, ""
                return
            step = self.map_at(new[:, None])
            peak = step.follow(
                self.logarithms(new[:, None]), np.zeros(1, np.intp), self.periods, 1e-6
            ).greatest[0, 0]
            if (
                outside.any()
                or peak < _FADED * self.size
                or np.abs(np.linalg.eigvals(next_matrix)).max() > _WILD
            ):
                return
            # A branch on its way to no infection runs straight down its logarithms.
            longest = _LONGEST_STEP / max(np.abs(turned[-free:]).max(), 0.2)
            y, tangent, matrix, halves, length = (
                new,
                turned,
                next_matrix,
                next_halves,
                min(1.5 * length, longest),
            )
        raise _Lost

    def _halves(self, y: FloatArray) -> FloatArray:
        """Return how a cycle's two halves differ."""
        return np.zeros(1) if self.periods % 2 else np.subtract(*self.orbit(y)[:: self.periods // 2])

    def _between(
        self,
        first: FloatArray,
        last: FloatArray,
        matrices: Sequence[FloatArray],
        turns: bool,
        stops: Sequence[float],
    ) -> list[tuple[FloatArray, str]]:
        """Return the bifurcations and the stops within a step, in order."""
        chord, place, found = last - first, len(first) - len(self.ranges), []
        for kind in () if self.kind else _CRITICAL:
            if np.prod(_test(np.array(matrices), kind)) < 0:

                def test(share: float, kind: str = kind) -> float:
                    return float(_test(self.corrected(first + share * chord, chord)[2], kind))

                y = self.corrected(first + brentq(test, 0, 1, xtol=1e-8) * chord, chord)[0]
                found.append((y, kind if turns or kind == PERIOD_DOUBLING else TRANSCRITICAL))
        corners = [first, *(y for y, _ in sorted(found, key=lambda pair: pair[0] @ chord)), last]
        for a, b in pairwise(corners):
            for stop in (stop for stop in stops if (a[place] - stop) * (b[place] - stop) < -1e-20):
                share = brentq(
                    lambda share, a=a, b=b, stop=stop: (
                        self.corrected(a + share * (b - a), b - a)[0][place] - stop
                    ),
                    0,
                    1,
                    xtol=1e-7,
                )
                guess = self.corrected(a + share * (b - a), b - a)[0]
                guess[place] = stop
                found.append((guess, ""))
        return sorted(found, key=lambda pair: pair[0] @ chord)

    def passes_through(self, curve: Curve, y: FloatArray) -> bool:
        """Tell whether the curve has a node that is this cycle, at any of its phases."""
        free = len(self.ranges)
        nodes = [node for node in curve.nodes if np.abs(node - y)[-free:].max() < 1e-4] * (
            curve.periods == self.periods
        )
        return any(np.abs(self.orbit(y) - self.logarithms(node)).max(axis=1).min() < 1e-2 for node in nodes)


def _test(matrices: FloatArray, kind: str) -> FloatArray:
    return np.asarray(np.linalg.det(np.nan_to_num(matrices) - _CRITICAL[kind] * np.eye(matrices.shape[-1])))


def branches_along(
    solver: PeriodicSolver, axis: Range, wanted: Sequence[float] = ()
) -> tuple[Tracer, list[Curve]]:
    """Return the branches through the cycles found at a few values, and those that their doublings give rise to."""
    seeds = (np.arange(SEEDS) + 0.4871) / SEEDS
    found = attractors_of(solver.solve({axis.name: axis.from_unit(seeds)}))
    tracer = Tracer(solver, (axis,), float(found.step.size.max()))
    cycles = found.cycles.of((found.cycles.periods > 0) & (found.greatest > 0))
    z = replace(found.step, size=np.full(SEEDS, tracer.size)).logarithms(
        found.step.states(cycles.z, cycles.points), cycles.points
    )
    z = np.where(np.isfinite(z), z, cycles.z)
    stops, curves = [*seeds, *axis.to_unit(np.array(wanted))], list[Curve]()
    for number in np.argsort(cycles.periods, kind="stable"):
        start, own = (
            np.append(_WEIGHT * z[:, number], seeds[cycles.points[number]]),
            replace(tracer, periods=int(cycles.periods[number])),
        )
        pending = (
            []
            if any(own.passes_through(each, start) for each in curves)
            else [own.trace(start, np.eye(len(start))[-1], stops)]
        )
        while pending:
            curves.append(curve := pending.pop())
            pending += _doubled(replace(tracer, periods=curve.periods), curve, [*curves, *pending], stops)
    return tracer, [curve for curve in curves if curve.nodes]


def _doubled(tracer: Tracer, curve: Curve, known: list[Curve], stops: Sequence[float]) -> list[Curve]:
    """Return the branches that start where a stable cycle of this one doubles its period."""
    twice, children = replace(tracer, periods=2 * curve.periods), list[Curve]()
    for y in (y for y, kind in zip(curve.nodes, curve.kinds, strict=True) if kind == PERIOD_DOUBLING):
        values, vectors = np.linalg.eig(
            tracer.map_at(y[:, None]).linearised(
                tracer.logarithms(y[:, None]), np.zeros(1, np.intp), curve.periods
            )[1][0]
        )
        ends = [
            each.nodes[end]
            for each in (*known, *children)
            if each.periods == twice.periods and each.nodes
            for end in (0, -1)
        ]
        reached = any(
            abs(end[-1] - y[-1]) < 0.02
            and np.abs(tracer.orbit(y) - tracer.logarithms(end)).max(axis=1).min() < 1
            for end in ends
        )
        if twice.periods <= MOST_PERIODS // 2 and np.abs(values).max() < 1.001 and not reached:
            direction = np.append(vectors[:, np.abs(values + 1).argmin()].real, 0)
            child = twice.trace(y + _FIRST_STEP * direction, direction, stops, both=False)
            children.append(replace(child, nodes=[y, *child.nodes], kinds=["", *child.kinds]))
    return children


def curves_across(
    solver: PeriodicSolver, ranges: Sequence[Range], lines: Sequence[float]
) -> tuple[Tracer, list[Curve]]:
    """Return the curves of folds and doublings that cross these lines, along which the second parameter varies."""
    curves, plane = list[Curve](), None
    for line in lines:
        held = solver.at({ranges[0].name: float(ranges[0].from_unit(np.array(line)))})
        tracer, branches = branches_along(held, ranges[1])
        plane = plane or replace(tracer, solver=solver, ranges=ranges)
        for branch in branches:
            for y, kind in zip(branch.nodes, branch.kinds, strict=True):
                own, start = replace(plane, periods=branch.periods, kind=kind), np.insert(y, -1, line)
                if kind in _CRITICAL and not any(
                    own.passes_through(each, start) for each in curves if kind in each.kinds
                ):
                    curve = own.trace(start, np.eye(len(start))[-2], lines)
                    curves.append(replace(curve, kinds=[kind] * len(curve.nodes)))
    assert plane is not None
    return plane, [curve for curve in curves if curve.nodes]
