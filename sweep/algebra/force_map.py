"""Models that are linear once their forces of infection are given.

Given the forces, the compartments at rest solve a sparse linear system, and they exert forces in turn. An
equilibrium is a fixed point of that map, which has a few unknowns where the model has dozens.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import TypeAlias

from sweep.algebra.graph import (
    ONE,
    ZERO,
    Node,
    dependents,
    factors_of,
    ordered,
    product_of,
    substitute,
    symbol,
    total,
)
from sweep.algebra.identity_testing import rank, sample
from sweep.algebra.system import System

# A linear formula: the coefficient of each compartment, and what is left.
_Form: TypeAlias = dict[int, Node]
_REST = -1


@dataclass(frozen=True)
class ForceMap:
    """Its formulas are in `forces` and the system's inputs."""

    forces: tuple[Node, ...]
    formulas: tuple[Node, ...]  # of the forces in the compartments; only these hold compartments
    exerted: tuple[Node, ...]
    states: tuple[Node, ...]
    outflows: tuple[Node, ...]  # the pivots. Unless all are positive, the map may miss equilibria


class _NotLinear(Exception):
    pass


@lru_cache(maxsize=4)
def force_map(system: System) -> ForceMap | None:
    """None unless the equations are linear given a few formulas that vanish without infection."""
    infected = [system.rates[index] for index in system.infected]
    if system.kinks or system.closed or any(rate is not ZERO for rate in system.without_infection(infected)):
        return None
    forms = _Forms(system)
    try:
        rows = [dict(forms.of(equation)) for equation in system.equilibrium_equations]
        if not 0 < len(forms.forces) < len(rows):
            return None
        states, outflows = _solved(rows, last=[law.dropped for law in system.laws])
    except (_NotLinear, RecursionError):
        return None
    # With no inflow a compartment is 0 here, but it may also persist where its pivot is.
    if any(state is ZERO for index, state in enumerate(states) if index not in system.counters):
        return None
    names, formulas = zip(*forms.forces.values(), strict=True)
    exerted = substitute(formulas, dict(zip(system.states, states, strict=True)))
    return ForceMap(names, formulas, tuple(exerted), tuple(states), tuple(outflows))


def independent_forces(found: ForceMap) -> int:
    """How many of them, up to four, are not fixed combinations of the others."""
    count = len(found.exerted)
    samples = [sample(found.exerted, 0, moved=found.forces[: 1 + number]) for number in range(min(count, 3))]
    return rank([sample(found.exerted, 0), *samples])


class _Forms:
    """Writes formulas as linear in the compartments, naming a force wherever a product needs one."""

    def __init__(self, system: System) -> None:
        nodes = ordered(system.equilibrium_equations)
        self._varying = dependents(nodes, system.states)
        self._vanishing = {
            node for node, free in zip(nodes, system.without_infection(nodes), strict=True) if free is ZERO
        }
        self._forms: dict[Node, _Form] = {state: {index: ONE} for index, state in enumerate(system.states)}
        self._states = set(system.states)
        self.forces: dict[int, tuple[Node, Node]] = {}  # the name and the formula, by a sample of its value
        # Those that act on the uninfected come first, so that I*(I + J)/N is read as I times a known force.
        self._known: set[int] = set()
        for node in nodes:
            if node.op in ("mul", "div") and node in self._varying:
                choices = self._choices(node)[1]
                self._known |= {_key(force) for carrier, force in choices if carrier not in self._vanishing}

    def of(self, node: Node) -> _Form:
        if node not in self._varying:
            return {_REST: node}
        if node not in self._forms:
            self._forms[node] = self._sum(node) if node.op in ("add", "sub") else self._product(node)
        return self._forms[node]

    def _sum(self, node: Node) -> _Form:
        terms = []
        while node.op in ("add", "sub") and node in self._varying:  # a long sum would nest too deep
            terms.append((node.op == "sub", node.args[1]))
            node = node.args[0]
        form = dict(self.of(node))
        for subtracted, term in reversed(terms):
            for index, weight in self.of(term).items():
                form[index] = form.get(index, ZERO) + (-weight if subtracted else weight)
        return form

    def _product(self, node: Node) -> _Form:
        if node.op not in ("mul", "div", "neg"):
            raise _NotLinear
        weight, choices = self._choices(node)
        if not choices:
            raise _NotLinear

        def order(choice: tuple[Node, Node]) -> tuple[bool, bool, int]:
            carrier, force = choice
            size = len(self._states.intersection(ordered([carrier])))
            return carrier in self._vanishing, _key(force) not in self._known, size

        carrier, force = min(choices, key=order) if len(choices) > 1 else choices[0]
        if force is not ONE:
            named = symbol(f"force {len(self.forces)}"), force
            weight *= self.forces.setdefault(_key(force), named)[0]
        return {index: weight * part for index, part in self.of(carrier).items()}

    def _choices(self, node: Node) -> tuple[Node, list[tuple[Node, Node]]]:
        """The constant factor, and each way to read the others as a carrier times a force, or times 1."""
        above, below = factors_of(node)
        fixed = [product_of([part for part in side if part not in self._varying]) for side in (above, below)]
        above, below = ([part for part in side if part in self._varying] for side in (above, below))
        choices = []
        for place, carrier in enumerate(above):
            rest = above[:place] + above[place + 1 :]
            linear = carrier.op in ("symbol", "add", "sub")
            if linear and (self._vanishing.intersection(rest) or not rest + below):
                choices.append((carrier, product_of(rest) / product_of(below)))
        return fixed[0] / fixed[1], choices


def _key(formula: Node) -> int:
    return sample([formula], 0)[0]


def _solved(rows: list[_Form], last: Sequence[int]) -> tuple[list[Node], list[Node]]:
    """The solution and the pivots. Flows between compartments make an M-matrix, so each row solves its own.

    The order keeps the rows sparse (Markowitz). Conserved totals come `last`, where they cancel no digits.
    """
    users: list[set[int]] = [set() for _ in rows]
    for index, row in enumerate(rows):
        for other in row.keys() - {_REST, index}:
            users[other].add(index)
    waiting, order, outflows = set(range(len(rows))), [], []
    while waiting:
        index = min(waiting, key=lambda i: (i in last, len(users[i] & waiting) * (len(rows[i]) - 1), i))
        waiting.remove(index)
        if (outflow := -rows[index].pop(index, ZERO)) is ZERO:
            raise _NotLinear
        order.append(index)
        outflows.append(outflow)
        duration = 1 / outflow
        rows[index] = {other: weight * duration for other, weight in rows[index].items()}
        for user in sorted(users[index] & waiting):
            share = rows[user].pop(index)
            for other, weight in rows[index].items():
                rows[user][other] = rows[user].get(other, ZERO) + share * weight
                if other not in (_REST, user):
                    users[other].add(user)
    values = {_REST: ONE}
    for index in reversed(order):
        values[index] = total(weight * values[other] for other, weight in rows[index].items())
    return [values[index] for index in range(len(rows))], outflows
