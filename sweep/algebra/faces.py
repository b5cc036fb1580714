"""Which sets of infected compartments can persist without the others. The numerical search visits each."""

from collections.abc import Collection
from dataclasses import dataclass

from sweep.algebra.graph import ONE, ZERO, Node, dependents, derivative, ordered, substitute
from sweep.algebra.system import System

MOST_FACES = 1024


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
    imported = _closure(system, rates, frozenset())
    reach = {index: _closure(system, rates, imported | {index}) for index in system.infected}
    groups = {
        closure: frozenset(index for index in reach if reach[index] == closure) for closure in reach.values()
    }
    lineages = {
        closure: group
        for closure, group in groups.items()
        if closure == imported or _reproduces(system, rates, group)
    }
    supports = {imported}
    for closure in lineages:
        supports |= {
            _closure(system, rates, support | closure) for support in supports if not closure <= support
        }
        if len(supports) > MOST_FACES:
            return None
    faces = [Face(frozenset(), ())]
    for support in sorted(supports - {frozenset()}, key=lambda support: (len(support), sorted(support))):
        inside = [closure for closure in lineages if closure <= support]
        roots = (closure for closure in inside if not any(closure < other for other in inside))
        faces.append(Face(support, tuple(lineages[closure] for closure in roots)))
    return faces, _invasions(faces, {group: closure for closure, group in lineages.items()})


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
