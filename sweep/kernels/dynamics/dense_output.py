"""Saving the state at output times that fall within a step, so that those times never shorten the steps.

Within a step, y(t + x h) = y(t) + x (c0 + (1 - x) (c1 + x (c2 + (1 - x) (c3 + ...)))). After an explicit step the
seven coefficients are those of Dormand and Prince, which cost four more stages. After an implicit step they write
its collocation polynomial in the same form. See Hairer, Norsett and Wanner, Solving Ordinary Differential
Equations I, section II.6.
"""

import numpy as np

from sweep.kernels.dynamics import records as row
from sweep.kernels.dynamics.radau import N_IMPLICIT, collocation_nodes
from sweep.kernels.dynamics.records import Courses, Stepper
from sweep.kernels.dynamics.steps import N_STAGES, rates_at_point, set_clock
from sweep.kernels.jit.compile import jit
from sweep.kernels.jit.lanes import WIDTH, Lanes, Mask, any_lane, exp, lanes, minimum, where
from sweep.kernels.jit.memory import load, store_cached

DEGREE = 7
N_DENSE_STAGES = N_STAGES + 4
# Places in the table of coefficients.
_EXPLICIT = 4 * N_DENSE_STAGES
_IMPLICIT = _EXPLICIT + DEGREE * N_DENSE_STAGES
_DEEPEST = 700.0  # e-folds; below them a float is 0


def dense_coefficients() -> list[float]:
    """Return the weights of the further stages, then those that give c0 to c6 from either method's stages."""
    from scipy.integrate import DOP853

    solution, unit = np.pad(DOP853.B, (0, 4)), np.eye(N_DENSE_STAGES)
    explicit = [solution, unit[0] - solution, 2 * solution - unit[0] - unit[N_STAGES], *DOP853.D]
    x = collocation_nodes()
    basis = np.cumprod([1 - x if k % 2 else x for k in range(N_IMPLICIT)], axis=0)
    implicit = np.pad(np.linalg.inv(basis.T), ((0, DEGREE - N_IMPLICIT), (0, 0)))
    return [*solution, *DOP853.A_EXTRA.ravel(), *np.ravel(explicit), *implicit.ravel()]


@jit
def _interpolate(work: Stepper, step: Lanes, stiff: Mask) -> None:
    """Fill `work.polynomial` from the stages of the step that was just tried."""
    table, length, stages, n_values = work.system.dense, work.length, work.stages, work.system.n_values
    for stage in range(N_STAGES, N_DENSE_STAGES):
        for index in range(length):
            change = lanes(0)
            for earlier in range(stage):
                change += (
                    table[(stage - N_STAGES) * N_DENSE_STAGES + earlier] * stages[earlier * length + index]
                )
            work.point[index] = work.current[index] + step * change
        set_clock(work, step, table + (stage - N_STAGES) * N_DENSE_STAGES, stage)
        rates_at_point(work, stages + stage * length)
    for i in range(n_values):
        for k in range(DEGREE):
            explicit, implicit = lanes(0), lanes(0)
            for stage in range(N_DENSE_STAGES):
                explicit += table[_EXPLICIT + k * N_DENSE_STAGES + stage] * stages[stage * length + i]
            for stage in range(N_IMPLICIT):
                implicit += table[_IMPLICIT + k * N_IMPLICIT + stage] * work.implicit[stage * length + i]
            work.polynomial[i * DEGREE + k] = where(stiff, implicit, step * explicit)


@jit
def _save(courses: Courses, work: Stepper, number: int, x: Lanes, log_scale: Lanes, due: Mask) -> None:
    """Store the values at the share `x` of the step, as those of the output time with this number."""
    system, start = work.system, courses.progress[0]
    count, factor = min(WIDTH, courses.n_points - start), lanes(1)
    if any_lane(due & (log_scale != 0)):
        factor = where(log_scale < _DEEPEST, exp(-minimum(where(due, log_scale, 0), _DEEPEST)), 0)
    for i in range(system.n_values):
        change = lanes(0)
        for k in range(DEGREE - 1, -1, -1):
            change = (change + work.polynomial[i * DEGREE + k]) * (1 - x if k % 2 else x)
        value = work.current[i] + where(x > 0, change, 0)
        # Between two ends that are not negative, a dip below 0 is the polynomial's error.
        value = where((value < 0) & (work.current[i] >= 0) & (work.trial[i] > -work.floors[i]), 0, value)
        if i < system.n_states and system.kinds[i] == row.INFECTED:
            value *= factor
        place = (number * system.n_values + i) * courses.n_points + start
        store_cached(courses.saved, place, count, where(due, value, load(courses.saved, place, count)))


@jit
def save_step(courses: Courses, work: Stepper, step: Lanes, reached: Lanes, stiff: Mask) -> None:
    """Save the output times from the current time up to `reached`, which is left to the next step."""
    lane, ready = work.lane, False
    time, running = lane[row.TIME], lane[row.OUTCOME] == row.RUNNING
    for number in range(courses.progress[1], courses.n_times):
        wanted = courses.times[number]
        if not any_lane(running & (reached > wanted)):
            break
        due = (time <= wanted) & (reached > wanted)
        if any_lane(due):
            if not ready:
                _interpolate(work, step, stiff)
                ready = True
            log_scale = lane[row.LOG_SCALE] - work.controls[row.SHIFT] * (wanted - time)
            _save(courses, work, number, (wanted - time) / step, log_scale, due)
        if not any_lane(running & (reached <= wanted)):
            courses.progress[1] = number + 1


@jit
def save_end(courses: Courses, work: Stepper) -> None:
    """Save the last state, where an output time falls on it."""
    for number in range(courses.n_times):
        due = work.lane[row.TIME] == courses.times[number]
        if any_lane(due):
            _save(courses, work, number, lanes(0), work.lane[row.LOG_SCALE], due)
