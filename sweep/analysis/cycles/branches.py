"""Every branch of cycles along one parameter that can be found, with what each ends at."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from sweep.analysis.bifurcation_kinds import (
    FOLD,
    HOMOCLINIC,
    HOPF,
    PERIOD_DOUBLING,
    PITCHFORK,
    SWITCH,
    TRANSCRITICAL,
)
from sweep.analysis.boundaries.problem import BifurcationProblem
from sweep.analysis.boundaries.table import Boundary
from sweep.analysis.cycles.branch import Arm, CyclePoint, Stop, follow, lies_between, marks
from sweep.analysis.cycles.meshes import beside_doubling, beside_hopf, through
from sweep.analysis.cycles.shooting import Mesh, Shooting, Shot
from sweep.analysis.cycles.unstable import unstable_cycles
from sweep.arrays import FloatArray
from sweep.kernels.dynamics.stable_cycles import Orbits, StableCycles
from sweep.variables import CycleStatus

BRANCHES_SOUGHT = (
    "Branches were followed from each Hopf point, and from the cycles found at samples of the range. A branch "
    "that has no Hopf point can be missed if it lies between samples or is unstable throughout."
)
MOST_DOUBLINGS = 3
_MOST_BRANCHES = 24
_BESIDE_SWITCH = 0.01  # of the range
_INSET = 1e-3  # of the range: models are often degenerate at its very ends
_NEAR = 0.02  # how far a branch's last cycle may be from the point that it ends at, in the range and in logarithms


@dataclass
class CycleBranch:
    shooting: Shooting
    points: list[CyclePoint]
    doublings: int = 0

    def holds(self, mark: FloatArray) -> bool:
        path = np.array([marks(point.cycle) for point in self.points])
        path[[point.kind == HOMOCLINIC for point in self.points], -2] = np.inf
        return lies_between(mark, path[:-1], path[1:])


@dataclass
class Survey:
    branches: list[CycleBranch] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def survey(
    problem: BifurcationProblem, points: Sequence[Boundary], wanted: Sequence[float] = (), samples: int = 48
) -> Survey:
    """Find the branches of cycles along the problem's one range, given its bifurcation `points` of equilibria."""
    surveyor = _Surveyor(problem, [point for point in points if point.converged[0]], wanted)
    if surveyor.search.possible:
        surveyor.from_hopf_points()
        surveyor.from_samples(samples)
    return surveyor.found


