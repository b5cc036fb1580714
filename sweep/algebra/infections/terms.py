"""A model's equations as lists of gains and losses, and the values at which to try them."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, reduce
from operator import and_
from typing import Any

import numpy as np

from sweep.scenario.expressions.evaluate import Evaluator
from sweep.scenario.expressions.tree import (
    ONE,
    ZERO,
    Expression,
    Name,
    Number,
    Operation,
    combine,
    names_behind,
    negate,
    operands_of,
)
from sweep.scenario.model import Model

_MOST_TERMS = 4096
_MOST_GATHERED = 256


@dataclass(frozen=True)
class Term:
    """A signed product. `gain` takes brackets of parameters, such as (1 - p), to be positive."""

    factors: tuple[Expression, ...]
    negated: bool = False

    @property
    def numerator(self) -> list[Expression]:
        return [factor for factor in self.factors if not operands_of(factor, "inv")]

    @property
    def expression(self) -> Expression:
        below = [factor for factor in self.factors if operands_of(factor, "inv")]
        product = combine("*", [*(self.numerator or [ONE]), *below])
        return negate(product) if self.negated else product

    @property
    def gain(self) -> bool:
        return sum(map(_reads_negative, self.factors), self.negated) % 2 == 0

    @cached_property
    def counted(self) -> Counter[Expression]:
        """Count the term's factors, with a square as two."""
        counts = Counter[Expression]()
        for factor in self.factors:
            base, exponent = operands_of(factor, "^") or (factor, ONE)
            counts.update({base: 2} if exponent == Number(Fraction(2)) else {factor: 1})
        return counts

    def includes(self, other: "Term") -> bool:
        return Counter(other.factors) <= Counter(self.factors)


def _reads_negative(factor: Expression) -> bool:
    """Tell whether a factor is a bracket such as (p - 1), which is taken to be negative."""
    terms = operands_of(factor, "+")
    return len(terms) == 2 and isinstance(terms[0], Name) and terms[1] == negate(ONE)


class _AtAnyTime(Evaluator):
    """An evaluator that averages both results of each `if`, since a term that is switched off is still a flow."""

    def choose(self, condition: Any, if_true: Any, if_false: Any) -> Any:
        return (if_true + if_false) / 2


