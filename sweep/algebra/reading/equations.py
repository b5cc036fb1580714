"""A model's equations as they are typed, and what their form says about who infects whom."""

from collections.abc import Collection, Mapping, Sequence
from functools import cached_property, lru_cache

import numpy as np

from sweep.algebra.blocks import reachable
from sweep.algebra.graph import (
    ONE,
    ZERO,
    Node,
    build,
    derivative,
    jacobian,
    ordered,
    substitute,
    symbol,
    total,
    variables_under,
)
from sweep.algebra.identity_testing import generic_rank, vanishing, vanishing_combinations
from sweep.algebra.infections.split import new_infections
from sweep.algebra.numeric import arbitrary_values, evaluate
from sweep.algebra.reading.singularities import with_limits
from sweep.algebra.translation import to_nodes
from sweep.arrays import FloatArray
from sweep.cache import kept_if_large
from sweep.scenario.expressions.tree import Expression, Name, operands_of, operations_in
from sweep.scenario.model import Model

_SAMPLES = 256
_ROUNDING = 1e-9

_known: dict[tuple[object, ...], "Equations"] = {}


class Equations:
    def __init__(self, model: Model) -> None:
        names = model.compartments
        self.states = tuple(map(symbol, names))
        self.parameters = tuple(map(symbol, sorted(model.parameters)))
        self.infected = tuple(index for index, name in enumerate(names) if name in model.infected)
        self.uninfected = tuple(index for index in range(len(names)) if index not in self.infected)
        self._definitions = model.definitions
        self._typed = tuple(model.equations.values())
        self._values = arbitrary_values(self.parameters, self.states)
        self._values |= {name: -self._values[name] for name in _negative_exponents(model)}
        self.rates = tuple(self.to_nodes(self._typed))
        self.form = (model.equations, model.definitions, model.new_infections, self.infected, self._values)
        split = new_infections(model)
        arrivals = dict(zip(split, self.to_nodes(list(split.values())), strict=True))
        self.new_infections = tuple(arrivals.get(names[index], ZERO) for index in self.infected)
        self.transmits = bool(split)

    @staticmethod
    def of(model: Model) -> "Equations":
        """Return the one object shared by all scenarios that differ only in values and grid."""
        tables = (model.equations, model.definitions, model.new_infections or {})
        key = (
            *(tuple(table.items()) for table in tables),
            frozenset(model.infected),
            frozenset(model.parameters),
            _negative_exponents(model),
        )
        return _known.get(key) or _known.setdefault(key, Equations(model))

    def to_nodes(self, formulas: Sequence[Expression]) -> list[Node]:
        """Translate formulas, with definitions written out and the limit taken where zero infection gives no value."""
        infected = [self.states[index] for index in self.infected]
        return with_limits(to_nodes(formulas, self._definitions), infected, self._values)

    @cached_property
    def has_limits(self) -> bool:
        return list(self.rates) != to_nodes(self._typed, self._definitions)

    def at_any_time(self, formulas: Sequence[Node]) -> list[Node]:
        """Blend the two results of each `if`, so that at arbitrary values no flow seems to be missing."""
        typed = operations_in([*self._typed, *self._definitions.values()])
        conditions = to_nodes(
            [each.operands[0] for each in typed if each.operator == "if"], self._definitions
        )
        gaps = {node.args[0] for node in ordered(conditions) if node.op == "choose"}
        new: dict[Node, Node] = {}
        for node in ordered(formulas) if gaps else ():
            args = [new[arg] for arg in node.args]
            is_if = node.op == "choose" and node.args[0] in gaps
            new[node] = (args[1] + args[2]) / 2 if is_if else build(node.op, *args) if args else node
        return [new.get(formula, formula) for formula in formulas]

    def without_infection(self, formulas: Sequence[Node]) -> list[Node]:
        return substitute(formulas, {self.states[index]: ZERO for index in self.infected})

    @cached_property
    def unused(self) -> tuple[int, ...]:
        """Find the uninfected compartments that have no level to rest at, and that only others of this kind depend on.

        They add up, as deaths do, or grow in proportion to themselves, as the size of a model in shares does.
        """
        free = [index for index in self.uninfected if self._has_no_level(index)]
        if not free:
            return ()
        uses = _dependence(self.rates, self.states)
        reach = reachable(uses)
        found: set[int] = set()
        for index in free:
            users = {other for other in range(len(uses)) if index in reach[other]}
            if users.isdisjoint(self.infected) and users.isdisjoint(set(reach[index]) - {index}):
                found |= {index, *users}
        return tuple(sorted(found))

    def _has_no_level(self, index: int) -> bool:
        rate, state = self.rates[index], self.states[index]
        [slope] = derivative([rate], {state: ONE})
        constant, proportional = vanishing([slope, rate - slope * state])
        if rate is ZERO or constant or not proportional:
            return rate is not ZERO and constant
        return any(node.op in ("add", "sub") for node in ordered([slope])) and not self.never_refilled(
            self.rates, [index]
        )

    @cached_property
    def sums(self) -> dict[Node, Node]:
        """Map each compartment whose equation is the sum of some others', such as N, to the sum of those."""
        found = {}
        for weights in kept_if_large(len(self.states), self.form, lambda: vanishing_combinations(self.rates)):
            for sign in (1, -1):
                parts = [state for state, weight in zip(self.states, weights, strict=True) if weight == sign]
                whole = [
                    state
                    for state, weight in zip(self.states, weights, strict=True)
                    if weight not in (0, sign)
                ]
                if len(whole) == 1 and len(parts) > 1 and -sign in weights:
                    found[whole[0]] = total(parts)
        return found

    @cached_property
    def susceptible(self) -> tuple[tuple[int, ...], ...]:
        """List, for each infected compartment, the uninfected ones that its new infections rise with."""
        doubled = 1 + np.eye(len(self.uninfected) + 1, len(self.uninfected), -1)
        values = self._values | {
            self.states[index].name: 100 * self._values[self.states[index].name] * column
            for index, column in zip(self.uninfected, doubled.T, strict=True)
        }
        rises = [
            np.broadcast_to(row, len(doubled))
            for row in evaluate(self.at_any_time(self.new_infections), values)
        ]
        return tuple(
            tuple(self.uninfected[k] for k in np.flatnonzero(row[1:] > row[0] + _ROUNDING * abs(row[0])))
            for row in rises
        )

    @cached_property
    def all_susceptible(self) -> tuple[int, ...]:
        return tuple(sorted({index for indices in self.susceptible for index in indices}))

    @cached_property
    def hosts(self) -> list[str]:
        """Name one compartment that new infections enter, for each population that no flow joins to another."""
        size = len(self.states)
        links = np.zeros((size, size), bool)
        links[np.ix_(self.infected, self.infected)] = self._moves
        for index, pool in zip(self.infected, self.susceptible, strict=True):
            links[index, [source for each in pool for source in _sources(self, self.rates)[each]]] = True
        reach = reachable((links | links.T).tolist())
        entered = [index for index, pool in zip(self.infected, self.susceptible, strict=True) if pool]
        return [self.states[index].name for index in entered if index == min(reach[index] & set(entered))]

    @cached_property
    def populations(self) -> frozenset[int]:
        """Find the compartments in the model's own totals: the plain sums that it names or divides by."""
        named = to_nodes(self._definitions.values(), self._definitions)
        divisors = [node.args[1] for node in ordered(self.rates) if node.op == "div"]
        members: set[int] = set()
        for candidate in (*named, *divisors):
            parts = [node for node in ordered([candidate]) if node.op != "add"]
            if set(parts) <= set(self.states):
                members |= set(map(self.states.index, parts))
        return frozenset(members)

    def spreads(self, arrivals: Sequence[Node]) -> bool:
        """Tell whether `arrivals`, in the place of `new_infections`, can lead to more of themselves."""
        by_infected = [self.states[index] for index in self.infected]
        infections = jacobian(arrivals, by_infected)
        reach = reachable(
            [
                [infection is not ZERO or move for infection, move in zip(*rows, strict=True)]
                for rows in zip(infections, self._moves, strict=True)
            ]
        )
        return any(
            entry is not ZERO and i in reach[j]
            for i, row in enumerate(infections)
            for j, entry in enumerate(row)
        )

    @cached_property
    def _other_changes(self) -> list[Node]:
        """Return the rate of each infected compartment without its new infections."""
        pairs = zip(self.infected, self.new_infections, strict=True)
        return [self.rates[index] - arrival for index, arrival in pairs]

    @cached_property
    def _moves(self) -> list[list[bool]]:
        return _dependence(self._other_changes, [self.states[index] for index in self.infected])

    @cached_property
    def infection_ends(self) -> bool:
        """Tell whether V is regular. It is not if the infected stay so for ever, as where all who recover relapse."""
        slopes = jacobian(self._other_changes, [self.states[index] for index in self.infected])
        return generic_rank(slopes) == len(self.infected)

    def burns_out(self, zeros: Mapping[Node, Node]) -> bool:
        """Tell whether infection must end because nothing replaces the susceptible, with these parameters at 0."""
        rates = substitute(self.rates, zeros)
        pools = {indices: self.never_refilled(rates, indices) for indices in set(self.susceptible)}
        if not any(pools.values()) or not self.infection_ends:
            return False
        pairs = zip(self.new_infections, self.susceptible, strict=True)
        return not self.spreads([ZERO if pools[indices] else arrival for arrival, indices in pairs])

    def never_refilled(self, rates: Sequence[Node], pool: Collection[int]) -> bool:
        """Tell whether the compartments in `pool`, with all that feed them without infection, can only shrink."""
        if not pool:
            return False
        members = set().union(*(_sources(self, tuple(rates))[index] for index in pool))
        return _only_shrinks(self, tuple(rates[index] for index in sorted(members)))


