"""Names for sub-expressions, as papers give them: S_0 for a disease-free value, k1 for a rate of leaving."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

import sympy

from sweep.algebra.graph import ONE, Node, dependents, factors_of, ordered, substitute, symbol
from sweep.algebra.identity_testing import sample, vanishing
from sweep.algebra.reduction.polynomials import NoReduction
from sweep.algebra.translation import to_nodes
from sweep.analysis.derive.printers import latex_name
from sweep.analysis.derive.shortening import shortened
from sweep.analysis.derive.to_sympy import Expr, Factoring, length, written
from sweep.analysis.evaluate import numbers
from sweep.scenario.scenario import Scenario

_RATE, _BRACKET = "rate ", "bracket "  # stand-ins, until it is known which names are used
_STEMS = {_RATE: "kgqh", _BRACKET: "cbdw"}
_FEWEST_STEPS = 6  # a formula with fewer reads better than a name
_REPEATED_BRACKET, _LONG_BRACKET, _LONG_LINE = 9, 24, 60  # by `length`


class Names:
    """Each name has a formula in the scenario's parameters and in earlier names."""

    def __init__(self, scenario: Scenario, values: Mapping[str, float]) -> None:
        self.values = dict(values)
        self._formulas: dict[Expr, Expr] = {}
        self._rates: dict[Node, Node] = {}
        self._by_value: dict[int, Node] = {}
        # Compared as typeset, where k1 and k_1 look the same.
        self._taken = set(
            map(latex_name, ("R0", *scenario.equations, *scenario.parameters, *scenario.definitions))
        )
        self._defined: dict[Node, Node] = {}
        self._bodies: dict[Node, Node] = {}
        self._values: list[Node] = []
        bodies = to_nodes(scenario.definitions.values(), scenario.definitions)
        varying = dependents(bodies, map(symbol, scenario.equations))
        for name, body in sorted(zip(scenario.definitions, bodies, strict=True), key=lambda p: _steps(p[1])):
            if body not in varying and body not in self._defined and _steps(body) >= _FEWEST_STEPS:
                (brief,) = self.with_definitions([body])
                self._defined[body] = self._add(name, brief, written(brief, self.values))
                self._bodies[self._defined[body]] = brief

    def with_definitions(self, nodes: Sequence[Node]) -> list[Node]:
        """Put in the scenario's own names for its longer formulas of parameters."""
        return substitute(nodes, self._defined)

    def eliminations(self, node: Node) -> dict[Node, Node]:
        """Solve definitions for a parameter that is one of their factors, where that simplifies the formula.

        Substituting the result brings back a definition that has been multiplied out.
        """
        found: dict[Node, Node] = {}
        for name, body in self._bodies.items():
            node, body = substitute([node, body], found)
            above = factors_of(body)[0]
            rests = {
                p: substitute([body], {p: ONE})[0]
                for p in above
                if p.op == "symbol" and p not in self._bodies
            }
            trials = [{p: name / rest} for p, rest in rests.items() if vanishing([p * rest - body])[0]]
            best = min([{}, *trials], key=lambda trial: self._size(substitute([node], trial)[0]))
            found = dict(zip(found, substitute(list(found.values()), best), strict=True)) | best
        return found

    def _size(self, node: Node) -> float:
        try:
            form = Factoring(node, self.values)
        except NoReduction:
            return math.inf
        return sum(len(part) * int(part.total_degree()) for part in (form.numerator, form.denominator))

    def disease_free(self, compartment: str, node: Node) -> Node:
        """Name a compartment's disease-free value, unless that is a mere product."""
        if not (formula := self.short(node)).has(sympy.Add):
            return node
        wanted = f"{compartment}_{'free' if latex_name(f'{compartment}_0') in self._taken else '0'}"
        self._values.append(self._add(self.unused(wanted), node, formula))
        return self._values[-1]

    def entry(self, wanted: str, node: Node, formula: Expr) -> Node:
        """Name the formula, however short it is. Equal formulas share one."""
        (key,) = sample([node], 0)
        if key not in self._by_value:
            self._by_value[key] = self._add(self.unused(wanted), node, formula)
        return self._by_value[key]

    def rate(self, node: Node) -> Node:
        """Name a compartment's rate of leaving, if that is a sum."""
        (key,) = sample([node], 0)
        if self._by_value.get(key) not in self._rates:
            formula = written(node, self.values)
            if not formula.is_Add:
                return node
            name = self._add(f"{_RATE}{len(self._rates)}", node, formula)
            self._by_value[key], self._rates[name] = name, node
        return self._by_value[key]

    def short(self, node: Node, more: Mapping[Node, Node] | None = None) -> Expr:
        """Write the formula with the rates by name wherever that shortens it. `more` has other names to use."""
        return shortened(node, {**self._rates, **(more or {})}, self.values)

    def with_brackets(self, formulas: Sequence[Expr]) -> list[Expr]:
        """Put a name in place of each bracket that comes up again, or that makes a line too long."""
        formulas = list(formulas)
        while bracket := _worth_a_name(formulas):
            name = sympy.Symbol(f"{_BRACKET}{len(self._formulas)}")
            self._formulas[name] = bracket
            formulas = [formula.xreplace({bracket: name}) for formula in formulas]
        return formulas

    def define(self, wanted: str, formula: Expr) -> Expr:
        name = sympy.Symbol(self.unused(wanted))
        self._formulas[name] = formula
        return name

    def tidy(self, names: Sequence[Expr]) -> None:
        """Name the brackets that these names' formulas share."""
        self._formulas |= zip(
            names, self.with_brackets([self._formulas[name] for name in names]), strict=True
        )

    def tidy_disease_free(self) -> None:
        self.tidy([written(name) for name in self._values])

    def in_full(self, formula: Expr) -> Expr:
        """Write the names out in the scenario's parameters alone."""
        return self._expanded(formula, ())

    def in_definitions(self, formula: Expr) -> Expr:
        """Write the names out in the scenario's parameters and definitions."""
        return self._expanded(formula, [name.name for name in self._defined.values()])

    def _expanded(self, formula: Expr, kept: Sequence[str]) -> Expr:
        full: dict[Expr, Expr] = {}
        for name in self._behind([formula]):
            if name.name not in kept:
                full[name] = self._formulas[name].xreplace(full)
        return formula.xreplace(full)

    def numbered(self, shown: Iterable[Expr]) -> tuple[dict[Expr, Expr], dict[str, Expr]]:
        """Number the stand-ins in these formulas. Return their final names, and the formula of each name."""
        first = [sympy.Symbol(name.name) for name in (*self._bodies, *self._values, *self._rates)]
        used = self._behind(shown)
        used = self._behind([*(name for name in first if name in used), *used])
        final: dict[Expr, Expr] = {}
        for kind, stems in _STEMS.items():
            members = [name for name in used if name.name.startswith(kind)]
            stem = self.unused_stem(stems)
            final |= {name: sympy.Symbol(f"{stem}{number}") for number, name in enumerate(members, 1)}
        return final, {str(name.xreplace(final)): self._formulas[name].xreplace(final) for name in used}

    def unused(self, name: str) -> str:
        while latex_name(name) in self._taken:
            name += "0"
        self._taken.add(latex_name(name))
        return name

    def unused_stem(self, letters: str) -> str:
        """Choose the first letter, doubled if need be, that the scenario does not use with a number."""
        stems = (letter * count for count in range(1, len(self._taken) + 2) for letter in letters)
        return next(
            stem
            for stem in stems
            if not any(re.fullmatch(re.escape(latex_name(stem)) + r"_\{[\d,]+\}", t) for t in self._taken)
        )

    def _add(self, name: str, node: Node, formula: Expr) -> Node:
        self.values[name] = float(numbers([node], self.values)[0])
        self._formulas[sympy.Symbol(name)] = formula
        return symbol(name)

    def _behind(self, formulas: Iterable[Expr]) -> list[Expr]:
        """List the names that the formulas need, each after those in its own formula."""
        found: dict[Expr, None] = {}

        def visit(formula: Expr) -> None:
            held = formula.free_symbols
            for name in [name for name in self._formulas if name in held]:
                if name not in found:
                    visit(self._formulas[name])
                    found[name] = None

        for formula in formulas:
            visit(formula)
        return list(found)


def _steps(node: Node) -> int:
    return len(ordered([node]))


def _worth_a_name(formulas: Sequence[Expr]) -> Expr | None:
    """Choose the shortest repeated bracket, or else the longest one of a long line."""
    sums = Counter(part for each in formulas for part in sympy.preorder_traversal(each) if part.is_Add)
    if repeated := [part for part, count in sums.items() if count > 1 and length(part) >= _REPEATED_BRACKET]:
        return min(repeated, key=length)
    inner = [
        part
        for each in formulas
        if length(each) > _LONG_LINE
        for part in sympy.preorder_traversal(each)
        if part.is_Add and part is not each and _LONG_BRACKET <= length(part) <= _LONG_LINE
    ]
    return max(inner, key=length, default=None)
