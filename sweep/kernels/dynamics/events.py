"""Landing on events: the kinks of min and max, and the extremes of the watched formulas.

An event is a gap that changes sign. A step that passes one is taken again, shortened to end there.
"""

from sweep.kernels.dynamics.records import (
    ARMED,
    CLOCK,
    LOG_SCALE,
    PEAKS,
    SIDES,
    SIZE,
    START,
    STEP,
    STIFF,
    TIME,
    Stepper,
)
from sweep.kernels.dynamics.troughs import LEVEL
from sweep.kernels.jit.compile import jit, jit_inline
from sweep.kernels.jit.interpreter import evaluate
from sweep.kernels.jit.lanes import (
    INFINITY,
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
from sweep.kernels.jit.memory import Rows
from sweep.kernels.workspace import copy, copy_where

NEAR = 1e-7  # of a full step: an event this close counts as reached
_BISECTIONS = 27
_FADED = 1e-9
_FLAT = 10.0  # tolerances: a formula that moves by less in a step has no extreme to locate


@jit_inline
def evaluate_events(work: Stepper, state: Rows, time: Lanes) -> None:
    work.controls[CLOCK] = time
    copy(state, work.point, work.system.n_states)
    evaluate(work.system.events, work.inputs, work.after, work.registers)


@jit_inline
def keep_events(work: Stepper, mask: Mask) -> None:
    copy_where(
        mask, work.after, work.before, work.system.n_watched + 2 * work.system.n_events + work.system.n_jumps
    )


@jit_inline
def _cubic(start: Lanes, rise: Lanes, first: Lanes, last: Lanes, x: Lanes) -> Lanes:
    """Evaluate Hermite's cubic at x in [0, 1], from its start, its rise over the step and its two end slopes."""
    return start + x * (first + x * (3 * rise - 2 * first - last + x * (first + last - 2 * rise)))


@jit
def first_event(work: Stepper, step: Lanes, wanted: Mask, extremes: int) -> Lanes:
    """Return the time from `current` to the first event that the trial passed, or infinity."""
    system = work.system
    before, after = work.before + system.n_watched, work.after + system.n_watched
    stiff = work.lane[STIFF] > 0
    earliest = lanes(INFINITY)
    for event in range(0 if extremes else system.n_watched, system.n_events):
        side = work.controls[SIDES + event]
        start, end = side * before[2 * event], side * after[2 * event]
        first, last = side * step * before[2 * event + 1], side * step * after[2 * event + 1]
        dips = (first < 0) & (last > 0) & ~stiff
        passed = wanted & ((end < 0) | dips)
        if event < system.n_watched:
            movement = maximum(abs(start), abs(end)) * work.lane[STEP]
            # Far below its peak, a compartment that the infection feeds may be only rounding.
            level = maximum(
                abs(work.before[event]), _FADED * abs(work.greatest[event]) if event else lanes(0)
            )
            level = where(work.lane[LOG_SCALE] > 0, maximum(level, LEVEL * work.lane[SIZE]), level)
            passed &= movement > _FLAT * work.tolerance[0] * level
        if not any_lane(passed):
            continue
        rise = end - start
        # Stiff rates magnify the state's error, and may leave nothing of the gap's slope.
        straight = stiff & ~(abs(first - rise) + abs(last - rise) < 2 * abs(rise))
        first, last = where(straight, rise, first), where(straight, rise, last)
        low, high = NEAR * work.lane[STEP] / step, where(end < 0, 1, first / (first - last))
        passed &= (low < high) & (_cubic(start, rise, first, last, high) < 0)
        passed &= _cubic(start, rise, first, last, 2 * low) * where(start > 0, 0, 1) >= 0
        if any_lane(passed):
            for _ in range(_BISECTIONS):
                middle = 0.5 * (low + high)
                beyond = _cubic(start, rise, first, last, middle) < 0
                low, high = where(beyond, low, middle), where(beyond, middle, high)
            earliest = where(passed, minimum(earliest, high * step), earliest)
    return earliest


@jit
def next_event(work: Stepper) -> Lanes:
    """Return the time left to an event that the last step fell just short of, or else infinity."""
    gaps = work.before + work.system.n_watched
    nearest = lanes(INFINITY)
    for event in range(work.system.n_events):
        left = -gaps[2 * event] / gaps[2 * event + 1]
        ahead = (work.controls[SIDES + event] * gaps[2 * event + 1] < 0) & (left > NEAR * work.lane[STEP])
        nearest = where(ahead & (left < 0.05 * work.lane[STEP]), minimum(nearest, left), nearest)
    return nearest


@jit
def _choose_sides(work: Stepper, first: int, last: int, mask: Mask) -> Mask:
    """Put each of these events on the side that its gap is about to have. Returns where one changed."""
    gaps = work.before + work.system.n_watched
    changed = false_mask()
    for event in range(first, last):
        slope = gaps[2 * event + 1]
        soon = gaps[2 * event] + NEAR * work.lane[STEP] * where(abs(slope) < INFINITY, slope, 0)
        side = work.controls[SIDES + event]
        turns = mask & (side * soon < 0)
        if event >= work.system.n_watched:  # a gap of exactly 0 is not above 0
            turns |= mask & (soon == 0) & (side > 0)
        work.controls[SIDES + event] = where(turns, -side, side)
        changed |= turns
    return changed


@jit
def pass_events(work: Stepper, moved: Mask, stale: Mask) -> None:
    """Switch the kinks, count a peak and record the extremes, after `current` has moved."""
    system, lane = work.system, work.lane
    # One kink's gap may hold another kink.
    for _ in range(system.n_events - system.n_watched + 1):
        if any_lane(stale):
            evaluate_events(work, work.current, lane[TIME])
            keep_events(work, stale)
        stale = _choose_sides(work, system.n_watched, system.n_events, moved)
        if not any_lane(stale):
            break
    turned = _choose_sides(work, 0, 1, moved)
    _choose_sides(work, 1, system.n_watched, moved)
    rising = work.controls[SIDES] > 0
    lane[PEAKS] -= as_float(turned & ~rising) * lane[ARMED]
    lane[ARMED] = where(turned & rising & (lane[TIME] > lane[START]), 1, lane[ARMED])
    for number in range(system.n_watched):
        value = work.before[number]
        work.peak_times[number] = where(
            moved & (value > work.greatest[number]), lane[TIME], work.peak_times[number]
        )
        work.greatest[number] = where(moved, maximum(work.greatest[number], value), work.greatest[number])
        work.least[number] = where(moved, minimum(work.least[number], value), work.least[number])
