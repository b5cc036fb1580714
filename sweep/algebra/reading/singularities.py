"""Formulas that have a limit at zero infection, but no value there as they are typed.

Examples are 1/(1 + K/I), exp(-k/I) and (1 - exp(-k*I))/I. They are rewritten to equal formulas whose values,
derivatives and rounding bounds exist at the disease-free state.
"""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from math import factorial
from typing import TypeAlias

from sweep.algebra.graph import (
    ONE,
    ZERO,
    Node,
    build,
    choose,
    dependents,
    derivative,
    is_kink,
    ordered,
    substitute,
    symbol,
    total,
    unless_zero,
)
from sweep.algebra.identity_testing import vanishing
from sweep.algebra.numeric import evaluate

_Ratio: TypeAlias = tuple[Node, Node]  # the denominator is ONE unless it vanishes without infection

_SIZE = symbol("size of the infection")
_HIGHEST_ZERO = 4  # the order to which a denominator may vanish
_TERMS = 3  # of the Taylor polynomial: enough for the direction of a transcritical point


def with_limits(
    formulas: Sequence[Node], infected: Sequence[Node], values: Mapping[str, float]
) -> list[Node]:
    """Fill in the limits. `values` are generic, and decide only which parts vanish and the signs of exponents."""
    varying = dependents(formulas, infected)
    clearing = _Clearing(infected, values)
    risky = [node for node in ordered(formulas) if node in varying and node.op in ("div", "pow")]
    if not clearing.any_pole(risky):
        return list(formulas)
    ratios: dict[Node, _Ratio] = {}
    for node in ordered(formulas):
        ratios[node] = (
            clearing.ratio(node, [ratios[a] for a in node.args]) if node in varying else (node, ONE)
        )
    return [_with_limit(formula, *ratios[formula], infected) for formula in formulas]


class _Clearing:
    """Brings each pole to a common denominator, where it may cancel."""

    def __init__(self, infected: Sequence[Node], values: Mapping[str, float]) -> None:
        self._values = values
        self._healthy = {**values, **{state.name: 0.0 for state in infected}}

    def any_pole(self, nodes: Sequence[Node]) -> bool:
        bases = evaluate([node.args[node.op == "div"] for node in nodes], self._healthy)
        return any(
            base == 0 and (node.op == "div" or self._negative(node.args[1]))
            for node, base in zip(nodes, bases, strict=True)
        )

    def _negative(self, node: Node) -> bool:
        return bool(evaluate([node], self._values)[0] < 0)

    def _vanishes(self, node: Node) -> bool:
        return bool(evaluate([node], self._healthy)[0] == 0)

    def ratio(self, node: Node, args: Sequence[_Ratio]) -> _Ratio:
        above, below = self._fraction(node, args) if args else (node, ONE)
        if below is ONE or not self._vanishes(below):
            return above / below, ONE
        return (-above, -below) if self._negative(below) else (above, below)

    def _fraction(self, node: Node, args: Sequence[_Ratio]) -> _Ratio:
        (a, b), (c, d) = args[0], args[-1]
        match node.op:
            case "add" | "sub":
                return (build(node.op, a, c), b) if b is d else (build(node.op, a * d, c * b), b * d)
            case "neg":
                return -a, b
            case "mul":
                return _reduced(a, c, b, d)
            case "div":
                return _reduced(a, d, b, c)
            case "choose":
                return choose(a, args[1][0], c), choose(a, args[1][1], d)
            case "pow" if d is ONE and self._negative(c) and (b is not ONE or self._vanishes(a)):
                return _power(b, -c), _power(a, -c)
            case "pow" if d is ONE:
                return a**c, _power(b, c)
            case "sqrt":
                return build("sqrt", a), build("sqrt", b)
            case "exp" if b is not ONE and not self._vanishes(a):
                # exp(-1/x) vanishes at 0 with all its derivatives.
                decays = self._negative(a)
                flat = unless_zero(b, ZERO, build("exp", (a if decays else -a) / b))
                return (flat, ONE) if decays else (ONE, flat)
        return build(node.op, *(above / below for above, below in args)), ONE


def _power(base: Node, exponent: Node) -> Node:
    return ONE if base is ONE else base**exponent


def _reduced(a: Node, b: Node, c: Node, d: Node) -> _Ratio:
    """Return (a b)/(c d) as a ratio, with one common factor cancelled."""
    for above, other_above in ((a, b), (b, a)):
        for below, other_below in ((c, d), (d, c)):
            if above is below:
                return other_above, other_below
    return a * b, c * d


def _with_limit(typed: Node, above: Node, below: Node, infected: Sequence[Node]) -> Node:
    if below is ONE:
        return above
    polynomial = _taylor_polynomial(above, below, infected)
    return typed if polynomial is None else unless_zero(total(infected), polynomial, typed)


def _near_zero(formulas: Sequence[Node], infected: Sequence[Node]) -> list[Node]:
    """Decide each min or max of the infected against a constant, such as a capacity, as for little infection."""
    gaps = [node.args[0] for node in ordered(formulas) if is_kink(node)]
    signs = {}
    for gap, rest in zip(gaps, substitute(gaps, dict.fromkeys(infected, ZERO)), strict=True):
        parts = ordered([rest])
        if rest is not ZERO and all(part.op not in ("add", "sub", "log") for part in parts):
            [signs[gap]] = substitute([rest], {part: ONE for part in parts if part.op == "symbol"})
    return substitute(formulas, signs)


def _taylor_polynomial(above: Node, below: Node, infected: Sequence[Node]) -> Node | None:
    """Expand above/below about zero infection. Return None unless it has one finite limit from all directions."""
    growing = substitute(_near_zero([above, below], infected), {state: _SIZE * state for state in infected})
    upper: list[Node] = []
    lower: list[Node] = []
    for order in range(_HIGHEST_ZERO + _TERMS):
        top, bottom = (part / factorial(order) for part in substitute(growing, {_SIZE: ZERO}))
        if lower or not vanishing([bottom])[0]:
            upper, lower = [*upper, top], [*lower, bottom]
        elif not vanishing([top])[0]:
            return None
        if len(lower) == _TERMS:
            break
        growing = derivative(growing, {_SIZE: ONE})
    else:
        return None
    series: list[Node] = []
    for order in range(_TERMS):
        series.append((upper[order] - total(q * lower[order - k] for k, q in enumerate(series))) / lower[0])
    value, slope, curvature = (_as_polynomial(term, order, infected) for order, term in enumerate(series))
    if value is None:
        return None
    # Slopes that depend on the direction make no Jacobian: the state exists, but r0 does not.
    without_slope = build("sqrt", total(infected) ** 2)
    return value + (slope or without_slope) + (curvature or ZERO)


def _as_polynomial(term: Node, degree: int, infected: Sequence[Node]) -> Node | None:
    """Rewrite a term that is homogeneous in the infected as a polynomial in them, or return None."""
    if vanishing([term])[0]:
        return ZERO
    stand_ins = {state: symbol(f"direction {state.name}") for state in infected}
    form = [term]
    for _ in range(degree):
        form = derivative(form, stand_ins)
    form = substitute(form, dict.fromkeys(infected, ONE))
    [polynomial] = substitute(form, {stand_in: state for state, stand_in in stand_ins.items()})
    polynomial = polynomial * Fraction(1, factorial(degree))
    return polynomial if vanishing([polynomial - term])[0] else None
