"""From a polynomial to a formula with few operations."""

from collections.abc import Sequence
from fractions import Fraction

from sweep.algebra.graph import Node, constant, total
from sweep.algebra.reduction.polynomials import Polynomial


def to_node(polynomial: Polynomial, generators: Sequence[Node]) -> Node:
    """Write the polynomial in a multivariate Horner form."""
    terms = [
        ({index: int(power) for index, power in enumerate(powers) if power}, Fraction(int(c.p), int(c.q)))
        for powers, c in polynomial.terms()
    ]
    return _horner(terms, generators)


def _horner(terms: list[tuple[dict[int, int], Fraction]], generators: Sequence[Node]) -> Node:
    parts: list[Node] = []
    while terms:
        counts: dict[int, int] = {}
        for powers, _ in terms:
            for index in powers:
                counts[index] = counts.get(index, 0) + 1
        if not counts:
            return total([*parts, constant(terms[0][1])])
        common = max(counts, key=counts.__getitem__)
        inner = [
            (
                {
                    index: power - (index == common)
                    for index, power in powers.items()
                    if (index, power) != (common, 1)
                },
                c,
            )
            for powers, c in terms
            if common in powers
        ]
        cofactor = _horner(inner, generators)
        parts.append(-generators[common] if cofactor is constant(-1) else generators[common] * cofactor)
        terms = [term for term in terms if common not in term[0]]
    return total(parts)
