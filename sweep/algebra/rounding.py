"""Formulas that bound the rounding error of other formulas.

This is running error analysis, done on formulas (Higham, Accuracy and Stability of Numerical Algorithms, chapter 3).
"""

from collections.abc import Collection, Mapping, Sequence

from sweep.algebra.graph import ZERO, Node, choose, derivative, ordered


def rounding_errors(
    outputs: Sequence[Node], *, exact: Collection[Node] = (), given: Mapping[Node, Node] | None = None
) -> list[Node]:
    """Return a first-order bound on each output's rounding error, in machine epsilons, up to a small factor.

    A bound is never below the size of its value, and far above it only after cancellation. Nodes in `exact`
    count as inputs; `given` holds the bounds of inputs that are themselves uncertain.
    """
    bounds = dict(given or {})  # nodes without an entry have their own size as the bound
    for node in ordered(outputs):
        if node.args and node not in exact and (bound := _propagated(node, bounds)) is not None:
            bounds[node] = bound
    return [bounds.get(node) or abs(node) for node in outputs]


def _propagated(node: Node, bounds: Mapping[Node, Node]) -> Node | None:
    def bound(arg: Node) -> Node:
        return bounds.get(arg) or abs(arg)

    a, b = node.args[0], node.args[-1]
    if node.op in ("add", "sub"):
        return bound(a) + bound(b)
    if not any(arg in bounds for arg in node.args):
        return None
    match node.op:
        case "neg" | "abs":
            return bound(a)
        case "choose":
            return choose(a, bound(node.args[1]), bound(b))
        case "mul":
            return bounds.get(a, ZERO) * abs(b) + abs(a) * bounds.get(b, ZERO)
        case "div":
            return (bounds.get(a, ZERO) + abs(node) * bounds.get(b, ZERO)) / abs(b)
    [change] = derivative([node], {a: bound(a)})
    return abs(node) + choose(bound(a), ZERO, abs(change))
