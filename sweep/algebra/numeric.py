"""The values of formulas, with NumPy, for the checks that run before anything is compiled."""

import operator
import random
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from sweep.algebra.graph import Node, ordered, to_float
from sweep.scenario.expressions.functions import ELEMENTARY

_OPERATIONS: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "neg": operator.neg,
    "pow": operator.pow,
    "abs": np.abs,
    **{name: function.numpy for name, function in ELEMENTARY.items()},
    "choose": lambda gap, low, high: np.where(gap <= 0, low, np.where(gap > 0, high, np.nan)),
}


_steps = lru_cache(maxsize=64)(ordered)


def evaluate(outputs: Sequence[Node], values: Mapping[str, Any]) -> list[Any]:
    """Evaluate formulas, given a number or an array for each symbol. What is undefined is NaN or infinite."""
    done: dict[Node, Any] = {}
    with np.errstate(all="ignore"):
        for node in _steps(tuple(outputs)):
            if node.op == "symbol":
                done[node] = np.asarray(values[node.name], np.float64)
            elif node.op == "constant":
                done[node] = np.float64(to_float(node.value))
            else:
                done[node] = _OPERATIONS[node.op](*map(done.__getitem__, node.args))
    return [done[node] for node in outputs]


def arbitrary_values(parameters: Iterable[Node], states: Iterable[Node]) -> dict[str, float]:
    """Draw values in general position. They are small, to keep brackets such as 1 - p and N - I positive."""
    draw = random.Random(0)
    values = {parameter.name: draw.uniform(0.05, 0.2) for parameter in parameters}
    return values | {state.name: draw.uniform(1e-5, 1e-4) for state in states}
