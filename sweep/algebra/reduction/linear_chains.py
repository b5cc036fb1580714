"""Solving the linear equations first, and naming every coefficient that results.

A chain such as E -> I -> H -> R then adds one atom for each link, where expanding it would multiply the terms.
"""

import random
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import TypeAlias

from flint import fmpq, fmpq_mpoly_ctx

from sweep.algebra.graph import ONE, ZERO, Node, constant, substitute, total
from sweep.algebra.reduction.horner import to_node
from sweep.algebra.reduction.polynomials import NoReduction, Piece, Polynomial, PolynomialSystem, Powers
from sweep.algebra.reduction.triangular import Triangulation

Terms: TypeAlias = dict[Powers, Node]  # a polynomial in the unknowns, with formulas as coefficients

# Beyond this many equations that are not linear, elimination would only use up its budget again.
_MOST_LEFT = 8


class Condensed:
    """A system with its linear equations solved. `form` has the original's solutions where no pivot is zero."""

    def __init__(self, original: PolynomialSystem) -> None:
        self._original = original
        draw = random.Random(0)
        self._probe = {atom: constant(draw.randrange(10**6, 10**7)) for atom in original.atoms}
        self._atoms: dict[Fraction, Node] = {}  # by their values at the probe
        self.pivots: list[Node] = []
        pieces = list(map(self._solved, original.pieces))
        for terms in (terms for piece in pieces for part in piece for terms in part):
            for coefficient in terms.values():
                if coefficient.op != "constant" and -self._value(coefficient) not in self._atoms:
                    self._atoms.setdefault(self._value(coefficient), coefficient)
        self._ring = fmpq_mpoly_ctx.get(("g", original.n_unknowns + len(self._atoms)), "lex")
        self.form = replace(
            original,
            ring=self._ring,
            atoms=tuple(self._atoms.values()),
            pieces=tuple(Piece(*(tuple(map(self._polynomial, part)) for part in piece)) for piece in pieces),
            ungrouped=(),
        )

    def triangulated(self) -> Triangulation:
        """Triangulate `form`. Raises NoReduction if relations among the new atoms spoil the result everywhere."""
        found = Triangulation(self.form)
        form = self.form.with_values({atom: value for value, atom in self._atoms.items()})
        at_probe = [fmpq(0)] * form.n_unknowns + [fmpq(*value.as_integer_ratio()) for value in self._atoms]
        if any(guard(*at_probe) == 0 for guard in found.guards) or _count(Triangulation(form)) != _count(
            found
        ):
            raise NoReduction
        return found

    def _solved(self, piece: Piece) -> list[list[Terms]]:
        parts = [list(map(self._terms, part)) for part in vars(piece).values()]
        equations, waiting = parts[0], list(range(self._original.n_states))
        while (state := self._next_linear(equations, waiting)) is not None:
            waiting.remove(state)
            rest = dict(equations[state])
            pivot = rest.pop(self._unit(state))
            self.pivots.append(pivot)
            value = {powers: -coefficient / pivot for powers, coefficient in rest.items()}
            for part in parts:
                part[:] = [self._substituted(terms, state, value) for terms in part]
            equations[state] = {self._unit(state): -ONE, **value}
        if len(waiting) > _MOST_LEFT:
            raise NoReduction
        return parts

    def _unit(self, state: int) -> Powers:
        return tuple(int(index == state) for index in range(self._original.n_unknowns))

    def _next_linear(self, equations: Sequence[Terms], waiting: Sequence[int]) -> int | None:
        """Find a compartment whose own equation is linear, so that the pivot is the rate of leaving it."""
        for state in waiting:
            if self._unit(state) in equations[state] and max(map(sum, equations[state])) == 1:
                return state
        return None

    def _terms(self, polynomial: Polynomial) -> Terms:
        form = self._original
        generators = [ZERO] * form.n_unknowns + list(form.atoms)
        return {powers: to_node(part, generators) for powers, part in form.by_monomial(polynomial).items()}

    def _substituted(self, terms: Terms, state: int, value: Terms) -> Terms:
        pending, done = list(terms.items()), dict[Powers, list[Node]]()
        for powers, coefficient in pending:
            if not powers[state]:
                done.setdefault(powers, []).append(coefficient)
                continue
            for extra, factor in value.items():
                raised = tuple(a + b - c for a, b, c in zip(powers, extra, self._unit(state), strict=True))
                pending.append((raised, coefficient * factor))
        sums = {powers: total(parts) for powers, parts in done.items()}
        return {powers: coefficient for powers, coefficient in sums.items() if self._value(coefficient)}

    def _value(self, formula: Node) -> Fraction:
        [value] = substitute([formula], self._probe)
        if value.op != "constant":
            raise NoReduction
        return value.value

    def _polynomial(self, terms: Terms) -> Polynomial:
        result, known = self._ring.constant(0), list(self._atoms)
        for powers, coefficient in terms.items():
            value, term = self._value(coefficient), self._ring.term(1, powers + (0,) * len(known))
            if coefficient.op == "constant":
                result += term * fmpq(*value.as_integer_ratio())
            else:
                sign = 1 if value in self._atoms else -1
                result += sign * term * self._ring.gen(len(powers) + known.index(sign * value))
        return result


def _count(found: Triangulation) -> int:
    return sum(
        1 if part.kept is None or part.polynomial is None else int(part.polynomial.degrees()[part.kept])
        for part in found.solutions
    )
