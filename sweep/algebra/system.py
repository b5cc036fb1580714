"""A model's equations, and the matrices that follow from them."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

from sweep.algebra.conservation import Law, conservation_laws, open_directions
from sweep.algebra.graph import ZERO, Node, dependents, jacobian, ordered, substitute, symbol, total
from sweep.algebra.splitting import new_infections
from sweep.algebra.translation import to_nodes
from sweep.errors import InputError
from sweep.scenario.evaluation import evaluate
from sweep.scenario.model import Scenario

Matrix = list[list[Node]]

_systems: dict[tuple[object, ...], "System"] = {}


class System:
    """Everything here is symbolic: it holds for all parameter values."""

    def __init__(self, scenario: Scenario) -> None:
        names = scenario.compartments
        self.states = tuple(map(symbol, names))
        self.parameters = tuple(map(symbol, sorted(scenario.parameters)))
        self.infected = tuple(index for index, name in enumerate(names) if name in scenario.infected)
        self.rates = tuple(to_nodes(scenario.equations.values(), scenario.definitions))
        split = new_infections(scenario)
        arrivals = dict(zip(split, to_nodes(split.values(), scenario.definitions), strict=True))
        self.arrivals = tuple(arrivals.get(names[index], ZERO) for index in self.infected)
        self.closed = scenario.disease_free is not None
        self.laws: tuple[Law, ...] = () if self.closed else conservation_laws(self.rates, self.infected)
        # For a closed population: the stated disease-free state, as run-time inputs.
        self.given = tuple(symbol(f"given {name}") for name in names) if self.closed else ()
        self.inputs = (*self.parameters, *(law.total for law in self.laws), *self.given)
        if not self.closed:
            self._require_isolated_disease_free_state(scenario)

    @staticmethod
    def of(scenario: Scenario) -> "System":
        """The one System shared by all scenarios that differ only in values and grid."""
        tables = (scenario.equations, scenario.definitions, scenario.new_infections or {})
        key = (
            *(tuple(table.items()) for table in tables),
            frozenset(scenario.infected),
            frozenset(scenario.parameters),
            scenario.disease_free is None,
        )
        return _systems.get(key) or _systems.setdefault(key, System(scenario))

    @cached_property
    def jacobian(self) -> Matrix:
        return jacobian(self.rates, self.states)

    @cached_property
    def steady(self) -> tuple[Node, ...]:
        """The equations of an equilibrium: the rates, with each redundant one replaced by its law."""
        replaced = {law.dropped: law.total - law.weighted_sum(self.states) for law in self.laws}
        return tuple(replaced.get(index, rate) for index, rate in enumerate(self.rates))

    @cached_property
    def steady_jacobian(self) -> Matrix:
        return jacobian(self.steady, self.states) if self.laws else self.jacobian

    @cached_property
    def modes(self) -> tuple[int, ...]:
        """The compartments whose directions carry an eigenvalue."""
        dropped = {law.dropped for law in self.laws}
        free = tuple(index for index in range(len(self.states)) if index not in dropped)
        return self.infected if self.closed else free

    @cached_property
    def stability_matrix(self) -> Matrix:
        """The Jacobian within the conserved totals."""
        rows = [self.jacobian[index] for index in self.modes]
        return [
            [row[j] - total(law.weights[j] * row[law.dropped] for law in self.laws) for j in self.modes]
            for row in rows
        ]

    @cached_property
    def transmissions(self) -> Matrix:
        """F of the next-generation matrix."""
        return self._by_infected(self.arrivals)

    @cached_property
    def transitions(self) -> Matrix:
        """V of the next-generation matrix."""
        pairs = zip(self.arrivals, self.infected, strict=True)
        return self._by_infected([arrival - self.rates[index] for arrival, index in pairs])

    def _by_infected(self, formulas: Sequence[Node]) -> Matrix:
        return jacobian(formulas, [self.states[index] for index in self.infected])

    @cached_property
    def kinks(self) -> tuple[Node, ...]:
        """The formulas whose sign switches a min or max of the state."""
        varying = dependents(self.rates, self.states)
        gaps = (node.args[0] for node in ordered(self.rates) if node.op == "choose")
        return tuple(dict.fromkeys(gap for gap in gaps if gap in varying))

    def without_infection(self, formulas: Sequence[Node]) -> list[Node]:
        return substitute(formulas, {self.states[index]: ZERO for index in self.infected})

    def input_values(self, scenario: Scenario, values: Mapping[str, Any]) -> dict[str, Any]:
        """A number or an array for each of `inputs`. Parameters not in `values` take the scenario's."""
        known: dict[str, Any] = scenario.values | dict(values)
        found = {parameter.name: known[parameter.name] for parameter in self.parameters}
        for law in self.laws:
            members = {name: w for name, w in zip(scenario.compartments, law.weights, strict=True) if w}
            if not members.keys() & (scenario.initial or {}).keys():
                example = ", ".join(f"{name} = ..." for name in members)
                raise InputError(
                    f"{_origin(scenario)}: [initial]: the equations conserve the total of {', '.join(members)}, "
                    f"so the equilibria depend on that total. Give it with an [initial] table: {example}"
                )
            start = scenario.start(known)
            found[law.total.name] = sum(float(weight) * start[name] for name, weight in members.items())
        if scenario.disease_free is not None:
            for name, given in zip(scenario.compartments, self.given, strict=True):
                stated = scenario.disease_free.get(name)
                found[given.name] = 0.0 if stated is None else evaluate(stated, known, scenario.definitions)
        return found

    def _require_isolated_disease_free_state(self, scenario: Scenario) -> None:
        if not open_directions(self.steady, self.states, self.infected):
            return
        used = set(ordered(self.rates))
        counters = [state.name for state in self.states if state not in used]
        if open_directions(self.rates, self.states, self.infected) <= len(counters):
            raise InputError(
                f"{_origin(scenario)}: [equations]: nothing leaves {', '.join(counters)} and no equation uses it, "
                "so it only counts up and has no equilibrium value. Remove its equation; the others do not "
                "change. If the population is closed, give its state in a [disease_free] table instead."
            )
        first = next(name for name in scenario.compartments if name not in scenario.infected)
        size = '"N"' if "N" in scenario.parameters else "1000  # the population's size"
        raise InputError(
            f"{_origin(scenario)}: [disease_free]: the equations do not single out one disease-free state, as in "
            "a closed population with no births. State the one at which r0 is to be taken, for example:\n\n"
            f"[disease_free]\n{first} = {size}"
        )


def _origin(scenario: Scenario) -> str:
    return scenario.origin or scenario.name
