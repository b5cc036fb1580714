"""An explicit step in each lane, by Dormand and Prince's method of order 8, and the error of any step.

The pair is DOP853 (Hairer, Norsett and Wanner, Solving Ordinary Differential Equations I). A vector holds the state,
the quadratures and the tangents, which obey the variational equation v' = J v.
"""

from sweep.kernels.dynamics.records import CLOCK, NOISY, TIME, Stepper
from sweep.kernels.jit.compile import jit, jit_inline
from sweep.kernels.jit.interpreter import evaluate
from sweep.kernels.jit.lanes import EPSILON, INFINITY, Lanes, Mask, any_lane, lanes, maximum, sqrt, where
from sweep.kernels.jit.memory import Floats, Rows
from sweep.kernels.workspace import copy

N_STAGES = 12
_TANGENT_SLACK = 30.0  # tangents steer Newton's method and give multipliers, which need fewer digits


@jit
def _rates_with_tangents(work: Stepper, rates: Rows) -> None:
    system = work.system
    n, first = system.n_states, system.n_values
    evaluate(system.linear, work.inputs, work.slopes, work.registers)
    copy(work.slopes, rates, first)
    for index in range(first, work.length):
        rates[index] = 0
    for number in range(system.n_entries):
        i, j = system.entries[2 * number], system.entries[2 * number + 1]
        slope = work.slopes[first + number]
        if j >= n:
            rates[first + j * n + i] += slope * work.units[j]
        else:
            target, source = rates + (first + i), work.point + (first + j)
            for tangent in range(work.n_tangents):
                target[tangent * n] += slope * source[tangent * n]


@jit_inline
def rates_at_point(work: Stepper, rates: Rows) -> None:
    if work.n_tangents:
        _rates_with_tangents(work, rates)
    else:
        evaluate(work.system.rates, work.inputs, rates, work.registers)


@jit_inline
def set_clock(work: Stepper, step: Lanes, weights: Floats, count: int) -> None:
    """Set the time of a stage, whose share of the step is the sum of its weights."""
    if work.system.timed:
        share = 0.0
        for number in range(count):
            share += weights[number]
        work.controls[CLOCK] = work.lane[TIME] + share * step


@jit
def explicit_step(work: Stepper, step: Lanes) -> None:
    length, stages, weights = work.length, work.stages, work.system.runge_kutta
    for stage in range(1, N_STAGES):
        place = stage * N_STAGES
        first = 3 if stage > 4 else 1  # later stages have no use for the second and third
        for index in range(length):
            change = weights[place] * stages[index]
            for earlier in range(first, stage):
                change += weights[place + earlier] * stages[earlier * length + index]
            work.point[index] = work.current[index] + step * change
        set_clock(work, step, weights + place, stage)
        rates_at_point(work, stages + stage * length)
    place = N_STAGES * N_STAGES
    for index in range(length):
        change, fifth, third = lanes(0), lanes(0), lanes(0)
        for stage in range(N_STAGES):
            rate = stages[stage * length + index]
            change += weights[place + stage] * rate
            fifth += weights[place + N_STAGES + stage] * rate
            third += weights[place + 2 * N_STAGES + stage] * rate
        work.trial[index] = work.current[index] + step * change
        work.trial[length + index] = step * fifth
        work.trial[2 * length + index] = step * third


@jit
def trial_error(work: Stepper, step: Lanes, running: Mask) -> Lanes:
    """Return the trial's error as a share of what is allowed, infinite if the trial is undefined.

    Each compartment is measured against its own size, which is what keeps it positive.
    """
    n, length, trial = work.system.n_states, work.length, work.trial
    tolerance = work.tolerance[0]
    noisy = running & (work.lane[NOISY] > 0)
    if any_lane(noisy):
        copy(work.current, work.point, n)
        work.controls[CLOCK] = work.lane[TIME]
        evaluate(work.system.noise, work.inputs, work.slopes, work.registers)
    fifth, third, check = lanes(0), lanes(0), lanes(0)
    for i in range(work.system.n_values):
        size = maximum(abs(work.current[i]), abs(trial[i])) + work.floors[i]
        noise = where(noisy & (work.slopes[i] < INFINITY), step * work.slopes[i], 0)
        scale = 1 / (size + noise * (4 * EPSILON / tolerance))
        work.scales[i] = scale
        fifth = maximum(fifth, abs(trial[length + i]) * scale)
        third = maximum(third, abs(trial[2 * length + i]) * scale)
        check += 0 * trial[i]
    for tangent in range(work.n_tangents):
        vector = trial + (work.system.n_values + tangent * n)
        size, high, low = lanes(1), lanes(0), lanes(0)
        for i in range(n):
            size += abs(vector[i]) * work.scales[i]
            high = maximum(high, abs(vector[length + i]) * work.scales[i])
            low = maximum(low, abs(vector[2 * length + i]) * work.scales[i])
        scale = 1 / (_TANGENT_SLACK * size)
        fifth, third = maximum(fifth, high * scale), maximum(third, low * scale)
        check += 0 * size
    error = check + fifth * fifth / (tolerance * sqrt(fifth * fifth + 0.01 * third * third + 1e-300))
    return where(error < INFINITY, error, INFINITY)
