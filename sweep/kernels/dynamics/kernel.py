"""The integrator's main loop. Each lane has its own time, step length and method.

It solves x' = f(x, t) by the explicit steps of `steps.py`, or where stiff by the implicit ones of `radau.py`.
`records.py` gives the layout of its memory.
"""

from sweep.kernels.dynamics import records as row
from sweep.kernels.dynamics.dense_output import save_end, save_step
from sweep.kernels.dynamics.events import (
    NEAR,
    evaluate_events,
    first_event,
    keep_events,
    next_event,
    pass_events,
)
from sweep.kernels.dynamics.jumps import act, begin_segment, just_after
from sweep.kernels.dynamics.radau import implicit_step, take_jacobian
from sweep.kernels.dynamics.records import Courses, Stepper
from sweep.kernels.dynamics.steps import (
    explicit_step,
    rates_at_point,
    trial_error,
)
from sweep.kernels.dynamics.troughs import accept_state, magnify, start_floors
from sweep.kernels.jit.compile import jit, jit_inline
from sweep.kernels.jit.interpreter import evaluate
from sweep.kernels.jit.lanes import (
    INFINITY,
    WIDTH,
    Lanes,
    Mask,
    any_lane,
    as_float,
    false_mask,
    lanes,
    maximum,
    minimum,
    sqrt,
    where,
)
from sweep.kernels.jit.memory import Rows, finish_stores, load, store
from sweep.kernels.workspace import copy

_STIFFNESS_CHECK = 48  # attempts between looks at the Jacobian
_FEW_STEPS = 200  # explicit steps to the end, for which a change of method would not pay
_CRAWLING = 0.05  # the relative change in a step
_HELD_BACK, _STABLE = 0.2, 5.0  # products of an explicit step and the fastest rate
_IMPLICIT_COST = 8.0  # in explicit steps, when some lanes still take those
_NOISE_CHECK = 512  # attempts after which rounding is allowed for
_CALM_STEPS = 8
_SHORTEST = 1e-14  # of the time so far
_HUGE = 1e100  # of the population
_FOR_EVER = 1e30
_OVERSHOOT = 5.0  # e-folds by which a step may carry a magnified infection above its level
_SETTLED = 1e-6  # of the population: the most that may still move when an outbreak is over


def integrate_points(courses: Courses, work: Stepper) -> None:
    system, n_points = work.system, courses.n_points
    n = system.n_states
    for start in range(0, n_points, WIDTH):
        count = min(WIDTH, n_points - start)
        for number in range(system.n_parameters):
            column = courses.columns[number]
            work.parameters[number] = (
                load(column, start, count) if column else lanes(courses.constants[number])
            )
        place = _load(courses, start, count, work.lane, row.N_GIVEN)
        place = _load(courses, place, count, work.current, n)
        _load(courses, place, count, work.units, work.n_tangents)
        courses.progress[0], courses.progress[1] = start, 0
        _begin(courses, work)
        _run(courses, work)
        save_end(courses, work)
        copy(work.current, work.point, n)
        work.controls[row.CLOCK] = work.lane[row.TIME]
        evaluate(system.rates, work.inputs, work.stages, work.registers)
        for i in range(n):
            if system.kinds[i] == row.INFECTED:
                work.stages[i] += work.controls[row.SHIFT] * work.current[i]
        place = _store(courses, start, count, work.lane, row.N_RETURNED)
        place = _store(courses, place, count, work.greatest, system.n_watched)
        place = _store(courses, place, count, work.least, system.n_watched)
        place = _store(courses, place, count, work.peak_times, system.n_watched)
        place = _store(courses, place, count, work.stages, system.n_values)
        _store(courses, place, count, work.current, work.length)
    finish_stores()


@jit
def _load(courses: Courses, place: int, count: int, rows: Rows, n_rows: int) -> int:
    for number in range(n_rows):
        rows[number] = load(courses.given, place + number * courses.n_points, count)
    return place + n_rows * courses.n_points


@jit
def _store(courses: Courses, place: int, count: int, rows: Rows, n_rows: int) -> int:
    for number in range(n_rows):
        store(courses.returned, place + number * courses.n_points, count, rows[number])
    return place + n_rows * courses.n_points


