"""From a scenario's expressions to graph nodes."""

from collections.abc import Iterable, Mapping
from functools import reduce
from graphlib import TopologicalSorter

from sweep.algebra.graph import ONE, ZERO, Node, build, choose, constant, symbol, total
from sweep.scenario.expressions.tree import Expression, Name, Number, Operation


def to_nodes(expressions: Iterable[Expression], definitions: Mapping[str, Expression]) -> list[Node]:
    """Translate expressions, with their definitions written out. Every other name becomes `symbol(name)`."""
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
    first, last = operands[0], operands[-1]
    match expression.operator:
        # A condition is 1 where it holds and 0 elsewhere.
        case "<=" | ">=":
            return choose(first - last if expression.operator == "<=" else last - first, 1, 0)
        case "<" | ">":
            return choose(last - first if expression.operator == "<" else first - last, 0, 1)
        case "not":
            return _select(first, ZERO, ONE)
        case "and":
            return reduce(lambda a, b: _select(a, b, ZERO), operands)
        case "or":
            return reduce(lambda a, b: _select(a, ONE, b), operands)
        case "if":
            return _select(*operands)
        case "abs":
            return choose(first, -first, first)
        case "mod":
            return first - last * build("floor", first / last)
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


def _select(condition: Node, if_true: Node, if_false: Node) -> Node:
    """Put two formulas in the places of a condition's 1 and 0."""
    done = {ONE: if_true, ZERO: if_false}

    def at(node: Node) -> Node:
        if node not in done:
            done[node] = choose(node.args[0], at(node.args[1]), at(node.args[2]))
        return done[node]

    return at(condition)


def _times(product: Node, factor: Node) -> Node:
    return product / factor.args[1] if factor.op == "div" and factor.args[0] is ONE else product * factor
