"""Formulas as a graph in which equal sub-formulas are one node.

Unlike a computer algebra system it never rearranges, so a formula is evaluated as it was typed and its
derivatives grow only linearly.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from functools import lru_cache, reduce
from threading import Lock
from typing import Union
from weakref import WeakValueDictionary

from sweep.scenario.expressions.functions import ELEMENTARY

Operand = Union["Node", int, float, Fraction]

_LARGEST_EXPANDED_POWER = 64
_LARGEST_FOLDED_BITS = 4096
_MOST_FACTORS = 100


class Node:
    """One step of a formula. Equal formulas are the same object, so compare with `is`.

    `op` is constant, symbol, add, sub, mul, div, neg, pow, abs, choose, or a name in `ELEMENTARY`.
    """

    __slots__ = ("__weakref__", "args", "name", "op", "value")

    def __init__(self, op: str, args: tuple["Node", ...], name: str, value: Fraction) -> None:
        self.op, self.args, self.name, self.value = op, args, name, value

    def __reduce__(self) -> tuple[object, ...]:
        return _intern, (self.op, self.args, self.name, self.value)

    def __add__(self, other: Operand) -> "Node":
        return build("add", self, other)

    def __radd__(self, other: Operand) -> "Node":
        return build("add", other, self)

    def __sub__(self, other: Operand) -> "Node":
        return build("sub", self, other)

    def __rsub__(self, other: Operand) -> "Node":
        return build("sub", other, self)

    def __mul__(self, other: Operand) -> "Node":
        return build("mul", self, other)

    def __rmul__(self, other: Operand) -> "Node":
        return build("mul", other, self)

    def __truediv__(self, other: Operand) -> "Node":
        return build("div", self, other)

    def __rtruediv__(self, other: Operand) -> "Node":
        return build("div", other, self)

    def __pow__(self, other: Operand) -> "Node":
        return build("pow", self, other)

    def __neg__(self) -> "Node":
        return build("neg", self)

    def __abs__(self) -> "Node":
        return build("abs", self)


Matrix = list[list[Node]]

_nodes: WeakValueDictionary[tuple[object, ...], Node] = WeakValueDictionary()
_nodes_lock = Lock()


def _intern(op: str, args: tuple[Node, ...] = (), name: str = "", value: Fraction = Fraction(0)) -> Node:
    key = (op, name, value.numerator, value.denominator, *map(id, args))
    with _nodes_lock:
        return _nodes.get(key) or _nodes.setdefault(key, Node(op, args, name, value))


@lru_cache(maxsize=256)
def constant(value: float | Fraction) -> Node:
    return _intern("constant", value=Fraction(value))


def symbol(name: str) -> Node:
    return _intern("symbol", name=name)


ZERO = constant(0)
ONE = constant(1)
UNDEFINED = _intern("div", (ZERO, ZERO))


def to_float(value: Fraction) -> float:
    try:
        return float(value)
    except OverflowError:
        return math.inf if value > 0 else -math.inf


def choose(gap: Operand, at_or_below: Operand, above: Operand) -> Node:
    """Build the formula `at_or_below if gap <= 0 else above`. This is what min and max become."""
    return build("choose", gap, at_or_below, above)


def unless_zero(test: Node, at_zero: Operand, elsewhere: Operand) -> Node:
    """Build the formula `at_zero if test == 0 else elsewhere`, which fills in a limit."""
    return choose(abs(test), at_zero, elsewhere)


def is_kink(node: Node) -> bool:
    """Tell whether a node is a switch such as min or max, and not a limit that `unless_zero` filled in."""
    return node.op == "choose" and node.args[0].op != "abs"


def total(terms: Iterable[Operand]) -> Node:
    return reduce(Node.__add__, (term for term in terms if term is not ZERO), ZERO)


def build(op: str, *operands: Operand) -> Node:
    args = tuple([item if isinstance(item, Node) else constant(item) for item in operands])
    folded = _folded(op, args) if args[0].op == args[-1].op == "constant" else None
    return folded or _simplified(op, args) or _intern(op, args)


def _folded(op: str, args: tuple[Node, ...]) -> Node | None:
    if any(arg.op != "constant" for arg in args):
        return None
    a, b = args[0].value, args[-1].value
    if (
        sum(part.bit_length() for part in (*a.as_integer_ratio(), *b.as_integer_ratio()))
        > _LARGEST_FOLDED_BITS
    ):
        return None
    match op:
        case "add":
            return constant(a + b)
        case "sub":
            return constant(a - b)
        case "mul":
            return constant(a * b)
        case "div" if b:
            return constant(a / b)
        case "neg":
            return constant(-a)
        case "abs":
            return constant(abs(a))
    return None


def _simplified(op: str, args: tuple[Node, ...]) -> Node | None:
    a, b = args[0], args[-1]
    match op:
        case "add" if a is ZERO:
            return b
        case "add" | "sub" if b is ZERO:
            return a
        case "add" if b.op == "neg":
            return a - b.args[0]
        case "sub" if a is ZERO:
            return -b
        case "sub" if a is b:
            return ZERO
        case "mul" if a is ZERO or b is ZERO:
            return ZERO
        case "mul" if a is ONE:
            return b
        case "mul" | "div" if b is ONE:
            return a
        case "div" if a is ZERO and b is not ZERO:
            return ZERO
        case "neg" if a.op == "neg":
            return a.args[0]
        case "abs" if a.op in ("abs", "neg"):
            return abs(a.args[0])
        case _ if op in ELEMENTARY and a.op == "constant":
            return next((constant(y) for x, y in ELEMENTARY[op].exact.items() if x == a.value), None)
        case "pow" if b.op == "constant":
            return _constant_power(a, b.value)
        case "choose" if args[1] is b:
            return b
        case "choose" if a.op == "constant":
            return args[1] if a.value <= 0 else b
    return None


def _constant_power(base: Node, exponent: Fraction) -> Node | None:
    if base is ZERO and exponent > 0:
        return ZERO
    if exponent.denominator != 1 or abs(exponent) > _LARGEST_EXPANDED_POWER:
        return None
    if exponent < 0:
        return 1 / base**-exponent
    if exponent == 0:
        return ONE
    half = base ** (exponent // 2)
    return half * half * (base if exponent % 2 else ONE)


def ordered(outputs: Iterable[Node]) -> list[Node]:
    """List every node that the outputs need, each after its arguments."""
    done: dict[Node, None] = {}
    pending = list(outputs)[::-1]
    while pending:
        node = pending[-1]
        for arg in node.args:
            if arg not in done:
                pending.append(arg)
                break
        else:
            done[pending.pop()] = None
    return list(done)


def dependents(outputs: Iterable[Node], variables: Iterable[Node]) -> set[Node]:
    """Return the variables, and the nodes under `outputs` that depend on them."""
    found = set(variables)
    for node in ordered(outputs):
        if any(arg in found for arg in node.args):
            found.add(node)
    return found


def substitute(outputs: Sequence[Node], replacements: Mapping[Node, Node]) -> list[Node]:
    new = dict(replacements)
    for node in ordered(outputs):
        if node not in new and any(arg in new for arg in node.args):
            new[node] = build(node.op, *(new.get(arg, arg) for arg in node.args))
    return [new.get(node, node) for node in outputs]


def derivative(outputs: Sequence[Node], direction: Mapping[Node, Node]) -> list[Node]:
    """Differentiate each output along `direction`, which maps each variable to its rate of change."""
    rates = dict(direction)
    for node in ordered(outputs):
        if node not in rates and any(arg in rates for arg in node.args):
            rates[node] = _chain_rule(node, rates)
    return [rates.get(node, ZERO) for node in outputs]


def variables_under(outputs: Iterable[Node], variables: Sequence[Node]) -> dict[Node, frozenset[int]]:
    """Map each node under the outputs to the indices of the variables that it holds, if any. Arguments come first."""
    numbers = {variable: frozenset([number]) for number, variable in enumerate(variables)}
    found: dict[Node, frozenset[int]] = {}
    for node in ordered(outputs):
        if node in numbers:
            found[node] = numbers[node]
        elif held := [found[arg] for arg in node.args if arg in found]:
            found[node] = held[0].union(*held[1:]) if len(held) > 1 else held[0]
    return found


def jacobian(outputs: Sequence[Node], variables: Sequence[Node]) -> Matrix:
    columns: list[dict[Node, Node]] = [{variable: ONE} for variable in variables]
    for node, numbers in variables_under(outputs, variables).items():
        for rates in map(columns.__getitem__, numbers):
            if node not in rates:
                rates[node] = _chain_rule(node, rates)
    return [[column.get(output, ZERO) for column in columns] for output in outputs]


def _chain_rule(node: Node, rates: Mapping[Node, Node]) -> Node:
    def rate(arg: Node) -> Node:
        return rates.get(arg, ZERO)

    a, b = node.args[0], node.args[-1]
    match node.op:
        case "add" if a not in rates or b not in rates:
            return rate(b) if a not in rates else rate(a)
        case "add" | "sub" | "neg":
            return build(node.op, *map(rate, node.args))
        case "mul":
            return rate(a) * b + a * rate(b)
        case "div":
            return (rate(a) - node * rate(b)) / b
        case "pow":
            # The guards keep 0 * inf out: x^0 is constant, and 0^y is for y > 0.
            by_base = unless_zero(b, ZERO, b * a ** (b - 1)) * rate(a)
            return by_base + choose(a, ZERO, node * build("log", a)) * rate(b)
        case name if name in ELEMENTARY:
            change: Node = ELEMENTARY[name].derivative(a, node, rate(a), build)
            return change
        case "abs":
            return choose(a, -rate(a), rate(a))
    return choose(a, rate(node.args[1]), rate(b))


def factors_of(node: Node) -> tuple[list[Node], list[Node]]:
    """Return the factors of the numerator and of the denominator."""
    above: list[Node] = []
    below: list[Node] = []
    pending = [(node, above, below)]
    while pending:
        factor, same, other = pending.pop()
        if len(above) + len(below) + len(pending) > _MOST_FACTORS:
            same.append(factor)
        elif factor.op == "neg":
            same.append(constant(-1))
            pending.append((factor.args[0], same, other))
        elif factor.op in ("mul", "div"):
            pending.append(
                (factor.args[1], same, other) if factor.op == "mul" else (factor.args[1], other, same)
            )
            pending.append((factor.args[0], same, other))
        else:
            same.append(factor)
    return above, below


def product_of(factors: Sequence[Node]) -> Node:
    result = ONE
    for factor in factors:
        result = result * factor
    return result
