"""How a model is read: what is set aside, what is conserved, and whether it is closed or solved in shares."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

from flint import fmpq, fmpq_mat

from sweep.algebra.blocks import reachable
from sweep.algebra.cancellation import cancelled
from sweep.algebra.conservation import (
    Law,
    conservation_laws,
    dropping_order,
    in_model_order,
    with_laws,
)
from sweep.algebra.graph import (
    ONE,
    ZERO,
    Matrix,
    Node,
    constant,
    derivative,
    jacobian,
    ordered,
    substitute,
    symbol,
    total,
)
from sweep.algebra.identity_testing import generic_rank, vanishing, vanishing_columns
from sweep.algebra.reading.equations import Equations
from sweep.cache import digest, kept_if_large

_LONGEST_DECIMAL = 12
_MISSED_DIGITS = 4


@dataclass(frozen=True)
class Shares:
    """The compartments in `group` scale together. They are shown with the sum of `members` held still."""

    group: tuple[int, ...]
    members: tuple[int, ...]
    growth: Node  # of that sum, per head


@dataclass(frozen=True)
class Reading:
    equations: Equations
    rates: tuple[Node, ...]  # each counter decays to 0 here, which keeps it out of everything else
    counters: tuple[int, ...] = ()
    laws: tuple[Law, ...] = ()
    shares: tuple[Shares, ...] = ()
    closed: bool = False  # the equations leave the disease-free state to the user
    burns_out: bool = False  # closed, and no endemic state can exist
    by_values: bool = False  # it holds only at the values of the fixed parameters

    @cached_property
    def equilibrium_equations(self) -> tuple[Node, ...]:
        return with_laws(self.rates, self.laws, self.equations.states)

    @cached_property
    def disease_free_system(self) -> Matrix:
        """Return a row for each equilibrium equation without infection: its slopes by the uninfected, its value."""
        equations = self.equations
        free = equations.without_infection(self.equilibrium_equations)
        slopes = jacobian(free, [equations.states[index] for index in equations.uninfected])
        return [[*row, value] for row, value in zip(slopes, free, strict=True)]

    def is_isolated(self, known: Mapping[Node, Node]) -> bool:
        """Tell whether the disease-free equilibria are isolated, and form no continuum."""
        flat = iter(substitute([entry for row in self.disease_free_system for entry in row], known))
        rows = [[next(flat) for _ in row] for row in self.disease_free_system]
        rank = generic_rank([row[:-1] for row in rows])
        open_directions = len(self.equations.uninfected) - rank
        if not open_directions or generic_rank(rows) > rank:
            return True
        return open_directions == 1 and self._leaves_the_orthant(rows)

    def _leaves_the_orthant(self, rows: Matrix) -> bool:
        """Tell whether the line of equilibria passes through the empty state, and is negative everywhere else."""
        empty = substitute([row[-1] for row in rows], dict.fromkeys(self.equations.states, ZERO))
        directions = vanishing_columns([row[:-1] for row in rows])
        return all(vanishing(empty)) and any(min(direction) < 0 for direction in directions)


class Start(NamedTuple):
    """What the reading needs to know of the state that the scenario gives."""

    exists: bool  # a closed population could be judged at it
    balanced: bool  # each total with an equation of its own starts at the sum of its members


@lru_cache(maxsize=1024)
def read(equations: Equations, fixed: tuple[tuple[str, float], ...], start: Start) -> Reading:
    """Read by the form of the equations or, where that leaves no isolated equilibrium, at the `fixed` values."""
    general = _by_form(equations, start)
    special = _kept(equations, (fixed, start), lambda: _at_values(equations, fixed, start))
    return general if special == general else special


def _kept(equations: Equations, key: object, find: Callable[[], Reading]) -> Reading:
    """Keep a large model's reading on disk. The nodes go first and in order, or pickling them would nest too deep."""

    def fields() -> tuple[list[Node], dict[str, Any]]:
        found = find()
        own: dict[str, Any] = {
            name: getattr(found, name) for name in found.__match_args__ if name != "equations"
        }
        return ([], own | {"rates": None}) if found.rates == equations.rates else (ordered(found.rates), own)

    own = kept_if_large(len(equations.states), (_fingerprint(equations), key), fields)[1]
    own["rates"] = own["rates"] or equations.rates
    return Reading(equations, **own)


