"""From a scenario's expressions to graph nodes."""

from collections.abc import Iterable, Mapping
from functools import reduce
from graphlib import TopologicalSorter

from sweep.algebra.graph import ONE, Node, build, choose, constant, symbol, total
from sweep.scenario.expressions.tree import Expression, Name, Number, Operation


def to_nodes(expressions: Iterable[Expression], definitions: Mapping[str, Expression]) -> list[Node]:
    """The expressions with their definitions written out. Every other name becomes `symbol(name)`."""
    defined: dict[str, Node] = {}
    for name in TopologicalSorter({name: _names(body) for name, body in definitions.items()}).static_order():
        if name in definitions:
            defined[name] = _to_node(definitions[name], defined)
    return [_to_node(expression, defined) for expression in expressions]


def _names(expression: Expression) -> list[str]:
    if isinstance(expression, Operation):
        return [name for operand in expression.operands for name in _names(operand)]
    return [expression.name] if isinstance(expression, Name) else []


def _to_node(expression: Expression, defined: Mapping[str, Node]) -> Node:
    if isinstance(expression, Number):
        return constant(expression.value)
    if isinstance(expression, Name):
        return defined.get(expression.name) or symbol(expression.name)
    operands = [_to_node(operand, defined) for operand in expression.operands]
    match expression.operator:
        case "+":
            return total(operands)
        case "*":
            return reduce(_times, operands, ONE)
        case "inv":
            return 1 / operands[0]
        case "^":
            return operands[0] ** operands[1]
        case "min":
            return reduce(lambda a, b: choose(a - b, a, b), operands)
        case "max":
            return reduce(lambda a, b: choose(b - a, a, b), operands)
    return build(expression.operator, operands[0])


def _times(product: Node, factor: Node) -> Node:
    return product / factor.args[1] if factor.op == "div" and factor.args[0] is ONE else product * factor
