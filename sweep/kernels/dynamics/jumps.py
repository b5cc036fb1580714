"""What happens between steps in a model with a clock: a new segment begins, and the model's events fire.

Each event has a trigger, which counts its times so far or is 1 while its condition holds. It fires when that rises.
"""

from sweep.kernels.dynamics import records as row
from sweep.kernels.dynamics.events import pass_events
from sweep.kernels.dynamics.records import Courses, Stepper
from sweep.kernels.dynamics.troughs import start_floors
from sweep.kernels.jit.compile import jit, jit_inline
from sweep.kernels.jit.interpreter import evaluate
from sweep.kernels.jit.lanes import Lanes, Mask, any_lane, as_float, false_mask, floor, lanes, minimum, where
from sweep.kernels.workspace import copy

MOST_ROUNDS = 100  # of events that set each other off at one instant
_SAME_TIME = 1e-14
_SAME_END = 1e-9


@jit_inline
def just_after(time: Lanes, side: float) -> Lanes:
    return time + side * (_SAME_TIME * abs(time) + 1e-200)


@jit
def begin_segment(courses: Courses, work: Stepper) -> None:
    """Compute the coefficients that hold from each lane's probe on, and the time at which they end."""
    system, lane = work.system, work.lane
    for number in range(system.n_switches):
        work.parameters[system.switches[number]] = work.current[system.n_values - system.n_switches + number]
    stop = lanes(row.NEVER)
    for number in range(system.n_series):
        stop = minimum(stop, _look_up(work, number))
    evaluate(system.setup, work.parameters, work.inputs, work.registers)
    stop = minimum(stop, work.inputs[0])
    lane[row.NEXT] = (
        where(stop < lane[row.END] * (1 - _SAME_END), stop, row.NEVER) if courses.open_end else stop
    )


@jit
def _look_up(work: Stepper, number: int) -> Lanes:
    """Set the start, value and slope of a series' piece at the probe, and return its end."""
    system = work.system
    first, count, steps = (
        system.series[3 * number],
        system.series[3 * number + 1],
        system.series[3 * number + 2],
    )
    times, values = system.data + first, system.data + (first + count)
    probe, period = (
        work.parameters[system.n_parameters],
        work.parameters[system.n_parameters - system.n_series + number],
    )
    repeats = period > 0
    shift = where(repeats, floor((probe - times[0]) / period) * period, 0)
    shift += where(shift + period + times[0] <= probe, period, where(shift + times[0] > probe, -period, 0))
    low, high = 0, count
    while high - low > 1:  # the last time that no lane is before
        middle = (low + high) // 2
        low, high = (low, middle) if any_lane(shift + times[middle] > probe) else (middle, high)
    start, end, value, rise = lanes(times[0] - 1), lanes(times[0]), lanes(values[0]), lanes(0)
    for k in range(low, count):
        reached = shift + times[k] <= probe
        if not any_lane(reached):
            break
        if k + 1 < count:
            following, change = shift + times[k + 1], lanes(values[k + 1] - values[k])
        else:
            following = where(repeats, shift + period + times[0], row.NEVER)
            change = where(repeats, values[0] - values[k], 0)
        start, end = where(reached, shift + times[k], start), where(reached, following, end)
        value, rise = where(reached, values[k], value), where(reached, change, rise)
    piece = work.parameters + (system.n_parameters + row.N_MOMENT + 3 * number)
    piece[0], piece[1], piece[2] = start, value, lanes(0) if steps else rise / (end - start)
    return end


@jit
def act(courses: Courses, work: Stepper, moved: Mask) -> None:
    """Go on to the next segment where a step has ended one, and fire the events that are due."""
    system, lane = work.system, work.lane
    probe, triggers = just_after(lane[row.TIME], 1), work.before + (system.n_watched + 2 * system.n_events)
    changed = moved & (lane[row.NEXT] <= probe)
    for _ in range(MOST_ROUNDS):
        if any_lane(changed):
            work.parameters[system.n_parameters] = where(changed, probe, work.parameters[system.n_parameters])
            lane[row.CALM] = where(changed, 0, lane[row.CALM])
            begin_segment(courses, work)
            pass_events(work, changed, changed)
        changed = false_mask()
        for number in range(system.n_jumps):
            fires = moved & (triggers[number] > work.triggers[number])
            work.triggers[number] = where(moved, triggers[number], work.triggers[number])
            work.controls[row.SIDES + system.n_events + number] = as_float(fires)
            lane[row.FIRED] = where(fires, number + 1, lane[row.FIRED])
            changed |= fires
        if not any_lane(changed):
            return
        _jump(work, changed)
    lane[row.OUTCOME] = where(changed, row.ENDLESS, lane[row.OUTCOME])


@jit
def _jump(work: Stepper, firing: Mask) -> None:
    """Give the values what the events set, and carry the tangents through the jump's Jacobian."""
    system, lane = work.system, work.lane
    n, first = system.n_states, system.n_values
    copy(work.current, work.point, work.length)
    work.controls[row.CLOCK] = lane[row.TIME]
    evaluate(system.jump, work.inputs, work.slopes, work.registers)
    for i in range(first):
        old, new = work.current[i], work.slopes[i]
        wrong = ~(0 * new == 0)
        if i < n:
            new = where((new < 0) & (new >= -1e-12 * old), 0, new)
            wrong |= (new < 0) & (old >= 0)
        lane[row.OUTCOME] = where(firing & wrong, row.BAD_JUMP, lane[row.OUTCOME])
        work.current[i] = where(firing, new, old)
    for index in range(first, work.length):
        work.current[index] = where(firing, 0, work.current[index])
    for number in range(system.n_jump_entries if work.n_tangents else 0):
        i, j = system.jump_entries[2 * number], system.jump_entries[2 * number + 1]
        for tangent in range(work.n_tangents):
            place = first + tangent * n
            work.current[place + i] += where(firing, work.slopes[first + number] * work.point[place + j], 0)
    start_floors(work, firing)
