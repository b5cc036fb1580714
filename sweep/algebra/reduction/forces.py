"""Naming each force of infection, which leaves most equations linear in the compartments."""

from collections.abc import Sequence

from sweep.algebra.graph import ONE, ZERO, Node, constant, dependents, ordered, substitute, symbol
from sweep.algebra.system import System

_MOST_FACTORS = 100


def with_named_forces(formulas: Sequence[Node], system: System) -> tuple[list[Node], dict[Node, Node]]:
    """Rewrite `beta * S * (I + q * A) / N` as `beta * S * force`. Returns the names by formula."""
    varying = dependents(formulas, system.states)
    states = set(system.states)
    forces: dict[Node, Node] = {}
    rewritten: dict[Node, Node] = {}

    def several(node: Node) -> bool:
        return len(states.intersection(ordered([node]))) > 1

    for node in reversed(ordered(formulas)):
        if node.op not in ("mul", "div") or node not in varying:
            continue
        above, below = _factors(node)
        moving = [factor for factor in above if factor in varying]
        pairs = zip(moving, system.without_infection(moving), strict=True)
        sources = sorted((factor for factor, free in pairs if free is ZERO), key=several)
        if len(moving) < 2 or not sources or any(part.op == "choose" for part in ordered([node])):
            continue
        shared = [factor for factor in below if several(factor)]
        force = sources[-1] / _product(shared)
        if several(force):
            name = forces.setdefault(force, symbol(f"force {len(forces) + 1}"))
            above.remove(sources[-1])
            rest = [factor for factor in below if factor not in shared]
            rewritten[node] = _product([*above, name]) / _product(rest)
    formulas = substitute(formulas, rewritten)
    used = set(ordered(formulas))
    return formulas, {force: name for force, name in forces.items() if name in used}


def _factors(node: Node) -> tuple[list[Node], list[Node]]:
    above: list[Node] = []
    below: list[Node] = []
    pending = [(node, above, below)]
    while pending:
        factor, same, other = pending.pop()
        if len(above) + len(below) + len(pending) > _MOST_FACTORS:
            same.append(factor)
        elif factor.op == "neg":
            same.append(constant(-1))
            pending.append((factor.args[0], same, other))
        elif factor.op in ("mul", "div"):
            pending.append(
                (factor.args[1], same, other) if factor.op == "mul" else (factor.args[1], other, same)
            )
            pending.append((factor.args[0], same, other))
        else:
            same.append(factor)
    return above, below


def _product(factors: Sequence[Node]) -> Node:
    result = ONE
    for factor in factors:
        result = result * factor
    return result
