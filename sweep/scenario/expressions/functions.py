"""The functions of one argument that a formula may use. Every layer reads this table."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Function:
    """Its name in the table is also that of the LLVM intrinsic and of the SymPy function."""

    numpy: Callable[[Any], Any]
    # The change in y = f(x) for a change dx. `apply(name, x)` gives another function of this table.
    derivative: Callable[[Any, Any, Any, Callable[[str, Any], Any]], Any]
    exact: Mapping[int, int] = field(default_factory=dict)  # values that the algebra may use as they are


ELEMENTARY = {
    "exp": Function(np.exp, lambda x, y, dx, apply: y * dx, {0: 1}),
    "log": Function(np.log, lambda x, y, dx, apply: dx / x, {1: 0}),
    "sqrt": Function(np.sqrt, lambda x, y, dx, apply: dx / (2 * y), {0: 0, 1: 1}),
}
FUNCTIONS = (*ELEMENTARY, "min", "max")
# No scenario can declare these names. Any other function yields to a scenario that uses its name.
RESERVED = ("exp", "log", "sqrt", "min", "max")
