"""The algebra of a model, turned into programs. Plans are plain data, and are cached on disk."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from sweep.algebra.blocks import diagonal_blocks
from sweep.algebra.graph import ZERO, Matrix, Node, symbol, total
from sweep.algebra.homotopy import selectors
from sweep.algebra.next_generation import (
    at_disease_free,
    bordered_matrix,
    entered_compartments,
    next_generation_matrix,
)
from sweep.algebra.reduction.reduce import ROOT
from sweep.algebra.rounding import rounding_errors
from sweep.algebra.steep_slopes import steep_terms, with_zero_products
from sweep.algebra.system import System
from sweep.kernels.jit.program import Program, assemble

ROOT_BOUND = symbol("rounding bound of the root")
# Up to this size a next-generation matrix is worked out in formulas, and its eigenvalues have closed ones.
_LARGEST_IN_FORMULAS = 5


@dataclass(frozen=True)
class SpectrumPlan:
    program: Program
    block_sizes: tuple[int, ...]
    places: tuple[int, ...] = ()  # given where only a Perron root is wanted
    steep: bool = False  # whether an infinite entry can be a true slope, and not just an overflow


@dataclass(frozen=True)
class ModelPlan:
    equilibrium_equations: Program
    entries: tuple[tuple[int, int], ...]
    endemic: SpectrumPlan
    disease_free: SpectrumPlan
    uninfected: SpectrumPlan
    next_generation: SpectrumPlan


def program_for(system: System, outputs: Sequence[Node]) -> Program:
    return assemble(outputs, [*system.inputs, *system.states, ROOT, ROOT_BOUND, *selectors(system)])


def plan_model(system: System, matrix: Matrix) -> ModelPlan:
    """Write a model's programs. `matrix` has the eigenvalues of the Jacobian within the conserved totals."""
    slopes, matrix = nonzero_entries(system.equilibrium_jacobian), with_zero_products(system, matrix)
    free = at_disease_free(system, system.invasion_matrix if system.closed else matrix)
    modes = () if system.closed else system.independent
    healthy = [position for position, index in enumerate(modes) if index not in system.infected]
    return ModelPlan(
        equilibrium_equations=program_for(
            system,
            [*system.equilibrium_equations, *rounding_errors(system.equilibrium_equations), *slopes.values()],
        ),
        entries=tuple(slopes),
        endemic=_plan_spectrum(system, matrix),
        disease_free=_plan_spectrum(system, free),
        uninfected=_plan_spectrum(system, [[free[i][j] for j in healthy] for i in healthy]),
        next_generation=_plan_next_generation(system),
    )


def nonzero_entries(matrix: Matrix) -> dict[tuple[int, int], Node]:
    return {(i, j): entry for i, row in enumerate(matrix) for j, entry in enumerate(row) if entry is not ZERO}


def _plan_spectrum(system: System, matrix: Matrix) -> SpectrumPlan:
    blocks = diagonal_blocks(matrix)
    outputs: list[Node] = []
    for block in blocks:
        outputs += [entry for row in block for entry in row]
        outputs.append(total(rounding_errors([row[index] for index, row in enumerate(block)])))
    return SpectrumPlan(
        program_for(system, outputs), tuple(map(len, blocks)), steep=bool(steep_terms(system))
    )


def _plan_next_generation(system: System) -> SpectrumPlan:
    n_entered = len(entered_compartments(system)) if system.transmits else 0
    if n_entered <= _LARGEST_IN_FORMULAS or not system.reading.equations.infection_ends:
        # An infection that never ends has an infinite r0.
        return replace(_plan_spectrum(system, next_generation_matrix(system)), steep=True)
    matrix = bordered_matrix(system)
    entries = nonzero_entries(matrix)
    places = tuple(i * len(matrix) + j for i, j in entries)
    return SpectrumPlan(
        program_for(system, list(entries.values())), (len(system.infected), n_entered), places
    )
