"""The numerical method: which faces it searches, and from which starts."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np

from sweep.algebra.faces import coefficients_of, faces_of, is_imported, optional_groups, without_each_host
from sweep.algebra.graph import Node, dependents, jacobian, ordered
from sweep.algebra.homotopy import scaled_part
from sweep.algebra.reduction.reduce import ROOT
from sweep.algebra.rounding import rounding_errors
from sweep.algebra.system import System
from sweep.arrays import FloatArray, FloatOrArray, IndexArray
from sweep.cache import disk_cached
from sweep.kernels.batch import NEEDS_FORMULAS
from sweep.kernels.compiled_model import CompiledModel, Locator
from sweep.kernels.forces.plan import force_locator, plan_forces
from sweep.kernels.given import given_locator
from sweep.kernels.jit.compile import compile_entry
from sweep.kernels.jit.interpreter import ArrayFunction
from sweep.kernels.jit.memory import Floats, Integers
from sweep.kernels.method import Method, PointBatch, Problem, StatusFlags, built_once
from sweep.kernels.plans import ModelPlan, nonzero_entries, program_for
from sweep.kernels.search.found import FaceRecord
from sweep.kernels.search.kernel import (
    ALONE,
    READ,
    WRITE,
    Search,
    SharedSearch,
    locate,
    locate_rows,
    table_rows,
)
from sweep.kernels.search.newton import ABSENT, DOWNSTREAM, UNINFECTED
from sweep.kernels.solutions import STABILITY, Solutions, needs_of
from sweep.kernels.workspace import Sizes
from sweep.variables import Regime

# The time of a point grows about as the square of the compartments. This much of it is a fraction of a second.
_WORK_IN_A_CHUNK = 2**17
_FORCES_ARE_FASTER = 8
_FEW_FACES = 16
_BEYOND_REACH = 1e100  # with larger values the search loses the small compartments, and may find nothing


class Numerical(Method):
    """A search of each face. Coefficients that are zero can split a face, so points are grouped by those.

    Where the model allows, it searches over the forces of infection. The points that leaves in doubt, and all
    other models, are searched over every compartment.
    """

    name = "numerical"
    exhaustive = complete = False
    guarantee = (
        "Equilibria come from a deterministic search. Each one is verified, but finding all of them is not "
        "guaranteed."
    )

    def __init__(self, problem: Problem) -> None:
        self._system = system = problem.system
        coefficients = coefficients_of(system)
        self._coefficients = ArrayFunction(coefficients, system.inputs)
        at_rest = set(ordered(system.without_infection(system.equilibrium_equations)))
        self._disease_free_inputs = [number for number, node in enumerate(system.inputs) if node in at_rest]
        forces = disk_cached(f"forces-{problem.key}", lambda: plan_forces(system))
        self._compiled = CompiledModel(system, problem.plan, searching=False, busy=forces is not None)

        def by_forces(zeros: tuple[int, ...]) -> Locator | None:
            return force_locator(forces, self._compiled.sizes, zeros) if forces else None

        def by_compartments(zeros: tuple[int, ...]) -> tuple[CompiledModel, Locator | None]:
            compiled = scaled(None)
            return compiled, _locator(system, compiled.sizes, [coefficients[i] for i in zeros])

        def with_scaled_transmission(_: None) -> CompiledModel:
            plan = disk_cached(f"search-{problem.plan_key}", lambda: _plan_search(problem))
            return CompiledModel(system, plan, searching=True)

        scaled = built_once(with_scaled_transmission)
        self._by_compartments = built_once(by_compartments)
        self._constants = forces and ArrayFunction(forces.constants, system.inputs)
        self._by_forces = built_once(by_forces)
        self.cost = 128 // (_FORCES_ARE_FASTER if forces and len(system.states) <= 32 else 1)
        general = self._by_forces(()) or self._by_compartments(())[1]
        self.n_branches = min(general.expected_branches, 8) if general else 1

    @classmethod
    def prepare(cls, problem: Problem) -> Self:
        return cls(problem)

    def most_points(self) -> float:
        return points_in_a_chunk(len(self._system.states), by_forces=bool(self._constants))

    def solve(self, columns: Sequence[FloatOrArray], out: Solutions, exact_fallback: bool) -> StatusFlags:
        flags, left = np.full(len(out.r0), NEEDS_FORMULAS, np.uint8), np.arange(len(out.r0))
        points = PointBatch(self._compiled, columns, out, flags)
        groups: Iterable[tuple[tuple[int, ...], IndexArray]] = ()
        if self._constants:
            # Zeros change only the faces with infection, which r0 does not need.
            general = not out.needs & STABILITY and self._by_forces(())
            groups = [((), left)] if general else points.by_zeros(self._constants, left)
        for zeros, indices in groups:
            if locator := self._by_forces(zeros):
                points.solve(locator, indices)
        left = np.flatnonzero(flags & NEEDS_FORMULAS)
        out.n_slow = len(left) if self._constants else 0
        for zeros, indices in points.by_zeros(self._coefficients, left):
            compiled, locator = self._by_compartments(zeros)
            points = PointBatch(compiled, columns, out, flags)
            if locator is None:
                points.solve(given_locator(self._system, [[]] * len(indices)), indices)
                out.regime[indices] = Regime.FAILED
            else:
                inputs = points.inputs(indices)
                points.solve(self._sharing(compiled, locator, inputs, out), indices)
                huge = indices[(abs(inputs) > _BEYOND_REACH).any(axis=0)]
                out.regime[huge[out.regime[huge] == Regime.NO_EQUILIBRIUM]] = Regime.FAILED
        return flags

    def _sharing(
        self, compiled: CompiledModel, locator: Locator, inputs: FloatArray, out: Solutions
    ) -> Locator:
        """Search once for each set of values that the disease-free states depend on, and pass on what is found."""

        def with_table(mode: int, table: FloatArray) -> Locator:
            pointers: dict[str, Any] = {"search": locator.record, "found": Floats(table)}
            record = SharedSearch(mode=mode, n_points=table.shape[1], **pointers)
            return replace(locator, record=record)

        values = inputs[self._disease_free_inputs]
        # Transmission that is not finite leaves no value at zero infection, so such a point stands alone.
        alone = np.where(np.isfinite(self._coefficients(inputs)).all(axis=0), -1, np.arange(inputs.shape[1]))
        keys = np.vstack([values[(values != values[:, :1]).any(axis=1)], alone])
        _, firsts, places = np.unique(keys, axis=1, return_index=True, return_inverse=True)
        if 2 * len(firsts) > len(alone) or locator.n_disease_free == 1:
            return with_table(ALONE, inputs)
        table = np.zeros((table_rows(len(self._system.states), locator.n_disease_free), len(firsts)))
        scrap = out.like(len(firsts))
        scrap.needs = needs_of(["r0"])
        compiled.run(with_table(WRITE, table), list(np.take(inputs, firsts, axis=1)), scrap)
        return with_table(READ, np.take(table, places.ravel(), axis=1))


def points_in_a_chunk(n_states: int, *, by_forces: bool) -> int:
    return max(_WORK_IN_A_CHUNK * (_FORCES_ARE_FASTER if by_forces else 1) // n_states**2, 16)


def _plan_search(problem: Problem) -> ModelPlan:
    """Plan the model with its transmission scaled by a factor, which takes the place of ROOT."""
    system = problem.system
    scaled = scaled_part(problem.model, system)
    equations = [
        rate + (ROOT - 1) * part for rate, part in zip(system.equilibrium_equations, scaled, strict=True)
    ]
    slopes = nonzero_entries(jacobian(equations, system.states))
    outputs = [*equations, *rounding_errors(system.equilibrium_equations), *slopes.values(), *scaled]
    return replace(problem.plan, equilibrium_equations=program_for(system, outputs), entries=tuple(slopes))


def _locator(system: System, sizes: Sizes, zeros: Collection[Node]) -> Locator | None:
    """Set up the search over compartments. None if infection can persist in too many combinations."""
    structure = faces_of(system, zeros)
    if structure is None:
        return None
    faces, invasions = structure
    healthy_starts = _healthy_starts(system)
    optional, imported = optional_groups(system, zeros), is_imported(system, zeros)
    records, with_optional, n_slots = [], [], 0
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
        capacity = min(len(healthy_starts), 32) if number == 0 else 32 if len(faces) <= _FEW_FACES else 4
        record = partial(
            FaceRecord,
            first_slot=n_slots,
            n_slots=capacity,
            invasions=Integers.of(entering),
            n_invasions=len(entering),
            plain_roles=Integers.of([ABSENT if role == ABSENT else UNINFECTED for role in roles]),
            checked=not imported if number == 0 else len(faces) <= _FEW_FACES or face is faces[-1],
        )
        count = len(face.lineages)
        records.append(record(roles=Integers.of(roles), n_lineages=count))
        for group in optional:
            wider = [count if index in group else role for index, role in enumerate(roles)]
            with_optional.append(record(roles=Integers.of(wider), n_lineages=count + 1))
        n_slots += capacity
    random_starts = _random_starts(system)
    survivors = [[i in left for i in range(len(system.states))] for left in without_each_host(system, zeros)]
    search = Search(
        faces=FaceRecord.table(records),
        n_faces=len(records),
        with_optional=FaceRecord.table(with_optional or records),
        n_optional=len(optional),
        healthy_starts=Floats.of(healthy_starts),
        n_healthy_starts=len(healthy_starts),
        survivors=Floats.of(survivors),
        n_hosts=len(survivors),
        random_starts=Floats.of(random_starts),
        n_first_starts=6,
        n_random_starts=len(random_starts),
    )
    function = compile_entry(locate, "Compiling the numerical solver (once on this machine) ...")
    expected = (1 if len(healthy_starts) == 1 else 3) + len(faces) + 1 + len(optional)
    return Locator(function.address, search, n_slots, records[0].n_slots, False, locate_rows(sizes), expected)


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
