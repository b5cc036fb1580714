"""The formulas that are too long to read in full, written again with named sub-expressions."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import sympy

from sweep.algebra.graph import Matrix, Node, dependents, ordered, substitute, symbol
from sweep.algebra.system import System
from sweep.analysis.derive.named_r0 import named_r0
from sweep.analysis.derive.names import Names
from sweep.analysis.derive.printers import as_text
from sweep.analysis.derive.r0_minus_one import POWERS, naming_r0
from sweep.analysis.derive.to_sympy import Expr, TooLong, length, rational_node
from sweep.scenario.scenario import Scenario

_READABLE = 150  # characters
_MOST_PARTS = 200
_EXCESS = sympy.Symbol("R0 less 1")
SMALL = 1e-9  # the unknown's value, for choosing the signs of brackets


@dataclass(frozen=True)
class EndemicPolynomial:
    """Its roots are the endemic equilibria at which exactly the compartments in `present` are infected."""

    unknown: Expr
    degree: int
    present: tuple[str, ...]
    coefficients: tuple[Expr, ...] | None  # by falling power; None if too long to read
    state: Mapping[str, Expr] | None  # the compartments in terms of the unknown; None if too long to read
    conditions: tuple[Expr, ...]  # not negative where this side of a min or max applies


@dataclass(frozen=True)
class ShortForms:
    """The formulas as they are printed. A compartment of an endemic state may use those before it."""

    names: Mapping[str, Expr]  # each in the scenario's names and in earlier ones
    disease_free: Mapping[str, Expr] | None
    F: Expr | None
    V: Expr | None
    r0: Expr | None
    endemic: tuple[EndemicPolynomial, ...] | None


def readable(*formulas: Expr | None) -> bool:
    return all(
        each is not None and length(each) <= _READABLE and len(as_text(each)) <= _READABLE
        for each in formulas
    )


class Shortening:
    """Each step leaves a formula as it is where that can be read."""

    def __init__(self, scenario: Scenario, system: System, values: Mapping[str, float]) -> None:
        self._scenario, self._system = scenario, system
        self._names = Names(scenario, values)

    def next_generation(
        self, found: Mapping[str, Any], state: Sequence[Node] | None, matrices: Sequence[Matrix]
    ) -> tuple[dict[str, Any], str] | None:
        """Rewrite the state, F, V and R0 of `found` with names. Return them and a legend, or None if too long.

        `matrices` are F and V with the uninfected still as symbols.
        """
        names, system, short = self._names, self._system, dict(found)
        needed = set(ordered(node for rows in matrices for row in rows for node in row))
        named = {
            compartment: names.disease_free(compartment.name, value) if compartment in needed else value
            for compartment, value in zip(system.states, names.with_definitions(state or []), strict=False)
        }
        names.tidy_disease_free()
        parts = [[substitute(names.with_definitions(row), named) for row in rows] for rows in matrices]
        try:
            if found["disease_free"]:
                short["disease_free"] = {
                    name: names.short(named[symbol(name)]) for name in found["disease_free"]
                }
            for key, rows in zip("FV", parts, strict=True):
                short[key] = sympy.ImmutableMatrix([[names.short(node) for node in row] for row in rows])
            infected = [system.states[index].name for index in system.infected]
            short["r0"], legend = named_r0(parts[0], parts[1], infected, names)
        except TooLong:
            return None
        return short, legend

    def in_full(self, formula: Expr) -> Expr:
        return self._names.in_full(formula)

    def endemic(
        self,
        full: EndemicPolynomial,
        coefficients: Sequence[Node],
        state: Mapping[str, Node],
        r0: Expr | None,
    ) -> EndemicPolynomial:
        whole = None if r0 is None else self.in_full(r0)
        plain_terms, plain_state = (
            bool(part) and readable(*(naming_r0(each, whole) for each in part))
            for part in (full.coefficients or (), (full.state or {}).values())
        )
        if plain_terms and plain_state:
            return full
        names, system = self._names, self._system
        names.values[full.unknown.name] = SMALL
        diagonal = system.without_infection([-row[index] for index, row in enumerate(system.jacobian)])
        varying = dependents(diagonal, system.states)
        for rate in names.with_definitions([rate for rate in diagonal if rate not in varying]):
            names.rate(rate)
        power, excess = self._excess(r0)
        coefficients = names.with_definitions(coefficients)
        eliminated = names.eliminations(coefficients[-1] / coefficients[0])

        def short(nodes: Sequence[Node]) -> list[Expr]:
            try:
                pairs = zip(nodes, substitute(nodes, eliminated), strict=True)
                found = [
                    min((names.short(n, excess) for n in dict.fromkeys(pair)), key=length) for pair in pairs
                ]
            except TooLong:
                return []
            return found if max(map(_distinct_parts, found)) <= _MOST_PARTS else []

        terms = [] if plain_terms else short(coefficients)
        values = [] if plain_state else short(names.with_definitions(list(state.values())))
        amounts = _by_one_another(dict(zip(state, values, strict=False)), full.unknown)
        terms = _without_common_factors(terms) if terms and eliminated else terms
        formulas = names.with_brackets([_with_r0(each, power) for each in (*terms, *amounts.values())])
        return replace(
            full,
            coefficients=tuple(formulas[: len(terms)]) or full.coefficients,
            state=dict(zip(amounts, formulas[len(terms) :], strict=True)) or full.state,
        )

    def _excess(self, r0: Expr | None) -> tuple[int, dict[Node, Node]]:
        """Return the power of R0 that is rational, and a name for that power less 1."""
        scenario = self._scenario
        if r0 is not None and "R0" not in (*scenario.equations, *scenario.parameters, *scenario.definitions):
            for power in POWERS:
                if node := rational_node(self._names.in_definitions(r0) ** power):
                    return power, {symbol(_EXCESS.name): node - 1}
        return 1, {}

    def forms(self, generation: Mapping[str, Any], endemic: Sequence[EndemicPolynomial] | None) -> ShortForms:
        """Collect the short formulas, with the names numbered in the order of their use."""
        parts = [*(generation[key] for key in ("disease_free", "F", "V", "r0")), endemic]
        shown: list[Expr] = []
        _mapped(tuple(parts), shown.append)
        final, names = self._names.numbered(shown)
        return ShortForms(names, *_mapped(tuple(parts), lambda formula: formula.xreplace(final)))


def _distinct_parts(formula: Expr) -> int:
    return len(set(sympy.preorder_traversal(formula)))


def _mapped(part: Any, change: Callable[[Expr], Expr]) -> Any:
    """Apply the change to every formula in a nest of tuples, mappings and polynomials."""
    if isinstance(part, EndemicPolynomial):
        return replace(
            part, coefficients=_mapped(part.coefficients, change), state=_mapped(part.state, change)
        )
    if isinstance(part, Mapping):
        return {key: change(value) for key, value in part.items()}
    if isinstance(part, tuple | list):
        return tuple(_mapped(each, change) for each in part)
    return part if part is None else change(part)


def _with_r0(formula: Expr, power: int) -> Expr:
    """Put in R0 - 1, or 1 - R0 where that saves a minus sign."""
    excess = sympy.Symbol("R0") ** power - 1
    return formula.replace(
        lambda part: part.is_Mul and _EXCESS in part.args and part.could_extract_minus_sign(),
        lambda part: (-part / _EXCESS) * -excess,
    ).xreplace({_EXCESS: excess})


def _by_one_another(state: Mapping[str, Expr], unknown: Expr) -> dict[str, Expr]:
    """Write each compartment as a multiple of one before it, where that is shorter, as in R = gamma*I/mu."""
    found: dict[str, Expr] = {}
    left = dict(state)
    while left:
        name = min(left, key=lambda each: length(left[each]))
        found[name] = left.pop(name)
        if state[name] != 0 and name != unknown.name:
            for other, formula in left.items():
                multiple = state[other] / state[name] * sympy.Symbol(name)
                # A new divisor could be 0 where the compartment has a value.
                if _divisors(multiple) <= _divisors(state[other]):
                    left[other] = min(formula, multiple, key=length)
    return found


def _divisors(formula: Expr) -> set[Expr]:
    return {base for base, power in formula.as_powers_dict().items() if power.is_negative}


def _without_common_factors(coefficients: Sequence[Expr]) -> list[Expr]:
    powers = [each.as_coeff_Mul()[1].as_powers_dict() for each in coefficients if each != 0]
    bases = {
        base
        for each in powers
        for base in each
        if all(other.get(base, sympy.S.Zero).is_Integer for other in powers)
    }
    common = sympy.Mul(*(base ** min(each.get(base, 0) for each in powers) for base in bases))
    return [each / common for each in coefficients]
