"""Which sets of infected compartments can persist without the others. The numerical search visits each."""

from collections.abc import Callable, Collection, Mapping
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
    """The largest parts of the equations that hold no compartment. Where one is zero, the faces may change."""
    varying = dependents(system.rates, system.states)
    parts = (arg for node in ordered(system.rates) if node in varying for arg in node.args)
    return list(dict.fromkeys(part for part in parts if part not in varying and part.op != "constant"))


def faces_of(system: System, zeros: Collection[Node]) -> tuple[list[Face], list[Invasion]] | None:
    """The disease-free face, then the others by rising size. None if there are more than MOST_FACES."""
    rates = substitute(system.rates, dict.fromkeys(zeros, ZERO))
    closure = cache(partial(_closure, system, rates))
    lineages = lineages_of(system.infected, closure, partial(_reproduces, system, rates))
    faces = combinations_of(lineages, closure, MOST_FACES)
    if faces is None:
        return None
    return faces, _invasions(faces, {group: fed for fed, group in lineages.items()})


def lineages_of(
    members: Collection[int], closure: Closure, reproduces: Callable[[Members], bool]
) -> dict[Members, Members]:
    """Each group whose members all feed one another and that can persist, under everything that it feeds."""
    imported = closure(frozenset())
    reach = {index: closure(imported | {index}) for index in members}
    groups = {fed: frozenset(index for index in reach if reach[index] == fed) for fed in reach.values()}
    return {fed: group for fed, group in groups.items() if fed == imported or reproduces(group)}


def combinations_of(lineages: Mapping[Members, Members], closure: Closure, most: int) -> list[Face] | None:
    """The face without any lineage, then the others by rising size. None if there are more than `most`."""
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


def _on_face(system: System, rates: list[Node], present: frozenset[int]) -> dict[int, Node]:
    absent = {system.states[index]: ZERO for index in system.infected if index not in present}
    return dict(zip(system.infected, substitute([rates[i] for i in system.infected], absent), strict=True))


def _closure(system: System, rates: list[Node], present: frozenset[int]) -> frozenset[int]:
    while True:
        fed = {index for index, rate in _on_face(system, rates, present).items() if rate is not ZERO}
        if fed <= present:
            return present
        present |= fed


def _reproduces(system: System, rates: list[Node], group: frozenset[int]) -> bool:
    """False for a lone compartment that only decays, such as those in hospital."""
    index, *others = group
    slope = derivative([rates[index]], {system.states[index]: ONE})
    return bool(others) or slope[0] in dependents(slope, system.states)
