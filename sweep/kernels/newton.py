"""Newton's method within the non-negative states, for the numerical search.

Each lineage of infection has a growth rate: its net gain per head. Subtracting that rate from the Jacobian's
diagonal turns a step on the equations into a step on the growth rate, to which the absence of infection is no
solution. So the iteration is not drawn to the equilibria on smaller faces.
"""

from sweep.kernels.compiling import routine
from sweep.kernels.formula import play
from sweep.kernels.linear import solve
from sweep.kernels.linearisation import linearise
from sweep.kernels.roots import DOUBT
from sweep.kernels.simd.lanes import INFINITY, NAN, Lanes, Mask, anywhere, lanes, larger, nowhere, ones, where
from sweep.kernels.simd.memory import Integers, Rows
from sweep.kernels.workspace import Work

# A compartment's role on a face. Values from 0 up are the numbers of lineages.
ABSENT = -3
UNINFECTED = -2
DOWNSTREAM = -1

FREE = -1  # for `held`: no lineage's total is held

_NEGLIGIBLE = 1e-26  # of the largest compartment


@routine
def lineage_sum(rows: Rows, roles: Integers, lineage: int, n: int) -> Lanes:
    total = lanes(0)
    for i in range(n):
        if roles[i] == lineage:
            total += rows[i]
    return total


@routine
def newton(work: Work, roles: Integers, active: Mask, reach: Lanes, scratch: Rows) -> Mask:
    """Iterate on `work.states` towards an equilibrium, and return where that converged.

    A lane gives up once its steps have changed a compartment by more than the factor `reach`.
    """
    n = work.model.n_states
    values = scratch + (n + 4) * (n + 4)
    converged, stalls = nowhere(), lanes(0)
    for _ in range(60):
        if not anywhere(active):
            break
        change, clipped = _step(work, roles, FREE, lanes(0), scratch, active, scratch)[:2]
        done = _residuals_within(values, roles, n, 1e-9) & (change < 1e-10)
        done |= _residuals_within(values, roles, n, DOUBT) & (change < 1e-5)
        stalls += ones(clipped)
        reach /= 1 + change
        converged |= active & done
        active &= ~done & (reach > 1) & (stalls < 9)
    return converged


@routine
def balance(
    work: Work, roles: Integers, held: int, growth: Lanes, direction: Rows, active: Mask, scratch: Rows
) -> tuple[Mask, Lanes]:
    """Iterate towards a state at which lineage `held` grows uniformly and all else is at rest.

    Steps are perpendicular to `direction`, in logarithms. Where the guess `growth` is NaN they keep the
    lineage's total instead. Returns where that converged, and the growth rate: 0 if lost in rounding.
    """
    n = work.model.n_states
    values = scratch + (n + 4) * (n + 4)
    converged, fresh, stalls = nowhere(), growth != growth, lanes(0)
    for iteration in range(90):
        if not anywhere(active):
            break
        change, clipped, rate = _step(work, roles, held, where(fresh, NAN, growth), direction, active, scratch)
        noise = DOUBT * lineage_sum(values + n, roles, held, n) / lineage_sum(work.states, roles, held, n)
        done = change < 1e-4
        growth = where(active, where(done & (abs(rate) < noise + change * abs(rate - growth)), 0, rate), growth)
        stalls += ones(clipped)
        converged |= active & done
        active &= ~done & (change < INFINITY) & ((fresh & (stalls < 12)) | (stalls + iteration < 7))
    return converged, growth


@routine
def _step(
    work: Work, roles: Integers, held: int, growth: Lanes, direction: Rows, active: Mask, scratch: Rows
) -> tuple[Lanes, Mask, Lanes]:
    """Returns the step's relative size, where it was cut short, and the held lineage's new growth rate."""
    model = work.model
    n = model.n_states
    size = n if held == FREE else n + 1
    step, units, matrix, values = scratch, scratch + n + 1, scratch + 3 * n + 1, scratch + (n + 4) * (n + 4)
    play(model.steady, work.inputs, values, values + 2 * n + model.n_entries)
    largest = linearise(work, values, size, matrix, units)
    if held != FREE:
        growth = _add_border(work, roles, held, growth, direction, values, matrix)
    _restrict(work, roles, held, growth, values, size, matrix)
    solve(matrix, size, step, active)
    change, clipped = _advance(work, roles, step, units, largest, active)
    return change, clipped, growth + step[n]


@routine
def _residuals_within(values: Rows, roles: Integers, n: int, tolerance: float) -> Mask:
    within = ~nowhere()
    for i in range(n):
        if roles[i] != ABSENT:
            within &= abs(values[i]) <= tolerance * values[n + i]
    return within


@routine
def _add_border(
    work: Work, roles: Integers, held: int, growth: Lanes, direction: Rows, values: Rows, matrix: Rows
) -> Lanes:
    """Make the growth rate an unknown, with one more equation. Returns its present value."""
    n, x = work.model.n_states, work.states
    stride, fresh, total = n + 2, growth != growth, lineage_sum(x, roles, held, n)
    # The largest rate per head keeps a first step positive, as in Noda's iteration for a Perron vector.
    fastest = lanes(-INFINITY)
    for i in range(n):
        if roles[i] == held:
            fastest = larger(fastest, where(x[i] > 0, values[i] / x[i], -INFINITY))
    growth = where(fresh, fastest, growth)
    for i in range(n):
        matrix[n * stride + i] = where(fresh, x[i] / total if roles[i] == held else lanes(0), direction[i])
        if roles[i] == held:
            matrix[i * stride + n] = where(x[i] > 0, -1, 0)
            matrix[i * stride + n + 1] += where(x[i] > 0, growth, 0)
    return growth


@routine
def _restrict(work: Work, roles: Integers, held: int, growth: Lanes, values: Rows, size: int, matrix: Rows) -> None:
    """Keep the absent compartments at zero, and take each lineage's growth rate off its diagonal."""
    n, stride = work.model.n_states, size + 1
    lineage, rate = ABSENT, lanes(0)
    for i in range(n):
        row = matrix + i * stride
        if roles[i] == ABSENT:
            for j in range(stride):
                row[j] = 0
            for j in range(n):
                matrix[j * stride + i] = 0
            row[i] = 1
        elif roles[i] >= 0:
            if roles[i] != lineage:
                lineage = roles[i]
                rate = lineage_sum(values, roles, lineage, n) / lineage_sum(work.states, roles, lineage, n)
            row[i] -= growth if lineage == held else rate


@routine
def _advance(
    work: Work, roles: Integers, step: Rows, units: Rows, largest: Lanes, active: Mask
) -> tuple[Lanes, Mask]:
    """Take the step, stopping short of negative values. Returns its relative size, and where it was cut."""
    change, clipped, floor = lanes(0), nowhere(), _NEGLIGIBLE * largest
    for i in range(work.model.n_states):
        old, move = work.states[i], step[i] * units[i]
        new = old + move
        vanishes = abs(new) <= 1e-13 * old + floor
        if roles[i] == UNINFECTED:
            vanishes |= (new < 0) & (new > -1e-3 * old)
        cut = (new < 0) & ~vanishes
        clipped |= cut
        work.states[i] = where(active, where(vanishes, 0, where(cut, 0.05 * old, new)), old)
        relative = abs(move) / where(old > 0, old, abs(move))
        change = larger(where(abs(move) <= floor, 0, relative), change) + 0 * change
    return change, clipped
