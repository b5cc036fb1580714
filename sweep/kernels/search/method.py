"""The three ways to locate equilibria, each as the records that its kernel reads."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

import numpy as np

from sweep.algebra.faces import faces_of
from sweep.algebra.graph import Node, dependents
from sweep.algebra.system import System
from sweep.kernels import given
from sweep.kernels.algebraic import kernel as algebraic
from sweep.kernels.jit.compile import compile_entry
from sweep.kernels.jit.interpreter import Tape
from sweep.kernels.jit.memory import Floats, Integers, Record
from sweep.kernels.jit.program import Program
from sweep.kernels.plans import ReductionPlan
from sweep.kernels.search import kernel as numerical
from sweep.kernels.search.found import FaceRecord
from sweep.kernels.search.newton import ABSENT, DOWNSTREAM, UNINFECTED


@dataclass(frozen=True, eq=False)
class Locator:
    function: int
    record: Record
    n_slots: int
    n_disease_free: int
    counted: bool  # whether it certifies the number of equilibria
    n_scratch: int = 0  # rows that its own programs need
    expected_branches: int = 0


def algebraic_locator(plan: ReductionPlan, tape_of: Callable[[Program], Tape]) -> Locator:
    cases, n_slots, n_disease_free = [], 0, 0
    for case in plan.cases:
        cases.append(
            algebraic.CaseRecord(
                degree=case.degree,
                coefficients=tape_of(case.coefficients),
                values=tape_of(case.values),
                n_signs=case.n_signs,
                n_guards=case.n_guards,
                first_slot=n_slots,
                family=case.family,
            )
        )
        n_slots += max(1, case.degree)
        n_disease_free = n_slots if case.disease_free else n_disease_free
    record = algebraic.ReductionRecord(
        guards=tape_of(plan.guards),
        n_guards=plan.guards.n_outputs // 2,
        cases=algebraic.CaseRecord.table(cases),
        n_cases=len(cases),
    )
    programs = [
        plan.guards,
        *(program for case in plan.cases for program in (case.coefficients, case.values)),
    ]
    n_scratch = max(program.n_outputs + program.n_registers for program in programs) + 5 * (n_slots + 1)
    return Locator(compile_entry(algebraic.locate).address, record, n_slots, n_disease_free, True, n_scratch)


def given_locator(system: System, equilibria: Sequence[Sequence[Sequence[float]]]) -> Locator:
    """`equilibria` lists the states at each point."""
    endemic = [[state for state in found if any(state[i] for i in system.infected)] for found in equilibria]
    free = [
        [state for state in found if state not in ill] for found, ill in zip(equilibria, endemic, strict=True)
    ]
    n_free, n_endemic = max(map(len, free)), max(map(len, endemic))
    states = np.full((n_free + n_endemic, len(system.states), len(equilibria)), np.nan)
    for first, kind in ((0, free), (n_free, endemic)):
        for point, found in enumerate(kind):
            for number, state in enumerate(found):
                states[first + number, :, point] = state
    record = given.Given(states=Floats(states), n_points=len(equilibria))  # type: ignore[arg-type]
    return Locator(compile_entry(given.locate).address, record, len(states), n_free, True)


def numerical_locator(system: System, zeros: Collection[Node]) -> Locator | None:
    """None if infection can persist in too many combinations to search them all."""
    structure = faces_of(system, zeros)
    if structure is None:
        return None
    faces, invasions = structure
    healthy_starts = _healthy_starts(system)
    records, n_slots = [], 0
    for number, face in enumerate(faces):
        roles = [UNINFECTED] * len(system.states)
        for index in system.infected:
            roles[index] = DOWNSTREAM if index in face.present else ABSENT
        for lineage, members in enumerate(face.lineages):
            for index in members:
                roles[index] = lineage
        entering = [
            (invasion.origin, invasion.lineage) for invasion in invasions if invasion.target == number
        ]
        capacity = min(len(healthy_starts), 32) if number == 0 else 32 if len(faces) <= 16 else 4
        records.append(
            FaceRecord(
                roles=Integers.of(roles),
                n_lineages=len(face.lineages),
                first_slot=n_slots,
                n_slots=capacity,
                invasions=Integers.of(entering),
                n_invasions=len(entering),
            )
        )
        n_slots += capacity
    random_starts = _random_starts(system)
    search = numerical.Search(
        faces=FaceRecord.table(records),
        n_faces=len(records),
        healthy_starts=Floats.of(healthy_starts),
        n_healthy_starts=len(healthy_starts),
        random_starts=Floats.of(random_starts),
        n_first_starts=6,
        n_random_starts=len(random_starts),
    )
    function = compile_entry(numerical.locate, "Compiling the numerical solver (once on this machine) ...")
    expected = (1 if len(healthy_starts) == 1 else 3) + len(faces) + 1
    return Locator(function.address, search, n_slots, records[0].n_slots, False, expected_branches=expected)


def _healthy_starts(system: System) -> list[list[float]]:
    healthy = np.array([index not in system.infected for index in range(len(system.states))], float)
    block = [
        system.equilibrium_jacobian[i][j] for i in np.flatnonzero(healthy) for j in np.flatnonzero(healthy)
    ]
    slopes = system.without_infection(block)
    if dependents(slopes, system.states).isdisjoint(slopes):
        return [list(healthy)]  # linear equations have one solution, which any start finds
    draw = np.random.RandomState(0)
    sizes = 10.0 ** np.array([12, 10, 8, 6, 5, 4, 3, 2, 1, 0, -1, -2, -4, -8])
    starts = [size * healthy for size in sizes] + [0 * healthy]
    starts += [size * healthy * (draw.random_sample(healthy.size) < 0.5) for size in sizes for _ in range(2)]
    starts += [healthy * 10 ** draw.uniform(-4, 9, healthy.size) for _ in range(8)]
    return [list(start) for start in dict.fromkeys(map(tuple, starts))]


def _random_starts(system: System) -> list[list[float]]:
    draw = np.random.RandomState(1)  # the legacy generator, whose stream NumPy never changes
    starts = []
    for number in range(16 + 12 * min(len(system.infected), 8)):
        factors = draw.uniform(0.05, 1, len(system.states))
        if number % 3 == 2:  # a population that the disease has thinned out
            factors *= 10 ** draw.uniform(-3, -1)
            starts.append(list(factors))
            continue
        # Alternately alike, as in one outbreak, and far apart, as in patches that are bistable each.
        spread = draw.uniform(-6, -0.5, len(system.infected) if number % 2 else 1)
        factors[list(system.infected)] *= 10**spread
        starts.append(list(factors))
    return starts
