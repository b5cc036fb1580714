"""A model without its counters and conserved totals, and the map from one peak of its infection to the next.

A cycle with k peaks is a fixed point x = P^k(x) of that Poincaré map P. States have shape (free compartment, run).
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sweep.algebra.graph import ZERO, Node, derivative, jacobian, substitute, total
from sweep.algebra.system import System
from sweep.arrays import FloatArray, FloatOrArray, IndexArray
from sweep.kernels.dynamics.integrator import IntegrationResult, integrator_of, parameter_columns
from sweep.kernels.dynamics.plan import ODESystem
from sweep.kernels.jit.interpreter import ArrayFunction
from sweep.scenario.scenario import Scenario

TOLERANCE = 1e-9
MOST_ATTEMPTS = 20_000  # for one return


class FreeEquations:
    """The equations without counters, and less one compartment for each total, which would add a multiplier of 1."""

    def __init__(
        self,
        system: System,
        totals: tuple[Node, ...],
        watch: tuple[Node, ...],
        free: tuple[Node, ...],
        integrand: Node | None,
    ) -> None:
        self.kept = list(system.independent)
        states = [system.states[index] for index in self.kept]
        known = dict.fromkeys((system.states[index] for index in system.counters), ZERO)
        for law, size in zip(system.laws, totals, strict=True):
            others = total(law.weights[index] * system.states[index] for index in self.kept)
            known[system.states[law.dropped]] = (size - others) / law.weights[law.dropped]
        observed = total(system.states[index] for index in system.infected or self.kept[:1])
        watched = substitute([observed, *watch], known)
        rates = substitute([system.rates[index] for index in self.kept], known)
        self.system = ODESystem(
            states=tuple(states),
            rates=tuple(rates),
            parameters=system.parameters,
            infected=tuple(place for place, index in enumerate(self.kept) if index in system.infected),
            watched=tuple(watched),
            quadratures=tuple(watched[:1] if integrand is None else substitute([integrand], known)),
            free=free,
        )
        self.integrator = integrator_of(self.system)
        inputs = [*states, *system.parameters]
        growth = derivative(watched[:1], dict(zip(states, rates, strict=True)))
        slopes = jacobian(rates, states)
        self.divergence = total(row[index] for index, row in enumerate(slopes))
        self._slopes = ArrayFunction([entry for row in slopes for entry in row], inputs)
        self.growth_gradient = ArrayFunction(jacobian(growth, states)[0], inputs)
        self.compartments = ArrayFunction(substitute(system.states, known), inputs)
        self.incidence = ArrayFunction(substitute(system.new_infections or [ZERO], known), inputs)
        # The observed total is linear in the states.
        self.weights = np.array([float(slope.value) for slope in jacobian(watched[:1], states)[0]])
        self.infected = np.isin(np.arange(len(states)), self.system.infected)

    def jacobian_at(self, state: FloatArray, parameters: Sequence[FloatOrArray]) -> FloatArray:
        slopes = self._slopes(np.array([*state, *parameters]))
        return np.nan_to_num(slopes, posinf=0, neginf=0).reshape(len(state), -1)


_free_equations = lru_cache(maxsize=64)(FreeEquations)


def free_equations(
    scenario: Scenario,
    system: System,
    watch: Sequence[Node] = (),
    free: Sequence[Node] = (),
    integrand: Node | None = None,
) -> FreeEquations:
    formulas = system.input_formulas(scenario)
    totals = tuple(formulas[law.total] for law in system.laws)
    return _free_equations(system, totals, tuple(watch), tuple(free), integrand)


@dataclass(frozen=True)
class Linearised:
    """A return and its derivative, in `units` of the start. Here the run is the first dimension."""

    ends: IntegrationResult
    units: FloatArray
    residual: FloatArray
    matrix: FloatArray  # its eigenvalues are the Floquet multipliers, with 0 for the one that is always 1


class ReturnMap:
    """The return map at a batch of parameter values. A run is a column of states, with the number of its point."""

    def __init__(self, equations: FreeEquations, scenario: Scenario, values: Mapping[str, ArrayLike]) -> None:
        self.equations = equations
        self._columns, self.n_points = parameter_columns(scenario, equations.system, values)
        self.known = {
            node.name: c for node, c in zip(equations.system.parameters, self._columns, strict=True)
        }
        self.size = np.ones(self.n_points)  # of the population

    def _parameters(self, points: IndexArray) -> list[FloatOrArray]:
        return [column[points] if isinstance(column, np.ndarray) else column for column in self._columns]

    def parameters_at(self, point: int) -> list[FloatOrArray]:
        return [column[point] if isinstance(column, np.ndarray) else column for column in self._columns]

    def evaluate(self, function: ArrayFunction, states: FloatArray, points: IndexArray) -> FloatArray:
        inputs = np.empty((len(states) + len(self._columns), len(points)))
        inputs[: len(states)] = states
        for target, column in zip(inputs[len(states) :], self._parameters(points), strict=True):
            target[:] = column
        return function(inputs)

    def advance(
        self,
        states: FloatArray,
        points: IndexArray,
        peaks: ArrayLike = 1,
        *,
        end: ArrayLike = np.inf,
        log_scale: ArrayLike = 0.0,
        units: FloatArray | None = None,
        tolerance: float = TOLERANCE,
    ) -> IntegrationResult:
        return self.equations.integrator.run(
            self._parameters(points),
            states,
            size=self.size[points],
            tolerance=tolerance,
            most_attempts=MOST_ATTEMPTS,
            end=end,
            peaks=peaks,
            log_scale=log_scale,
            units=units,
        )

    def scales(self, states: FloatArray, points: IndexArray) -> FloatArray:
        """Return the scale of a change in each compartment: its own size, unless it is all but absent."""
        observed = np.abs(self.equations.weights @ states)
        floors = np.where(self.equations.infected[:, None], 1e-4 * observed, 1e-8 * self.size[points])
        return np.asarray(np.abs(states) + floors)

    def linearised(
        self, states: FloatArray, points: IndexArray, peaks: ArrayLike, tolerance: float = TOLERANCE
    ) -> Linearised:
        units = np.where(states != 0, np.abs(states), self.scales(states, points))
        ends = self.advance(states, points, peaks, units=units, tolerance=tolerance)
        normals = self.evaluate(self.equations.growth_gradient, ends.state, points)
        # A changed course is at its own peak a little sooner or later.
        delays = (normals[:, None] * ends.tangents).sum(axis=0) / (normals * ends.rates).sum(axis=0)
        matrix = (ends.tangents - ends.rates[:, None] * delays) / units[:, None]
        return Linearised(ends, units.T, ((ends.state - states) / units).T, matrix.transpose(2, 0, 1))


def swing(ends: IntegrationResult) -> FloatArray:
    """Return how far the peak lies above the mean, as a share of the peak."""
    return np.asarray(1 - ends.quadratures[0] / (ends.time * ends.greatest[0]))


def multipliers(matrices: FloatArray) -> NDArray[np.complex128]:
    """Return the eigenvalues of each matrix, or NaN for one that is not finite."""
    defined = np.isfinite(matrices).all(axis=(1, 2))
    found = np.full(matrices.shape[:2], np.nan, complex)
    found[defined] = np.linalg.eigvals(matrices[defined])
    return found
