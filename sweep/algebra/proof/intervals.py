"""Bounds on formulas over many boxes at once, rounded outwards."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np

from sweep.algebra.graph import Node, ordered, to_float
from sweep.arrays import FloatArray

Interval: TypeAlias = tuple[FloatArray, FloatArray]

_ROUNDING = 2.0**-50
_INCREASING = {"exp": np.exp, "log": np.log, "sqrt": np.sqrt, "tanh": np.tanh, "floor": np.floor}


def enclose(outputs: Sequence[Node], boxes: Mapping[Node, Interval]) -> list[Interval]:
    """Bound each output, given (low, high) arrays for every symbol. A bound that cannot be given is infinite."""
    done = dict(boxes)
    with np.errstate(all="ignore"):
        for node in ordered(outputs):
            if node not in done:
                low, high = _step(node, [done[arg] for arg in node.args])
                low, high = low * (1 - _ROUNDING * np.sign(low)), high * (1 + _ROUNDING * np.sign(high))
                done[node] = np.fmax(low, -np.inf), np.fmin(high, np.inf)
    return [done[node] for node in outputs]


def _step(node: Node, args: list[Interval]) -> Interval:
    if node.op == "constant":
        value = np.array(to_float(node.value))
        return value, value
    a, b = args[0], args[-1]
    match node.op:
        case "add":
            return a[0] + b[0], a[1] + b[1]
        case "sub":
            return a[0] - b[1], a[1] - b[0]
        case "neg":
            return -a[1], -a[0]
        case "mul":
            return _product(a, b)
        case "div":
            upper = np.where((b[0] > 0) | (b[1] < 0), 1 / b[0], np.inf)
            return _product(a, (np.where((b[0] >= 0) | (b[1] < 0), 1 / b[1], -np.inf), upper))
        case "abs":
            return np.maximum(np.maximum(a[0], -a[1]), 0), np.maximum(-a[0], a[1])
        case "pow":
            corners = np.array(np.broadcast_arrays(*(np.where(x >= 0, x, np.nan) ** y for x in a for y in b)))
            return corners.min(axis=0), corners.max(axis=0)
        case "choose":
            low, high = np.minimum(args[1][0], b[0]), np.maximum(args[1][1], b[1])
            below, above = a[1] <= 0, a[0] > 0
            return (
                np.where(below, args[1][0], np.where(above, b[0], low)),
                np.where(below, args[1][1], np.where(above, b[1], high)),
            )
        case "sin" | "cos":
            # Neither has a slope above 1.
            middle, reach = (
                getattr(np, node.op)((a[0] + a[1]) / 2),
                (a[1] - a[0]) / 2 + _ROUNDING * (1 + abs(a[1])),
            )
            return np.fmax(middle - reach, -1), np.fmin(middle + reach, 1)
        case "tan":
            rising = (a[1] - a[0] < 3) & (np.tan(a[0]) <= np.tan(a[1]))
            return np.where(rising, np.tan(a[0]), -np.inf), np.where(rising, np.tan(a[1]), np.inf)
        case name if name in _INCREASING:
            return _INCREASING[name](a[0]), _INCREASING[name](a[1])
    return np.array(-np.inf), np.array(np.inf)


def _product(a: Interval, b: Interval) -> Interval:
    # An infinite bound is never attained, so 0 times it is 0.
    corners = np.array(np.broadcast_arrays(*(x * y for x in a for y in b)))
    corners[np.isnan(corners)] = 0
    return corners.min(axis=0), corners.max(axis=0)
