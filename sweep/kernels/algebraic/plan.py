"""The reduced polynomials of a model, turned into programs."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from sweep.algebra.graph import ONE, ZERO, Node, choose, substitute
from sweep.algebra.reduction.reduce import ROOT, Component, Fixed, Reduction, decompose, mirrored, only_given
from sweep.algebra.rounding import rounding_errors
from sweep.algebra.system import System
from sweep.kernels.jit.program import Program
from sweep.kernels.plans import ROOT_BOUND, program_for

# A difference of parameters this small, relative to them, is the rounding of equal numbers.
_EQUAL = 4 * 2.0**-52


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
    n_guarding: int
    n_branches: int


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
        bounds = rounding_errors(values, exact=set(snapped.values()), given={ROOT: ROOT_BOUND})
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
        n_guarding=reduction.n_guarding,
        n_branches=sum(part.n_roots for part in isolated) + (not any(part.disease_free for part in isolated)),
    )
