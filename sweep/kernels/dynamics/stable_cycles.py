"""The stable cycles at a batch of points, with no starting guess."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sweep.algebra.graph import Node
from sweep.arrays import BoolArray, FloatArray, IndexArray
from sweep.kernels.dynamics.records import AT_PEAK
from sweep.kernels.dynamics.return_map import ReturnMap, free_equations, multipliers
from sweep.kernels.dynamics.settling import CYCLING, LOST, MOST_PEAKS, RESTLESS, settle
from sweep.kernels.dynamics.starts import cycle_starts
from sweep.kernels.solutions import Solutions
from sweep.kernels.solver import Solver
from sweep.scenario.scenario import Scenario
from sweep.variables import CycleStatus, Regime

_FINE = 1e-10  # the integrator's tolerance for what is reported
_SAME = 1e-4  # relative: two states or cycles this close are one
_BLOCK = 1 << 20  # entries of Jacobians that are held at once


@dataclass(frozen=True)
class Orbits:
    """Distinct cycles, by point and then by falling peak. The cycle is the last dimension."""

    points: IndexArray
    states: FloatArray  # at a peak, without counters and the compartments that totals imply
    peaks: IndexArray  # in a period
    period: FloatArray
    greatest: FloatArray  # of the total infection, then of each watched formula
    least: FloatArray
    mean: FloatArray
    multiplier: FloatArray  # the largest modulus

    def of(self, chosen: IndexArray | BoolArray | int) -> "Orbits":
        return Orbits(*(part[..., chosen] for part in vars(self).values()))


@dataclass(frozen=True)
class CycleFields:
    """The measures of each point's stable cycle with the most infection. NaN where there is none."""

    n_cycles: NDArray[np.uint8]
    cycle_status: NDArray[np.uint8]
    cycle_period: FloatArray
    cycle_min: FloatArray
    cycle_max: FloatArray
    cycle_mean: FloatArray
    cycle_multiplier: FloatArray
    greatest: FloatArray  # of each watched formula, over all the stable cycles
    orbits: Orbits


