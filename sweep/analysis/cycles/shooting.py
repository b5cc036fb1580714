"""Multiple shooting: a cycle as a ring of short courses, solved by Newton's method whether it is stable or not.

The equations are flow(x[k], T[k], p) = x[k + 1] around the ring, with a phase condition at each node (Kuznetsov,
Elements of Applied Bifurcation Theory, chapter 10). Nodes x have shape (segment, state).

Each segment has its own duration, so that a growing period is spent where the cycle is slow, and the other nodes
stay in place. States are in logarithms, so a trough of any depth keeps its digits.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from sweep.algebra.graph import symbol
from sweep.algebra.system import System
from sweep.analysis.boundaries.ranges import Range
from sweep.arrays import FloatArray, FloatOrArray, IndexArray
from sweep.kernels.dynamics.integrator import IntegrationResult, Integrator
from sweep.kernels.dynamics.records import AT_END
from sweep.kernels.dynamics.return_map import free_equations
from sweep.kernels.dynamics.troughs import LEVEL
from sweep.scenario.scenario import Scenario

_TOLERANCE = 1e-10  # the integrator's
_MOST_ATTEMPTS = 3000  # for one segment
_CLOSED = 1e-9  # the gap between segments that counts as none
_NOISY = 30  # times that, where Newton's method gains no more
_ITERATIONS = 8
_LARGEST_DENSE = 300
# Shares of the population.
ABSENT = 1e-11  # a compartment that stays below this is not part of the cycle
_OFFSET = 1e-10  # added before the logarithm is taken of a compartment that others fill
# What a unit of arclength is made of, beside the change in the cycle's shape.
_PERIOD_WEIGHT, _PARAMETER_WEIGHT = 0.2, 2.0
_STIFFNESS = 0.5  # the weight of a squared change in a segment's duration, against that in a node


@dataclass(frozen=True)
class Mesh:
    """The unknowns, or a change in them."""

    nodes: FloatArray  # (node, state)
    durations: FloatArray  # their logarithms
    place: FloatArray  # of each free parameter in its range, from 0 to 1

    @property
    def flat(self) -> FloatArray:
        return np.concatenate([self.nodes.ravel(), self.durations, self.place])

    def like(self, flat: FloatArray) -> "Mesh":
        first, second = self.nodes.size, self.nodes.size + len(self.durations)
        return Mesh(flat[:first].reshape(self.nodes.shape), flat[first:second], flat[second:])

    def moved(self, change: FloatArray) -> "Mesh":
        return self.like(self.flat + change)

    def unit(self, parameter: int) -> FloatArray:
        """Return the flat vector that changes one free parameter by 1, and nothing else."""
        return np.asarray(np.arange(len(self.flat)) == len(self.flat) - len(self.place) + parameter, float)


@dataclass(frozen=True)
class Cycle:
    """A mesh with its segments integrated. It is a cycle once the gaps are closed."""

    mesh: Mesh
    gaps: FloatArray  # from the next node to each segment's end
    slopes: FloatArray  # (segment, state, state or parameter): of that end
    velocities: FloatArray  # at that end
    attempts: FloatArray
    greatest: float  # infection
    least: float

    @cached_property
    def period(self) -> float:
        return float(np.exp(self.mesh.durations).sum())

    @cached_property
    def ranges(self) -> FloatArray:
        return np.asarray(np.ptp(self.mesh.nodes, axis=0))

    @cached_property
    def amplitude(self) -> float:
        return float(self.ranges.max())

    @cached_property
    def scales(self) -> FloatArray:
        """Return a factor for each compartment that makes the cycle about equally wide in all."""
        return np.asarray(1 / (self.ranges + 0.05 * min(self.amplitude, 1)))

    @cached_property
    def weights(self) -> FloatArray:
        """Return each compartment's weight in a squared length. Unlike `scales`, they do not magnify small cycles."""
        return np.asarray(1 / ((self.ranges + 0.3) ** 2 * len(self.ranges)))

    @cached_property
    def phases(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return the phase conditions, which stop nodes sliding along the cycle by picking the least changed mesh.

        Each has a coefficient for its node, for the duration before that and for the one after.
        """
        after = _STIFFNESS * np.exp(-self.mesh.durations)
        before, along = np.roll(after, 1), np.roll(self.velocities, 1, axis=0) * self.weights
        size = before + after + np.abs(along).max(axis=1)
        return along / size[:, None], before / size, -after / size

    @cached_property
    def crossings(self) -> FloatArray:
        """Return each segment's Jacobian transverse to the flow, (segment, n - 1, n - 1): no trivial multiplier."""
        n = len(self.scales)
        flows = self.velocities * self.scales
        flows /= np.linalg.norm(flows, axis=1, keepdims=True)
        flows[:, 0] += np.copysign(1, flows[:, 0])
        mirrors = np.eye(n) - flows[:, :, None] * flows[:, None] / np.abs(flows[:, :1, None])
        bases, scaled = mirrors[:, :, 1:], self.scales[:, None] * self.slopes[:, :, :n] / self.scales
        return np.asarray(bases.mT @ scaled @ np.roll(bases, 1, axis=0))

    @cached_property
    def multipliers(self) -> NDArray[np.complex128]:
        """Return the Floquet multipliers by falling modulus, without the one that is always 1."""
        product, exponent = np.eye(self.crossings.shape[1]), 0.0
        for crossing in self.crossings:
            product = crossing @ product
            largest = np.abs(product).max() or 1.0
            product, exponent = product / largest, exponent + np.log(largest)
        values = np.linalg.eigvals(np.nan_to_num(product)).astype(complex) * np.exp(min(exponent, 690))
        return np.asarray(values[np.argsort(-np.abs(values))])

    @property
    def stable(self) -> bool:
        return bool(abs(self.multipliers[0]) < 1)

    def distance_from(self, multiplier: float) -> float:
        """Return a test function that changes sign where a real multiplier passes this value."""
        return float(np.prod((multiplier - self.multipliers) / (1 + np.abs(self.multipliers))).real)

    @cached_property
    def lengthening(self) -> FloatArray:
        """Return the gradient of the period's logarithm, by the flat mesh."""
        mesh = self.mesh
        return Mesh(0 * mesh.nodes, np.exp(mesh.durations) / self.period, 0 * mesh.place).flat

    def dual(self, change: FloatArray) -> FloatArray:
        """Return the row whose product with another change is their inner product in arclength."""
        parts = self.mesh.like(change)
        shape = parts.nodes * self.weights / len(parts.nodes)
        row = Mesh(shape, 0 * parts.durations, _PARAMETER_WEIGHT**2 * parts.place).flat
        return np.asarray(row + _PERIOD_WEIGHT**2 * (self.lengthening @ change) * self.lengthening)

    def length(self, change: FloatArray) -> float:
        return float(np.sqrt(self.dual(change) @ change))

    def solve(self, rows: FloatArray, reference: "Cycle", right: FloatArray | None = None) -> FloatArray:
        """Solve the linearised equations, bordered by `rows`, with the phase conditions of `reference`.

        The result's first row is the Newton step that is at right angles to `rows`. Each later one is the change
        along the family of cycles whose product is 1 with one of the `rows`, and 0 with the others.
        """
        along, before, after = reference.phases
        (count, n), k = self.mesh.nodes.shape, len(rows)
        size, states, segments = count * (n + 1) + k, np.arange(count * n).reshape(count, n), np.arange(count)
        times, last = count * n + segments[:, None], size - k + np.arange(k)
        blocks: list[tuple[IndexArray, IndexArray, FloatArray | float]] = [
            (states[:, :, None], states[:, None], self.slopes[:, :, :n]),
            (states, np.roll(states, -1, axis=0), -1.0),
            (states, times, self.velocities * np.exp(self.mesh.durations)[:, None]),
            (states[:, :, None], last, self.slopes[:, :, n:]),
            (times, states, along),
            (times, np.roll(times, 1), before[:, None]),
            (times, times, after[:, None]),
            (last[:, None], np.arange(size), rows.reshape(k, size)),
        ]
        sides = np.zeros((size, k + 1))
        sides[: count * n, 0], sides[last, 1:] = (-self.gaps if right is None else right).ravel(), np.eye(k)
        try:
            if size <= _LARGEST_DENSE:
                matrix = np.zeros((size, size))
                for i, j, entries in blocks:
                    matrix[i, j] = entries
                return np.asarray(np.linalg.solve(matrix, sides).T)
            spread = [[part.ravel() for part in np.broadcast_arrays(*block)] for block in blocks]
            i, j, values = map(np.concatenate, zip(*spread, strict=True))
            return np.asarray(splu(sparse.csc_matrix((values, (i, j)), (size, size))).solve(sides).T)
        except (np.linalg.LinAlgError, RuntimeError):
            return np.full((k + 1, size), np.nan)


@dataclass(frozen=True)
class Shot:
    cycle: Cycle
    directions: FloatArray  # see `Cycle.solve`
    iterations: int


class Shooting:
    """The shooting equations, for cycles on which the same compartments are present as in `states` (..., state)."""

    def __init__(
        self, scenario: Scenario, system: System, ranges: Sequence[Range], states: FloatArray
    ) -> None:
        self.scenario, self.system, self.ranges, self._states = scenario, system, tuple(ranges), states
        self.equations = free_equations(scenario, system, free=[symbol(axis.name) for axis in ranges])
        self._integrator, self._values = self.equations.integrator, scenario.values
        self.size = float(np.abs(states).max())
        fed, infected = np.array(self._integrator.plan.fed), self.equations.infected
        self.present = states.max(axis=0) > ABSENT * np.where(
            infected, states[:, infected].max(initial=0), self.size
        )
        self._offsets = self.size * np.where(self.present, _OFFSET * fed, 1)
        self._infected = infected & self.present
        self._kept = self.present | fed  # the others stay at exactly 0

    def with_ranges(self, scenario: Scenario, ranges: Sequence[Range]) -> "Shooting":
        return Shooting(scenario, self.system, ranges, self._states)

    def values(self, place: FloatArray) -> dict[str, FloatArray]:
        """Convert places in the ranges, along the last dimension, to the values of the free parameters."""
        return {
            axis.name: np.where(place[..., i] == 1, axis.high, axis.from_unit(place[..., i]))
            for i, axis in enumerate(self.ranges)
        }

    def parameters(self, place: FloatArray) -> list[FloatOrArray]:
        free = {name: value if value.ndim else float(value) for name, value in self.values(place).items()}
        return [free.get(node.name, self._values[node.name]) for node in self.system.parameters]

    def logarithms(self, states: FloatArray, log_scale: FloatArray | None = None) -> FloatArray:
        nodes = np.log(np.maximum(states, 0) + self._offsets)
        return np.asarray(nodes if log_scale is None else nodes - log_scale[:, None] * self._infected)

    def states(self, nodes: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the states with the infected rescaled against underflow, and the logarithm of the scale."""
        log_scale = np.zeros(len(nodes))
        if self._integrator.plan.magnifies and self._infected.any():
            log_scale = np.maximum(np.log(LEVEL * self.size) - nodes[:, self._infected].max(axis=1), 0)
        states = np.exp(nodes + log_scale[:, None] * self._infected) - self._offsets
        return np.maximum(states, 0) * self._kept, log_scale

    def run(
        self,
        nodes: FloatArray,
        times: FloatArray,
        place: FloatArray,
        *,
        tangents: bool = False,
        integrator: Integrator | None = None,
    ) -> IntegrationResult:
        states, log_scale = self.states(nodes)
        units = None
        if tangents:
            lengths = [axis.unit_length(self.values(place)[axis.name]) for axis in self.ranges]
            units = np.vstack([(states + self._offsets).T, np.outer(lengths, np.ones(len(nodes)))])
        return (integrator or self._integrator).run(
            self.parameters(place),
            states.T,
            size=self.size,
            tolerance=_TOLERANCE,
            most_attempts=_MOST_ATTEMPTS,
            end=times,
            log_scale=log_scale,
            units=units,
        )

    def advanced(self, nodes: FloatArray, times: FloatArray, place: FloatArray) -> FloatArray:
        ends = self.run(nodes, times, place)
        return self.logarithms(ends.state.T, ends.log_scale)

    def laps_apart(self, cycle: Cycle) -> float:
        """Measure how far a cycle is from repeating itself after half its period."""
        nodes = cycle.mesh.nodes[:: max(1, len(cycle.mesh.nodes) // 4)]
        later = self.advanced(nodes, np.full(len(nodes), cycle.period / 2), cycle.mesh.place)
        return float(np.abs((later - nodes) * cycle.scales).max())

    def evaluate(self, mesh: Mesh) -> Cycle | None:
        """Integrate each segment of the mesh with its tangents. Return None if one cannot be integrated."""
        if not np.isfinite(mesh.flat).all():
            return None
        mesh = replace(mesh, nodes=np.where(self._kept, mesh.nodes, np.log(self.size)))
        ends = self.run(mesh.nodes, np.exp(mesh.durations), mesh.place, tangents=True)
        sizes = ends.state.T + self._offsets
        if (ends.outcome != AT_END).any() or not (sizes > 0).all():
            return None
        gaps = self.logarithms(ends.state.T, ends.log_scale) - np.roll(mesh.nodes, -1, axis=0)
        slopes = ends.tangents.transpose(2, 0, 1) / sizes[:, :, None]
        return Cycle(
            mesh,
            gaps,
            slopes,
            ends.rates.T / sizes,
            ends.attempts,
            ends.greatest[0].max(),
            ends.least[0].min(),
        )

    def correct(
        self, mesh: Mesh, rows: FloatArray, reference: Cycle | None = None, *, polish: bool = False
    ) -> Shot | None:
        """Run Newton's method from the mesh, at right angles to `rows`. Return None if there is no cycle nearby."""
        before, held = (
            np.inf,
            [k for k in range(len(mesh.place)) if any((row == mesh.unit(k)).all() for row in rows)],
        )
        for iteration in range(1, _ITERATIONS + 1):
            if (cycle := self.evaluate(mesh)) is None:
                return None
            reference = reference or cycle
            step, *directions = cycle.solve(rows, reference)
            gap = np.abs(cycle.gaps / (1 + cycle.ranges)).max() / min(1, 10 * cycle.amplitude)
            if not np.isfinite(step).all() or (iteration > 2 and gap > max(before, _NOISY * _CLOSED)):
                return None
            if gap < _CLOSED or before / 10 < gap < _NOISY * _CLOSED:
                if not polish or iteration == _ITERATIONS:
                    return Shot(cycle, np.array(directions), iteration)
                polish = False
            mesh.like(step).place[held] = 0
            if np.abs(mesh.like(step).durations).max() > 2:
                return None
            mesh, before = mesh.moved(step), gap
        return None
