"""Following courses until each is at rest or on a stable cycle.

With a multiplier of 0.998, simulation alone would take thousands of returns. So once a course nearly repeats
itself it takes implicit steps on the return map, each worth many returns. They keep to the course's direction,
become Newton's method near a stable cycle, and pass quickly where a cycle has just vanished in a fold.
For the return map P with Jacobian M, a step solves ((1 + s) I - M) d = P(x) - x; the shift s repels unstable cycles.
"""

from dataclasses import dataclass

import numpy as np

from sweep.arrays import BoolArray, FloatArray, IndexArray
from sweep.kernels.dynamics.integrator import IntegrationResult
from sweep.kernels.dynamics.records import AT_PEAK, AT_REST, BLOWN_UP, TOO_LONG
from sweep.kernels.dynamics.return_map import ReturnMap, multipliers, swing
from sweep.kernels.linalg.stacks import solve

# What has become of a run.
MOVING, REPEATING, RESTING, CYCLING, RESTLESS, LOST = range(6)

MOST_PEAKS = 16  # in a period
MOST_RETURNS = 400
_MOST_STEPS = 60  # implicit ones in a row
_ROUGH = 1e-7  # the integrator's tolerance, while a course is still far from repeating itself
# Relative distances.
_REPEATS = 0.15
_AT_EQUILIBRIUM = 3e-3
_NEAR_EQUILIBRIUM = 0.5
_CONVERGED = 1e-5  # the last step, which is still taken, leaves about the square of this
_NOISE = 2e-9
_FLAT = 1e-5  # a swing below this is no cycle
_SLIGHT = 2e-3  # and one below this is none unless it clearly attracts
_NEUTRAL = 1e-7  # a multiplier this close to 1 attracts nothing
_FADED = 1e-20  # of the population


@dataclass(frozen=True)
class Settled:
    fate: IndexArray
    states: FloatArray  # at a peak
    peaks: IndexArray  # a multiple of the number in a period


def settle(returns: ReturnMap, starts: FloatArray, points: IndexArray, stable: FloatArray) -> Settled:
    """Follow each start to its fate. `stable` has the stable equilibria as (branch, state, point), NaN for others."""
    runs = _Runs(returns, starts, points, stable)
    while True:
        while len(moving := np.flatnonzero(runs.fate == MOVING)):
            runs.simulate(moving)
        if not len(repeating := np.flatnonzero(runs.fate == REPEATING)):
            return Settled(runs.fate, runs.states, runs.peaks)
        runs.accelerate(repeating)