class Terms:
    """Multiplies out the brackets that mix different flows, and keeps those that stand for one quantity."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.infected = frozenset(model.infected)
        self.uninfected = frozenset(model.equations) - self.infected
        self.remainders: dict[Expression, None] = {}  # brackets such as (1 - I - R), met so far
        # Arbitrary values, at which a formula is zero only if it always is.
        # Compartments are the smaller, to keep brackets such as (N - I - R) positive.
        random = np.random.default_rng(0)
        self._generic = {name: random.uniform(0.05, 0.2) for name in model.parameters}
        self._generic |= {name: random.uniform(1e-5, 1e-4) for name in model.equations}
        self._compartments: dict[Expression, frozenset[str]] = {}
        self._expanded: dict[Expression, list[Term]] = {}

    @cached_property
    def by_compartment(self) -> dict[str, list[Term]]:
        return {name: self.of(rate) for name, rate in self.model.equations.items()}

    def at(self, changes: Mapping[str, Any]) -> Evaluator:
        return _AtAnyTime({**self._generic, **changes}, self.model.definitions)

    def at_own_values(self, changes: Mapping[str, Any]) -> Evaluator:
        """Return an evaluator at the model's nonzero values, for signs: 1/(a - b) is not positive at all values."""
        return self.at({**{name: value for name, value in self.model.values.items() if value}, **changes})

    def emptied(self, compartments: Iterable[str]) -> Evaluator:
        return self.at(dict.fromkeys(compartments, 0.0))

    @cached_property
    def _without_infection(self) -> Evaluator:
        return self.emptied(self.infected)

    def needs_infection(self, expression: Expression) -> bool:
        """Tell whether an expression holds an infected compartment and is zero when nobody is infected."""
        return bool(self.compartments(expression) & self.infected) and is_zero(
            self._without_infection(expression)
        )

    def compartments(self, expression: Expression) -> frozenset[str]:
        if expression not in self._compartments:
            names = names_behind([expression], self.model.definitions)
            self._compartments[expression] = frozenset(names & self.model.equations.keys())
        return self._compartments[expression]

    def shape(self, term: Term) -> frozenset[tuple[Expression, int]]:
        """Return the term's factors that hold a compartment, each with its count."""
        return frozenset(Counter(filter(self.compartments, term.factors)).items())

    def of(self, expression: Expression) -> list[Term]:
        if expression not in self._expanded:
            terms = self._gathered(self._with_net_rates_opened(self._expand(expression)))
            self._expanded[expression] = terms if len(terms) <= _MOST_TERMS else [Term((expression,))]
        return self._expanded[expression]

    def _expand(self, expression: Expression) -> list[Term]:
        if negated := operands_of(expression, "neg"):
            return [Term(term.factors, not term.negated) for term in self.of(negated[0])]
        if summands := operands_of(expression, "+"):
            return [term for summand in summands for term in self.of(summand)]
        if factors := operands_of(expression, "*"):
            return self._product(factors)
        if (choice := operands_of(expression, "if")) and self.compartments(expression):
            sides = (Operation("if", (choice[0], *pair)) for pair in ((ONE, ZERO), (ZERO, ONE)))
            pairs = zip(sides, choice[1:], strict=True)
            return [term for pair in pairs if pair[1] != ZERO for term in self._product(pair)]
        if isinstance(expression, Name) and expression.name in self.model.definitions:
            body = self.model.definitions[expression.name]
            if self.compartments(body):
                return self.of(body)
        return [Term((expression,))]

    def _with_net_rates_opened(self, terms: list[Term]) -> list[Term]:
        """Split (b - g)*I into b*I - g*I, where b*I begins an incidence that was multiplied out."""
        opened: list[Term] = []
        for term in terms:
            constant = [factor for factor in term.factors if not self.compartments(factor)]
            rest = tuple(filter(self.compartments, term.factors))
            parts = []
            if len(constant) == len(rest) == 1 and operands_of(constant[0], "+") and not term.negated:
                parts = [Term(part.factors + rest, part.negated) for part in self.of(constant[0])]
            heads = [part for part in parts if part.gain] if not all(part.gain for part in parts) else []
            taken = {self._taken_from(head, other) for head in heads for other in terms}
            opened += parts if taken & self.infected and self.needs_infection(term.expression) else [term]
        return opened

    def _gathered(self, terms: list[Term]) -> list[Term]:
        """Factor an incidence that was multiplied out: k*I - k*I*E - k*I*R becomes k*I*(1 - E - R)."""
        if len(terms) > _MOST_GATHERED or len({term.gain for term in terms}) < 2:
            return terms
        left: list[Term | None] = list(terms)
        heads: list[Term] = []
        by_sign = {
            sign: [i for i, term in enumerate(terms) if term.negated == sign] for sign in (False, True)
        }
        for place in sorted(range(len(terms)), key=lambda place: len(terms[place].factors)):
            head = left[place]
            if head is None or not (head.gain or any(map(head.includes, heads))):
                continue
            if not self.needs_infection(head.expression):
                continue
            others = ((i, left[i]) for i in by_sign[not head.negated])
            taken = {i: name for i, term in others if term and (name := self._taken_from(head, term))}
            if self.infected.intersection(taken.values()):
                heads.append(head)
                left[place] = self._with_remainder(head, [terms[i] for i in taken])
                left = [None if i in taken else term for i, term in enumerate(left)]
        return [term for term in left if term]

    def _taken_from(self, head: Term, term: Term) -> str | None:
        """Return the compartment X if `term` is -`head` times X or X/N, and otherwise None."""
        if term.negated == head.negated:
            return None
        own, other = head.counted, term.counted
        if not 0 <= other.total() - own.total() <= 2:
            return None
        added, lost = list((other - own).elements()), list((own - other).elements())
        names = [
            factor.name
            for factor in added
            if isinstance(factor, Name) and factor.name in self.model.equations
        ]
        rest = [factor for factor in added if not (isinstance(factor, Name) and factor.name in names)]
        # What else differs can only be the total: N in the head, or 1/N in the term.
        is_total = len(lost) + len(rest) <= 1 and all(operands_of(factor, "inv") for factor in rest)
        is_total &= all(Operation("inv", (factor,)) in own for factor in lost if self.compartments(factor))
        shares_a_rate = any(not self.compartments(factor) for factor in own & other)
        return names[0] if len(names) == 1 and is_total and shares_a_rate else None

    def _with_remainder(self, head: Term, taken: list[Term]) -> Term:
        common = reduce(and_, (term.counted for term in taken), head.counted)
        whole, *parts = (
            Term(tuple((term.counted - common).elements())).expression for term in (head, *taken)
        )
        remainder = combine("+", [whole, *map(negate, parts)])
        self.remainders[remainder] = None
        return Term((*common.elements(), remainder), head.negated)

    def _product(self, factors: tuple[Expression, ...]) -> list[Term]:
        terms = [Term(())]
        for factor in factors:
            parts = self._factor(factor)
            if len(terms) * len(parts) > _MOST_TERMS:
                parts = [Term((factor,))]
            terms = [Term(a.factors + b.factors, a.negated != b.negated) for a in terms for b in parts]
        return terms

    def _factor(self, factor: Expression) -> list[Term]:
        parts = self.of(factor)
        if len(parts) == 1:
            return parts
        if not self.compartments(factor):
            return [Term((factor,))]
        if self.needs_infection(factor):
            separable = all(self.needs_infection(part.expression) for part in parts)
            return parts if separable else [Term((factor,))]
        if self._is_remainder(parts):
            self.remainders[factor] = None
            return [Term((factor,))]
        return parts

    def _is_remainder(self, parts: list[Term]) -> bool:
        """Tell whether the sum is what is left of a total, as in N - I, and not a net rate, as in b - g - b*I."""
        constant = [part for part in parts if not self.compartments(part.expression)]
        varying = [part for part in parts if self.compartments(part.expression)]
        if not constant:
            return self._is_remainder_of_a_compartment(parts)
        if not any(part.gain for part in constant) or any(part.gain for part in varying):
            return False
        bare = all(isinstance(f, Number) or self.compartments(f) for part in varying for f in part.factors)
        return bare or all(part.gain for part in constant)

    def _is_remainder_of_a_compartment(self, parts: list[Term]) -> bool:
        """Tell whether the sum is like N - I - R, where N has an equation of its own."""
        gains = [part for part in parts if part.gain]
        bare = all(len(part.factors) == 1 and isinstance(part.factors[0], Name) for part in parts)
        return bare and len(gains) == 1 and self.compartments(gains[0].expression) <= self.uninfected


def is_zero(value: Any) -> bool:
    """Tell whether a value is 0 or NaN, which is what a share such as I/N gives in an empty population."""
    return not abs(value) > 0
