"""The programs of a model's force map, and the faces and starts on which it is searched."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np

from sweep.algebra.faces import Face, Members, combinations_of, lineages_of
from sweep.algebra.force_map import force_map
from sweep.algebra.graph import dependents, ordered, substitute, symbol
from sweep.algebra.system import System
from sweep.arrays import FloatArray
from sweep.kernels.compiled_model import Locator
from sweep.kernels.forces.kernel import CAPACITY, locate, locate_rows
from sweep.kernels.forces.newton import DOWNSTREAM, ForceFace, ForceSearch
from sweep.kernels.jit.compile import compile_entry
from sweep.kernels.jit.interpreter import ArrayFunction, tape_of
from sweep.kernels.jit.memory import Floats, Integers
from sweep.kernels.jit.program import Program, assemble
from sweep.kernels.plans import program_for
from sweep.kernels.workspace import Sizes

_MOST_FACES = 64
_MOST_GENERATED = 1500  # instructions, which bounds the time to compile them
_LOW = 1e-3  # of the largest force that the model can exert


@dataclass(frozen=True)
class ForcePlan:
    """`exerted` and `states` read the forces and then the `constants`, which a point works out once."""

    n_forces: int
    constants: Program
    exerted: Program
    states: Program  # the compartments, and then the pivots


def plan_forces(system: System) -> ForcePlan | None:
    found = force_map(system)
    if found is None:
        return None
    outputs = [*found.exerted, *found.states, *found.outflows]
    varying = dependents(outputs, found.forces)
    parts = [*(arg for node in ordered(outputs) if node in varying for arg in node.args), *outputs]
    constants = [part for part in dict.fromkeys(parts) if part not in varying and part.op != "constant"]
    names = [symbol(f"constant {number}") for number in range(len(constants))]
    outputs = substitute(outputs, dict(zip(constants, names, strict=True)))
    inputs, count = [*found.forces, *names], len(found.forces)
    return ForcePlan(
        count,
        program_for(system, constants),
        assemble(outputs[:count], inputs),
        assemble(outputs[count:], inputs),
    )


def force_locator(plan: ForcePlan, sizes: Sizes, zeros: Collection[int]) -> Locator | None:
    """Set up the search for points at which these of the plan's constants are 0. None with too many faces."""
    structure = _Structure(plan, zeros)
    lineages = lineages_of(range(plan.n_forces), structure.closure, structure.reproduces)
    faces = combinations_of(lineages, structure.closure, _MOST_FACES)
    apart = faces is None and structure.are_independent(list(lineages))
    if apart:
        faces = [Face(frozenset(), ()), *(Face(fed, (group,)) for fed, group in lineages.items())]
    if faces is None:
        return None
    search = ForceSearch(
        n_forces=plan.n_forces,
        n_constants=plan.constants.n_outputs,
        constants=tape_of(plan.constants),
        exerted=tape_of(plan.exerted, generated=len(plan.exerted.instructions) <= _MOST_GENERATED),
        states=tape_of(plan.states),
        faces=ForceFace.table([_record(face, faces, plan.n_forces) for face in faces]),
        n_faces=len(faces),
        apart=apart,
    )
    function = compile_entry(
        locate, "Compiling the search over forces of infection (once on this machine) ..."
    )
    most_lineages = max(len(face.lineages) for face in faces)
    registers = max(program.n_registers for program in (plan.constants, plan.exerted, plan.states))
    rows = locate_rows(search, sizes, most_lineages, registers)
    n_slots = 2 if apart else 1 + CAPACITY * (len(faces) - 1)
    return Locator(function.address, search, n_slots, 1, False, rows, len(faces) + 2)


class _Structure:
    """Which forces feed which, read off the map's zeros at values in general position."""

    def __init__(self, plan: ForcePlan, zeros: Collection[int]) -> None:
        self._n_forces = plan.n_forces
        self._exerted = ArrayFunction(plan.exerted, range(plan.n_forces + plan.constants.n_outputs))
        self._constants = np.random.RandomState(0).uniform(0.5, 1.5, plan.constants.n_outputs)
        self._constants[list(zeros)] = 0
        self.closure = cache(self._closure)

    def _at(self, present: Members) -> FloatArray:
        forces = [(index in present) / (2 + index**0.5) for index in range(self._n_forces)]
        return self._exerted(np.concatenate([forces, self._constants]))

    def _closure(self, present: Members) -> Members:
        while not (fed := frozenset(np.flatnonzero(self._at(present)).tolist())) <= present:
            present |= fed
        return present

    def reproduces(self, group: Members) -> bool:
        return bool(self._at(self.closure(group))[list(group)].all())

    def are_independent(self, parts: Sequence[Members]) -> bool:
        together = self._at(frozenset().union(*parts))
        alone = sum(self._at(part) for part in parts)
        disjoint = sum(map(len, parts)) == len(frozenset().union(*parts))
        return disjoint and np.allclose(alone, together, rtol=1e-13, atol=0)


def _record(face: Face, faces: Sequence[Face], n_forces: int) -> ForceFace:
    present = sorted(face.present)
    roles = [
        next((number for number, group in enumerate(face.lineages) if index in group), DOWNSTREAM)
        for index in present
    ]
    starts = [[1.0 if role == DOWNSTREAM else levels[role] for role in roles] for levels in _levels(face)]
    further = _further_starts(len(present)) if len(present) > 1 else []
    return ForceFace(
        present=Integers.of(present),
        n_present=len(present),
        roles=Integers.of(roles),
        n_lineages=len(face.lineages),
        holds=Integers.of([index in face.present for index in range(n_forces)]),
        contains=Integers.of([other.present < face.present for other in faces]),
        starts=Floats.of([*starts, *further]),
        n_first_starts=len(starts),
        n_starts=len(starts) + len(further),
    )


def _levels(face: Face) -> list[tuple[float, ...]]:
    """List the starts, as each lineage's share of the largest force. The first lies above every equilibrium."""
    count = len(face.lineages)
    if count == 2:
        return list(product((1.0, 0.05, _LOW), repeat=2))
    levels = [(1.0,) * count, (_LOW,) * count]
    if count > 2:
        levels += [
            tuple(0.02 if (i == j) == alone else 1.0 for j in range(count))
            for i in range(count)
            for alone in (True, False)
        ]
    return levels


def _further_starts(n_present: int) -> list[list[float]]:
    """List starts with the forces far apart, as they are where one group is infected and another hardly."""
    if n_present <= 2:
        return [list(levels) for levels in product((0.5, 0.1, 0.02, 3e-4), repeat=n_present)]
    alone = [[0.5 if i == j else _LOW for j in range(n_present)] for i in range(min(n_present, 16))]
    return [*alone, *(10 ** np.random.RandomState(0).uniform(-3, 0, (12, n_present))).tolist()]
