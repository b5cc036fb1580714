"""From graph nodes to SymPy expressions.

SymPy only holds and prints the results. The algebra is done by FLINT, under a budget, because SymPy's own can
run for hours and cannot be interrupted.
"""

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from itertools import compress
from typing import Any, TypeAlias

import sympy
from flint import fmpq, fmpq_mpoly_ctx

from sweep.algebra.graph import ONE, ZERO, Node, constant, ordered, product_of, substitute, symbol, total
from sweep.algebra.reduction.polynomials import NoReduction, Polynomial, Ratio, arithmetic
from sweep.analysis.evaluate import numbers
from sweep.scenario import limits
from sweep.scenario.expressions.functions import ELEMENTARY
from sweep.scenario.expressions.tree import PI

Expr: TypeAlias = Any  # sympy.Expr

_RATIONAL = ("add", "sub", "mul", "div", "neg")
_OPERATIONS: dict[str, Callable[..., Expr]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    **{name: getattr(sympy, name) for name in ELEMENTARY},
    "abs": sympy.Abs,
}
_LONGEST_FORMULA = 5000
_SHORT_FORMULA = 15
_MOST_STEPS_TIDIED = 40
_MOST_PRINTED_TERMS = 150
_MOST_WORK = 300_000


class TooLong(Exception):
    """The formula would be too long to read."""


def written(node: Node, values: Mapping[str, float] | None = None) -> Expr:
    """Convert a node to SymPy in the shape that it has. Given values, turn each bracket to be positive there."""
    steps = ordered([node])
    sizes: dict[Node, int] = {}
    for step in steps:
        sizes[step] = 1 + sum(sizes[arg] for arg in step.args)
    if sizes[node] > _LONGEST_FORMULA:
        raise TooLong
    sums = [step for step in steps if step.op in ("add", "sub")]
    negative = set(compress(sums, numbers(sums, values) < 0)) if values and sums else set()
    done: dict[Node, tuple[int, Expr]] = {}  # the sign is kept apart, or SymPy would multiply it in again
    for step in steps:
        args = [done[arg] for arg in step.args]
        if step.op in ("mul", "div"):
            done[step] = args[0][0] * args[1][0], _step(step, [size for _, size in args])
        elif step.op == "neg":
            done[step] = -args[0][0], args[0][1]
        else:
            sign = -1 if step in negative else 1
            done[step] = sign, sign * _step(step, [own * size for own, size in args])
    return done[node][0] * done[node][1]


def _step(node: Node, args: list[Expr]) -> Expr:
    match node.op:
        case "constant":
            turns = node.value / PI.value  # the graph holds pi as a long fraction
            if node.value.denominator > 10**9 and turns.denominator < 10**6:
                return sympy.Rational(turns) * sympy.pi
            return sympy.Rational(*node.value.as_integer_ratio())
        case "symbol":
            return sympy.Symbol(node.name)
        case "pow":
            return sympy.Pow(*args, evaluate=not (args[1].is_Number and abs(args[1]) > limits.EXPONENT))
        case "choose":
            return _choice(node, args)
    return _OPERATIONS[node.op](*args)


def rational_node(formula: Expr) -> Node | None:
    """Convert a ratio of polynomials from SymPy to a node. Return None for any other formula."""
    if formula.is_Symbol:
        return symbol(formula.name)
    if formula.is_Rational:
        return constant(Fraction(formula.p, formula.q))
    if not (formula.is_Add or formula.is_Mul or (formula.is_Pow and formula.exp.is_Integer)):
        return None
    parts = [part for part in map(rational_node, formula.args) if part]
    if len(parts) < len(formula.args):
        return None
    return total(parts) if formula.is_Add else product_of(parts) if formula.is_Mul else parts[0] ** parts[1]


def _choice(node: Node, args: list[Expr]) -> Expr:
    gap, low, high = node.args
    if gap is low - high or gap is high - low:
        return (sympy.Min if gap is low - high else sympy.Max)(*args[1:], evaluate=False)
    return sympy.Piecewise((args[1], sympy.Le(args[0], 0, evaluate=False)), (args[2], True), evaluate=False)