class _Surveyor:
    def __init__(
        self, problem: BifurcationProblem, points: Sequence[Boundary], wanted: Sequence[float]
    ) -> None:
        self.problem, self.points, (self.axis,) = problem, points, problem.ranges
        self.wanted = self.axis.to_unit(np.array(wanted, float)).tolist()
        self.search, self.found = StableCycles(problem.scenario), Survey()
        self._kept = list(problem.system.independent)
        self._reached: list[Boundary | CyclePoint] = []

    def _place(self, point: Boundary) -> FloatArray:
        return self.problem.plotted(point.points[0])

    def _where(self, place: FloatArray) -> str:
        return f"{self.axis.name} = {self.axis.from_unit(place[0]):.6g}"

    def _shooting(self, states: FloatArray) -> Shooting:
        return Shooting(self.problem.scenario, self.problem.system, self.problem.ranges, states)

    def _is_new(self, origin: Boundary | CyclePoint) -> bool:
        return not any(origin is other for other in self._reached)

    def from_hopf_points(self) -> None:
        for point in self.points:
            state, place = point.points[0, self._kept], self._place(point)
            infected = point.points[0, list(self.problem.system.infected) or self._kept[:1]].sum() > 0
            if point.kind != HOPF or not infected or not self._is_new(point):
                continue
            self._reached.append(point)
            shooting = self._shooting(state[None])
            if start := beside_hopf(shooting, state, point.points[0, self.problem.frequency], place):
                first = self._at_equilibrium(shooting, CyclePoint(start.cycle), point)
                inside = 0 <= start.cycle.mesh.place[0] <= 1
                self._add(shooting, [first, *(self._arm(shooting, start, 1, False) if inside else ())], 0)
            else:
                self.found.warnings.append(
                    f"No cycle could be found beside the Hopf point at {self._where(place)}."
                )

    def from_samples(self, count: int) -> None:
        """Search samples of the range for cycles, to find the branches that touch no Hopf point within it."""
        places = sorted(float(self._place(point)[0]) for point in self.points)
        switches = [self._place(point)[0] for point in self.points if point.kind == SWITCH]
        few = [*np.linspace(_INSET, 1 - _INSET, max(2, count // 12))]
        few += [place + side * _BESIDE_SWITCH for place in switches for side in (-1, 1)]
        few = np.clip(few, _INSET, 1 - _INSET).tolist()
        many = [
            *few,
            *((a + b) / 2 for a, b in pairwise([0, *places, 1])),
            *(np.arange(count) + 0.382) / count,
        ]
        values = self.axis.from_unit(np.array(many))
        stable = self.search.solve({self.axis.name: values})
        returns, equilibria = self.search.returns({self.axis.name: values[: len(few)]})
        unstable = unstable_cycles(returns, equilibria, stable.orbits.of(stable.orbits.points < len(few)))
        for orbits in stable.orbits, unstable:
            # A short cycle is the farthest from a homoclinic orbit, and comes before those that double it.
            for number in np.argsort(orbits.period * orbits.peaks, kind="stable"):
                self._from_orbit(orbits.of(number), np.array([many[orbits.points[number]]]))
        for status, words in (
            (CycleStatus.IRREGULAR, "some motion settles on neither a cycle nor an equilibrium"),
            (CycleStatus.FAILED, "the search for stable cycles could not finish"),
        ):
            if len(there := values[stable.cycle_status == status]):
                self.found.warnings.append(
                    f"At {len(there)} of {len(values)} samples, with {self.axis.name} from {there.min():.6g} to "
                    f"{there.max():.6g}, {words}."
                )

    def _from_orbit(self, orbit: Orbits, place: FloatArray) -> None:
        mark = np.array([*place, np.log(orbit.period), np.log(orbit.greatest[0])])
        if len(self.found.branches) >= _MOST_BRANCHES or any(
            branch.holds(mark) for branch in self.found.branches
        ):
            return
        values = {self.axis.name: float(self.axis.from_unit(place[0]))}
        shooting = self._shooting(states_around(self.search, values, orbit))
        if start := through(shooting, orbit.states, float(orbit.period), place):
            doubled = bool(orbit.peaks % 2 == 0)
            onwards = self._arm(shooting, start, 1, doubled)
            closed = len(onwards) > 1 and onwards[-1] is onwards[0]
            back = [] if closed else self._arm(shooting, start, -1, doubled)[:0:-1]
            self._add(shooting, back + onwards, int(orbit.peaks).bit_length() - 1)
        else:
            self.found.warnings.append(f"A cycle at {self._where(place)} could not be followed.")

    def _add(self, shooting: Shooting, points: list[CyclePoint], doublings: int) -> None:
        self.found.branches.append(CycleBranch(shooting, points, doublings))
        for point in points:
            # A cycle that is unstable already doubles into one that is no less so.
            if (
                point.kind != PERIOD_DOUBLING
                or abs(point.cycle.multipliers[0]) > 1.001
                or not self._is_new(point)
            ):
                continue
            self._reached.append(point)
            where = self._where(point.cycle.mesh.place)
            if doublings >= MOST_DOUBLINGS or len(self.found.branches) >= _MOST_BRANCHES:
                self.found.remarks.append(f"The cycle that doubles at {where} is not followed.")
            elif not (start := beside_doubling(shooting, point.cycle)):
                self.found.warnings.append(f"The cycle that doubles at {where} could not be followed.")
            elif not any(branch.holds(marks(start.cycle)) for branch in self.found.branches):
                self._add(shooting, self._arm(shooting, start, 1, True), doublings + 1)

    def _arm(self, shooting: Shooting, start: Shot, sign: float, doubled: bool) -> list[CyclePoint]:
        arm = follow(shooting, start, sign, self.wanted, doubled)
        for cycle in arm.other_changes:
            cause = (
                "a pair of multipliers crosses the unit circle, and a torus is born"
                if cycle.multipliers[0].imag
                else "another branch of cycles meets it, as when a strain invades"
            )
            self.found.remarks.append(
                f"At {self._where(cycle.mesh.place)} a cycle changes stability: {cause}. "
                "This is not listed as a boundary."
            )
        self._end(shooting, arm)
        return arm.points

    def _end(self, shooting: Shooting, arm: Arm) -> None:
        last = arm.points[-1]
        where = self._where(last.cycle.mesh.place)
        if arm.stop is Stop.SHRUNK and (point := next(self._equilibria_near(shooting, last), None)):
            self._reached.append(point)
            arm.points.append(self._at_equilibrium(shooting, last, point))
        elif arm.stop is Stop.HOMOCLINIC:
            arm.points[-1] = self._homoclinic(last)
        elif arm.stop is Stop.CLOSED:
            arm.points[-1] = arm.points[0]
        elif arm.stop is Stop.JOINED:
            self._join(last)
        elif arm.stop is Stop.EXTINCT:
            self.found.remarks.append(f"A branch of cycles ends at {where}, where a compartment dies out.")
        elif arm.stop is not Stop.EDGE:
            self.found.warnings.append(
                f"A branch of cycles could not be followed beyond {where}, at the period {last.cycle.period:.6g}."
            )

    def _equilibria_near(self, shooting: Shooting, point: CyclePoint) -> Iterator[Boundary]:
        mesh = point.cycle.mesh
        for each in sorted(self.points, key=lambda each: abs(self._place(each) - mesh.place)[0]):
            apart = np.abs(shooting.logarithms(each.points[:, self._kept]) - mesh.nodes).max()
            if (
                each.kind in (HOPF, SWITCH)
                and apart < 10 * _NEAR
                and abs(self._place(each) - mesh.place)[0] < 5 * _NEAR
            ):
                yield each

    def _at_equilibrium(self, shooting: Shooting, beside: CyclePoint, point: Boundary) -> CyclePoint:
        """Build the cycle of amplitude 0 that ends a branch. At a kink its period is that of the smallest cycles."""
        cycle, state = beside.cycle, point.points[:, self._kept]
        period = 2 * np.pi / point.points[0, self.problem.frequency] if point.kind == HOPF else cycle.period
        durations = cycle.mesh.durations + np.log(period / cycle.period)
        mesh = Mesh(shooting.logarithms(state) + 0 * cycle.mesh.nodes, durations, self._place(point))
        infection = float(shooting.equations.weights @ state[0])
        shrunk = replace(cycle, mesh=mesh, greatest=infection, least=infection)
        vars(shrunk)["multipliers"] = cycle.multipliers
        return CyclePoint(shrunk, point.kind, float(point.errors[0]))

    def _homoclinic(self, last: CyclePoint) -> CyclePoint:
        """Label a homoclinic end. If an equilibrium bifurcates within its error, take that more exact place."""
        mesh, value = last.cycle.mesh, self.axis.from_unit(last.cycle.mesh.place[0])
        for point in self.points:
            distance = abs(point.points[0, -1] - value) / self.axis.magnitude(value)
            if point.kind in (FOLD, TRANSCRITICAL, PITCHFORK) and distance < 10 * last.error:
                moved = replace(last.cycle, mesh=replace(mesh, place=self._place(point)))
                return CyclePoint(moved, HOMOCLINIC, float(distance))
        return replace(last, kind=HOMOCLINIC)

    def _join(self, last: CyclePoint) -> None:
        """Mark as reached the doubling at which this cycle became single again, so that it is not followed back."""
        halved = marks(last.cycle) - [0, np.log(2), 0]
        for branch in self.found.branches:
            self._reached += [
                point
                for point in branch.points
                if point.kind == PERIOD_DOUBLING
                and (np.abs(marks(point.cycle) - halved) < [_NEAR, _NEAR, 10 * _NEAR]).all()
            ]


def states_around(search: StableCycles, values: dict[str, float], orbit: Orbits) -> FloatArray:
    """Return states from all round one cycle, as (time, state), to show which compartments it has."""
    returns, _ = search.returns(values)
    times = np.linspace(0, orbit.period, 33)[1:]
    ends = returns.advance(np.outer(orbit.states, np.ones(32)), np.zeros(32, np.intp), np.inf, end=times)
    return np.asarray(ends.state.T)