@lru_cache(maxsize=256)
def _fingerprint(equations: Equations) -> str:
    return digest(equations.form)


def _at_values(equations: Equations, fixed: tuple[tuple[str, float], ...], start: Start) -> Reading:
    general = _by_form(equations, start)
    known = {symbol(name): constant(_as_typed(value)) for name, value in fixed}
    if general.burns_out:
        return general
    if not general.closed and general.is_isolated(known) and not _changed_by_zeros(general, known):
        return general
    special = _read(equations, known, start)
    same = special == general or (special.closed and not special.burns_out and general.closed)
    return general if same else replace(special, by_values=True)


def _changed_by_zeros(general: Reading, known: Mapping[Node, Node]) -> bool:
    """Tell whether parameters at 0 take away all births, or whatever held the population to a size."""
    zeros = _zeros(known)
    if not zeros or general.shares or not general.equations.transmits:
        return False

    def changed() -> bool:
        return (general.equations.burns_out(zeros) and not general.equations.burns_out({})) or any(
            _is_one_free_population(general, group) for group in _scaling_groups(general, zeros)
        )

    key = _fingerprint(general.equations), general.counters, len(general.laws), [name.name for name in zeros]
    return kept_if_large(len(general.rates), key, changed)


def _zeros(known: Mapping[Node, Node]) -> dict[Node, Node]:
    return {name: value for name, value in known.items() if value is ZERO}


@lru_cache(maxsize=256)
def _by_form(equations: Equations, start: Start) -> Reading:
    return _kept(equations, start, lambda: _read(equations, {}, start))


def _as_typed(value: float) -> Fraction:
    """Return the short decimal or simple fraction that rounds to the value, so that 1/70 is one seventieth."""
    decimal = f"{value:.{_LONGEST_DECIMAL}g}"
    # A value from the middle of an axis may miss its decimal in the last digits.
    if abs(float(decimal) - value) <= _MISSED_DIGITS * math.ulp(value):
        return Fraction(decimal)
    candidates = (Fraction(value).limit_denominator(10**digits) for digits in range(1, 12))
    return next((simple for simple in candidates if float(simple) == value), Fraction(value))


def _read(equations: Equations, known: Mapping[Node, Node], start: Start) -> Reading:
    reading = _without_counters(equations, known, start)
    if not equations.transmits:
        return reading
    burns_out = equations.burns_out(_zeros(known))
    if burns_out and (start.exists or reading.counters or not reading.is_isolated(known)):
        return replace(
            reading, counters=equations.unused, laws=(), closed=True, burns_out=True, rates=equations.rates
        )
    in_shares = _in_shares(reading, known)
    if in_shares and in_shares.is_isolated(known):
        return in_shares
    return replace(reading, closed=not reading.is_isolated(known))


def _without_counters(equations: Equations, known: Mapping[Node, Node], start: Start) -> Reading:
    def setting_aside(counters: tuple[int, ...], known: Mapping[Node, Node]) -> Reading:
        rates = tuple(
            -equations.states[i] if i in counters else rate for i, rate in enumerate(equations.rates)
        )
        # With N' = m*(N - S - I), N is conserved only because it starts at S + I.
        general = substitute(substitute(rates, equations.sums if start.balanced else {}), known)
        return Reading(equations, rates, counters, conservation_laws(general, equations.infected))

    if unused := equations.unused:
        # It may still have a value at each equilibrium: what a conserved total leaves for it.
        whole = setting_aside((), {})
        implied = generic_rank([[constant(law.weights[index]) for index in unused] for law in whole.laws])
        unused = () if implied == len(unused) and whole.is_isolated({}) else unused
    return setting_aside(unused, known)


def _in_shares(reading: Reading, known: Mapping[Node, Node]) -> Reading | None:
    """Read the model in shares. None unless some population's rates scale with its size, which is not conserved."""
    equations = reading.equations
    groups = [group for group in _scaling_groups(reading, known) if _is_one_free_population(reading, group)]
    if not groups:
        return None
    rates, shares = list(reading.rates), []
    for group in groups:
        members = tuple(index for index in group if index in equations.populations)
        members = members if set(members) - set(equations.infected) else group
        shares.append(Shares(group, members, _growth(reading, members)))
        for index in group:
            rates[index] -= shares[-1].growth * equations.states[index]
    return replace(reading, rates=tuple(rates), laws=_laws_in_shares(reading, shares), shares=tuple(shares))


