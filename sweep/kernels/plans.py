"""The algebra of a model, turned into programs. Plans are plain data, and are cached on disk."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from sweep.algebra.blocks import diagonal_blocks
from sweep.algebra.graph import ONE, ZERO, Matrix, Node, choose, jacobian, substitute, symbol, total
from sweep.algebra.homotopy import scaled_part, selectors
from sweep.algebra.next_generation import at_disease_free, next_generation_matrix
from sweep.algebra.reduction.reduce import ROOT, Component, Fixed, Reduction, decompose, mirrored, only_given
from sweep.algebra.rounding import rounding_errors
from sweep.algebra.system import System
from sweep.kernels.jit.program import Program, assemble
from sweep.scenario.model import Scenario

_ROOT_BOUND = symbol("rounding bound of the root")
# A difference of parameters this small, relative to them, is the rounding of equal numbers.
_EQUAL = 4 * 2.0**-52


@dataclass(frozen=True)
class SpectrumPlan:
    program: Program
    block_sizes: tuple[int, ...]


@dataclass(frozen=True)
class ModelPlan:
    equilibrium_equations: Program
    entries: tuple[tuple[int, int], ...]
    endemic: SpectrumPlan
    disease_free: SpectrumPlan
    uninfected: SpectrumPlan
    next_generation: SpectrumPlan


@dataclass(frozen=True)
class CasePlan:
    degree: int
    coefficients: Program
    values: Program
    n_signs: int
    n_guards: int
    disease_free: bool
    family: bool


@dataclass(frozen=True)
class ReductionPlan:
    guards: Program
    cases: tuple[CasePlan, ...]
    relations: Program  # where one of its outputs is zero, a reduction of its own may be needed
    n_branches: int


def program_for(system: System, outputs: Sequence[Node]) -> Program:
    return assemble(outputs, [*system.inputs, *system.states, ROOT, _ROOT_BOUND, *selectors(system)])


def plan_model(system: System, matrix: Matrix) -> ModelPlan:
    """`matrix` has the eigenvalues of the Jacobian within the conserved totals."""
    slopes = _nonzero(system.equilibrium_jacobian)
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
        next_generation=_plan_spectrum(system, next_generation_matrix(system)),
    )


def plan_search(scenario: Scenario, system: System, model: ModelPlan) -> ModelPlan:
    """The model with its transmission scaled by a factor, which takes the place of ROOT."""
    scaled = scaled_part(scenario, system)
    equations = [
        rate + (ROOT - 1) * part for rate, part in zip(system.equilibrium_equations, scaled, strict=True)
    ]
    slopes = _nonzero(jacobian(equations, system.states))
    outputs = [*equations, *rounding_errors(system.equilibrium_equations), *slopes.values(), *scaled]
    return replace(model, equilibrium_equations=program_for(system, outputs), entries=tuple(slopes))


def _nonzero(matrix: Matrix) -> dict[tuple[int, int], Node]:
    return {(i, j): entry for i, row in enumerate(matrix) for j, entry in enumerate(row) if entry is not ZERO}


def _plan_spectrum(system: System, matrix: Matrix) -> SpectrumPlan:
    blocks = diagonal_blocks(matrix)
    outputs: list[Node] = []
    for block in blocks:
        outputs += [entry for row in block for entry in row]
        outputs.append(total(rounding_errors([row[index] for index, row in enumerate(block)])))
    return SpectrumPlan(program_for(system, outputs), tuple(map(len, blocks)))


def _snapped(formulas: Sequence[Node], exact: Collection[Node] = ()) -> list[Node]:
    bounds = rounding_errors(formulas, exact=set(exact))
    return [
        choose(abs(value) - _EQUAL * bound, ZERO, value)
        for value, bound in zip(formulas, bounds, strict=True)
    ]


def plan_reduction(system: System, zeros: Collection[int] = (), fixed: Fixed = ()) -> ReductionPlan | None:
    reduction = decompose(system, zeros, fixed)
    return None if reduction is None else _plan_cases(system, reduction)


def plan_given(system: System) -> ReductionPlan:
    return _plan_cases(system, only_given(system))


def _plan_cases(system: System, reduction: Reduction) -> ReductionPlan:
    groups = [atom for atom in reduction.atoms if atom.op in ("add", "sub")]
    snapped = dict(zip(groups, _snapped(groups), strict=True))

    def with_bounds(formulas: Sequence[Node]) -> Program:
        values = substitute(formulas, snapped)
        bounds = rounding_errors(values, exact=set(snapped.values()), given={ROOT: _ROOT_BOUND})
        return program_for(system, [*values, *bounds])

    def plan_case(part: Component) -> CasePlan:
        guards = [guard for guard in part.guards if guard is not ROOT and guard is not ONE]
        has_roots = part.n_roots > 1
        return CasePlan(
            degree=part.n_roots if has_roots else 0,
            coefficients=with_bounds(part.polynomial if has_roots else ()),
            values=with_bounds([*part.states, *part.conditions, *guards]),
            n_signs=len(part.states) + len(part.conditions),
            n_guards=len(guards),
            disease_free=part.disease_free,
            family=part.family,
        )

    components = []
    for part in reduction.components:
        components += [part, mirrored(part)] if part.signed and part.n_roots > 1 else [part]
    isolated = [part for part in reduction.components if not part.family]
    return ReductionPlan(
        guards=with_bounds(reduction.guards),
        cases=tuple(map(plan_case, components)),
        relations=program_for(system, _snapped(substitute(reduction.relations, snapped), snapped.values())),
        n_branches=sum(part.n_roots for part in isolated) + (not any(part.disease_free for part in isolated)),
    )