class StableCycles:
    """The search for a scenario's stable cycles. It is cheap to construct again, and safe between threads."""

    def __init__(self, scenario: Scenario, watch: Sequence[Node] = ()) -> None:
        self.scenario, self.solver, self._watch = scenario, Solver(scenario), tuple(watch)
        system = self.solver.system
        # One free compartment cannot oscillate.
        self.possible = not system.burns_out and len(system.independent) > 1
        first = [scenario.compartments[index] for index in system.independent[:1]]
        self.observed = "total infection" if scenario.infected else "".join(first)
        origins = ["beside each equilibrium"] + ["a large outbreak"] * system.transmits
        origins += ["[initial]"] * bool(scenario.initial)
        self.notes: tuple[str, ...] = (
            f"Stable cycles were sought from {' and from '.join(origins)}. A cycle that attracts none of these "
            f"starts is missed, and one with over {MOST_PEAKS} peaks a period counts as irregular motion.",
        )
        if not self.possible:
            reason = (
                "nothing replaces the susceptible" if system.burns_out else "only one compartment is free"
            )
            self.notes = (f"There can be no cycle, because {reason}.",)

    def returns(
        self, values: Mapping[str, ArrayLike], found: Solutions | None = None
    ) -> tuple[ReturnMap, Solutions]:
        """Return the return map at these points, and their equilibria, which `found` may give."""
        equations = free_equations(self.scenario, self.solver.system, self._watch)
        returns = ReturnMap(equations, self.scenario, values)
        if found is None:
            columns = {name: returns.known[name] for name in values}
            found = self.solver.all_equilibria(columns, exact_fallback=False)
        largest = np.nan_to_num(found.equilibrium).max(axis=(0, 1))
        returns.size[:] = np.where(largest > 0, largest, 1)
        return returns, found

    def solve(self, values: Mapping[str, ArrayLike], found: Solutions | None = None) -> CycleFields:
        """Find each point's stable cycles. Each value is a number or an array; the others are the scenario's."""
        (n_points,) = np.broadcast_shapes((1,), *map(np.shape, values.values()))
        status = np.full(n_points, CycleStatus.NONE, np.uint8)
        n = len(self.solver.system.independent)
        parts = [_no_orbits(n, 1 + len(self._watch))]
        block = max(64, min(4096, _BLOCK // max(n, 1) ** 2))
        for start in range(0, n_points * self.possible, block):
            chosen = slice(start, start + block)
            part = {
                name: np.asarray(value)[chosen] if np.ndim(value) else value for name, value in values.items()
            }
            # A course that fails shows as NaN, and is flagged.
            with np.errstate(all="ignore"):
                status[chosen], orbits = self._search(part, found and found.take(chosen))
            parts.append(Orbits(**{**vars(orbits), "points": orbits.points + start}))
        columns = zip(*(vars(part).values() for part in parts), strict=True)
        return _fields(status, Orbits(*(np.concatenate(column, axis=-1) for column in columns)))

    def _search(
        self, values: Mapping[str, ArrayLike], found: Solutions | None
    ) -> tuple[NDArray[np.uint8], Orbits]:
        returns, found = self.returns(values, found)
        starts, points = cycle_starts(self.scenario, returns, found)
        stable = np.where(found.stable[:, None], found.equilibrium[:, returns.equations.kept], np.nan)
        settled = settle(returns, starts, points, stable)
        cycling = settled.fate == CYCLING
        orbits = measure(returns, settled.states[:, cycling], points[cycling], settled.peaks[cycling])

        def anywhere(chosen: IndexArray) -> BoolArray:
            return np.isin(np.arange(returns.n_points), chosen)

        has_cycle = anywhere(orbits.points)
        lost = anywhere(points[settled.fate == LOST]) | (anywhere(points[cycling]) & ~has_cycle)
        status = np.select(
            [
                anywhere(points[settled.fate == RESTLESS]),
                lost | ((found.regime == Regime.FAILED) & ~has_cycle),
                has_cycle & found.stable.any(axis=0),
                has_cycle,
            ],
            [CycleStatus.IRREGULAR, CycleStatus.FAILED, CycleStatus.BESIDE_EQUILIBRIUM, CycleStatus.ALONE],
            CycleStatus.NONE,
        )
        return status.astype(np.uint8), orbits


def measure(returns: ReturnMap, states: FloatArray, points: IndexArray, peaks: IndexArray) -> Orbits:
    """Measure the distinct cycles through these states. Each returns after its `peaks`, or a divisor of that."""
    peaks = peaks.copy()
    for part in range(1, peaks.max(initial=0) // 2 + 1):
        runs = np.flatnonzero((peaks > part) & (peaks % part == 0))
        ends = returns.advance(states[:, runs], points[runs], part)
        distance = (np.abs(ends.state - states[:, runs]) / returns.scales(ends.state, points[runs])).max(
            axis=0
        )
        peaks[runs[distance < _SAME]] = part
    found = returns.linearised(states, points, peaks, _FINE)
    ends = found.ends
    orbits = Orbits(
        points=points,
        states=states,
        peaks=peaks,
        period=ends.time,
        greatest=ends.greatest,
        least=ends.least,
        mean=ends.quadratures[0] / ends.time,
        multiplier=np.abs(multipliers(found.matrix)).max(axis=1),
    ).of(ends.outcome == AT_PEAK)
    orbits = orbits.of(np.lexsort((-orbits.greatest[0], orbits.points)))
    marks = np.array([orbits.period, orbits.greatest[0], orbits.mean])
    alike = (np.abs(np.diff(marks)) <= _SAME * marks[:, 1:]).all(axis=0) & (np.diff(orbits.points) == 0)
    alike &= np.diff(orbits.multiplier < 1) == 0
    return orbits.of(np.append(True, ~alike)[: len(orbits.points)])


def _no_orbits(n_states: int, n_watched: int) -> Orbits:
    whole, real, extremes = np.empty(0, np.intp), np.empty(0), np.empty((n_watched, 0))
    return Orbits(whole, np.empty((n_states, 0)), whole, real, extremes, extremes, real, real)


def _fields(status: NDArray[np.uint8], orbits: Orbits) -> CycleFields:
    points, firsts = np.unique(orbits.points, return_index=True)
    summary = np.full((5, len(status)), np.nan)
    columns = [orbits.period, orbits.least[0], orbits.greatest[0], orbits.mean, orbits.multiplier]
    summary[:, points] = np.array(columns)[:, firsts]
    greatest = np.full((len(orbits.greatest) - 1, len(status)), np.nan)
    for target, values in zip(greatest, orbits.greatest[1:], strict=True):
        np.fmax.at(target, orbits.points, values)
    counts = np.bincount(orbits.points, minlength=len(status)).astype(np.uint8)
    period, least, most, mean, multiplier = summary
    return CycleFields(counts, status, period, least, most, mean, multiplier, greatest, orbits)
