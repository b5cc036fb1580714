"""Models that are linear once their forces of infection are given.

Given m forces u, the n compartments at rest solve a sparse linear system A(u) x + b(u) = 0, and they exert forces
g(x) in turn. An equilibrium is a fixed point u = g(x(u)), which has a few unknowns where the model has dozens.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import permutations
from typing import TypeAlias

from sweep.algebra.cancellation import cancelled
from sweep.algebra.graph import (
    ONE,
    ZERO,
    Node,
    dependents,
    factors_of,
    jacobian,
    ordered,
    product_of,
    substitute,
    symbol,
    total,
)
from sweep.algebra.identity_testing import rank, sample, vanishing
from sweep.algebra.system import System

# A linear formula: the coefficient of each compartment, and what is left.
_Form: TypeAlias = dict[int, Node]
_REST = -1
_MOST_MERGED = 12


@dataclass(frozen=True)
class ForceMap:
    """The map from forces to the forces exerted, as formulas in `forces` and the system's inputs."""

    forces: tuple[Node, ...]
    formulas: tuple[Node, ...]  # of the forces in the compartments; only these hold compartments
    exerted: tuple[Node, ...]
    states: tuple[Node, ...]
    outflows: tuple[Node, ...]  # the pivots. Unless all are positive, the map may miss equilibria


class _NotLinear(Exception):
    pass


@lru_cache(maxsize=4)
def force_map(system: System) -> ForceMap | None:
    """Build the map, or return None unless the equations are linear given formulas that vanish without infection."""
    infected = [system.rates[index] for index in system.infected]
    if system.kinks or system.closed or any(rate is not ZERO for rate in system.without_infection(infected)):
        return None
    forms = _Forms(system)
    try:
        rows = [dict(forms.of(equation)) for equation in system.equilibrium_equations]
        forces = _merged(rows, dict(forms.forces.values()))
        if not 0 < len(forces) < len(rows):
            return None
        states, outflows = _solved(rows, last=[law.dropped for law in system.laws])
    except (_NotLinear, RecursionError):
        return None
    # With no inflow a compartment is 0 here, but it may also persist where its pivot is.
    if any(state is ZERO for index, state in enumerate(states) if index not in system.counters):
        return None
    names, formulas = zip(*forces.items(), strict=True)
    exerted = substitute(formulas, dict(zip(system.states, states, strict=True)))
    return ForceMap(names, formulas, tuple(exerted), tuple(states), tuple(outflows))


def _merged(rows: list[_Form], forces: dict[Node, Node]) -> dict[Node, Node]:
    """Make one force of two that act only as a sum, as in b*S*I + b*eta*S*A. The rows are changed to match."""
    entries = [entry for row in rows for entry in row.values()]
    acting: dict[tuple[int, ...], list[tuple[Node, list[Node]]]] = {}
    for name, column in zip(forces, zip(*jacobian(entries, list(forces)), strict=True), strict=True):
        places = tuple(place for place, slope in enumerate(column) if slope is not ZERO)
        acting.setdefault(places, []).append((name, [column[place] for place in places]))
    gone: dict[Node, Node] = {}
    for group in acting.values():
        for (kept, mine), (other, theirs) in permutations(group if len(group) <= _MOST_MERGED else [], 2):
            if kept in gone or other in gone or not mine:
                continue
            [weight] = cancelled([theirs[0] / mine[0]])
            # A weight with no division and no sign is finite and not negative wherever the parameters are.
            if all(node.op in ("symbol", "constant", "mul") for node in ordered([weight])) and all(
                vanishing([b - weight * a for a, b in zip(mine, theirs, strict=True)])
            ):
                forces[kept] += weight * forces.pop(other)
                gone[other] = ZERO
    for row in rows if gone else ():
        row.update(zip(row, substitute(list(row.values()), gone), strict=True))
    return forces


