"""Seeking the endemic cycles of a periodic model, and motion that settles on none.

Newton's method is tried from each endemic equilibrium of the averaged model. Then courses from scattered starts are
followed period by period. Whenever one nearly repeats after k periods, Newton's method is tried on P^k. Nothing is
random, and no point's result depends on another's.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from sweep.arrays import BoolArray, FloatArray, IndexArray
from sweep.kernels.dynamics.return_map import multipliers
from sweep.kernels.periodic.period_map import PeriodMap

MOST_PERIODS = 16  # in a cycle
LONGEST_COURSE = 640
# The periods at which the courses are judged.
_ROUNDS = (12, 24, 36, 48, 72, 96, 144, 192, 288, 384, 512, LONGEST_COURSE)
_ROUGH = 1e-5  # the integrator's tolerance for them
_HALVINGS = 10
# Distances between logarithms of states.
_REPEATS, _BESIDE, _ARRIVED, _ALIKE, _SAME = 0.6, 0.5, 0.15, 0.01, 1e-4
# Where r0 < 1: the share of the population below which a course is left, at first and after two rounds.
_DIED_OUT, _LINGERING = 1e-9, 1e-6


@dataclass(frozen=True)
class Cycles:
    """The cycle is the last dimension."""

    points: IndexArray
    z: FloatArray  # the state at the start of a period: of the one that starts with the most infection
    periods: IndexArray  # of the forcing in one cycle; 0 for motion that does not repeat
    multipliers: NDArray[np.complex128]  # by falling modulus

    @property
    def attracts(self) -> BoolArray:
        return np.asarray((self.periods == 0) | (np.abs(self.multipliers[0]) < 1))

    def of(self, chosen: IndexArray | BoolArray) -> Self:
        return type(self)(*(part[..., chosen] for part in vars(self).values()))

    def joined(self, other: Self) -> Self:
        return type(self)(
            *(
                np.concatenate(pair, axis=-1)
                for pair in zip(vars(self).values(), vars(other).values(), strict=True)
            )
        )


def by_modulus(matrices: FloatArray) -> NDArray[np.complex128]:
    """Return the multipliers as an array (mode, run)."""
    found = multipliers(matrices)
    return np.take_along_axis(found, np.argsort(-np.abs(found), axis=1, kind="stable"), axis=1).T


def orbit_of(step: PeriodMap, z: FloatArray, points: IndexArray, periods: IndexArray) -> FloatArray:
    """Return the state at the start of each period of each cycle, as an array (period, state, run) padded with NaN."""
    orbit = np.full((periods.max(initial=1), *z.shape), np.nan)
    orbit[0] = z
    for turn in range(1, len(orbit)):
        runs = np.flatnonzero(periods > turn)
        orbit[turn][:, runs] = step.image(step.follow(orbit[turn - 1][:, runs], points[runs]), points[runs])
    return orbit


def _distance(first: FloatArray, second: FloatArray) -> FloatArray:
    return np.asarray(np.nan_to_num(np.abs(first - second).max(axis=-2), nan=np.inf))


class Search:
    """After `run`, `found` holds the cycles, and `lost` marks the points at which a course could not be followed."""

    def __init__(self, step: PeriodMap, r0: FloatArray) -> None:
        self._step, self._r0, n = step, r0, len(step.equations.kept)
        nothing = np.empty(0, np.intp)
        self.found = Cycles(nothing, np.empty((n, 0)), nothing, np.empty((n, 0), complex))
        self._least_peak = np.where(r0 < 1, _DIED_OUT * step.size, 0)
        self.lost = np.zeros(len(r0), bool)
        # Each state of each cycle, with the number of that cycle.
        self._members, self._owners = np.empty((n, 0)), nothing

    def run(self, bases: FloatArray, points: IndexArray, n_starts: int) -> None:
        """`bases` has states with infection, by rising point. The starts lie around those of each point in turn."""
        step = self._step
        self._converge(step.logarithms(bases, points), points, np.ones(len(points), np.intp))
        z, points = self._starts(bases, points, n_starts)
        history, count = z[None], 0
        for stop in _ROUNDS:
            for _ in range(stop - count):
                if not len(points):
                    return
                ends = step.follow(history[-1], points, tolerance=_ROUGH)
                least = self._least_peak[points] * (_LINGERING / _DIED_OUT if count >= _ROUNDS[1] else 1)
                z, died = step.image(ends, points), ends.greatest[0] < least
                history = np.concatenate([history[-MOST_PERIODS:], z[None]])[..., ~died]
                points = points[~died]
            going, count = ~self._ended(history, points, stop), stop
            history, points = history[..., going], points[going]
        points, firsts = np.unique(points, return_index=True)
        z = history[-1][:, firsts]
        self.found = self.found.joined(Cycles(points, z, 0 * points, np.full(z.shape, np.nan, complex)))

    def _starts(self, bases: FloatArray, points: IndexArray, count: int) -> tuple[FloatArray, IndexArray]:
        step, equations = self._step, self._step.equations
        own, firsts, counts = np.unique(points, return_index=True, return_counts=True)
        number = np.tile(np.arange(count), len(own))
        bases, points = bases[:, firsts.repeat(count) + number % counts.repeat(count)], own.repeat(count)
        # Multiples of square roots spread evenly, in any number of dimensions.
        shares = (number + 1) * np.sqrt([2, *(4 * np.arange(len(bases)) + 3)])[:, None] % 1
        infection = bases[equations.infected].sum(axis=0)
        infected = (bases + 1e-3 * infection) * np.exp(2.5 - 9 * shares[0] + 0.5 * shares[1:])
        starts = np.where(equations.infected[:, None], infected, bases * np.exp(0.5 * shares[1:] - 0.25))
        for _ in range(
            _HALVINGS
        ):  # towards the base, until no compartment is negative, not even an implied one
            valid = (step.evaluate([*equations.compartments, *equations.incidence], starts, points) >= 0).all(
                axis=0
            )
            if valid.all():
                break
            starts = np.where(valid, starts, (bases + starts) / 2)
        return step.logarithms(np.where(valid, starts, bases), points), points

    def _ended(self, history: FloatArray, points: IndexArray, count: int) -> BoolArray:
        step, z = self._step, history[-1]
        levels, fading = np.array(list(map(step.level, history))), self._r0[points] < 1
        ended = levels[-1] == -np.inf
        self.lost[points[lost := np.isnan(z).any(axis=0)]] = True
        ended |= lost | (self._nearest(z, points, self.found.attracts) < _ARRIVED)
        lags = np.arange(1, min(len(history), 2 + count // 6))
        distances = _distance(history[-1 - lags], z)
        lag = lags[((distances + 30 * _ROUGH) * lags[:, None] ** 1.5).argmin(axis=0)]
        moved = distances[lag - 1, np.arange(len(points))]
        runs = np.flatnonzero(~ended & (moved < _REPEATS))
        self._converge(z[:, runs], points[runs], lag[runs])
        # Newton's method tells where a course is bound only if that is near, or if it moves slowly for its distance.
        apart = self._nearest(z, points, self.found.attracts)
        ended |= (moved < _REPEATS) & (apart < _BESIDE) & (count >= 48)
        ended |= (apart < _ARRIVED) | (
            (distances[0] < 0.1 * apart) & (apart < np.inf) & (count >= 48) & (distances[0] < _REPEATS)
        )
        return np.asarray(ended | (fading & (count >= 48) & (np.diff(levels, axis=0) < 0).all(axis=0)))

    def _nearest(self, z: FloatArray, points: IndexArray, among: BoolArray) -> FloatArray:
        """Return each run's distance from the nearest state of those of its point's cycles."""
        members = np.flatnonzero(among[self._owners])
        members = members[np.argsort(self.found.points[self._owners[members]], kind="stable")]
        first, last = (
            np.searchsorted(self.found.points[self._owners[members]], points + side) for side in (0, 1)
        )
        nearest = np.full(len(points), np.inf)
        for offset in range((last - first).max(initial=0)):
            runs = np.flatnonzero(first + offset < last)
            nearest[runs] = np.minimum(
                nearest[runs], _distance(self._members[:, members[first[runs] + offset]], z[:, runs])
            )
        return nearest

    def _converge(self, guesses: FloatArray, points: IndexArray, periods: IndexArray) -> None:
        """Add the new cycles that Newton's method finds from these guesses."""
        converged, z, _ = self._step.fixed_points(
            guesses, points, periods, self._least_peak[points], rough=True
        )
        runs = np.flatnonzero(converged)
        while len(runs):  # one for each point at a time, since most runs find the same
            known = self._nearest(z[:, runs], points[runs], self.found.attracts) < _ALIKE
            runs = runs[
                ~known & (self._nearest(z[:, runs], points[runs], self.found.periods > 0) > 0.1 * _ALIKE)
            ]
            firsts = runs[np.unique(points[runs], return_index=True)[1]]
            self._add(z[:, firsts], points[firsts], periods[firsts])
            runs = np.setdiff1d(runs, firsts)

    def _add(self, guesses: FloatArray, points: IndexArray, periods: IndexArray) -> None:
        """Converge on a cycle for each of some distinct points, and add those that are new."""
        step = self._step
        converged, z, matrices = step.fixed_points(guesses, points, periods, self._least_peak[points])
        new = Cycles(points, z, periods, by_modulus(matrices)).of(converged)
        new = new.of(self._nearest(new.z, new.points, self.found.periods > 0) > _SAME)
        orbit = orbit_of(step, new.z, new.points, new.periods)
        returns = np.concatenate([_distance(orbit[1:], new.z) < _SAME, np.ones((1, len(new.points)), bool)])
        if (short := returns.argmax(axis=0) + 1 < new.periods).any():
            self._add(new.z[:, short], new.points[short], returns.argmax(axis=0)[short] + 1)
        new, orbit = new.of(~short), orbit[..., ~short]
        highest = np.nan_to_num([step.level(each) for each in orbit], nan=-np.inf).argmax(axis=0)
        turn, cycle = np.nonzero(np.arange(len(orbit))[:, None] < new.periods)
        self._members = np.concatenate([self._members, orbit[turn, :, cycle].T], axis=1)
        self._owners = np.concatenate([self._owners, len(self.found.points) + cycle])
        self.found = self.found.joined(replace(new, z=orbit[highest, :, np.arange(len(highest))].T))