@jit
def _begin(courses: Courses, work: Stepper) -> None:
    system, lane = work.system, work.lane
    n, everywhere = system.n_states, ~false_mask()
    for number in range(row.N_GIVEN, row.N_LANE_ROWS):
        lane[number] = 0
    lane[row.TIME], lane[row.LIMIT] = lane[row.START], INFINITY
    for index in range(n, work.length):
        work.current[index] = 0
    for i in range(min(n, work.n_tangents)):
        work.current[system.n_values + i * n + i] = work.units[i]
    work.controls[row.INVERSE_SCALE], work.controls[row.SHIFT] = 1, 0
    for event in range(system.n_events):
        work.controls[row.SIDES + event] = -1
    for number in range(system.n_switches):
        work.current[system.n_values - system.n_switches + number] = work.parameters[system.switches[number]]
    moment = work.parameters + system.n_parameters
    if system.n_jumps:
        moment[0], moment[1] = just_after(lane[row.START], -1), 0
        begin_segment(courses, work)
        evaluate_events(work, work.current, lane[row.START])
        copy(work.after + (system.n_watched + 2 * system.n_events), work.triggers, system.n_jumps)
    moment[0], moment[1] = just_after(lane[row.START], 1), 1
    begin_segment(courses, work)
    pass_events(work, everywhere, everywhere)
    if system.n_jumps:
        act(courses, work, everywhere)
    stale = magnify(work, lanes(0), everywhere)
    start_floors(work, everywhere)
    copy(work.current, work.point, n)
    evaluate(system.rates, work.inputs, work.stages, work.registers)
    fastest = abs(work.controls[row.SHIFT])
    for i in range(n):
        pace = abs(work.stages[i] / work.current[i])
        fastest = maximum(fastest, where(abs(work.current[i]) > work.floors[i], pace, 0))
    lane[row.STEP] = where(fastest > 1e-12, 0.1 / fastest, 1)
    for number in range(system.n_watched):
        work.greatest[number], work.least[number] = -INFINITY, INFINITY
        work.peak_times[number] = lane[row.START]
    pass_events(work, everywhere, stale)
    if system.n_jumps:  # for a condition that is on the point of becoming true
        act(courses, work, everywhere)


@jit_inline
def _finish(work: Stepper, mask: Mask, outcome: int) -> None:
    old = work.lane[row.OUTCOME]
    work.lane[row.OUTCOME] = where(mask & (old == row.RUNNING), outcome, old)


@jit
def _run(courses: Courses, work: Stepper) -> None:
    lane = work.lane
    for attempt in range(1, courses.most_attempts + 1):
        copy(work.current, work.point, work.length)
        work.controls[row.CLOCK] = lane[row.TIME]
        rates_at_point(work, work.stages)
        if courses.until_over:
            _finish(work, _is_over(work), row.OVER)
        running = lane[row.OUTCOME] == row.RUNNING
        if not any_lane(running):
            return
        lane[row.ATTEMPTS] += as_float(running)
        if attempt == _NOISE_CHECK:
            lane[row.NOISY] = 1
        if attempt % _STIFFNESS_CHECK == 0:
            _try_implicit(work, running & (lane[row.STIFF] == 0))
        _attempt(courses, work, running)
    _finish(work, ~false_mask(), row.TOO_LONG)


@jit
def _try_implicit(work: Stepper, explicit: Mask) -> None:
    """Switch where the steps are set by the fastest rate, and not by how fast the state changes."""
    lane, pace = work.lane, lanes(0)
    for i in range(work.system.n_states):
        pace = maximum(pace, abs(work.stages[i]) * work.scales[i])
    crawling = explicit & (lane[row.STEP] * pace < _CRAWLING)
    crawling &= lane[row.END] - lane[row.TIME] > _FEW_STEPS * lane[row.STEP]
    if any_lane(crawling):
        take_jacobian(work, crawling)
        stiffness = lane[row.STEP] * lane[row.FASTEST]
        held_back = crawling & (stiffness > _HELD_BACK)
        lane[row.STIFF] = where(held_back, 1, lane[row.STIFF])
        lane[row.EXPLICIT] = where(held_back, minimum(stiffness, _STABLE), lane[row.EXPLICIT])
        lane[row.STEP] = where(held_back, _IMPLICIT_COST * lane[row.STEP], lane[row.STEP])


@jit
def _attempt(courses: Courses, work: Stepper, running: Mask) -> None:
    lane, shift = work.lane, work.controls[row.SHIFT]
    stop = minimum(lane[row.END], lane[row.NEXT])
    full, left = lane[row.STEP], stop - lane[row.TIME]
    full = where(shift > 0, minimum(full, (lane[row.LOG_SCALE] + _OVERSHOOT) / shift), full)
    step = where(running, minimum(minimum(full, lane[row.LIMIT]), left), 0)
    stiff = running & (lane[row.STIFF] > 0)
    if any_lane(running & ~stiff):
        explicit_step(work, where(stiff, 0, step))
    if any_lane(stiff):
        implicit_step(work, where(stiff, step, 0), stiff)
    error = trial_error(work, step, running)
    accurate = running & (error <= 1)
    evaluate_events(work, work.trial, lane[row.TIME] + step)
    event = first_event(work, step, accurate, courses.extremes)
    accepted = accurate & ~(event < step - NEAR * lane[row.STEP])
    shortened = step < full
    _adapt(work, step, error, running & ~(accurate & (shortened | ~accepted)))
    _count_calm(work, step, accepted)
    reached = where(accepted, where(step < left, lane[row.TIME] + step, stop), lane[row.TIME])
    if courses.n_times:
        save_step(courses, work, step, reached, stiff)
    negative, back = accept_state(work, accepted)
    keep_events(work, accepted)
    lane[row.TIME] = reached
    stuck = running & ~accurate & ~(lane[row.STEP] > _SHORTEST * lane[row.TIME] + 1e-100)
    emptied = _empty(work, stuck) if any_lane(stuck) else false_mask()
    pass_events(work, accepted | emptied, magnify(work, step, accepted) | emptied)
    if work.system.timed:
        act(courses, work, accepted | emptied)
    lane[row.LIMIT] = where(accurate & ~accepted, event, INFINITY)
    if any_lane(accepted & shortened):
        lane[row.LIMIT] = where(accepted & shortened, next_event(work), lane[row.LIMIT])
    largest = lanes(0)
    for i in range(work.system.n_states):
        largest = maximum(largest, abs(work.current[i]))
    _finish(work, largest > where(stuck, 1e6, _HUGE) * lane[row.SIZE], row.BLOWN_UP)
    _finish(work, stuck & ~emptied, row.BROKEN)
    if not courses.signed:
        _finish(work, negative, row.BROKEN)
    _finish(work, back, row.UNDERFLOW)
    _finish(work, lane[row.PEAKS] <= 0, row.AT_PEAK)
    _finish(work, lane[row.TIME] >= lane[row.END], row.AT_END)
    resting = (lane[row.CALM] >= _CALM_STEPS) | (lane[row.TIME] > _FOR_EVER)
    _finish(
        work,
        resting & (lane[row.END] == INFINITY) & ((lane[row.NEXT] > _FOR_EVER) | (lane[row.TIME] > _FOR_EVER)),
        row.AT_REST,
    )