class _Runs:
    def __init__(
        self, returns: ReturnMap, starts: FloatArray, points: IndexArray, stable: FloatArray
    ) -> None:
        self.returns, self.points, self.stable = returns, points, stable
        self.states, self.log_scale = starts.copy(), np.zeros(len(points))
        self.fate, self.peaks = np.full(len(points), MOVING), np.ones(len(points), np.intp)
        self.count = np.zeros(len(points), np.intp)
        self.next_try = np.full(len(points), 2)
        self.history = np.full((MOST_PEAKS, *starts.shape), np.nan)  # a ring, by count

    def _distance(self, runs: IndexArray, states: FloatArray, others: FloatArray) -> FloatArray:
        """Return the relative distance from each run's state to each of `others`, infinite where that is NaN."""
        scales = self.returns.scales(states, self.points[runs])
        return np.asarray(np.nan_to_num((np.abs(others - states) / scales).max(axis=1), nan=np.inf))

    def _to_equilibrium(self, runs: IndexArray, states: FloatArray) -> FloatArray:
        return np.asarray(self._distance(runs, states, self.stable[:, :, self.points[runs]]).min(axis=0))

    def _faded(self, runs: IndexArray, ends: IntegrationResult) -> BoolArray:
        size = self.returns.size[self.points[runs]]
        return np.asarray(
            (ends.log_scale > 0) | (self.returns.equations.weights @ ends.state < _FADED * size)
        )

    def simulate(self, runs: IndexArray) -> None:
        """Advance the runs by one return, and update their fates."""
        ends = self.returns.advance(
            self.states[:, runs], self.points[runs], log_scale=self.log_scale[runs], tolerance=_ROUGH
        )
        self.states[:, runs], self.log_scale[runs] = ends.state, ends.log_scale
        self.count[runs] += 1
        count, faded, amplitude = self.count[runs], self._faded(runs, ends), swing(ends)
        lags = np.arange(1, min(MOST_PEAKS, count.max()) + 1)
        earlier = self.history[(count - lags[:, None]) % MOST_PEAKS, :, runs].swapaxes(1, 2)
        distances = self._distance(runs, ends.state, earlier)
        self.history[count % MOST_PEAKS, :, runs] = ends.state.T
        nearest = distances.min(axis=0)
        self.peaks[runs] = lags[(distances <= 3 * nearest + 10 * _ROUGH).argmax(axis=0)]
        at_peak, spent = ends.outcome == AT_PEAK, count >= MOST_RETURNS
        resting = (self._to_equilibrium(runs, ends.state) < _AT_EQUILIBRIUM) | (amplitude < _FLAT) & ~faded
        resting |= spent & (faded | (amplitude < _SLIGHT))
        self.fate[runs] = np.select(
            [
                (ends.outcome == AT_REST) | (at_peak & resting) | ((ends.outcome == TOO_LONG) & faded),
                (ends.outcome == BLOWN_UP) | (at_peak & spent),
                ~at_peak,
                (nearest < _REPEATS) & (count >= self.next_try[runs]) & ~faded,
            ],
            [RESTING, RESTLESS, LOST, REPEATING],
            MOVING,
        )

    def accelerate(self, runs: IndexArray) -> None:
        """Take implicit steps on the return map. A run that gets nowhere is simulated for longer before a new try."""
        self.fate[runs], self.next_try[runs] = MOVING, 2 * self.count[runs] + 2
        step = _Step.before_first(self.states[:, runs])
        for _ in range(_MOST_STEPS):
            states = step.target()
            fate, step = self._judge(runs, states, step)
            self.fate[runs] = np.where(fate == REPEATING, MOVING, fate)
            self.states[:, runs[fate == CYCLING]] = step.target()[:, fate == CYCLING]
            runs, step = runs[fate == REPEATING], step.of(fate == REPEATING)
            if not len(runs):
                break

    def _judge(self, runs: IndexArray, states: FloatArray, old: "_Step") -> tuple[IndexArray, "_Step"]:
        returns, points = self.returns, self.points[runs]
        found = returns.linearised(states, points, self.peaks[runs])
        ends, weights = found.ends, found.units / returns.scales(states, points).T
        spectrum, amplitude = multipliers(found.matrix), swing(ends)
        modulus = np.abs(spectrum).max(axis=1)
        # Newton's method would be drawn to an unstable cycle too. With this shift it is driven away.
        shift = 1.5 * np.maximum(spectrum.real.max(axis=1) - 1, 0)
        identity = np.eye(len(states))
        inverse = solve((1 + shift)[:, None, None] * identity - found.matrix, identity).real
        newton = np.matvec(inverse, found.residual)
        beyond = np.matvec(found.matrix, newton)
        length, residual = _norm(newton * weights), _norm(found.residual * weights)
        # The peak must not be carried past the middle of the cycle.
        fall = -np.minimum((beyond * found.units) @ returns.equations.weights, 0) / ends.greatest[0]
        growth = np.maximum(beyond, 0) * weights
        reach = np.minimum(np.minimum(1, 0.6 * amplitude / np.abs(fall)), 2 / _norm(growth))
        returned = (ends.outcome == AT_PEAK) & ~self._faded(runs, ends) & np.isfinite(length)
        trusted = returned & old.foresaw(states, ends.state)
        radius = np.where(old.share < old.reach, 2 * old.share * _norm(old.beyond * old.weights), np.inf)
        share = np.fmin(reach, radius / _norm(beyond * weights))
        new = _Step(
            states.T, ends.state.T, found.units, weights, found.matrix, inverse, beyond, length, reach, share
        )
        extent = np.minimum(1, 10 * amplitude)
        converged = (length < _CONVERGED * extent) | ((residual < _NOISE * extent) & (shift == 0))
        # Ground that was gained while being driven away is kept, or simulation would have to cover it again.
        gained = trusted & (shift > 0) & ~converged
        self.states[:, runs[gained]], self.history[:, :, runs[gained]] = ends.state[:, gained], np.nan
        distance = self._to_equilibrium(runs, ends.state)
        aim = self._to_equilibrium(runs, states + (newton * found.units).T)
        # If Newton's method points straight at a stable equilibrium, the map is linear from here to there.
        resting = (distance < _NEAR_EQUILIBRIUM) & (aim < 0.05 * distance) & (modulus < 1)
        resting |= (distance < _AT_EQUILIBRIUM) | (amplitude < _FLAT)
        fate = np.select(
            [
                ~trusted & old.is_short(),
                ~trusted,
                resting,
                converged & (modulus < 1 - _NEUTRAL),
                converged & (amplitude < _SLIGHT),
                converged | (shift > 1),
            ],
            [MOVING, REPEATING, RESTING, CYCLING, RESTING, MOVING],
            REPEATING,
        )
        return fate, old.shortened_or(trusted, new)


def _norm(vectors: FloatArray) -> FloatArray:
    return np.asarray(np.abs(vectors).max(axis=1))


@dataclass(frozen=True)
class _Step:
    """A step to `image`, the return of `start`, and on by `share` of `beyond`. The run is the first dimension."""

    start: FloatArray
    image: FloatArray
    units: FloatArray
    weights: FloatArray
    matrix: FloatArray
    inverse: FloatArray
    beyond: FloatArray
    length: FloatArray
    reach: FloatArray  # the largest share allowed
    share: FloatArray

    @classmethod
    def before_first(cls, states: FloatArray) -> "_Step":
        n, count = states.shape
        ones, zeros, square = np.ones((count, n)), np.zeros((count, n)), np.zeros((count, n, n))
        return cls(states.T, states.T, ones, ones, square, square, zeros, *np.ones((3, count)))

    def of(self, chosen: BoolArray) -> "_Step":
        return _Step(*(part[chosen] for part in vars(self).values()))

    def target(self) -> FloatArray:
        moved = self.image + self.share[:, None] * self.beyond * self.units
        return np.where(self.image >= 0, np.maximum(moved, 0.05 * self.image), moved).T

    def is_short(self) -> BoolArray:
        """Tell where the step is hardly more than a plain return."""
        plain = _norm((self.image - self.start) / self.units * self.weights)
        return np.asarray(self.share * _norm(self.beyond * self.weights) <= 0.5 * plain)

    def foresaw(self, states: FloatArray, images: FloatArray) -> BoolArray:
        """Tell where the map was near enough to linear over the step. Elsewhere it may have jumped a cycle."""
        expected = np.matvec(self.matrix, (states.T - self.start) / self.units)
        surprise = np.matvec(self.inverse, (images.T - self.image) / self.units - expected)
        return np.asarray((_norm(surprise * self.weights) <= 0.5 * self.length + 1e-4) | self.is_short())

    def shortened_or(self, trusted: BoolArray, new: "_Step") -> "_Step":
        old = {**vars(self), "share": self.share / 4}
        return _Step(
            *(np.where(trusted, part.T, old[name].T).T for name, part in vars(new).items()),
        )
