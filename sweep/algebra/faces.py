"""Which sets of infected compartments can persist without the others. The numerical search visits each."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import TypeAlias

from sweep.algebra.graph import ONE, ZERO, Node, dependents, derivative, ordered, substitute
from sweep.algebra.system import System

MOST_FACES = 1024

Members: TypeAlias = frozenset[int]
Closure: TypeAlias = Callable[[Members], Members]  # adds whatever these members feed


@dataclass(frozen=True)
class Face:
    present: frozenset[int]  # infected compartments
    lineages: tuple[frozenset[int], ...]  # groups in `present` that reproduce and that no other group feeds


@dataclass(frozen=True)
class Invasion:
    """Lineage number `lineage` of face `target` enters an equilibrium of face `origin`."""

    origin: int
    target: int
    lineage: int


def coefficients_of(system: System) -> list[Node]:
    """Return the largest parts of the equations that hold no compartment. Where one is zero, the faces may change."""
    varying = dependents(system.rates, system.states)
    parts = (arg for node in ordered(system.rates) if node in varying for arg in node.args)
    return list(dict.fromkeys(part for part in parts if part not in varying and part.op != "constant"))


def faces_of(system: System, zeros: Collection[Node]) -> tuple[list[Face], list[Invasion]] | None:
    """Return the disease-free face, then the others by rising size. None if there are more than MOST_FACES."""
    rates = substitute(system.rates, dict.fromkeys(zeros, ZERO))
    closure = cache(partial(_closure, system, rates, system.infected))

    def reproduces(group: Members) -> bool:
        # Whatever feeds a group brings it along, so it has a face of its own only if it persists without those.
        others = [
            i for i in system.infected if i not in group and len(group) == 1 and not closure(frozenset())
        ]
        return _reproduces(system, rates, group, [i for i in others if group <= closure(frozenset([i]))])

    lineages = lineages_of(system.infected, closure, reproduces)
    faces = combinations_of(lineages, closure, MOST_FACES)
    if faces is None:
        return None
    return faces, _invasions(faces, {group: fed for fed, group in lineages.items()})


def optional_groups(system: System, zeros: Collection[Node] = ()) -> list[Members]:
    """List the groups of uninfected compartments that stay absent once they are, such as immune cells."""
    rates = substitute(system.rates, dict.fromkeys(zeros, ZERO))
    healthy = [i for i in range(len(rates)) if i not in system.infected and i not in system.counters]
    closure = cache(partial(_closure, system, rates, healthy))
    supplied = closure(frozenset())
    optional = [index for index in healthy if index not in supplied]
    return list(lineages_of(optional, closure, partial(_reproduces, system, rates)).values())


def without_each_host(system: System, zeros: Collection[Node]) -> list[Members]:
    """List the compartments that are left without each population that can die out in the absence of infection."""
    rates = system.without_infection(substitute(system.rates, dict.fromkeys(zeros, ZERO)))
    healthy = [i for i in range(len(rates)) if i not in system.infected and i not in system.counters]
    closure = cache(partial(_closure, system, rates, healthy))
    optional = [index for index in healthy if index not in closure(frozenset())]
    hosts = lineages_of(optional, closure, partial(_reproduces, system, rates))
    return [closure(frozenset().union(*(fed for fed in hosts if not host <= fed))) for host in hosts.values()]


def is_imported(system: System, zeros: Collection[Node]) -> bool:
    """Tell whether infection arrives where there is none."""
    rates = substitute(system.rates, dict.fromkeys(zeros, ZERO))
    return bool(_closure(system, rates, system.infected, frozenset()))


def lineages_of(
    members: Collection[int], closure: Closure, reproduces: Callable[[Members], bool]
) -> dict[Members, Members]:
    """Find each group whose members feed one another and that can persist. Its key is everything that it feeds."""
    imported = closure(frozenset())
    reach = {index: closure(imported | {index}) for index in members}
    groups = {fed: frozenset(index for index in reach if reach[index] == fed) for fed in reach.values()}
    return {fed: group for fed, group in groups.items() if fed == imported or reproduces(group)}


def combinations_of(lineages: Mapping[Members, Members], closure: Closure, most: int) -> list[Face] | None:
    """Return the face without any lineage, then the others by rising size. None if there are more than `most`."""
    supports = {closure(frozenset())}
    for fed in lineages:
        supports |= {closure(support | fed) for support in supports if not fed <= support}
        if len(supports) > most:
            return None
    faces = [Face(frozenset(), ())]
    for support in sorted(supports - {frozenset()}, key=lambda support: (len(support), sorted(support))):
        inside = [fed for fed in lineages if fed <= support]
        roots = (fed for fed in inside if not any(fed < other for other in inside))
        faces.append(Face(support, tuple(lineages[fed] for fed in roots)))
    return faces


def _invasions(faces: list[Face], reach: dict[frozenset[int], frozenset[int]]) -> list[Invasion]:
    found = []
    for target, face in enumerate(faces):
        for number, lineage in enumerate(face.lineages):
            others = set(face.lineages) - {lineage}
            for origin, smaller in enumerate(faces[:target]):
                if smaller.present <= face.present - lineage and all(
                    reach[o] <= smaller.present for o in others
                ):
                    found.append(Invasion(origin, target, number))
    return found


def _closure(system: System, rates: list[Node], members: Sequence[int], present: Members) -> Members:
    while absent := [index for index in members if index not in present]:
        there = substitute(
            [rates[index] for index in absent], {system.states[index]: ZERO for index in absent}
        )
        fed = {index for index, rate in zip(absent, there, strict=True) if rate is not ZERO}
        if not fed:
            break
        present |= fed
    return present


def _reproduces(system: System, rates: list[Node], group: Members, absent: Collection[int] = ()) -> bool:
    """Tell whether a group can sustain itself. A lone compartment that only decays, as in hospital, cannot."""
    index, *others = group
    slope = derivative(
        substitute([rates[index]], {system.states[i]: ZERO for i in absent}), {system.states[index]: ONE}
    )
    return bool(others) or slope[0] in dependents(slope, system.states)