@jit_inline
def _adapt(work: Stepper, step: Lanes, error: Lanes, wanted: Mask) -> None:
    """Choose the next step's length and method."""
    lane = work.lane
    factor = maximum(0.1, minimum(where(lane[row.REJECTIONS] > 0, 1, 6), 0.85 / sqrt(sqrt(sqrt(error)))))
    proposed = factor * step
    rejections = where(error <= 1, 0, lane[row.REJECTIONS] + 1)
    lane[row.REJECTIONS] = where(wanted, rejections, lane[row.REJECTIONS])
    lane[row.NOISY] = where(wanted & (rejections > 3), 1, lane[row.NOISY])
    explicit = lane[row.EXPLICIT] / lane[row.FASTEST]
    no_gain = wanted & (lane[row.STIFF] > 0) & (proposed < _IMPLICIT_COST * explicit) & (factor < 1.3)
    lane[row.STIFF] = where(no_gain, 0, lane[row.STIFF])
    proposed = where(no_gain, minimum(proposed, explicit), proposed)
    lane[row.STEP] = where(wanted, proposed, lane[row.STEP])


@jit_inline
def _count_calm(work: Stepper, step: Lanes, accepted: Mask) -> None:
    lane = work.lane
    calm = accepted & (2 * step > lane[row.TIME]) & (work.controls[row.SHIFT] <= 0)
    if any_lane(calm):
        for i in range(work.system.n_states):
            calm &= abs(work.trial[i] - work.current[i]) * work.scales[i] < 100 * work.tolerance[0]
    lane[row.CALM] = where(calm, lane[row.CALM] + 1, where(accepted, 0, lane[row.CALM]))


@jit
def _empty(work: Stepper, stuck: Mask) -> Mask:
    """Set to 0 the compartments that a rate such as -sqrt(I) empties in a finite time. Return where there was one."""
    emptied, reach = false_mask(), 1e4 * _SHORTEST * work.lane[row.TIME]
    for i in range(work.system.n_states):
        gone = stuck & (work.current[i] > 0) & (work.current[i] < -reach * work.stages[i])
        work.current[i] = where(gone, 0, work.current[i])
        emptied |= gone
    work.lane[row.STEP] = where(emptied, reach, work.lane[row.STEP])
    return emptied


@jit
def _is_over(work: Stepper) -> Mask:
    """Tell where an outbreak has ended: the infected all fall, few infections are to come, and the rest has settled."""
    n, lane = work.system.n_states, work.lane
    over = (lane[row.TIME] > lane[row.START]) & (work.controls[row.SIDES] < 0) & (lane[row.NEXT] > _FOR_EVER)
    to_come = abs(work.stages[n]) * work.controls[row.INVERSE_SCALE]
    allowed = 10 * work.tolerance[0] * abs(work.current[n])
    for number in range(1, work.system.n_watched):
        over &= work.controls[row.SIDES + number] < 0
    emptying = false_mask()  # while the last susceptible still fall, what is to come cannot be extrapolated
    for i in range(n):
        if work.system.kinds[i] in (row.REPRODUCING, row.HOST):
            emptying |= -work.stages[i] * lane[row.TIME] > 0.1 * work.current[i]
    allowed = where(emptying, 1e-3 * allowed, allowed)
    for i in range(n):
        amount, rate = work.current[i], work.stages[i]
        if work.system.kinds[i] == row.INFECTED:
            over &= to_come * amount <= -allowed * (rate + work.controls[row.SHIFT] * amount)
            over &= rate + work.controls[row.SHIFT] * amount <= 0
        else:
            over &= abs(rate) * lane[row.TIME] <= _SETTLED * lane[row.SIZE]
    return over
