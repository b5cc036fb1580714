"""Newton's method within the non-negative states, for the numerical search.

Each lineage of infection has a growth rate: its net gain per head. Subtracting that rate from the Jacobian's
diagonal turns a step on the equations into a step on the growth rate, to which the absence of infection is no
solution. So the iteration is not drawn to the equilibria on smaller faces.

Here the tape of the equations has transmission scaled by a factor. The factor follows the compartments in
`work.states`, and the tape ends with each equation's derivative by it.
"""

from sweep.kernels.jit.compile import jit, jit_inline
from sweep.kernels.jit.interpreter import evaluate
from sweep.kernels.jit.lanes import (
    INFINITY,
    NAN,
    Lanes,
    Mask,
    any_lane,
    as_float,
    false_mask,
    lanes,
    maximum,
    minimum,
    where,
)
from sweep.kernels.jit.memory import Integers, Rows
from sweep.kernels.linalg.lu import solve
from sweep.kernels.linalg.roots import DOUBT
from sweep.kernels.linearisation import linearise
from sweep.kernels.workspace import Sizes, Workspace

# A compartment's role on a face. Values from 0 up are the numbers of lineages.
ABSENT = -3
UNINFECTED = -2
DOWNSTREAM = -1

FREE = -4  # for `held`: the factor stays 1

_NEGLIGIBLE = 1e-120  # of the largest compartment; the far end of a chain of patches comes close


@jit
def lineage_sum(rows: Rows, roles: Integers, lineage: int, n: int) -> Lanes:
    total = lanes(0)
    for i in range(n):
        if roles[i] == lineage:
            total += rows[i]
    return total


@jit_inline
def _linear_system_rows(n: int) -> int:
    """Count the rows for the step, the units and their reciprocals, and a bordered linear system."""
    return (n + 1) + 2 * n + (n + 1) * (n + 2)


def newton_rows(sizes: Sizes) -> int:
    """Count the rows of scratch memory that `newton` and `correct` need."""
    return _linear_system_rows(sizes.n_states) + sizes.equation_rows


@jit
def newton(work: Workspace, roles: Integers, active: Mask, reach: Lanes, scratch: Rows) -> Mask:
    """Iterate on `work.states` towards an equilibrium, and return where that converged.

    A lane gives up once its steps have changed a compartment by more than the factor `reach`.
    """
    n = work.model.n_states
    values = scratch + _linear_system_rows(n)
    work.states[n] = 1
    converged, stalls = false_mask(), lanes(0)
    for _ in range(60):
        if not any_lane(active):
            break
        change, clipped = _step(work, roles, FREE, scratch, ~active, lanes(INFINITY), active, scratch)
        done = _residuals_within(values, roles, n, 1e-9) & (change < 1e-10)
        done |= _residuals_within(values, roles, n, DOUBT) & (change < 1e-5)
        stalls += as_float(clipped)
        reach /= 1 + change
        converged |= active & done
        active &= ~done & (reach > 1) & (stalls < 9)
    return converged


@jit
def correct(
    work: Workspace, roles: Integers, held: int, direction: Rows, reach: Lanes, active: Mask, scratch: Rows
) -> tuple[Mask, Lanes]:
    """Iterate towards an equilibrium at some factor on the transmission of lineage `held`.

    Steps are perpendicular to `direction`, in logarithms; from a factor of 0 they keep the lineage's total
    instead. None is longer than `reach`, which shrinks whenever it binds: across a kink, that is bisection.

    Returns where that converged, and the excess 1/factor - 1, which is 0 if lost in rounding.
    """
    n, x = work.model.n_states, work.states
    values = scratch + _linear_system_rows(n)
    for i in range(n):
        x[n + 2 + i] = 1 if roles[i] == held else 0
    converged, fresh, stalls, excess = false_mask(), x[n] == 0, lanes(0), lanes(NAN)
    reach = where(fresh, INFINITY, reach)
    tolerance, patience = minimum(1e-4, 1e-2 * reach), where(reach < 0.03, 20, 7)
    for iteration in range(90):
        if not any_lane(active):
            break
        change, clipped = _step(work, roles, held, direction, fresh, reach, active, scratch)
        noise = _factor_noise(work, roles, held, values) + change * change
        # Far from a factor of 1 no equilibrium is near, and the point only has to guide the next step.
        rough = ~fresh & (reach > 0.5) & (abs(x[n] - 1) > 0.1)
        done = (change < where(rough, 2e-2, tolerance)) & (x[n] > 0)
        excess = where(active, where(abs(x[n] - 1) < noise, 0, 1 / x[n] - 1), excess)
        stalls += as_float(clipped | (change > reach) | (x[n] == 0))
        reach = where(change > reach, maximum(0.6 * reach, tolerance), reach)
        converged |= active & done
        active &= ~done & (change < INFINITY) & ((fresh & (stalls < 12)) | (stalls + iteration < patience))
    return converged, excess


