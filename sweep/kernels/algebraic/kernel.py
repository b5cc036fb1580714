"""Locating equilibria from the roots of the reduced polynomials.

Each case is a polynomial q(z) = 0, and formulas x(z) for the compartments. A root z > 0 with x(z) >= 0 fills a slot.
"""

from sweep.kernels.jit.compile import jit, jit_inline
from sweep.kernels.jit.interpreter import Tape, evaluate
from sweep.kernels.jit.lanes import (
    EPSILON,
    Lanes,
    Mask,
    any_lane,
    as_float,
    false_mask,
    lanes,
    maximum,
    where,
)
from sweep.kernels.jit.memory import Record, Rows
from sweep.kernels.jit.program import Program
from sweep.kernels.linalg.lu import solve
from sweep.kernels.linalg.roots import (
    DOUBT,
    horner,
    positive_roots,
    positive_roots_rows,
    quadratic_positive_roots,
    uncertain,
)
from sweep.kernels.linearisation import linearise
from sweep.kernels.workspace import (
    CONTINUUM,
    DEGENERATE,
    EXISTS,
    IMPRECISE,
    ON_BOUNDARY,
    Sizes,
    Workspace,
    copy,
    copy_where,
    raise_flag,
    slot_at,
    states_of,
)

# Relative errors: above the first a root is polished; if it stays above the second it is imprecise.
_POLISH_ABOVE = 2e-12
_ACCEPTABLE = 1e-9


class CaseRecord(Record):
    """One component of the reduction. Each tape gives its values, then their rounding bounds."""

    degree: int  # 0 where the compartments have formulas of their own
    coefficients: Tape
    values: Tape  # compartments, conditions, guards
    n_signs: int
    n_guards: int
    first_slot: int
    family: int


class ReductionRecord(Record):
    guards: Tape
    n_guards: int
    cases: CaseRecord
    n_cases: int


def case_rows(degree: int, coefficients: Program, values: Program, sizes: Sizes) -> int:
    """Count the rows for the coefficients, their bounds and the roots, and the most that any step of a case needs."""
    filling = values.n_outputs + max(values.n_registers, _polish_rows(sizes))
    return 3 * (degree + 1) + max(coefficients.n_registers, positive_roots_rows(degree), filling)


def locate(plan: ReductionRecord, work: Workspace, start: int, count: int) -> None:
    scratch = work.scratch
    evaluate(plan.guards, work.inputs, scratch, scratch + 2 * plan.n_guards)
    raise_flag(work, DEGENERATE, _any_uncertain(scratch, scratch + plan.n_guards, plan.n_guards))
    for number in range(plan.n_cases):
        case = plan.cases[number]
        if case.first_slot >= work.n_slots:
            break
        terms = case.degree + 1
        coefficients, bounds, roots, spare = (
            scratch,
            scratch + terms,
            scratch + 2 * terms,
            scratch + 3 * terms,
        )
        roots[0] = 1
        if case.degree:
            evaluate(case.coefficients, work.inputs, coefficients, spare)
            _find_roots(work, case.degree, coefficients, bounds, roots, spare)
        for index in range(max(1, case.degree)):
            slot, root = slot_at(work, case.first_slot + index), roots[index]
            slot[EXISTS] = 0
            if any_lane(root > 0):
                if case.degree:
                    slope = horner(coefficients, case.degree, root)[1]
                    work.states[work.model.n_states] = root
                    work.states[work.model.n_states + 1] = root + horner(bounds, case.degree, root)[0] / abs(
                        slope
                    )
                _fill_slot(case, work, slot, root > 0, spare)


@jit_inline
def _any_uncertain(values: Rows, bounds: Rows, count: int) -> Mask:
    found = false_mask()
    for index in range(count):
        found |= uncertain(values[index], bounds[index])
    return found


@jit_inline
def _find_roots(
    work: Workspace, degree: int, coefficients: Rows, bounds: Rows, roots: Rows, spare: Rows
) -> None:
    # Leading coefficients that are exactly zero only lower the degree.
    higher_vanish, doubtful_degree = ~false_mask(), false_mask()
    for power in range(degree, -1, -1):
        doubtful_degree |= (
            higher_vanish & (bounds[power] != 0) & uncertain(coefficients[power], bounds[power])
        )
        higher_vanish &= bounds[power] == 0
    raise_flag(work, DEGENERATE, doubtful_degree | (bounds[0] == 0))
    if degree == 2:
        close = quadratic_positive_roots(coefficients, bounds, roots)
    else:
        close = positive_roots(coefficients, bounds, degree, roots, spare)
    raise_flag(work, ON_BOUNDARY, close | uncertain(coefficients[0], bounds[0]))


@jit_inline
def _fill_slot(case: CaseRecord, work: Workspace, slot: Rows, candidate: Mask, values: Rows) -> None:
    n, n_values = work.model.n_states, case.n_signs + case.n_guards
    bounds = values + n_values
    evaluate(case.values, work.inputs, values, bounds + n_values)
    unsigned = false_mask()
    for index in range(case.n_signs):
        candidate &= ~(values[index] < -DOUBT * bounds[index])
        unsigned |= uncertain(values[index], bounds[index]) & (bounds[index] != 0)
    if not any_lane(candidate):
        return
    unguarded = _any_uncertain(values + case.n_signs, bounds + case.n_signs, case.n_guards)
    finite = ~false_mask()
    for index in range(n):
        finite &= values[index] - values[index] == 0
    raise_flag(work, ON_BOUNDARY, candidate & unsigned)
    raise_flag(work, DEGENERATE, candidate & (~finite | (unguarded & ~unsigned)))
    exists = candidate & ~unsigned & ~unguarded
    if case.family:
        raise_flag(work, CONTINUUM, exists)
        return
    slot[EXISTS] = as_float(exists)
    rough = false_mask()
    states = states_of(work, slot)
    for index in range(n):
        states[index] = abs(values[index])  # never -0.0
        rough |= EPSILON * bounds[index] > _POLISH_ABOVE * values[index]
    if any_lane(exists & rough):
        _polish(work, states, bounds, exists & rough, bounds + n_values)


def _polish_rows(sizes: Sizes) -> int:
    """Count the rows for the step, the units and their reciprocals, a linear system, and the equations."""
    n = sizes.n_states
    return 3 * n + n * (n + 1) + sizes.equation_rows


@jit
def _polish(work: Workspace, states: Rows, bounds: Rows, active: Mask, scratch: Rows) -> None:
    """Refine `states` by Newton's method on the original equations, if it settles within their error bounds."""
    model = work.model
    n = model.n_states
    step, units, matrix = scratch, scratch + n, scratch + 3 * n
    values = matrix + n * (n + 1)
    copy(states, work.states, n)
    change: Lanes = lanes(0)
    for _ in range(3):
        evaluate(model.equilibrium_equations, work.inputs, values, values + 2 * n + model.n_entries)
        linearise(work, values, n, matrix, units)
        solve(matrix, n, step, active)
        change = lanes(0)
        for i in range(n):
            relative = where(states[i] > 0, step[i], 0)
            work.states[i] += relative * units[i]
            change = maximum(abs(relative), change)
    settled, acceptable = change < _ACCEPTABLE, ~false_mask()
    for i in range(n):
        settled &= abs(work.states[i] - states[i]) <= DOUBT * bounds[i]
        acceptable &= EPSILON * bounds[i] <= _ACCEPTABLE * states[i]
    copy_where(active & settled, work.states, states, n)
    raise_flag(work, IMPRECISE, active & ~settled & ~acceptable)
