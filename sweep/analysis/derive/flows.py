"""The flows between compartments, read from the equations alone.

Each equation is multiplied out. A loss from one compartment that comes back, whole or in part, as a gain of another
is a flow between them. The rest comes from outside or goes there, so the flows always add up to the equations.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import product

import sympy

from sweep.analysis.derive.by_index import typed
from sweep.analysis.derive.printers import SUM
from sweep.analysis.derive.to_sympy import Expr, length
from sweep.scenario.expressions.tree import Expression, Name, names_behind
from sweep.scenario.scenario import Scenario

Flow = tuple[str | None, str | None, Expr]  # source, target and rate; None is outside the model

_MOST_TERMS = 256  # that one product is multiplied out to
_SMALL = 1e-6  # stands for a parameter that is 0, or that has no one value


@dataclass
class _Term:
    """A gain or a loss. In (1 - p)*g*I the `root` is g*I, of which each part is a multiple."""

    compartment: str
    gain: bool
    shape: Expr  # the factors that hold compartments
    root: Expr
    rate: Expr = 0
    left: Expr = 0  # the part of the rate that no flow between compartments accounts for


class Network:
    """The flows of these equations, which may have indices. A definition that both ends use keeps its name."""

    def __init__(
        self, scenario: Scenario, equations: Mapping[str, Expression], definitions: Mapping[str, Expression]
    ):
        self._values, self._typed = scenario.values, dict[Expr, Expr]()
        self._bodies = {sympy.Symbol(name): typed(body) for name, body in definitions.items()}
        self._states, names = set(map(_stem, equations)), scenario.definitions
        held = (name for name in names if names_behind([Name(name)], names) & scenario.equations.keys())
        self._varying = self._states | set(map(_stem, held))
        terms = self._terms({name: typed(rate) for name, rate in equations.items()})
        rates: dict[tuple[str | None, str | None], Expr] = {}
        for source, target, rate in [*self._matched(terms), *map(self._outside, terms)]:
            if source and (target, source) in rates and not self._varies(rate):  # a part of the opposite flow
                source, target, rate = target, source, -rate
            rates[source, target] = rates.get((source, target), 0) + rate
        self.flows: list[Flow] = [(*ends, self._tidy(rate)) for ends, rate in rates.items() if rate != 0]
        # The flows to or from outside that look like a slip, alone or in pairs.
        self.doubts = [[*map(self._outside, each)] for each in _near_misses(terms)]

    def in_full(self, rate: Expr) -> Expr:
        """Write out the definitions in a rate."""
        return self.in_full(rate.xreplace(self._bodies)) if rate.free_symbols & self._bodies.keys() else rate

    def _varies(self, formula: Expr) -> bool:
        return any(_stem(name) in self._varying for name in formula.free_symbols)

    def _terms(self, equations: Mapping[str, Expr]) -> list[_Term]:
        """Multiply out. A definition found only in gains, or only in losses, is opened, unless it is a head count."""
        terms = [term for name, rate in equations.items() for term in self._gathered(name, rate)]
        sides = {(name, term.gain) for term in terms for name in term.rate.free_symbols}
        stems = {(_stem(name), gain) for name, gain in sides}
        opened = {
            name: body
            for name, gain in sides
            if (body := self._bodies.get(name)) is not None and (_stem(name), not gain) not in stems
            if not (body.is_Add and all(part.is_Symbol and _stem(part) in self._states for part in body.args))
        }
        return (
            self._terms({key: rate.xreplace(opened) for key, rate in equations.items()}) if opened else terms
        )

    def _gathered(self, compartment: str, equation: Expr) -> list[_Term]:
        terms: list[_Term] = []
        for part in sorted(sympy.Add.make_args(self._expanded(equation)), key=lambda p: len(_factors(p))):
            shape = sympy.Mul(*filter(self._varies, sympy.Mul.make_args(part)))
            same = [each for each in terms if each.shape == shape and _factors(each.root) <= _factors(part)]
            term = same[0] if same else _Term(compartment, not part.could_extract_minus_sign(), shape, part)
            term.rate = term.left = term.rate + (part if term.gain else -part)
            terms += [term] * (not same and part != 0)
        return terms

    def _expanded(self, formula: Expr) -> Expr:
        if not formula.is_Mul:
            return sympy.Add(*map(self._expanded, formula.args)) if formula.is_Add else formula
        whole = [each for each in formula.args if self._is_remainder(each, formula)]
        sums = [
            [each] if each in whole else sympy.Add.make_args(self._expanded(each)) for each in formula.args
        ]
        if math.prod(map(len, sums)) > _MOST_TERMS:
            return formula
        found = sympy.Add(*(sympy.Mul(*factors) for factors in product(*sums)))
        self._typed |= {found: formula, -found: -formula}
        return found

    def _is_remainder(self, factor: Expr, term: Expr) -> bool:
        """Whether it is a bracket that stands for one quantity, as in w*(1 - S - I) or b*I*(N - I)."""
        taken = [-part for part in factor.args if part.could_extract_minus_sign()] if factor.is_Add else []
        whole = factor + sum(taken)
        bare = (whole == 1 or all(part.is_Symbol for part in taken)) and all(map(self._varies, taken))
        return bare and len(taken) + self._varies(term / factor) > 1 and not self._varies(whole)

    def _matched(self, terms: list[_Term]) -> Iterator[Flow]:
        gains, losses = ([term for term in terms if term.gain == side] for side in (True, False))
        pairs = [(a, b) for a, b in product(losses, gains) if a.compartment != b.compartment]
        alike = [(a, b) for a, b in pairs if a.shape == b.shape and _factors(a.root) <= _factors(b.root)]
        # A counter, which nothing leaves, takes only what is left. Of the others, an exact match comes first.
        emptied = {loss.compartment for loss in losses}
        alike.sort(key=lambda pair: (pair[1].compartment not in emptied, pair[0].rate != pair[1].rate))
        for loss, gain in alike:
            if gain.left != 0 and self._size(gain.rate, loss) <= self._size(loss.left, loss) * (1 + 1e-12):
                yield loss.compartment, gain.compartment, gain.rate
                loss.left, gain.left = loss.left - gain.rate, sympy.S.Zero
        for loss, gain in pairs:  # one end may be a sum over the members at the other, as with strains
            if loss.left.has(SUM) != gain.left.has(SUM) and _summand(loss.left) == _summand(gain.left):
                yield loss.compartment, gain.compartment, _summand(gain.left)
                loss.left = gain.left = sympy.S.Zero

    def _size(self, rate: Expr, loss: _Term) -> float:
        """Return a rate as a multiple of the root of a loss, at the scenario's values, or NaN if it has none."""
        share = self.in_full(sympy.Add(*(part / -loss.root for part in sympy.Add.make_args(rate))))
        size = sympy.N(share.xreplace({p: self._values.get(p.name) or _SMALL for p in share.free_symbols}))
        return float(size) if size.is_real else math.nan

    def _outside(self, term: _Term) -> Flow:
        return (None, term.compartment, term.left) if term.gain else (term.compartment, None, term.left)

    def _tidy(self, rate: Expr) -> Expr:
        return min(self._typed.get(rate, rate), sympy.factor_terms(rate), key=length)


def _near_misses(terms: list[_Term]) -> Iterator[tuple[_Term, ...]]:
    """Find each loss that is one factor away from a gain elsewhere, and each contact that loses people."""
    left = [term for term in terms if term.left != 0 and term.shape != 1]
    losses = [term for term in left if not term.gain]
    per_head = [_factors(term.root / term.shape) for term in losses]
    for loss, rate in zip(losses, per_head, strict=True):
        contact, lost = len(_factors(loss.shape)) > 1, _factors(loss.root)
        near: list[tuple[_Term, ...]] = [
            (loss, gain)
            for gain in left
            if gain.gain and gain.compartment != loss.compartment and lost & (gained := _factors(gain.root))
            if len(lost - gained) <= 1 and len(gained - lost) <= 1
        ]
        if contact or per_head.count(rate) == 1:  # a rate that several compartments share is one of death
            yield from near or [(loss,)] * (contact and loss.left != loss.rate)


def _stem(name: object) -> str:
    return str(getattr(name, "name", name)).partition("[")[0]


def _factors(term: Expr) -> set[Expr]:
    return {factor for factor in sympy.Mul.make_args(term) if not factor.is_Number}


def _summand(rate: Expr) -> Expr:
    return rate.replace(SUM, lambda _, body: body)
