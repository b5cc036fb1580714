"""A model as a function of one or two free parameters, with the exact derivatives that define its bifurcations.

A point is one row: the n compartments, a frequency that only Hopf points use, and the free parameters. Arrays of
points have shape (point, entry), and `slopes`, the rates' gradients, have shape (point, n, entry).
"""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from itertools import product

import numpy as np

from sweep.algebra.graph import (
    ONE,
    ZERO,
    Node,
    dependents,
    derivative,
    is_kink,
    jacobian,
    ordered,
    symbol,
    total,
    unless_zero,
)
from sweep.algebra.system import System
from sweep.analysis.boundaries.ranges import Range
from sweep.arrays import BoolArray, FloatArray, IndexArray
from sweep.kernels.jit.interpreter import ArrayFunction
from sweep.kernels.linalg.stacks import Numbers, block, solve
from sweep.kernels.solutions import Solutions
from sweep.kernels.solver import Solver
from sweep.scenario.scenario import Scenario
from sweep.variables import Regime


class Derivatives:
    """The rates' derivatives as functions of arrays. Each takes a point, the fixed parameters, then its own vectors."""

    def __init__(self, system: System, names: tuple[str, ...]) -> None:
        self._states = system.states
        self._point = (*system.states, symbol("the frequency"), *map(symbol, names))
        self.fixed = tuple(parameter for parameter in system.parameters if parameter.name not in names)
        # At the state of a closed population only the infection moves; the rest stays as it is given.
        infection = total(system.states[index] for index in system.infected)
        self._rates = [
            unless_zero(infection, ZERO, rate) if system.closed and index not in system.infected else rate
            for index, rate in enumerate(system.rates)
        ]
        varying = dependents(self._rates, self._point)
        self._choices = [node for node in ordered(self._rates) if is_kink(node) and node.args[0] in varying]
        self.n_kinks = len(self._choices)

    def _formula(self, outputs: Sequence[Node], *vectors: dict[Node, Node]) -> ArrayFunction:
        entries = [entry for vector in vectors for entry in vector.values()]
        return ArrayFunction(outputs, [*self._point, *self.fixed, *entries])

    def _vector(self, name: str) -> dict[Node, Node]:
        return {state: symbol(f"{name} vector {state.name}") for state in self._states}

    def _with_gradients(self, formulas: Sequence[Node]) -> list[Node]:
        rows = zip(formulas, jacobian(formulas, self._point), strict=True)
        return [entry for formula, gradient in rows for entry in (formula, *gradient)]

    @cached_property
    def rates(self) -> ArrayFunction:
        """Return the function that gives each rate, followed by its gradient."""
        return self._formula(self._with_gradients(self._rates))

    @cached_property
    def gaps(self) -> ArrayFunction:
        """Return the function that gives the gap of each min or max, which is 0 at its kink, and then its gradient."""
        return self._formula(self._with_gradients([choice.args[0] for choice in self._choices]))

    @cached_property
    def kinks(self) -> ArrayFunction:
        """Return the function that gives the gaps, then each min or max's effect on the rates: 0 if it is not used."""
        effects = [total(map(abs, derivative(self._rates, {choice: ONE}))) for choice in self._choices]
        return self._formula([*(choice.args[0] for choice in self._choices), *effects])

    @cached_property
    def jacobian_gradient(self) -> ArrayFunction:
        """Return the function of (right, left) that gives the gradient of left . J . right by the point."""
        right = {entry: symbol(f"right vector {entry.name}") for entry in self._point}
        left = self._vector("left")
        projection = total(weight * rate for weight, rate in zip(left.values(), self._rates, strict=True))
        return self._formula(jacobian(derivative([projection], right), self._point)[0], right, left)

    @cached_property
    def second(self) -> ArrayFunction:
        return self._multilinear("first", "second")

    @cached_property
    def third(self) -> ArrayFunction:
        return self._multilinear("first", "second", "third")

    def _multilinear(self, *names: str) -> ArrayFunction:
        vectors = list(map(self._vector, names))
        formulas = self._rates
        for vector in vectors:
            formulas = derivative(formulas, vector)
        return self._formula(formulas, *vectors)


derivatives_of = lru_cache(maxsize=32)(Derivatives)