@lru_cache(maxsize=64)
def _sources(equations: Equations, rates: tuple[Node, ...]) -> list[set[int]]:
    """Return for each compartment itself and those that feed it, directly or not, while there is no infection."""
    healthy = equations.without_infection(rates)
    held = variables_under(healthy, equations.states)
    return reachable([[index in held.get(rate, ()) for index in range(len(rates))] for rate in healthy])


@lru_cache(maxsize=256)
def _only_shrinks(equations: Equations, rates: tuple[Node, ...]) -> bool:
    """Tell whether the sum of these rates is nowhere positive, as far as random values of every size show."""
    change, scale = evaluate(
        equations.at_any_time([total(rates), total(map(abs, rates))]), _values_of_every_size(equations)
    )
    return bool(np.all(change <= _ROUNDING * scale))


@lru_cache(maxsize=4)
def _values_of_every_size(equations: Equations) -> dict[str, FloatArray]:
    draw = np.random.default_rng(0)
    sizes = 10 ** draw.uniform(-9, 6, _SAMPLES)
    values = {parameter.name: 10 ** draw.uniform(-4, -0.5, _SAMPLES) for parameter in equations.parameters}
    for state in equations.states:
        values[state.name] = sizes * 10 ** draw.uniform(-6, 0, _SAMPLES)
    return values


def _dependence(formulas: Sequence[Node], states: Sequence[Node]) -> list[list[bool]]:
    """Tell for each formula and each state whether the one depends on the other."""
    flat = iter(vanishing([entry for row in jacobian(formulas, states) for entry in row]))
    return [[not next(flat) for _ in states] for _ in formulas]


def _negative_exponents(model: Model) -> frozenset[str]:
    """Find the negative parameters that are exponents, where their sign decides whether there is a pole."""
    negative = {name for name, value in model.values.items() if value < 0}
    found: set[str] = set()
    pending = [*model.equations.values(), *model.definitions.values()] if negative else []
    for formula in pending:
        pending += getattr(formula, "operands", ())
        if (power := operands_of(formula, "^")) and isinstance(power[1], Name):
            found.add(power[1].name)
    return frozenset(found & negative)
