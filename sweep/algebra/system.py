"""A model as it is read, and the matrices that follow from it."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

from sweep.algebra.cancellation import cancelled
from sweep.algebra.conservation import Law, Total, linear_totals, within
from sweep.algebra.graph import (
    ZERO,
    Matrix,
    Node,
    dependents,
    is_kink,
    jacobian,
    ordered,
    symbol,
    total,
)
from sweep.algebra.identity_testing import vanishing
from sweep.algebra.numeric import evaluate
from sweep.algebra.reading.equations import Equations
from sweep.algebra.reading.read import Reading, read
from sweep.algebra.reading.stated_state import (
    describe_start,
    disease_free_formulas,
    missing_state,
    starting_formulas,
)
from sweep.errors import InputError
from sweep.scenario.scenario import Scenario

_systems: dict[tuple[Reading, bool], "System"] = {}


class System:
    """A model's symbolic equations and matrices. They hold for all parameter values, unless `reading.by_values`."""

    def __init__(self, reading: Reading, *, stated: bool = False) -> None:
        self.reading, equations = reading, reading.equations
        self.states, self.parameters, self.infected = (
            equations.states,
            equations.parameters,
            equations.infected,
        )
        self.new_infections, self.transmits = equations.new_infections, equations.transmits
        self.without_infection = equations.without_infection
        self.rates, self.equilibrium_equations, self.laws = (
            reading.rates,
            reading.equilibrium_equations,
            reading.laws,
        )
        self.closed, self.burns_out = reading.closed, reading.burns_out
        # Nothing moves in a closed population at rest, so there a counter keeps its starting value.
        self.counters = () if self.burns_out else reading.counters
        # The state at which r0 is taken, if the scenario has to or chooses to give it, as run-time inputs.
        self.given = tuple(symbol(f"given {state.name}") for state in self.states) if stated else ()
        self.inputs = (*self.parameters, *(law.total for law in self.laws), *self.given)

    @staticmethod
    def of(scenario: Scenario) -> "System":
        """Return the one System shared by all scenarios that are read alike. Parameters without an axis are fixed."""
        equations = Equations.of(scenario)
        start = describe_start(scenario, equations)
        reading = reading_at_values(scenario)
        lacks_state = (reading.closed and not start.exists) or any(
            _lacks(scenario, law) for law in reading.laws
        )
        if reading.by_values and lacks_state:
            reading = read(equations, (), start)
        if reading.closed and not start.exists:
            raise missing_state(scenario, equations)
        stated = reading.closed or (scenario.disease_free is not None and equations.transmits)
        return _systems.get((reading, stated)) or _systems.setdefault(
            (reading, stated), System(reading, stated=stated)
        )

    @cached_property
    def jacobian(self) -> Matrix:
        return jacobian(self.rates, self.states)

    @cached_property
    def equilibrium_jacobian(self) -> Matrix:
        return jacobian(self.equilibrium_equations, self.states) if self.laws else self.jacobian

    @cached_property
    def independent(self) -> tuple[int, ...]:
        """List the compartments of `stability_matrix`: all but counters and those that a conserved total gives."""
        dropped = {*self.counters, *(law.dropped for law in self.laws)}
        free = tuple(index for index in range(len(self.states)) if index not in dropped)
        return self.infected if self.burns_out else free

    @cached_property
    def stability_matrix(self) -> Matrix:
        """Return the Jacobian with the conserved totals held fixed."""
        return within(self.jacobian, self.laws, self.independent)

    @cached_property
    def invasion_matrix(self) -> Matrix:
        """Return the Jacobian of the infected alone, which decides the stability of a closed population's state."""
        return within(self.jacobian, (), self.infected)

    def linear_totals(self, ties: Mapping[Node, Node]) -> tuple[Total, ...]:
        """Find the totals that obey linear equations of their own, with parameters tied to 0 or to one another."""
        matrix = self.stability_matrix

        # Dropping the compartment that the fewest rates depend on keeps the most zeros.
        def cost(position: int) -> tuple[bool, int]:
            return self.independent[position] in self.infected, sum(
                row[position] is not ZERO for row in matrix
            )

        return linear_totals(matrix, self.states, sorted(range(len(matrix)), key=cost), ties)

    def split_matrix(self, totals: Sequence[Total]) -> Matrix:
        """Return two uncoupled blocks with the eigenvalues of `stability_matrix`: the linear totals, and the rest.

        Equal age bands repeat an eigenvalue of the totals, which no QR step could resolve inside a larger block.
        """
        matrix = self.stability_matrix
        if not totals:
            return matrix
        dropped = [each.dropped for each in totals]
        kept = [position for position in range(len(matrix)) if position not in dropped]
        entries = {
            (i, j): entry
            for i, row in zip(kept, within(matrix, totals, kept), strict=True)
            for j, entry in zip(kept, row, strict=True)
        }
        sums = {
            (each.dropped, j): each.weighted_sum([row[j] for row in matrix])
            for each in totals
            for j in dropped
        }
        entries |= dict(zip(sums, cancelled(list(sums.values())), strict=True))
        present = {
            place: entry
            for (place, entry), zero in zip(entries.items(), vanishing(list(entries.values())), strict=True)
            if not zero
        }
        return [[present.get((i, j), ZERO) for j in range(len(matrix))] for i in range(len(matrix))]

    @cached_property
    def transmissions(self) -> Matrix:
        """Return F, the Jacobian of new infections by the infected."""
        return self._by_infected(self.new_infections)

    @cached_property
    def transitions(self) -> Matrix:
        """Return V, the Jacobian of all other net outflows of the infected."""
        pairs = zip(self.new_infections, self.infected, strict=True)
        return self._by_infected([arrival - self.rates[index] for arrival, index in pairs])

    def _by_infected(self, formulas: Sequence[Node]) -> Matrix:
        return jacobian(formulas, [self.states[index] for index in self.infected])

    @cached_property
    def kinks(self) -> tuple[Node, ...]:
        """List the formulas whose sign switches a min or max of the state."""
        varying = dependents(self.rates, self.states)
        gaps = (node.args[0] for node in ordered(self.rates) if is_kink(node))
        return tuple(dict.fromkeys(gap for gap in gaps if gap in varying))

    def input_formulas(self, scenario: Scenario) -> dict[Node, Node]:
        """Write each of `inputs` that is not a parameter as a formula in the parameters."""
        formulas: dict[Node, Node] = {}
        if self.given:
            stated = disease_free_formulas(scenario)
            stated = [ZERO if index in self.counters else value for index, value in enumerate(stated)]
            formulas |= zip(self.given, stated, strict=True)
        start = starting_formulas(scenario) if self.laws else []
        for law in self.laws:
            formulas[law.total] = self._total(scenario, law, start)
        return formulas

    def _total(self, scenario: Scenario, law: Law, start: Sequence[Node]) -> Node:
        if _mentioned(scenario, law) or self.closed:
            return total(weight * value for weight, value in zip(law.measure, start, strict=True))
        if law.default is not None:
            return ZERO + law.default
        members = [name for name, weight in zip(scenario.compartments, law.weights, strict=True) if weight]
        raise InputError(
            f"{scenario.origin or scenario.name}: [initial]: the equations conserve the total of "
            f"{', '.join(members)}, so the equilibria depend on that total. Give it with an [initial] table: "
            + ", ".join(f"{name} = ..." for name in members)
        )

    def input_values(self, scenario: Scenario, values: Mapping[str, Any]) -> dict[str, Any]:
        """Return a number or an array for each of `inputs`. Parameters not in `values` take the scenario's."""
        known: dict[str, Any] = scenario.values | dict(values)
        found = {parameter.name: known[parameter.name] for parameter in self.parameters}
        formulas = self.input_formulas(scenario)
        return found | dict(
            zip((node.name for node in formulas), evaluate(list(formulas.values()), known), strict=True)
        )


def reading_at_values(scenario: Scenario) -> Reading:
    """Return the reading that the fixed values call for, though the scenario may lack the state that it needs."""
    equations = Equations.of(scenario)
    fixed = tuple(pair for pair in scenario.values.items() if pair[0] not in scenario.grid)
    return read(equations, fixed, describe_start(scenario, equations))


def _mentioned(scenario: Scenario, law: Law) -> bool:
    """Tell whether the scenario gives a starting value to any compartment that the law's total is taken from."""
    given = scenario.disease_free or scenario.initial or {}
    return any(
        weight and name in given for name, weight in zip(scenario.compartments, law.measure, strict=True)
    )


def _lacks(scenario: Scenario, law: Law) -> bool:
    return law.default is None and not _mentioned(scenario, law)
