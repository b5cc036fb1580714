"""Naming each force of infection, which leaves most equations linear in the compartments."""

from collections.abc import Sequence

from sweep.algebra.graph import (
    ZERO,
    Node,
    dependents,
    factors_of,
    ordered,
    product_of,
    substitute,
    symbol,
)
from sweep.algebra.system import System


def with_named_forces(formulas: Sequence[Node], system: System) -> tuple[list[Node], dict[Node, Node]]:
    """Rewrite `beta * S * (I + q * A) / N` as `beta * S * force`. Also return each force's symbol, by formula."""
    varying = dependents(formulas, system.states)
    states = set(system.states)
    forces: dict[Node, Node] = {}
    rewritten: dict[Node, Node] = {}

    def several(node: Node) -> bool:
        return len(states.intersection(ordered([node]))) > 1

    for node in reversed(ordered(formulas)):
        if node.op not in ("mul", "div") or node not in varying:
            continue
        above, below = factors_of(node)
        moving = [factor for factor in above if factor in varying]
        pairs = zip(moving, system.without_infection(moving), strict=True)
        sources = sorted((factor for factor, free in pairs if free is ZERO), key=several)
        if len(moving) < 2 or not sources or any(part.op == "choose" for part in ordered([node])):
            continue
        shared = [factor for factor in below if several(factor)]
        force = sources[-1] / product_of(shared)
        if several(force):
            name = forces.setdefault(force, symbol(f"force {len(forces) + 1}"))
            above.remove(sources[-1])
            rest = [factor for factor in below if factor not in shared]
            rewritten[node] = product_of([*above, name]) / product_of(rest)
    formulas = substitute(formulas, rewritten)
    used = set(ordered(formulas))
    return formulas, {force: name for force, name in forces.items() if name in used}
