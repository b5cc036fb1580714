"""The solver of a model that repeats in time. It fills the arrays of `Solutions`, with cycles for equilibria.

A branch holds a cycle's state at the start of a period, and its eigenvalues are Floquet exponents.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from sweep.algebra.budget import Budget
from sweep.algebra.graph import Node
from sweep.algebra.infections.split import new_infections
from sweep.algebra.reading.equations import Equations
from sweep.algebra.translation import to_nodes
from sweep.arrays import BoolArray, FloatArray, FloatOrArray, IndexArray
from sweep.kernels.dynamics.starts import with_infection
from sweep.kernels.dynamics.systems import timeline
from sweep.kernels.periodic.attractors import LONGEST_COURSE, MOST_PERIODS, Cycles, Search, by_modulus
from sweep.kernels.periodic.period_map import PeriodMap, periodic_equations
from sweep.kernels.periodic.r0 import invasion_growth, periodic_r0
from sweep.kernels.solutions import Solutions
from sweep.kernels.solver import Solver
from sweep.scenario.expressions.tree import Name, combine
from sweep.scenario.scenario import Scenario
from sweep.scenario.timing.averaged import Averaged, without_switches
from sweep.scenario.timing.periods import Periods
from sweep.variables import CycleStatus, Regime

STARTS, MANY_STARTS = 10, 96  # at each point of a grid, and at a single point
IRREGULAR_PERIODS = 128  # over which motion that does not repeat is measured
_OUTBREAK = 0.03  # of the susceptible
_NEUTRAL = 1e-8
_BLURRED, _FAINT = 1e-5, 1e-2  # of r0 - 1; of a multiplier less 1, and of the infected share
_RESOLVED = 1e-7  # a smaller multiplier is below the integrator's error

_NO_CYCLE = (
    "The model has no disease-free cycle, so it has no periodic r0: infection is brought in from outside, or the "
    "uninfected never settle. `simulate` and measures such as peak still follow it, and --set t=TIME freezes it."
)


@dataclass(frozen=True)
class Attractors:
    """The cycles behind a `Solutions`, by point, and then disease-free, stable and unstable, by falling peak."""

    step: PeriodMap
    cycles: Cycles
    least: FloatArray  # of the total infection, along each
    greatest: FloatArray
    mean: FloatArray
    settled: IndexArray  # for each point, its stable cycle with the highest peak, or -1

    def at_settled(self, values: ArrayLike) -> FloatArray:
        """Pick a value of the cycles for each point."""
        return np.append(values, np.nan)[self.settled]


class PeriodicSolver(Solver):
    periodic = True

    def __init__(self, scenario: Scenario, n_starts: int = STARTS) -> None:
        self.scenario, self._n_starts = scenario, n_starts
        self._model = model = without_switches(scenario)
        self._periods, self._averaged = Periods(model), Averaged(model, new_infections(scenario))
        self.averaged = Solver(self._averaged.scenario)
        self.system, self.n_modes = self.averaged.system, self.averaged.n_modes
        self.method, self.complete, self.n_branches, self.least_work = "periodic", False, 8, 0.0
        self.most_points = max(16, 2**11 // len(scenario.equations))
        self.guarantee = (
            f"Cycles were sought from the averaged model's equilibria and from {n_starts} or more starts around them. "
            f"One that attracts none of these is missed. Motion that takes over {MOST_PERIODS} periods to repeat, "
            f"or over {LONGEST_COURSE} to settle, counts as irregular."
        )

    def at(self, values: Mapping[str, float]) -> "PeriodicSolver":
        """Return the solver with these parameters fixed."""
        return PeriodicSolver(self.scenario.replace(**values), self._n_starts)

    def affordable(self, points: int, *, least: int = 1) -> int:
        return max(least, points // 2**11)

    @cached_property
    def notes(self) -> tuple[str, ...]:
        own = (
            "The model repeats in time. r0 is the periodic one, taken along the disease-free cycle. Cycles stand in "
            "the place of equilibria, and prevalence and outputs are their means."
        )
        return (own, *self.averaged.notes)

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        if np.isnan(self._periods.period({})):
            return (self._periods.no_common_period(),)
        return (*self.averaged.warnings, *[_NO_CYCLE] * bool(np.isnan(self.disease_free({})).all()))

    @property
    def reading(self) -> tuple[str, ...]:
        return (*self.averaged.reading, "periodic")

    def proved(self, values: Mapping[str, float], budget: Budget | None = None) -> None:
        return None

    def averaged_r0(self) -> float:
        return float(self.averaged.solve(self._averaged.means({}, 2**18), keep={"r0"}).r0[0])

    def period_map(self, values: Mapping[str, ArrayLike], watch: Sequence[Sequence[str]] = ()) -> PeriodMap:
        """Each of `watch` lists compartments or outputs whose sum is to be followed. The size is left at 1."""
        given = {
            name: np.asarray(value, float) for name, value in values.items() if name in self._model.parameters
        }
        shape = np.broadcast_shapes((1,), *map(np.shape, values.values()))
        known: dict[str, FloatOrArray] = {
            name: np.broadcast_to(each, shape) if each.ndim else float(each) for name, each in given.items()
        }
        inputs, line = (
            self.system.input_formulas(self._averaged.scenario),
            timeline(self._model, for_ever=True),
        )
        totals = tuple(inputs[law.total] for law in self.system.laws)
        watched: Sequence[Node] = to_nodes(
            [combine("+", list(map(Name, names))) for names in watch], self._model.formulas
        )
        equations = periodic_equations(Equations.of(self._model), line, self.system, totals, tuple(watched))
        return PeriodMap(
            equations,
            self._model.values | known,
            np.broadcast_to(self._periods.period(known), shape),
            np.ones(shape),
        )

    def _prepared(
        self, values: Mapping[str, ArrayLike]
    ) -> tuple[PeriodMap, Solutions, FloatArray, FloatArray]:
        """Return the map, the averaged model's results, the disease-free cycle's logarithms, and its Jacobian."""
        step = self.period_map(values)
        columns = {name: step.values[name] for name in values if name in step.values}
        means = {
            name: np.broadcast_to(np.nan_to_num(each), step.period.shape)
            for name, each in self._averaged.means(columns).items()
        }
        found = self.averaged.all_equilibria(columns | means, exact_fallback=False)
        if len(found.r0) < len(step.period):
            found = found.take(np.zeros(len(step.period), np.intp))
        largest = np.nan_to_num(found.equilibrium).max(axis=(0, 1))
        step = replace(step, size=np.where(largest > 0, largest, 1))
        points = np.arange(len(largest))
        z = step.logarithms(found.equilibrium[0][step.equations.kept], points)
        jacobians = np.zeros((len(points), len(z), len(z)))
        points = np.flatnonzero(~np.isnan(z).any(axis=0) & (step.period > 0))
        converged, solved, jacobians[points] = step.fixed_points(z[:, points], points, np.ones_like(points))
        z[:] = np.nan
        z[:, points[converged]] = solved[:, converged]
        z[:, step.level(z) > -np.inf] = np.nan
        return step, found, z, jacobians

    def disease_free(self, values: Mapping[str, ArrayLike]) -> FloatArray:
        with np.errstate(all="ignore"):
            step, _, z, _ = self._prepared(values)
            return np.where(np.isnan(z[0]), np.nan, self.whole_states(step, z, np.arange(z.shape[1])))

    def whole_states(self, step: PeriodMap, z: FloatArray, points: IndexArray) -> FloatArray:
        return step.evaluate(step.equations.compartments, step.states(z, points), points)

    def solve(
        self,
        values: Mapping[str, ArrayLike],
        *,
        branches: int | None = None,
        exact_fallback: bool = True,
        out: Solutions | None = None,
        keep: Collection[str] | None = None,
    ) -> Solutions:
        """As for constant rates. The result's `attractors` has the cycles, unless only r0 is kept."""
        with np.errstate(all="ignore"):  # a course that fails shows as NaN, and is flagged
            step, averaged, z, jacobians = self._prepared(values)
            points = np.arange(len(step.period))
            healthy = step.states(z, points)
            slope = step.period * np.abs(averaged.disease_free_growth / np.log(averaged.r0))
            r0 = periodic_r0(
                step, healthy, averaged.r0, np.where(np.isfinite(slope), np.maximum(slope, 1e-3), 1)
            )
            sizes = (self.n_branches if branches is None else branches, len(self.system.states), self.n_modes)
            out = out or Solutions.empty(len(points), *sizes)
            out.r0[:] = r0
            if keep is None or set(keep) - {"r0"}:
                # A goal of elimination has failed already where r0 is above 1.
                eliminating = keep is not None and "disease_free_growth" in keep and "prevalence" not in keep
                skipped = (r0 > 1) & eliminating
                cycles, lost = self._endemic(step, averaged, healthy, r0, ~skipped & (step.period > 0))
                free = self._disease_free_cycles(step, z, jacobians, r0)
                self._fill(out, self._measured(step, free.joined(cycles)), lost, skipped, eliminating)
        return out

    def _disease_free_cycles(
        self, step: PeriodMap, z: FloatArray, jacobians: FloatArray, r0: FloatArray
    ) -> Cycles:
        """Of the multipliers of the infected, only the greatest is found."""
        points = np.flatnonzero(~np.isnan(z[0]))
        modes = by_modulus(jacobians[points]) * (not self.system.closed)
        if step.equations.infected.any():
            growth = np.log(r0[points])
            if step.equations.integrator.plan.magnifies:
                exact, _ = invasion_growth(
                    step, step.states(z[:, points], points), points, np.ones(len(points))
                )
                growth = np.where(np.isnan(growth) | (exact * growth > 0), exact, growth)
            modes[-1] = np.exp(np.clip(growth, -700, 700))
        modes = np.take_along_axis(
            modes, np.argsort(-np.nan_to_num(np.abs(modes), nan=np.inf), axis=0, kind="stable"), axis=0
        )
        return Cycles(points, z[:, points], np.ones_like(points), modes)

    def _endemic(
        self, step: PeriodMap, averaged: Solutions, healthy: FloatArray, r0: FloatArray, wanted: BoolArray
    ) -> tuple[Cycles, BoolArray]:
        equations, search = step.equations, Search(step, r0)
        if self.system.burns_out or not equations.infected.any():
            return search.found, search.lost
        whole = step.evaluate(equations.compartments, healthy, np.arange(len(r0)))
        outbreak = with_infection(Equations.of(self._model), whole, _OUTBREAK, step.size)
        bases = np.concatenate([averaged.equilibrium, outbreak[None]])[:, equations.kept]
        usable = bases[:, equations.infected].sum(axis=1) > 0
        usable[-1] &= ~usable[:-1].any(axis=0)
        points, branch = np.nonzero((usable & wanted).T)
        search.run(bases[branch, :, points].T, points, self._n_starts)
        # Unstable cycles of several periods are countless, and met by chance. They are kept only if alone.
        found = _without_blur(step, search.found, r0)
        usual = found.attracts | (found.periods == 1)
        return found.of(usual | ~np.isin(found.points, found.points[usual])), search.lost

    def _measured(self, step: PeriodMap, cycles: Cycles) -> Attractors:
        least, greatest, mean = ranges_along(step, cycles)[:, 0]
        order = np.lexsort((-greatest, ~cycles.attracts, step.level(cycles.z) > -np.inf, cycles.points))
        cycles, greatest = cycles.of(order), greatest[order]
        stable = np.flatnonzero(cycles.attracts & (cycles.periods > 0))
        settled = np.full(len(step.period), -1)
        settled[cycles.points[stable[np.argsort(greatest[stable], kind="stable")]]] = stable[
            np.argsort(greatest[stable], kind="stable")
        ]
        return Attractors(step, cycles, least[order], greatest, mean[order], settled)

    def _fill(
        self, out: Solutions, found: Attractors, lost: BoolArray, skipped: BoolArray, eliminating: bool
    ) -> None:
        step, cycles = found.step, found.cycles
        points, repeats, endemic = cycles.points, cycles.periods > 0, step.level(cycles.z) > -np.inf
        stable, length = cycles.attracts & repeats, cycles.periods * step.period[points]

        def count(chosen: BoolArray) -> IndexArray:
            return np.bincount(points[chosen], minlength=len(out.r0))

        resolved = (np.abs(cycles.multipliers) > _RESOLVED) | (
            ~endemic & (np.arange(len(cycles.z)) == 0)[:, None] & (cycles.multipliers != 0)
        )
        exponents = np.where(resolved, np.log(cycles.multipliers) / length, complex(np.nan, np.nan))
        n_stable, irregular = count(stable), count(~repeats) > 0
        marginal = (abs(out.r0 - 1) < _NEUTRAL) | (
            count(abs(np.abs(cycles.multipliers[0]) - 1) < 0.1 * _NEUTRAL) > 0
        )
        regimes = {
            Regime.ENDEMIC: skipped,
            Regime.MARGINAL: marginal & (not eliminating),  # that goal is decided by the side of r0 = 1
            Regime.FAILED: lost
            | np.isnan(step.period)
            | ((count(~endemic) > 0) & np.isnan(out.r0) & self.system.transmits),
            Regime.BISTABLE: n_stable > 1,
            Regime.UNSTABLE: (n_stable == 0) & (count(repeats) + irregular > 0),
            Regime.NO_EQUILIBRIUM: n_stable == 0,
            Regime.DISEASE_FREE: count(stable & ~endemic) > 0,
        }
        out.regime[:] = np.select(list(regimes.values()), list(regimes), Regime.ENDEMIC)
        out.n_equilibria[:], out.n_endemic[:], out.n_stable[:] = (
            count(repeats),
            count(endemic) + skipped,
            n_stable + irregular,
        )
        out.prevalence[:], out.most_infection[:], out.disease_free_growth[:] = (
            found.at_settled(found.mean),
            np.nan,
            np.nan,
        )
        np.fmax.at(out.most_infection, points[cycles.attracts], found.greatest[cycles.attracts])
        growth = np.log(np.maximum(np.abs(cycles.multipliers[0]), 1e-300)) / length
        out.disease_free_growth[points[~endemic]], out.max_real_eigenvalue[:] = growth[~endemic], np.nan
        np.fmin.at(out.max_real_eigenvalue, points, exponents[0].real)
        out.max_real_eigenvalue[:] = np.where(
            found.settled < 0, out.max_real_eigenvalue, found.at_settled(exponents[0].real)
        )
        listed = np.flatnonzero(repeats)
        branch = (
            np.arange(len(listed))
            - np.searchsorted(points[listed], points[listed])
            + (count(~endemic) == 0)[points[listed]]
        )
        out.n_overflowing = len(np.unique(points[listed[branch >= len(out.stable)]])) * bool(len(out.stable))
        listed, branch = listed[branch < len(out.stable)], branch[branch < len(out.stable)]
        out.equilibrium[:], out.eigenvalues[:], out.stable[:] = np.nan, complex(np.nan, np.nan), False
        out.equilibrium[branch, :, points[listed]] = self.whole_states(
            step, cycles.z[:, listed], points[listed]
        ).T
        out.eigenvalues[branch, :, points[listed]] = exponents[: self.n_modes, listed].T
        out.stable[branch, points[listed]] = stable[listed]
        statuses = {
            CycleStatus.FAILED: out.regime == Regime.FAILED,
            CycleStatus.IRREGULAR: irregular,
            CycleStatus.NONE: count(stable & endemic) == 0,
            CycleStatus.BESIDE_EQUILIBRIUM: count(stable & ~endemic) > 0,
        }
        vars(out).update(
            attractors=found,
            cycle_status=np.select(list(statuses.values()), list(statuses), CycleStatus.ALONE).astype(
                np.uint8
            ),
            n_cycles=count(stable & endemic).astype(np.uint8),
            cycle_period=found.at_settled(np.where(endemic, length, np.nan)),
            cycle_min=found.at_settled(found.least),
            cycle_max=found.at_settled(found.greatest),
            cycle_mean=out.prevalence.copy(),
        )

    def of_attractors(self, found: Solutions, names: Collection[str]) -> tuple[FloatArray, FloatArray]:
        """Return arrays (name, point): each one's mean on the settled cycle, and its greatest on any attractor."""
        attractors, (means, most) = attractors_of(found), np.full((2, len(names), len(found.r0)), np.nan)
        cycles, ranges = attractors.cycles, self.ranges(attractors, [[name] for name in names])
        for row in range(len(names)):
            means[row] = attractors.at_settled(ranges[2, row])
            np.fmax.at(most[row], cycles.points[cycles.attracts], ranges[1, row, cycles.attracts])
        return means, most

    def ranges(self, found: Attractors, watch: Sequence[Sequence[str]]) -> FloatArray:
        """Return `ranges_along` for sums of compartments or outputs."""
        step = replace(found.step, equations=self.period_map({}, watch).equations)
        with np.errstate(all="ignore"):
            return ranges_along(step, found.cycles)[:, 1:]