def _scaling_groups(reading: Reading, known: Mapping[Node, Node]) -> list[tuple[int, ...]]:
    """Return the sets of compartments whose rates double when they do, while no other rate changes."""
    equations = reading.equations
    kept = [index for index in range(len(equations.states)) if index not in reading.counters]
    rates = substitute(reading.rates, known)

    def groups(formulas: Sequence[Node], indices: Sequence[int]) -> list[tuple[int, ...]]:
        slopes = jacobian([formulas[i] for i in indices], [equations.states[j] for j in indices])
        euler = [
            [
                slope * equations.states[j] - (formulas[i] if i == j else ZERO)
                for j, slope in zip(indices, row, strict=True)
            ]
            for i, row in zip(indices, slopes, strict=True)
        ]
        found = [row for row in vanishing_columns(euler) if set(row) <= {0, 1}]
        return [tuple(index for index, weight in zip(indices, row, strict=True) if weight) for row in found]

    # Most models have a fixed inflow, which shows without the cost of the whole Jacobian.
    healthy = groups(equations.without_infection(rates), [i for i in kept if i not in equations.infected])
    if not any(set(group) & set(equations.all_susceptible) for group in healthy):
        return []
    return groups(rates, kept)


def _is_one_free_population(reading: Reading, group: tuple[int, ...]) -> bool:
    """Tell whether the group is one population that grows freely. Hosts with their vectors are not."""
    equations = reading.equations
    susceptible = [index for index in equations.all_susceptible if index in group]
    conserved = any(min(law.weights) >= 0 and any(law.weights[i] for i in group) for law in reading.laws)
    if conserved or not susceptible or equations.never_refilled(reading.rates, susceptible):
        return False
    healthy = [index for index in equations.uninfected if index in group]
    free = equations.without_infection([reading.rates[index] for index in healthy])
    linked = [
        [not zero for zero in vanishing(row)]
        for row in jacobian(free, [equations.states[i] for i in healthy])
    ]
    reach = reachable([[a or linked[j][i] for j, a in enumerate(row)] for i, row in enumerate(linked)])
    return set(map(healthy.index, susceptible)) <= reach[healthy.index(susceptible[0])]


def _growth(reading: Reading, members: Sequence[int]) -> Node:
    """Return the growth of the members' sum per head, as the rate that they share plus what departs from it."""
    equations = reading.equations
    size = total(equations.states[index] for index in members)
    change = total(reading.rates[index] for index in members)
    first = next(index for index in members if index not in equations.infected)
    [common] = cancelled(derivative(cancelled([change]), {equations.states[first]: ONE}))
    if not all(vanishing(jacobian([common], equations.states)[0])):
        common = ZERO
    [rest] = cancelled([change - common * size])
    return common + (ZERO if vanishing([rest])[0] else rest / size)


def _laws_in_shares(reading: Reading, shares: Sequence[Shares]) -> tuple[Law, ...]:
    """Make each population's sum a conserved total. A law within one, such as N - S - I - R, sums to 0."""
    size = len(reading.rates)
    order = dropping_order(size, reading.equations.infected)
    laws = [law for law in reading.laws if not any(law.weights[i] for each in shares for i in each.group)]
    for each in shares:
        sums = [Fraction(index in each.members) for index in range(size)]
        rows = [[*(sums[i] for i in order), Fraction(1)]]
        rows += [
            [*(law.weights[i] for i in order), Fraction(0)]
            for law in reading.laws
            if law.dropped in each.group
        ]
        echelon = fmpq_mat([[fmpq(*entry.as_integer_ratio()) for entry in row] for row in rows]).rref()[0]
        for exact in echelon.tolist():
            *row, part = (Fraction(int(entry.p), int(entry.q)) for entry in exact)
            found = in_model_order(row, order)
            laws.append(
                Law(found.weights, found.dropped, ZERO, tuple(part * weight for weight in sums), part)
            )
    return tuple(replace(law, total=symbol(f"total {number}")) for number, law in enumerate(laws))
