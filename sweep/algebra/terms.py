"""A model's equations as lists of gains and losses, and the values at which to try them."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sweep.scenario.evaluation import Evaluator
from sweep.scenario.expression import (
    ONE,
    Expression,
    Name,
    Number,
    combine,
    names_behind,
    negate,
    operands_of,
)
from sweep.scenario.model import Scenario

_MOST_TERMS = 4096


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

    def includes(self, other: "Term") -> bool:
        return Counter(other.factors) <= Counter(self.factors)


def _reads_negative(factor: Expression) -> bool:
    """Whether it is a bracket such as (p - 1)."""
    terms = operands_of(factor, "+")
    return len(terms) == 2 and isinstance(terms[0], Name) and terms[1] == negate(ONE)


class Terms:
    """Multiplies out the brackets that mix different flows, and keeps those that stand for one quantity."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.infected = frozenset(scenario.infected)
        self.uninfected = frozenset(scenario.equations) - self.infected
        self.remainders: dict[Expression, None] = {}  # brackets such as (1 - I - R), met so far
        # Arbitrary values, at which a formula is zero only if it always is.
        # Compartments are the smaller, to keep brackets such as (N - I - R) positive.
        random = np.random.default_rng(0)
        self._generic = {name: random.uniform(0.05, 0.2) for name in scenario.parameters}
        self._generic |= {name: random.uniform(1e-5, 1e-4) for name in scenario.equations}
        self._compartments: dict[Expression, frozenset[str]] = {}
        self._expanded: dict[Expression, list[Term]] = {}

    @cached_property
    def by_compartment(self) -> dict[str, list[Term]]:
        return {name: self.of(rate) for name, rate in self.scenario.equations.items()}

    def at(self, changes: Mapping[str, Any]) -> Evaluator:
        return Evaluator({**self._generic, **changes}, self.scenario.definitions)

    def emptied(self, compartments: Iterable[str]) -> Evaluator:
        return self.at(dict.fromkeys(compartments, 0.0))

    @cached_property
    def _without_infection(self) -> Evaluator:
        return self.emptied(self.infected)

    def needs_infection(self, expression: Expression) -> bool:
        """Whether it is zero when nobody is infected."""
        return bool(self.compartments(expression) & self.infected) and is_zero(
            self._without_infection(expression)
        )

    def compartments(self, expression: Expression) -> frozenset[str]:
        if expression not in self._compartments:
            names = names_behind([expression], self.scenario.definitions)
            self._compartments[expression] = frozenset(names & self.scenario.equations.keys())
        return self._compartments[expression]

    def shape(self, term: Term) -> frozenset[tuple[Expression, int]]:
        """The term without its constant factors."""
        return frozenset(Counter(filter(self.compartments, term.factors)).items())

    def of(self, expression: Expression) -> list[Term]:
        if expression not in self._expanded:
            terms = self._expand(expression)
            self._expanded[expression] = terms if len(terms) <= _MOST_TERMS else [Term((expression,))]
        return self._expanded[expression]

    def _expand(self, expression: Expression) -> list[Term]:
        if negated := operands_of(expression, "neg"):
            return [Term(term.factors, not term.negated) for term in self.of(negated[0])]
        if summands := operands_of(expression, "+"):
            return [term for summand in summands for term in self.of(summand)]
        if factors := operands_of(expression, "*"):
            return self._product(factors)
        if isinstance(expression, Name) and expression.name in self.scenario.definitions:
            body = self.scenario.definitions[expression.name]
            if self.compartments(body):
                return self.of(body)
        return [Term((expression,))]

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
        """Whether the sum is what is left of a total, as in N - I, and not a net rate, as in b - g - b*I."""
        constant = [part for part in parts if not self.compartments(part.expression)]
        varying = [part for part in parts if self.compartments(part.expression)]
        if not any(part.gain for part in constant) or any(part.gain for part in varying):
            return False
        bare = all(isinstance(f, Number) or self.compartments(f) for part in varying for f in part.factors)
        return bare or all(part.gain for part in constant)


def is_zero(value: Any) -> bool:
    """0/0 counts as zero: it is what a share such as I/N gives in an empty population."""
    return not abs(value) > 0
