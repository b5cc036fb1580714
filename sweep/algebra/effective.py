"""The effective reproduction number: the spectral radius of F V^-1 at a state that has infection in it.

F and V are rates per infected individual, and not derivatives: in beta S I/N, the rate is beta S/N though N holds I.
So the number is r0 at the disease-free state, and exactly 1 at an endemic equilibrium.
"""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from sweep.algebra.graph import ONE, ZERO, Matrix, Node, build, choose, jacobian, ordered, total, unless_zero
from sweep.algebra.identity_testing import generic_rank, vanishing
from sweep.algebra.next_generation import generations
from sweep.algebra.numeric import evaluate
from sweep.algebra.reading.equations import Equations
from sweep.arrays import FloatArray
from sweep.errors import InputError

R_EFFECTIVE = "r_effective"
_MOST_SQUARED = 8  # rows
_SQUARINGS = 24
_ENTRIES_AT_ONCE = 2**22


def r_effective(equations: Equations, values: Mapping[str, Any]) -> FloatArray:
    """Evaluate the number at `values`, which has a number or an array for each compartment and parameter."""
    matrix = _next_generation(equations)
    arrays = {name: value for name, value in values.items() if np.ndim(value)}
    shape = np.broadcast_shapes(*map(np.shape, arrays.values()))
    found, step = np.empty(shape), max(1, _ENTRIES_AT_ONCE // len(matrix) ** 2)
    for first in range(0, found.size, step):
        part = {
            name: np.broadcast_to(value, shape).flat[first : first + step] for name, value in arrays.items()
        }
        entries = evaluate([entry for row in matrix for entry in row], {**values, **part})
        stack = np.array(np.broadcast_arrays(*entries)).T.reshape(-1, len(matrix), len(matrix))
        defined = np.isfinite(stack).all(axis=(1, 2))
        radius = np.abs(np.linalg.eigvals(np.where(defined[:, None, None], stack, 0))).max(axis=1)
        found.flat[first : first + step] = np.where(defined, radius, np.nan)
    return found


def r_effective_formula(equations: Equations) -> Node:
    """Return the number as a formula for the integrator: closed for rank 1 or size 2, else by repeated squaring."""
    matrix = _next_generation(equations)
    size, trace = len(matrix), total(row[i] for i, row in enumerate(matrix))
    if generic_rank(matrix) <= 1:
        return trace
    if size == 2:
        (a, b), (c, d) = matrix
        return (trace + build("sqrt", (a - d) ** 2 + 4 * b * c)) / 2
    if size > _MOST_SQUARED:
        raise InputError(
            f"new infections enter {size} compartments, and the peak or total of r_effective needs at most "
            f"{_MOST_SQUARED}. Take it from `simulate --field r_effective`, or ask for final(r_effective)."
        )
    # The shift leaves one eigenvalue the largest in size, also where hosts and vectors alternate.
    shift = total(entry for row in matrix for entry in row) / size**2 + 1e-100
    power = [[entry + shift * (i == j) for j, entry in enumerate(row)] for i, row in enumerate(matrix)]
    for _ in range(_SQUARINGS):
        scale = 1 / total(row[i] for i, row in enumerate(power)) ** 2
        power = [[scale * _dot(row, column) for column in zip(*power, strict=True)] for row in power]
    vector = list(map(total, power))
    return total(_dot(row, vector) for row in matrix) / total(vector)


def _dot(first: Sequence[Node], second: Sequence[Node]) -> Node:
    return total(a * b for a, b in zip(first, second, strict=True))


@lru_cache(maxsize=16)
def _next_generation(equations: Equations) -> Matrix:
    if not equations.transmits:
        raise InputError("r_effective needs new infections, and this model has none.")
    others = [
        new - equations.rates[i] for new, i in zip(equations.new_infections, equations.infected, strict=True)
    ]
    rates = _per_infected(equations, [*equations.new_infections, *others])
    return generations(rates[: len(others)], rates[len(others) :], equations.infection_ends)


def _per_infected(equations: Equations, formulas: Sequence[Node]) -> Matrix:
    """Write each formula as a sum of rates times the infected compartments, and return those rates."""
    infected = [equations.states[index] for index in equations.infected]
    nodes = ordered(formulas)
    needs_infection = dict(zip(nodes, vanishing(equations.without_infection(nodes)), strict=True))
    none = [ZERO] * len(infected)
    rates = {state: [ONE if other is state else ZERO for other in infected] for state in infected}
    for node in (node for node in nodes if any(arg in rates for arg in node.args)):
        parts = [rates.get(arg, none) for arg in node.args]
        a, b = node.args[0], node.args[-1]
        if node.op in ("add", "sub", "neg"):
            rates[node] = [build(node.op, *each) for each in zip(*parts, strict=True)]
        elif node.op == "choose":
            rates[node] = [choose(a, low, high) for low, high in zip(*parts[1:], strict=True)]
        elif node.op in ("mul", "div") and needs_infection[a]:
            rates[node] = [build(node.op, rate, b) for rate in parts[0]]
        elif node.op == "mul" and needs_infection[b]:
            rates[node] = [a * rate for rate in parts[1]]
        else:
            rates[node] = none
        if needs_infection[node] and not vanishing([node - _dot(rates[node], infected)])[0]:
            # As in 1 - exp(-I): share the whole among the infected, in proportion to its slopes.
            [slopes] = jacobian([node], infected)
            linear = _dot(slopes, infected)
            rates[node] = [slope * unless_zero(node, 1, node / linear) for slope in slopes]
    return [rates.get(formula, none) for formula in formulas]
