"""The map P from the state at the start of a period to the state at its end. A cycle is a fixed point of P^k.

Infection may fall by hundreds of e-folds between outbreaks, so states are held as logarithms, z = log(x + floor).
The floor of an infected compartment is a small share of all infection, which lets a strain be absent. Arrays of
states have the shape (compartment, run), and matrices (run, row, column). Each run has the number of its point.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from sweep.algebra.graph import ZERO, Node, substitute, symbol, total
from sweep.algebra.numeric import evaluate
from sweep.algebra.reading.equations import Equations
from sweep.algebra.system import System
from sweep.arrays import BoolArray, FloatArray, FloatOrArray, IndexArray
from sweep.kernels.dynamics.integrator import IntegrationResult, integrator_of
from sweep.kernels.dynamics.plan import ODESystem, Timeline
from sweep.kernels.dynamics.records import AT_END
from sweep.kernels.dynamics.systems import restricted
from sweep.kernels.dynamics.troughs import LEVEL
from sweep.kernels.linalg.stacks import solve

TOLERANCE = 1e-10
TRANSMISSION = symbol("the factor of new infections")
_ROUGH = 1e-5
_FLOOR = 1e-6
_MOST_ATTEMPTS = 100_000
_MOST_ITERATIONS = 45
_MOST_SETBACKS = 5
_CONVERGED, _NOISE = 1e-6, 1e-9  # a Newton step, which is still taken; a residual
_VANISHED = 25.0  # e-folds by which Newton's method may lower the infection


class PeriodicEquations:
    """A model without its counters and conserved totals, which would each add a multiplier of 1."""

    def __init__(
        self,
        equations: Equations,
        line: Timeline,
        system: System,
        totals: tuple[Node, ...],
        watch: tuple[Node, ...],
    ) -> None:
        """`system` is that of the averaged model, and `watch` has formulas whose range and mean are wanted."""
        states, rates, laws = equations.states, list(equations.rates), () if system.burns_out else system.laws
        for index, arrivals in zip(equations.infected, equations.new_infections, strict=True):
            rates[index] += (TRANSMISSION - 1) * arrivals
        for shares in system.reading.shares:
            size, group = total(states[i] for i in shares.members), [states[i] for i in shares.group]
            growth = total(rates[i] for i in shares.members) / size
            rates = [rate - growth * x if x in group else rate for x, rate in zip(states, rates, strict=True)]
            jumps = []
            for jump in line.jumps:
                new = dict(zip(group, group, strict=True)) | dict(jump.changes)
                scale = size / substitute([size], new)[0]
                jumps.append(
                    replace(
                        jump,
                        changes=tuple((x, each * scale if x in group else each) for x, each in new.items()),
                    )
                )
            line = replace(line, jumps=tuple(jumps))
        gone = {*system.reading.counters, *(law.dropped for law in laws)}
        self.kept = [index for index in range(len(states)) if index not in gone]
        known = dict.fromkeys((states[index] for index in system.reading.counters), ZERO)
        for law, size in zip(laws, totals, strict=False):
            others = total(law.weights[index] * states[index] for index in self.kept)
            known[states[law.dropped]] = (size - others) / law.weights[law.dropped]
        watched = (total(states[index] for index in equations.infected), *watch)
        whole = ODESystem(
            states,
            tuple(rates),
            (*equations.parameters, TRANSMISSION),
            equations.infected,
            watched,
            watched,
            timeline=line,
            always_magnifies=True,
        )
        self.system = restricted(whole, self.kept, known)
        self.integrator = integrator_of(self.system)
        self.compartments = substitute(states, known)
        self.incidence = substitute(equations.new_infections, known)
        self.infected = np.isin(np.arange(len(self.kept)), self.system.infected)


periodic_equations = lru_cache(maxsize=64)(PeriodicEquations)


@dataclass(frozen=True)
class PeriodMap:
    equations: PeriodicEquations
    values: Mapping[str, FloatOrArray]  # of every parameter
    period: FloatArray  # at each point
    size: FloatArray  # of the population

    def at(self, points: IndexArray) -> dict[str, FloatOrArray]:
        return {
            name: each[points] if isinstance(each, np.ndarray) else each for name, each in self.values.items()
        }

    def evaluate(self, formulas: Sequence[Node], states: FloatArray, points: IndexArray) -> FloatArray:
        known = self.at(points) | {
            node.name: row for node, row in zip(self.equations.system.states, states, strict=True)
        }
        return np.array([np.broadcast_to(row, len(points)) for row in evaluate(formulas, known)]).reshape(
            len(formulas), len(points)
        )

    def _shifted(self, states: FloatArray, points: IndexArray) -> FloatArray:
        infected = self.equations.infected
        return states + _FLOOR * np.where(infected[:, None], states[infected].sum(axis=0), self.size[points])

    def logarithms(self, states: FloatArray, points: IndexArray, log_scale: ArrayLike = 0.0) -> FloatArray:
        return np.asarray(
            np.log(self._shifted(states, points)) - self.equations.infected[:, None] * np.asarray(log_scale)
        )

    def level(self, z: FloatArray) -> FloatArray:
        """Return about the logarithm of the infection."""
        return np.asarray(z[self.equations.infected].max(axis=0, initial=-np.inf))

    def states(self, z: FloatArray, points: IndexArray, log_scale: ArrayLike = 0.0) -> FloatArray:
        """Invert `logarithms`. The infected come out exp(log_scale) times too large."""
        infected = self.equations.infected
        shifted = np.exp(z + infected[:, None] * np.asarray(log_scale))
        infection = shifted[infected].sum(axis=0) / (1 + _FLOOR * infected.sum())
        states = shifted - _FLOOR * np.where(infected[:, None], infection, self.size[points])
        return np.asarray(np.where(states < 1e-12 * shifted, 0, states))

    def run(
        self,
        states: FloatArray,
        points: IndexArray,
        periods: ArrayLike,
        log_scale: ArrayLike,
        *,
        transmission: FloatOrArray = 1.0,
        tolerance: float = TOLERANCE,
        units: FloatArray | None = None,
        extremes: bool = False,
    ) -> IntegrationResult:
        known = self.at(points) | {TRANSMISSION.name: transmission}
        return self.equations.integrator.run(
            [known[node.name] for node in self.equations.system.parameters],
            states,
            size=self.size[points],
            tolerance=tolerance,
            most_attempts=_MOST_ATTEMPTS,
            end=self.period[points] * np.asarray(periods),
            open_end=True,
            extremes=extremes,
            log_scale=log_scale,
            units=units,
        )

    def _start(self, z: FloatArray, points: IndexArray) -> tuple[FloatArray, FloatArray]:
        depth = np.log(LEVEL * self.size[points]) - self.level(z)
        log_scale = np.where(
            (depth > 0) & (depth < np.inf) & self.equations.integrator.plan.magnifies, depth, 0
        )
        return self.states(z, points, log_scale), log_scale

    def follow(
        self,
        z: FloatArray,
        points: IndexArray,
        periods: ArrayLike = 1,
        tolerance: float = TOLERANCE,
        *,
        extremes: bool = False,
    ) -> IntegrationResult:
        states, log_scale = self._start(z, points)
        return self.run(states, points, periods, log_scale, tolerance=tolerance, extremes=extremes)

    def image(self, ends: IntegrationResult, points: IndexArray) -> FloatArray:
        """Return where the runs ended, or NaN for one that could not be followed."""
        return np.where(ends.outcome == AT_END, self.logarithms(ends.state, points, ends.log_scale), np.nan)

    def linearised(
        self, z: FloatArray, points: IndexArray, periods: ArrayLike, tolerance: float = TOLERANCE
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return P^k(z) - z, the Jacobian of P^k, and the peak of infection. Absent infected have rows of 0."""
        states, log_scale = self._start(z, points)
        units, infected = self._shifted(states, points), self.equations.infected
        ends = self.run(states, points, periods, log_scale, units=units, tolerance=tolerance)
        floors = np.eye(len(z)) + _FLOOR * np.outer(infected, infected)
        slopes = ends.tangents.transpose(2, 0, 1) / units.T[:, None]
        absent = (units == 0).T
        slopes = np.where(absent[:, None], 0, slopes)
        matrix = (
            floors
            @ slopes
            @ np.linalg.inv(floors)
            * units.T[:, None]
            / self._shifted(ends.state, points).T[..., None]
        )
        residual = np.where(absent.T & (ends.state == 0), 0, self.image(ends, points) - z)
        return residual, np.where(absent[..., None], 0, matrix), ends.greatest[0]

    def fixed_points(
        self,
        guesses: FloatArray,
        points: IndexArray,
        periods: IndexArray,
        least_peak: ArrayLike = 0.0,
        *,
        rough: bool = False,
    ) -> tuple[BoolArray, FloatArray, FloatArray]:
        """Apply Newton's method to P^k(z) = z. Return where it converged, the states, and the Jacobians there.

        A run is given up once the peak of its infection is below `least_peak`. A `rough` solution is cheaper.
        """
        z, n, count = guesses.copy(), *guesses.shape
        converged, matrices = np.zeros(count, bool), np.full((count, n, n), np.nan)
        best, setbacks, runs = np.full(count, np.inf), np.zeros(count), np.arange(count)
        slack, noise = (3e4, 1e-4) if rough else (1, _NOISE)
        lowest = self.level(guesses) - _VANISHED
        for _ in range(_MOST_ITERATIONS):
            if not len(runs):
                break
            residual, matrices[runs], peak = self.linearised(
                z[:, runs], points[runs], periods[runs], _ROUGH if rough else TOLERANCE
            )
            step = solve(np.eye(n) - matrices[runs], residual.T[..., None])[..., 0].real.T
            length, error = np.abs(step).max(axis=0), np.abs(residual).max(axis=0)
            alive = peak >= np.broadcast_to(least_peak, count)[runs]
            converged[runs] = alive & ((length < _CONVERGED * slack) | (error < noise))
            # Where the map is nearly linear, as it is in a deep trough, a long step is safe.
            reach = np.maximum(1, 0.5 * np.minimum(error, 50))
            z[:, runs] += np.where(
                (error < noise) & ~(length < 1e-3 * slack**0.5), 0, step * np.minimum(1, reach / length)
            )
            setbacks[runs] += ~(error < 0.97 * best[runs])
            best[runs] = np.fmin(best[runs], error)
            hopeful = alive & np.isfinite(length) & (setbacks[runs] < _MOST_SETBACKS)
            runs = runs[
                hopeful
                & ~converged[runs]
                & ~(self.level(z[:, runs]) + 50 * reach * (reach > 1) < lowest[runs])
            ]
        return converged, z, matrices
