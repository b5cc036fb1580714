"""The exact derivatives of a model that bifurcations are defined by."""

from collections.abc import Sequence
from functools import cached_property, lru_cache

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
from sweep.kernels.jit.interpreter import Formula


class Derivatives:
    """Each formula takes a point, then the fixed parameters, then its own vectors."""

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

    def _formula(self, outputs: Sequence[Node], *vectors: dict[Node, Node]) -> Formula:
        entries = [entry for vector in vectors for entry in vector.values()]
        return Formula(outputs, [*self._point, *self.fixed, *entries])

    def _vector(self, name: str) -> dict[Node, Node]:
        return {state: symbol(f"{name} vector {state.name}") for state in self._states}

    def _with_gradients(self, formulas: Sequence[Node]) -> list[Node]:
        rows = zip(formulas, jacobian(formulas, self._point), strict=True)
        return [entry for formula, gradient in rows for entry in (formula, *gradient)]

    @cached_property
    def rates(self) -> Formula:
        """Each rate, followed by its gradient."""
        return self._formula(self._with_gradients(self._rates))

    @cached_property
    def gaps(self) -> Formula:
        """For each min or max, the formula that is 0 at its kink, followed by its gradient."""
        return self._formula(self._with_gradients([choice.args[0] for choice in self._choices]))

    @cached_property
    def kinks(self) -> Formula:
        """Each gap, then how much each min or max matters: not at all inside a branch that is not taken."""
        effects = [total(map(abs, derivative(self._rates, {choice: ONE}))) for choice in self._choices]
        return self._formula([*(choice.args[0] for choice in self._choices), *effects])

    @cached_property
    def jacobian_gradient(self) -> Formula:
        """The gradient of left . J . right, from the vectors right, as long as a point, and left."""
        right = {entry: symbol(f"right vector {entry.name}") for entry in self._point}
        left = self._vector("left")
        projection = total(weight * rate for weight, rate in zip(left.values(), self._rates, strict=True))
        return self._formula(jacobian(derivative([projection], right), self._point)[0], right, left)

    @cached_property
    def second(self) -> Formula:
        return self._multilinear("first", "second")

    @cached_property
    def third(self) -> Formula:
        return self._multilinear("first", "second", "third")

    def _multilinear(self, *names: str) -> Formula:
        vectors = list(map(self._vector, names))
        formulas = self._rates
        for vector in vectors:
            formulas = derivative(formulas, vector)
        return self._formula(formulas, *vectors)


derivatives_of = lru_cache(maxsize=32)(Derivatives)
