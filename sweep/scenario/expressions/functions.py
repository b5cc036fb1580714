"""The functions of one argument that a formula may use. Every layer reads this table."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Function:
    """Its name in the table is also that of the SymPy function, and of the LLVM intrinsic or C function."""

    numpy: Callable[[Any], Any]
    # The change in y = f(x) for a change dx. `apply(name, x)` gives another function of this table.
    derivative: Callable[[Any, Any, Any, Callable[[str, Any], Any]], Any]
    exact: Mapping[int, int] = field(default_factory=dict)  # values that the algebra may use as they are


ELEMENTARY = {
    "exp": Function(np.exp, lambda x, y, dx, apply: y * dx, {0: 1}),
    "log": Function(np.log, lambda x, y, dx, apply: dx / x, {1: 0}),
    "sqrt": Function(np.sqrt, lambda x, y, dx, apply: dx / (2 * y), {0: 0, 1: 1}),
    "sin": Function(np.sin, lambda x, y, dx, apply: apply("cos", x) * dx, {0: 0}),
    "cos": Function(np.cos, lambda x, y, dx, apply: -apply("sin", x) * dx, {0: 1}),
    "tan": Function(np.tan, lambda x, y, dx, apply: (1 + y * y) * dx, {0: 0}),
    "tanh": Function(np.tanh, lambda x, y, dx, apply: (1 - y * y) * dx, {0: 0}),
    "floor": Function(np.floor, lambda x, y, dx, apply: 0 * dx, {0: 0}),
}
# The arguments of the functions that take several, as an example.
SEVERAL = {"min": "a, b", "max": "a, b", "mod": "t, 365", "if": "t < 10, a, b"}
FUNCTIONS = (*ELEMENTARY, "abs", *SEVERAL)
COMPARISONS = ("<", "<=", ">", ">=")
# Of a course through time. Each takes the name of a compartment or an output.
MEASURES = ("peak", "peak_time", "final", "total", "final_size")
# No scenario can declare these names. Any other function yields to a scenario that uses its name.
RESERVED = ("exp", "log", "sqrt", "min", "max")
