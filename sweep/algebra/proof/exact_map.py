"""The force map at given values, in formulas that subtract nothing, so that interval bounds on it are tight.

The compartments are ratios of polynomials in the forces, whose coefficients are positive where the equations are
flows between compartments (the matrix-tree theorem).
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from flint import fmpq, fmpq_mpoly_ctx

from sweep.algebra.budget import spend
from sweep.algebra.force_map import ForceMap
from sweep.algebra.graph import Node, constant, dependents, ordered, substitute, symbol
from sweep.algebra.numeric import evaluate
from sweep.algebra.proof.intervals import Interval, enclose
from sweep.algebra.reduction.horner import to_node
from sweep.algebra.reduction.polynomials import (
    NoReduction,
    Polynomial,
    Ratio,
    checked,
    lowest_terms,
    times,
    words,
)
from sweep.arrays import FloatArray

MOST_FORCES = 6


@dataclass(frozen=True)
class ExactMap:
    forces: tuple[Node, ...]
    exerted: tuple[Node, ...]
    states: tuple[Node, ...]
    top: FloatArray  # no force is ever exerted above this, or below 0


def exact_map(found: ForceMap, states: Sequence[Node], values: Mapping[str, float]) -> ExactMap:
    """Build the map. Raises NoReduction unless the forces determine the compartments, and those bound the forces."""
    if len(found.forces) > MOST_FORCES:
        raise NoReduction
    ratios = _as_ratios([*found.exerted, *found.states, *found.outflows], found.forces, values)
    numerator, denominator = ratios[found.outflows[0]]
    for pivot in found.outflows[1:]:
        above, below = ratios[pivot]
        numerator, denominator = lowest_terms(times(numerator, above), times(denominator, below))
    if not _is_positive(numerator * numerator.leading_coefficient()) or not _are_signed(
        found, states, values
    ):
        raise NoReduction
    # Functions such as exp stay as they are, on top of the largest parts that are ratios.
    steps = [node for node in ordered(found.exerted) if node not in ratios]
    parts = [*found.exerted, *(arg for node in steps for arg in node.args)]
    leaves = {part: ratios[part] for part in parts if part in ratios}
    names = {leaf: symbol(f"part {number}") for number, leaf in enumerate(leaves)}
    bounds = enclose(
        substitute(found.exerted, names), {names[leaf]: _range(ratio) for leaf, ratio in leaves.items()}
    )
    top = np.array([float(high) for _, high in bounds])
    if not np.isfinite(top).all():
        raise NoReduction
    written = {leaf: _written(ratio, found.forces) for leaf, ratio in leaves.items()}
    return ExactMap(
        found.forces,
        tuple(substitute(found.exerted, written)),
        tuple(_written(ratios[state], found.forces) for state in found.states),
        top,
    )


def _are_signed(found: ForceMap, states: Sequence[Node], values: Mapping[str, float]) -> bool:
    """Tell whether no force is negative at any non-negative state."""
    boxes = {symbol(name): (np.array(value), np.array(value)) for name, value in values.items()}
    boxes |= dict.fromkeys(states, (np.array(0.0), np.array(np.inf)))
    return all(low >= 0 for low, _ in enclose(found.formulas, boxes))


def _as_ratios(
    outputs: Sequence[Node], forces: Sequence[Node], values: Mapping[str, float]
) -> dict[Node, Ratio]:
    """Write as a ratio of polynomials each node under the outputs that is rational in the forces."""
    ring = fmpq_mpoly_ctx.get(("f", len(forces)), "lex")
    one, varying, nodes = ring.constant(1), dependents(outputs, forces), ordered(outputs)
    ratios = {force: (generator, one) for force, generator in zip(forces, ring.gens(), strict=True)}
    for node, value in zip(nodes, evaluate(nodes, {**values, **{f.name: 1.0 for f in forces}}), strict=True):
        if node.op in ("add", "sub", "mul", "div", "neg") and all(arg in ratios for arg in node.args):
            ratios[node] = _combined(node.op, ratios[node.args[0]], ratios[node.args[-1]])
        elif node not in varying:
            if not math.isfinite(value):
                raise NoReduction
            exact = node.value if node.op == "constant" else Fraction(str(float(value)))
            ratios[node] = ring.constant(fmpq(*exact.as_integer_ratio())), one
    return ratios


def _combined(operation: str, left: Ratio, right: Ratio) -> Ratio:
    (a, b), (c, d) = left, right
    if operation == "neg":
        return -a, b
    if operation in ("add", "sub"):
        mine, theirs = lowest_terms(d, b)
        c = c if operation == "add" else -c
        return lowest_terms(checked(times(a, mine) + times(c, theirs)), times(b, mine))
    if operation == "div":
        if c.is_zero():
            raise NoReduction
        c, d = d, c
    (a, d), (c, b) = lowest_terms(a, d), lowest_terms(c, b)
    return times(a, c), times(b, d)


def _is_positive(polynomial: Polynomial) -> bool:
    """Tell whether its coefficients show a polynomial to be positive at all non-negative forces."""
    spend(len(polynomial) * (5 + 0.2 * words(polynomial) ** 1.5))
    return min(polynomial.coeffs(), default=0) > 0 and not any(polynomial.monoms()[-1])


def _range(ratio: Ratio) -> Interval:
    """Bound a ratio over all non-negative forces: it lies between the ratios of its coefficients."""
    sign = 1 if ratio[1].leading_coefficient() > 0 else -1
    above, below = ((sign * part).to_dict() for part in ratio)
    if not _is_positive(sign * ratio[1]):
        raise NoReduction
    shares = [
        float(above.get(powers, 0) / below[powers])
        if powers in below
        else math.inf * float(above[powers] > 0 or -1)
        for powers in above | below
    ]
    margin = 1e-12 * max((abs(share) for share in shares if math.isfinite(share)), default=0)
    return np.array(min(shares) - margin * (min(shares) != 0)), np.array(max(shares) + margin)


def _written(ratio: Ratio, forces: Sequence[Node]) -> Node:
    spend(sum(len(part) * (30 + 0.2 * words(part) ** 1.5) for part in ratio))
    scale = ratio[1].coeffs()[-1]
    above, below = (to_node(part / scale, forces) if len(part) else constant(0) for part in ratio)
    return above / below
