"""Slopes that are infinite at zero, as that of I^n is for n < 1."""

from sweep.algebra.graph import ZERO, Matrix, Node, build, dependents, factors_of, ordered, unless_zero
from sweep.algebra.system import System


def steep_terms(system: System) -> list[Node]:
    """List the powers, roots and logarithms of compartments in the model's rates."""
    varying = dependents(system.rates, system.states)
    kinds = ("pow", "sqrt", "log")
    return [node for node in ordered(system.rates) if node.op in kinds and node.args[0] in varying]


def with_zero_products(system: System, slopes: Matrix) -> Matrix:
    """Rewrite a Jacobian so that an infinite slope times 0 is 0, as for I^n*V where both I and V are 0.

    Powers of the infected that multiply one another can grow from nothing, so such a model is left undefined.
    """
    terms = steep_terms(system)
    infected = dependents(system.rates, [system.states[index] for index in system.infected])
    if not terms or any(_count(factors_of(term.args[0])[0], infected) > 1 for term in terms):
        return slopes
    values, powers = set(ordered(system.rates)), dependents(system.rates, infected.intersection(terms))
    if any(node.op == "mul" and _count(list(node.args), powers) > 1 for node in values):
        return slopes
    entries = [entry for row in slopes for entry in row]
    bases = {term.args[0] for term in terms}
    lowered = [node for node in ordered(entries) if node.op == "pow" and node.args[0] in bases]
    steep, new = dependents(entries, [*terms, *lowered]) - values, dict[Node, Node]()
    for node in ordered(entries):
        if node in steep:
            new[node] = build(node.op, *(new.get(arg, arg) for arg in node.args))
            if node.op == "mul" and _count(list(node.args), steep) == 1:
                new[node] = unless_zero(node.args[node.args[0] in steep], ZERO, new[node])
    return [[new.get(entry, entry) for entry in row] for row in slopes]


def _count(nodes: list[Node], among: set[Node]) -> int:
    return sum(node in among for node in nodes)