def _without_blur(step: PeriodMap, cycles: Cycles, r0: FloatArray) -> Cycles:
    """Drop the copies and ghosts that the integrator's error makes of the faint cycle that is born at r0 = 1."""
    excess = r0[cycles.points] - 1
    faint = np.flatnonzero(
        (abs(excess) < _BLURRED)
        & (abs(cycles.multipliers - 1) < _FAINT).any(axis=0)
        & (step.level(cycles.z) < np.log(_FAINT * step.size[cycles.points]))
    )
    firsts = faint[np.unique(cycles.points[faint], return_index=True)[1]]
    kept = np.ones(len(excess), bool)
    kept[faint] = False
    kept[firsts] = (excess[firsts] > 0) | (excess[firsts] < -10 * _NEUTRAL)
    return cycles.of(kept)


def attractors_of(found: Solutions) -> Attractors:
    attractors: Attractors = vars(found)["attractors"]
    return attractors


def ranges_along(step: PeriodMap, cycles: Cycles) -> FloatArray:
    """Return the least, greatest and mean of each watched formula, as an array (3, formula, cycle)."""
    ends = step.follow(
        cycles.z,
        cycles.points,
        np.where(cycles.periods > 0, cycles.periods, IRREGULAR_PERIODS),
        extremes=True,
    )
    return np.array([ends.least, ends.greatest, ends.quadratures / ends.time])