@jit
def _factor_noise(work: Workspace, roles: Integers, held: int, values: Rows) -> Lanes:
    """Return the rounding in the equations that the factor acts on, relative to what it multiplies."""
    n = work.model.n_states
    bound, transmission = lanes(0), lanes(0)
    for i in range(n):
        if roles[i] == held:
            scaled = abs(values[2 * n + work.model.n_entries + i])
            bound, transmission = bound + where(scaled > 0, values[n + i], 0), transmission + scaled
    return DOUBT * bound / transmission


@jit
def _step(
    work: Workspace,
    roles: Integers,
    held: int,
    direction: Rows,
    fresh: Mask,
    reach: Lanes,
    active: Mask,
    scratch: Rows,
) -> tuple[Lanes, Mask]:
    """Take one Newton step. Return its full relative size, and where it was kept from going negative."""
    model, x = work.model, work.states
    n = model.n_states
    size = n if held == FREE else n + 1
    step, units, matrix, values = (
        scratch,
        scratch + n + 1,
        scratch + 3 * n + 1,
        scratch + _linear_system_rows(n),
    )
    evaluate(model.equilibrium_equations, work.inputs, values, values + 3 * n + model.n_entries)
    floor = _NEGLIGIBLE * linearise(work, values, size, matrix, units)
    if held != FREE:
        _add_border(work, roles, held, direction, fresh, values + 2 * n + model.n_entries, units, matrix)
    restrict(work, roles, held, values, size, matrix)
    solve(matrix, size, step, active)
    change, steepest = lanes(0), lanes(0)
    for i in range(n):
        relative = where(x[i] > 0, abs(step[i]), 1 + 0 * step[i])
        if roles[i] == held:
            steepest = maximum(steepest, step[i])
        step[i] *= units[i]
        change = maximum(where(abs(step[i]) <= floor, 0, relative), change) + 0 * change
    if held == FREE:
        return change, _advance(work, roles, step, lanes(1), floor, active)
    change = maximum(change, where(x[n] > 0, abs(step[n]), 1 + 0 * step[n]))
    share = where(change > reach, reach / change, 1)
    # Staying below the threshold keeps a first step positive, as in Noda's iteration for a Perron vector.
    move = step[n] * where(x[n] > 0, x[n], 1) * where(fresh, 1 / (1 + steepest), share)
    x[n] = where(active, maximum(x[n] + move, 0.05 * x[n]), x[n])
    return change, _advance(work, roles, step, share, floor, active)


@jit
def _residuals_within(values: Rows, roles: Integers, n: int, tolerance: float) -> Mask:
    within = ~false_mask()
    for i in range(n):
        if roles[i] != ABSENT:
            within &= abs(values[i]) <= tolerance * values[n + i]
    return within


@jit
def _add_border(
    work: Workspace,
    roles: Integers,
    held: int,
    direction: Rows,
    fresh: Mask,
    slopes: Rows,
    units: Rows,
    matrix: Rows,
) -> None:
    """Make the factor an unknown, with one more equation."""
    n, x = work.model.n_states, work.states
    stride, total, unit = n + 2, lineage_sum(x, roles, held, n), where(x[n] > 0, x[n], 1)
    for i in range(n):
        matrix[n * stride + i] = where(fresh, x[i] / total if roles[i] == held else lanes(0), direction[i])
        matrix[i * stride + n] = slopes[i] * unit / units[i]
    matrix[n * stride + n] = where(fresh, 0, direction[n])


@jit
def restrict(work: Workspace, roles: Integers, held: int, values: Rows, size: int, matrix: Rows) -> None:
    """Keep idle compartments at exactly zero, and take each other lineage's growth rate off its diagonal."""
    n, stride = work.model.n_states, size + 1
    lineage, rate = ABSENT, lanes(0)
    for i in range(n):
        row = matrix + i * stride
        if roles[i] >= 0 and roles[i] != held:
            if roles[i] != lineage:
                lineage = roles[i]
                rate = lineage_sum(values, roles, lineage, n) / lineage_sum(work.states, roles, lineage, n)
            row[i] -= rate
        idle = ~false_mask() if roles[i] == ABSENT else (work.states[i] == 0) & (values[i] == 0)
        if any_lane(idle):
            for j in range(stride):
                row[j] = where(idle, 0, row[j])
            for j in range(size):
                matrix[j * stride + i] = where(idle, 0, matrix[j * stride + i])
            row[i] = where(idle, 1, row[i])


@jit
def _advance(work: Workspace, roles: Integers, step: Rows, share: Lanes, floor: Lanes, active: Mask) -> Mask:
    """Take a share of the step, stopping short of negative values. Returns where it had to."""
    clipped = false_mask()
    for i in range(work.model.n_states):
        old = work.states[i]
        new = old + share * step[i]
        vanishes = abs(new) <= 1e-13 * old + floor
        if roles[i] == UNINFECTED:
            vanishes |= (new < 0) & (new > -1e-3 * old)
        cut = (new < 0) & ~vanishes
        clipped |= cut
        work.states[i] = where(active, where(vanishes, 0, where(cut, 0.05 * old, new)), old)
    return clipped