def decided(formulas: Sequence[Node], values: Mapping[str, float]) -> list[Node]:
    """Replace each min, max and power of 0 by what it is at the values."""
    open_steps = [n for n in ordered(formulas) if n.op == "choose" or (n.op == "pow" and n.args[0] is ZERO)]
    if not open_steps:
        return list(formulas)
    tests = numbers([node.args[node.op == "pow"] for node in open_steps], values)
    settled: dict[Node, Node] = {}
    for node, test in zip(open_steps, tests, strict=True):
        if node.op == "choose":
            settled[node] = substitute([node.args[2 if test > 0 else 1]], settled)[0]
        elif test >= 0:
            settled[node] = ZERO if test > 0 else ONE
    return substitute(formulas, settled)


class Factoring:
    """A formula as a ratio of polynomials in its symbols and its non-rational parts."""

    def __init__(self, node: Node, values: Mapping[str, float], beside: Sequence[Node] = ()) -> None:
        steps = ordered([node, *beside])
        self.atoms = [step for step in steps if step.op not in (*_RATIONAL, "constant")]
        ring = fmpq_mpoly_ctx.get(("x", len(self.atoms) + 1), "lex")
        one, work = ring.constant(1), 0
        ratios: dict[Node, Ratio] = {atom: (ring.gen(index), one) for index, atom in enumerate(self.atoms)}
        for step in steps:
            if step.op == "constant":
                ratios[step] = one * fmpq(*step.value.as_integer_ratio()), one
            elif step.op in _RATIONAL:
                ratios[step] = arithmetic(step.op, ratios[step.args[0]], ratios[step.args[-1]])
            work += sum(map(len, ratios[step]))
            if work > _MOST_WORK:
                raise NoReduction
        self.numerator, self.denominator = ratios[node]
        self.beside = [ratios[other] for other in beside]
        # A zero is nudged, so that the sign of a factor is the one it has for a small positive value.
        found = [*numbers(self.atoms, values).tolist(), 1.0] if self.atoms else [1.0]
        self._point = [fmpq(*(x if x and math.isfinite(x) else 1e-30).as_integer_ratio()) for x in found]

    def is_negative(self, polynomial: Polynomial) -> bool:
        return bool(polynomial(*self._point) < 0)

    def ratio(self, numerator: Polynomial, denominator: Polynomial) -> Expr:
        """Write a ratio in factors, each with the sign that makes it positive at the values."""
        (top, above), (bottom, below) = numerator.factor(), denominator.factor()
        factors = [*above, *((factor, -power) for factor, power in below)]
        if sum(len(factor) for factor, _ in factors) > _MOST_PRINTED_TERMS:
            raise TooLong
        constant, parts = top / bottom, []
        for factor, power in factors:
            sign = -1 if self.is_negative(factor) else 1
            constant *= sign ** abs(int(power))
            parts.append(self.expanded(sign * factor) ** int(power))
        return sympy.Mul(rational(constant), *parts)

    def expanded(self, polynomial: Polynomial) -> Expr:
        terms = (
            sympy.Mul(rational(c), *(written(self.atoms[i]) ** int(n) for i, n in enumerate(powers) if n))
            for powers, c in polynomial.terms()
        )
        return sympy.Add(*terms)


def factored(node: Node, values: Mapping[str, float]) -> Expr:
    """Write the formula in factors where that is affordable, and otherwise as it is."""
    try:
        form = Factoring(node, values)
        return form.ratio(form.numerator, form.denominator)
    except (NoReduction, TooLong):
        return written(node, values)


def briefest(node: Node, values: Mapping[str, float]) -> Expr:
    return min(factored(node, values), written(node, values), key=length)


def tidied(node: Node, values: Mapping[str, float]) -> Expr:
    """Factor each term of a sum where that is shorter, which undoes the clutter of the quotient rule."""
    if len(ordered([node])) > _MOST_STEPS_TIDIED:
        return written(node)
    if node.op in ("add", "sub"):
        first, second = (tidied(term, values) for term in node.args)
        return first + second if node.op == "add" else first - second
    plain = written(node)
    return min(plain, factored(node, values), key=length) if length(plain) > _SHORT_FORMULA else plain


def length(formula: Expr) -> int:
    return sum(1 for _ in sympy.preorder_traversal(formula))


def rational(value: Any) -> Expr:
    return sympy.Rational(int(value.p), int(value.q))
