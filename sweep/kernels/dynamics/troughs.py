"""Very small compartments. Between two waves the infection can fall far below the smallest float.

Down there its equations are linear, so it is stored magnified, and its growth rate is taken out of each step.
A trough of any depth then costs few steps and no digits.
"""

from sweep.kernels.dynamics.records import FED, HOST, INFECTED, INVERSE_SCALE, LOG_SCALE, SHIFT, SIZE, Stepper
from sweep.kernels.jit.compile import jit
from sweep.kernels.jit.lanes import (
    Lanes,
    Mask,
    any_lane,
    exp,
    false_mask,
    lanes,
    log,
    maximum,
    minimum,
    where,
)

# Shares of the population.
LEVEL = 1e-30  # the infection is magnified to stay at this
_FED_FLOOR = 1e-18
_NOTICEABLE = 1e-12
# A compartment that falls far below the others of its kind cannot be magnified with them, and is held here.
_SMALLEST = 1e-250
_FLOOR = 1e-240
# Of the infection. A compartment that starts empty rises like a power of time, which no step can follow exactly.
_EMPTY_FLOOR = 1e-6


@jit
def start_floors(work: Stepper, wanted: Mask) -> None:
    """Set the size below which each value's error is absolute, at the start or after a jump."""
    n, size = work.system.n_states, work.lane[SIZE]
    infection = _infection(work)
    empty = _EMPTY_FLOOR * where(infection > 0, infection, _EMPTY_FLOOR * size)
    for i in range(n):
        usual = _FED_FLOOR * size if work.system.kinds[i] == FED else lanes(_FLOOR)
        work.floors[i] = where(
            wanted, where(work.current[i] == 0, maximum(empty, usual), usual), work.floors[i]
        )
        work.held[i] = where(wanted, 0, work.held[i])
    for i in range(n, work.system.n_values):
        work.floors[i] = where(wanted, maximum(empty, _FED_FLOOR * size), work.floors[i])


@jit
def _infection(work: Stepper) -> Lanes:
    infection = lanes(0)
    for i in range(work.system.n_states):
        if work.system.kinds[i] == INFECTED:
            infection += work.current[i]
    return infection


@jit
def accept_state(work: Stepper, accepted: Mask) -> tuple[Mask, Mask]:
    """Move to the trial. Returns where the infected turned negative, and where a held compartment is back."""
    n, size = work.system.n_states, work.lane[SIZE]
    negative, back = false_mask(), false_mask()
    for i in range(n):
        old, new, floor = work.current[i], work.trial[i], work.floors[i]
        kind = work.system.kinds[i]
        # Only a compartment that is below its floor can change sign by error alone.
        new = where((new < 0) & (old >= 0) & (new * work.scales[i] > -100 * work.tolerance[0]), 0, new)
        if kind == FED:
            new = where(abs(new) < _SMALLEST, 0, new)
            usual = _FED_FLOOR * size
        else:
            held = accepted & (old > 0) & (new >= 0) & (new < _SMALLEST)
            new = where(held, _SMALLEST, new)
            work.held[i] = where(held, 1, work.held[i])
            back |= (work.held[i] > 0) & (new > _NOTICEABLE * size)
            usual = lanes(_FLOOR)
        if kind == INFECTED:
            negative |= new < -floor
        work.current[i] = where(accepted, new, old)
        work.floors[i] = where(accepted & (new > floor), usual, floor)
    for index in range(n, work.length):
        new = work.trial[index]
        work.current[index] = where(accepted, where(abs(new) < 1e-290, 0, new), work.current[index])
    return accepted & negative, accepted & back


@jit
def magnify(work: Stepper, step: Lanes, moved: Mask) -> Mask:
    """Bring the infection back to its level, wherever it is in a deep trough. Returns where that is."""
    if not work.system.magnifies:
        return false_mask()
    n, lane, controls = work.system.n_states, work.lane, work.controls
    infection, hosts = _infection(work), lanes(0)
    for i in range(n):
        if work.system.kinds[i] == HOST:
            hosts += work.current[i]
    level = LEVEL * where(hosts > 0, minimum(1e3 * hosts, lane[SIZE]), lane[SIZE])
    deep = moved & (infection > 0) & ((lane[LOG_SCALE] > 0) | (infection < level))
    if not any_lane(deep):
        return deep
    log_scale, excess = lane[LOG_SCALE] - controls[SHIFT] * step, log(level / infection)
    stays = log_scale + excess > 0
    factor = where(deep, where(stays, level / infection, exp(where(stays, 0, -log_scale))), 1)
    lane[LOG_SCALE] = where(deep, maximum(log_scale + excess, 0), lane[LOG_SCALE])
    growth = work.before[work.system.n_watched] / infection
    controls[SHIFT] = where(deep, where(stays, growth, 0), controls[SHIFT])
    controls[INVERSE_SCALE] = where(
        lane[LOG_SCALE] < 600, exp(-where(lane[LOG_SCALE] < 600, lane[LOG_SCALE], 0)), 0
    )
    for i in range(n):
        if work.system.kinds[i] == INFECTED:
            work.current[i] *= factor
            for tangent in range(work.n_tangents):
                work.current[work.system.n_values + tangent * n + i] *= factor
    return deep
