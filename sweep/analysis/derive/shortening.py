"""A long polynomial as nested brackets, with names in place of the sums that they stand for."""

from collections.abc import Iterator, Mapping
from contextlib import suppress

import sympy

from sweep.algebra.graph import Node, ordered, substitute
from sweep.algebra.identity_testing import sample
from sweep.algebra.reduction.polynomials import NoReduction, Polynomial
from sweep.analysis.derive.to_sympy import Expr, Factoring, TooLong, length, rational, written

_FEW_TERMS, _MOST_TERMS = 12, 1500
_MOST_WORK = 100_000  # terms factored in search of a split


def shortened(node: Node, names: Mapping[Node, Node], values: Mapping[str, float]) -> Expr:
    """Write the node as briefly as it can be, with the keys of `names` in place of their formulas."""
    steps = [step for step in ordered([node]) if step.op in ("add", "sub")]
    by_value = dict(zip(sample(list(names.values()), 0), names, strict=True))
    same = {step: by_value[key] for step, key in zip(steps, sample(steps, 0), strict=True) if key in by_value}
    (as_it_is,) = substitute([node], same)
    found = []
    with suppress(NoReduction, TooLong):
        found.append(_Nesting(node, names, values).formula())
    with suppress(TooLong):
        found.append(written(as_it_is, values))
    if not found:
        raise TooLong
    return min(found, key=length)


class _Nesting:
    """Splits each factor as part*quotient + rest, choosing the part that leaves the simplest two."""

    def __init__(self, node: Node, names: Mapping[Node, Node], values: Mapping[str, float]) -> None:
        held = set(ordered([node]))
        names = {name: body for name, body in names.items() if _inputs(body) <= held}
        self._form = form = Factoring(node, values, beside=list(names.values()))
        self._work = 0
        self._done: dict[str, Expr] = {}
        self._named: dict[str, tuple[Polynomial, Expr]] = {}
        for name, (above, below) in zip(names, form.beside, strict=True):
            sums = [factor for factor, _ in above.factor()[1] if len(factor) > 1]
            if len(sums) == 1 and str(sums[0]) not in self._named:
                # name = above/below, so the sum is the name times what is left of those two.
                rest = self._ratio(below, above / sums[0])
                self._named[str(sums[0])] = sums[0], written(name) * rest
                self._done.pop(str(sums[0]), None)

    def formula(self) -> Expr:
        return self._ratio(self._form.numerator, self._form.denominator)

    def _ratio(self, above: Polynomial, below: Polynomial) -> Expr:
        if above.is_zero():
            return sympy.S.Zero
        (top, upper), (bottom, lower) = above.factor(), below.factor()
        constant, parts = top / bottom, []
        for factor, power in (*upper, *((factor, -power) for factor, power in lower)):
            part = self._irreducible(factor)
            if part.is_Add and self._form.is_negative(factor):
                part, constant = -part, constant * (-1) ** abs(int(power))
            parts.append(part ** int(power))
        return sympy.Mul(rational(constant), *parts)

    def _irreducible(self, factor: Polynomial) -> Expr:
        if len(factor) > _MOST_TERMS:
            raise TooLong
        text = str(factor)
        if text in self._named:
            return self._named[text][1]
        if text not in self._done:
            self._done[text] = self._split(factor)
        return self._done[text]

    def _split(self, factor: Polynomial) -> Expr:
        one = factor.context().constant(1)
        splits = list(self._splits(factor)) if len(factor) > 2 and self._work < _MOST_WORK else []
        if not splits:
            return self._form.expanded(factor)
        part, quotient, rest = min(splits, key=lambda split: self._size(split[1]) + self._size(split[2]))
        nested = self._ratio(part * quotient, one) + self._ratio(rest, one)
        return nested if len(factor) > _FEW_TERMS else min(nested, self._form.expanded(factor), key=_symbols)

    def _splits(self, factor: Polynomial) -> Iterator[tuple[Polynomial, Polynomial, Polynomial]]:
        for part, _ in self._named.values():
            if not (quotient := _contained(part, factor)).is_zero():
                yield part, quotient, factor - part * quotient
        for variable, degree in zip(factor.context().gens(), factor.degrees(), strict=True):
            if degree > 0:
                quotient, rest = divmod(factor, variable)
                yield variable, quotient, rest

    def _size(self, polynomial: Polynomial) -> int:
        """Estimate how many symbols the polynomial's factors hold."""
        self._work += len(polynomial)
        return sum(
            1
            if any(factor == part for part, _ in self._named.values())
            else len(factor) * int(factor.total_degree())
            for factor, _ in polynomial.factor()[1]
        )


def _inputs(node: Node) -> set[Node]:
    return {step for step in ordered([node]) if step.op == "symbol"}


def _symbols(formula: Expr) -> int:
    return sum(part.is_Symbol for part in sympy.preorder_traversal(formula))


def _contained(part: Polynomial, whole: Polynomial) -> Polynomial:
    """Find a quotient whose product with the part has only terms of the whole, so that nothing has to cancel."""
    left, terms, quotient = whole.to_dict(), list(part.terms()), {}
    for powers in list(left):
        shift = tuple(own - other for own, other in zip(powers, terms[0][0], strict=True))
        if min(shift) < 0:
            continue
        places = [tuple(a + b for a, b in zip(shift, other, strict=True)) for other, _ in terms]
        shares = [left.get(place, 0) / weight for place, (_, weight) in zip(places, terms, strict=True)]
        if all(share > 0 for share in shares) or all(share < 0 for share in shares):
            quotient[shift] = min(shares, key=abs)
            for place, (_, weight) in zip(places, terms, strict=True):
                left[place] -= quotient[shift] * weight
    return whole.context().from_dict(quotient)
