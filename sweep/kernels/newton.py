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
from sweep.kernels.simd.lanes import INFINITY, Lanes, Mask, anywhere, lanes, larger, nowhere, where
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
def newton(
    work: Work, roles: Integers, held: int, active: Mask, watched: int, window: Lanes, scratch: Rows
) -> tuple[Mask, Lanes]:
    """Iterate on `work.states`. Returns where it converged and, if a lineage is `held`, that one's growth rate.

    A held lineage keeps its total and is given the death rate that balances its growth. Otherwise a lane gives
    up when the total of the `watched` lineage moves by more than the factor `window`.
    """
    model = work.model
    n = model.n_states
    size = n if held == FREE else n + 1
    step, units, matrix = scratch, scratch + n + 1, scratch + 3 * n + 1
    values = matrix + (n + 1) * (n + 2)
    origin = lineage_sum(work.states, roles, watched, n)
    converged, growth, stalls = nowhere(), lanes(0), lanes(0)
    for _ in range(60 if held == FREE else 25):
        if not anywhere(active):
            break
        play(model.steady, work.inputs, values, values + 2 * n + model.n_entries)
        largest = linearise(work, values, size, matrix, units)
        shift = _restrict(work, roles, held, values, size, matrix)
        solve(matrix, size, step, active)
        change, clipped = _advance(work, roles, step, units, largest, active)
        if held == FREE:
            balanced, at_noise = (
                _residuals_within(values, roles, n, 1e-9),
                _residuals_within(values, roles, n, DOUBT),
            )
            done = (balanced & (change < 1e-10)) | (at_noise & (change < 1e-5))
            total = lineage_sum(work.states, roles, watched, n)
            hopeless = (total > window * origin) | (total * window < origin)
        else:
            done, hopeless = change < 1e-4, nowhere()
            growth = where(active, shift + step[n], growth)
            noise = DOUBT * lineage_sum(values + n, roles, held, n) / origin
            growth = where(active & (abs(growth) < noise + change * change * abs(step[n])), 0, growth)
        stalls += where(clipped, 1, 0)
        converged |= active & done
        active &= ~done & ~hopeless & (change < INFINITY) & (stalls < 9)
    return converged, growth


@routine
def _residuals_within(values: Rows, roles: Integers, n: int, tolerance: float) -> Mask:
    within = ~nowhere()
    for i in range(n):
        if roles[i] != ABSENT:
            within &= abs(values[i]) <= tolerance * values[n + i]
    return within


@routine
def _restrict(work: Work, roles: Integers, held: int, values: Rows, size: int, matrix: Rows) -> Lanes:
    """Adapt the linear system to the face. Returns the held lineage's present death rate."""
    n, stride, x = work.model.n_states, size + 1, work.states
    shift = lanes(-INFINITY)
    for i in range(n):
        if held != FREE and roles[i] == held:
            # The largest rate per head keeps the step positive, as in Noda's iteration for a Perron vector.
            shift = larger(shift, where(x[i] > 0, values[i] / x[i], -INFINITY))
    lineage, total, rate = ABSENT, lanes(0), lanes(0)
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
                total = lineage_sum(x, roles, lineage, n)
                rate = shift if lineage == held else lineage_sum(values, roles, lineage, n) / total
            row[i] -= rate
            if lineage == held:
                row[n] = where(x[i] > 0, -1, 0)
                row[size] += where(x[i] > 0, shift, 0)
                matrix[n * stride + i] = x[i] / total
    return shift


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
        change = larger(where(abs(move) <= floor, 0, abs(move) / (old + floor)), change) + 0 * change
    return change, clipped