def independent_forces(found: ForceMap) -> int:
    """Count the forces, up to four, that are not fixed combinations of the others."""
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
        self._linear = {node for node in nodes if node.op == "symbol" or node not in self._varying}
        for node in nodes:
            held = [arg for arg in node.args if arg in self._varying]
            scales = (
                node.op in ("mul", "div") and len(held) == 1 and (node.op == "mul" or held[0] is node.args[0])
            )
            if (scales or node.op in ("add", "sub", "neg")) and self._linear.issuperset(held):
                self._linear.add(node)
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
        return self._added(self._terms(node))

    def _terms(self, node: Node) -> list[tuple[bool, Node]]:
        """List a sum's terms as (is subtracted, term). It loops, since a long sum nests too deep to recurse."""
        terms = []
        while node.op in ("add", "sub") and node in self._varying:
            terms.append((node.op == "sub", node.args[1]))
            node = node.args[0]
        return [(False, node), *reversed(terms)]

    def _added(self, terms: Sequence[tuple[bool, Node]]) -> _Form:
        form: _Form = {}
        for subtracted, term in terms:
            for index, weight in self.of(term).items():
                form[index] = form.get(index, ZERO) + (-weight if subtracted else weight)
        return form

    def _multiplied_out(self, node: Node, choices: Sequence[tuple[Node, Node]]) -> _Form | None:
        """Take (f + g)*S as f*S + g*S if both forces are known, and (f + mu)*I as f*I + mu*I."""
        above, below = factors_of(node)
        carried = any(self._can_carry(carrier) for carrier, _ in choices)
        for place, factor in enumerate(above):
            terms, rest = self._terms(factor), above[:place] + above[place + 1 :]
            if len(terms) == 1 or not self._varying.intersection(rest):
                continue
            if (factor not in self._vanishing and not carried and not self._can_carry(factor)) or all(
                term in self._vanishing and _key(self._split(term)[1]) in self._known for _, term in terms
            ):
                others = product_of(rest) / product_of(below)
                parts = [(subtracted, term * others) for subtracted, term in terms]
                self._varying |= dependents((part for _, part in parts), self._states)
                return self._added(parts)
        return None

    def _can_carry(self, node: Node) -> bool:
        """Tell whether a factor counts people, as S + e*V and 1 - I - R do, and is no rate such as b*I + mu."""
        terms = self._terms(node)
        signs = {subtracted for subtracted, term in terms if term in self._varying}
        return node in self._linear and (signs == {True} or all(term in self._varying for _, term in terms))

    def _split(self, node: Node) -> tuple[Node, Node]:
        """Return a product's constant factor, and the rest."""
        sides = factors_of(node)
        fixed, varying = (
            [product_of([part for part in side if (part in self._varying) == varies]) for side in sides]
            for varies in (False, True)
        )
        return fixed[0] / fixed[1], varying[0] / varying[1]

    def _product(self, node: Node) -> _Form:
        if node.op not in ("mul", "div", "neg"):
            raise _NotLinear
        weight, choices = self._choices(node)
        if (expanded := self._multiplied_out(node, choices)) is not None:
            return expanded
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
        """Return a product's constant factor, and each way to read the rest as (linear factor, force or 1)."""
        above, below = ([part for part in side if part in self._varying] for side in factors_of(node))
        choices = []
        for place, carrier in enumerate(above):
            rest = above[:place] + above[place + 1 :]
            linear = carrier.op in ("symbol", "add", "sub")
            if linear and (self._vanishing.intersection(rest) or not rest + below):
                choices.append((carrier, product_of(rest) / product_of(below)))
        return self._split(node)[0], choices


def _key(formula: Node) -> int:
    return sample([formula], 0)[0]


def _solved(rows: list[_Form], last: Sequence[int]) -> tuple[list[Node], list[Node]]:
    """Solve the linear rows by Gaussian elimination, and return the solution and the pivots.

    Flows between compartments make an M-matrix, so no rows are swapped. The order keeps the rows sparse (Markowitz).
    Conserved totals come `last`, where they cancel no digits.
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