class BifurcationProblem:
    """A model's equilibria, and its rates and their derivatives at any point.

    Conserved totals make the Jacobian singular, so the rates get one more term that pulls each total to its
    value. That leaves the dynamics at the right totals as they were, and turns each structural zero
    eigenvalue into a negative one. The given state of a closed population is held in the same way.
    """

    def __init__(self, scenario: Scenario, ranges: tuple[Range, ...]) -> None:
        self.scenario, self.ranges = scenario, ranges
        self.solver = Solver(scenario)
        self.system = self.solver.system
        self.n_states = len(self.system.states)
        self.frequency = self.n_states
        self.parameters = slice(self.n_states + 1, None)
        self._formulas = derivatives_of(self.system, tuple(axis.name for axis in ranges))
        self.n_kinks = self._formulas.n_kinks
        self._fixed = np.array([scenario.values[parameter.name] for parameter in self._formulas.fixed])
        self._weights, self._totals = self._held_sums()
        self._branches = self.solver.n_branches
        self.typical_rate, self.largest = self._scales()

    def _held_sums(self) -> tuple[FloatArray, list[str]]:
        """Return the weights and names of the held sums: conserved totals, then a closed population's uninfected."""
        system = self.system
        held = [index for index in range(self.n_states) if system.closed and index not in system.infected]
        weights = [*(law.weights for law in system.laws), *np.eye(self.n_states)[held]]
        return np.array(weights, float), [
            *(law.total.name for law in system.laws),
            *(system.given[i].name for i in held),
        ]

    def _scales(self) -> tuple[float, FloatArray]:
        """Estimate a typical rate, and the largest ordinary size of each compartment."""
        diagonal = np.column_stack([axis.from_unit(np.linspace(0.03, 0.97, 8)) for axis in self.ranges])
        found = self.solve(diagonal)
        rates = np.abs(found.eigenvalues)
        typical_rate = float(np.median(rates[rates > 0])) if (rates > 0).any() else 1.0
        largest = np.nan_to_num(found.equilibrium).max(axis=(0, 2))
        # These few samples may all be free of infection, which does not make a trace of it huge.
        return typical_rate, np.where(largest > 0, largest, largest.max())

    def _named(self, values: FloatArray) -> dict[str, float | FloatArray]:
        return {axis.name: np.ascontiguousarray(values[:, i]) for i, axis in enumerate(self.ranges)}

    def solve(self, values: FloatArray, exact_fallback: BoolArray | bool = True) -> Solutions:
        """Find every equilibrium, for rows of parameter values. Only those marked `exact_fallback` may take long."""
        found = self.solver.solve(self._named(values), branches=self._branches, exact_fallback=False)
        overflowing = found.n_overflowing
        if self.solver.complete and (again := exact_fallback & (found.regime >= Regime.MARGINAL)).any():
            exact = self.solver.solve(self._named(values[again]), branches=self._branches)
            overflowing += exact.n_overflowing
            found.put(np.flatnonzero(again), exact)
        if overflowing and (needed := int(found.n_equilibria.max()) + 1) > self._branches:
            self._branches = needed
            return self.solve(values, exact_fallback)
        return found

    def r0(self, values: FloatArray) -> FloatArray:
        return self.solver.solve(self._named(values), branches=0, exact_fallback=False).r0

    def points(self, states: FloatArray, values: FloatArray) -> FloatArray:
        return np.concatenate([states, np.ones((*states.shape[:-1], 1)), values], axis=-1)

    def plotted(self, points: FloatArray) -> FloatArray:
        """Map the points' parameters to the unit square of the plot."""
        values = points[..., self.parameters]
        return np.stack([axis.to_unit(values[..., i]) for i, axis in enumerate(self.ranges)], axis=-1)

    def magnitudes(self, values: FloatArray) -> FloatArray:
        return np.stack([axis.magnitude(values[..., i]) for i, axis in enumerate(self.ranges)], axis=-1)

    def within_ranges(self, values: FloatArray) -> FloatArray:
        return np.stack([axis.holds(values[..., i]) for i, axis in enumerate(self.ranges)], axis=-1)

    def clipped(self, values: FloatArray) -> FloatArray:
        return np.clip(values, [axis.low for axis in self.ranges], [axis.high for axis in self.ranges])

    def at_origin(self, values: FloatArray) -> bool:
        pairs = zip(self.ranges, values, strict=True)
        return all(not axis.log and abs(value) < 1e-9 * axis.span for axis, value in pairs)

    def _evaluate(self, formula: ArrayFunction, points: FloatArray, *vectors: FloatArray) -> FloatArray:
        """Evaluate a formula on arrays whose last dimension is the input or output. The others are broadcast."""
        parts = (points, self._fixed, *vectors)
        shape = np.broadcast_shapes(*(part.shape[:-1] for part in parts))
        inputs = np.empty((*shape, sum(part.shape[-1] for part in parts)))
        start = 0
        for part in parts:
            inputs[..., start : start + part.shape[-1]] = part
            start += part.shape[-1]
        return formula(inputs.T).T

    def linearised(self, points: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the rates, and their gradients by every entry of the point. The first n columns are the Jacobian."""
        table = self._evaluate(self._formulas.rates, points).reshape(len(points), self.n_states, -1)
        if self._totals:
            sizes = np.abs(points[:, None, : self.n_states])
            shares = np.where((self._weights * sizes).any(axis=2, keepdims=True), sizes, 1) * self._weights
            shares /= (shares * self._weights).sum(axis=2, keepdims=True)
            if (
                self.system.closed
            ):  # the totals hold an endemic state, and the given values the disease-free one
                endemic = points[:, list(self.system.infected)].sum(axis=1) != 0
                shares[endemic[:, None] != (np.arange(len(self._totals)) < len(self.system.laws))] = 0
            table -= self.typical_rate * shares.mT @ self._excess(points)
        return table[:, :, 0], table[:, :, 1:]

    def _excess(self, points: FloatArray) -> FloatArray:
        """Return how far each held sum is above its value, followed by the gradient of that."""
        values = points[:, self.parameters]
        # A difference quotient serves here: it steers Newton's method, but does not decide where it ends.
        steps = 1e-7 * self.magnitudes(values)
        moved = values[:, None] + steps[:, None] * np.eye(len(self.ranges) + 1, len(self.ranges), -1)
        known = self.system.input_values(self.scenario, self._named(moved.reshape(-1, len(self.ranges))))
        totals = np.array([np.broadcast_to(known[name], moved[..., 0].size) for name in self._totals])
        totals = totals.reshape(-1, *moved.shape[:2]).transpose(1, 0, 2)
        excess = np.zeros((len(points), len(self._totals), 1 + points.shape[1]))
        excess[:, :, 0] = points[:, : self.n_states] @ self._weights.T - totals[:, :, 0]
        excess[:, :, 1 : 1 + self.n_states] = self._weights
        excess[:, :, -len(self.ranges) :] = (totals[:, :, :1] - totals[:, :, 1:]) / steps[:, None]
        return excess

    def gaps(self, points: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the gap of each min or max, which is 0 at its kink, and its gradient."""
        table = self._evaluate(self._formulas.gaps, points).reshape(len(points), self.n_kinks, -1)
        return table[:, :, 0], table[:, :, 1:]

    def active_gaps(self, points: FloatArray) -> FloatArray:
        """Return the gaps alone, NaN for a min or max that has no effect on the rates at that point."""
        if not self.n_kinks:
            return points[..., :0]
        gaps, effects = np.split(self._evaluate(self._formulas.kinks, points), 2, axis=-1)
        return np.where(effects > 0, gaps, np.nan)

    def jacobian_gradient(self, points: FloatArray, right: FloatArray, left: FloatArray) -> FloatArray:
        """Return the gradient of left . J . right with both vectors fixed. `right` may have parameter entries too."""
        whole = np.zeros((*right.shape[:-1], points.shape[-1]))
        whole[..., : right.shape[-1]] = right
        return self._evaluate(self._formulas.jacobian_gradient, points, whole, left)

    def multilinear(self, points: FloatArray, *vectors: Numbers) -> Numbers:
        """Apply the rates' second derivative to two complex vectors, or the third to three."""
        formula = self._formulas.second if len(vectors) == 2 else self._formulas.third
        result = np.zeros(vectors[0].shape, complex)
        for imaginary in product((False, True), repeat=len(vectors)):
            parts = [v.imag if chosen else v.real for v, chosen in zip(vectors, imaginary, strict=True)]
            result += 1j ** sum(imaginary) * self._evaluate(formula, points, *parts)
        return result

    def relative_jacobian(
        self, points: FloatArray, slopes: FloatArray, members: IndexArray
    ) -> tuple[FloatArray, FloatArray]:
        """Return a block of the Jacobian with each compartment in units of its own size, and those sizes."""
        sizes = np.where(points[:, members] == 0, 1, np.abs(points[:, members]))
        return block(slopes, members) * sizes[:, None] / sizes[:, :, None], sizes

    def relative_change(self, points: FloatArray, support: IndexArray, change: FloatArray) -> FloatArray:
        """Return the first-order relative change in an equilibrium's compartments, for a `change` of parameters."""
        _, slopes = self.linearised(points)
        matrices, sizes = self.relative_jacobian(points, slopes, support)
        push = slopes[:, support, self.parameters] @ change[:, :, None] / sizes[:, :, None]
        return -solve(matrices, push)[:, :, 0].real
