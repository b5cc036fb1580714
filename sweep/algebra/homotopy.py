"""The family f(x) + (s - 1) T(x), in which a factor s scales the transmission terms T. The search follows it in s.

What an infected compartment gains is scaled together with what the others lose by it, so every member of the
family is itself an epidemic model: nobody is created, and no compartment goes negative.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from sweep.algebra.faces import optional_groups
from sweep.algebra.graph import ZERO, Node, symbol, total
from sweep.algebra.infections.split import new_infections
from sweep.algebra.infections.terms import Term, Terms
from sweep.algebra.system import System
from sweep.errors import InputError
from sweep.scenario.model import Model


def selectors(system: System) -> list[Node]:
    """Return a symbol for each compartment, whose value is 1 if transmission into it is scaled, and otherwise 0."""
    return [symbol(f"scales {state.name}") for state in system.states]


def scaled_part(model: Model, system: System) -> list[Node]:
    """Return T: the part of each of the system's `equilibrium_equations` that the factor multiplies."""
    selector = dict(zip(model.compartments, selectors(system), strict=True))
    parts: dict[str, dict[str, Node]] = {name: {} for name in selector}
    optional = [model.compartments[index] for group in optional_groups(system) for index in group]
    listed = list(_scaled_terms(model, optional))
    nodes = system.reading.equations.to_nodes([term.expression for _, _, term in listed])
    for (name, owner, _), node in zip(listed, nodes, strict=True):
        parts[name][owner] = parts[name].get(owner, ZERO) + node
    replaced = {*system.counters, *(law.dropped for law in system.laws)}
    return [
        ZERO if index in replaced else total(selector[owner] * node for owner, node in by_owner.items())
        for index, by_owner in enumerate(parts.values())
    ]


def _scaled_terms(model: Model, optional: Sequence[str]) -> Iterator[tuple[str, str, Term]]:
    """Yield each scaled term as (its equation's compartment, the compartment that gains by it, the term).

    A `[new_infections]` table is left aside: it defines r0, and must not decide which equilibria are found.
    """
    terms = Terms(model)
    try:
        inferred = new_infections(replace(model, new_infections=None))
    except InputError:
        inferred = {}
    arrivals = {name: terms.of(formula) for name, formula in inferred.items()}
    counted = {(name, terms.shape(term)) for name, listed in arrivals.items() for term in listed}
    yield from ((name, name, term) for name, listed in arrivals.items() for term in listed)
    owners: dict[object, str] = {}
    for name in model.infected:
        for term in (*arrivals.get(name, ()), *terms.by_compartment[name]):
            meeting = sum(bool(terms.compartments(factor)) for factor in term.numerator) > 1
            if term.gain and meeting:
                owners.setdefault(terms.shape(term), name)
            imported = not terms.needs_infection(term.expression)
            if term.gain and (meeting or imported) and (name, terms.shape(term)) not in counted:
                yield name, name, term
    for name, listed in terms.by_compartment.items():
        for term in listed:
            shape = terms.shape(term)
            if not term.gain and shape in owners and (name, shape) not in counted:
                yield name, owners[shape], term
            elif term.gain and name in optional:
                yield name, name, term
