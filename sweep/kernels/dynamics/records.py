"""The memory that the parts of the integrator share."""

from sweep.kernels.jit.interpreter import Tape
from sweep.kernels.jit.memory import Floats, Integers, Record, Rows

# The rows of `Stepper.lane`. Those up to N_GIVEN come from the caller, and those up to N_RETURNED go back.
DEPTH = 0  # the infected are stored exp(DEPTH) times too large
PEAKS = 1  # still to pass before stopping
END = 2  # the time to stop at
SIZE = 3  # of the population: what "very small" is measured against
N_GIVEN = 4
OUTCOME = 4
TIME = 5
PEAK_TIME = 6  # when the first watched formula was greatest
ATTEMPTS = 7
N_RETURNED = 8
STEP = 8  # the length that accuracy allows
LIMIT = 9  # the distance to an event, once it is known
STIFF = 10  # 1 while the implicit method is in use
FASTEST = 11  # the largest rate on the Jacobian's diagonal
REJECTIONS = 12  # in a row
NOISY = 13  # 1 once rounding in the rates may be what holds the steps back
ARMED = 14  # 1 after a trough, so that the next peak counts
CALM = 15  # ever longer steps in a row that changed nothing
EXPLICIT = 16  # the last explicit step, times FASTEST
N_LANE_ROWS = 17

# Outcomes.
RUNNING = 0
AT_END = 1
AT_PEAK = 2
OVER = 3  # the outbreak is
AT_REST = 4
TOO_LONG = 5  # it took more steps than allowed
BROKEN = 6  # the rates are undefined, an infected compartment is negative, or the steps vanish
BLOWN_UP = 7
UNDERFLOW = 8  # a compartment came back from below the smallest number

# The kinds of state.
FED = 0  # others fill it, so its past is soon forgotten and it needs no digits when it is very small
REPRODUCING = 1  # it grows from what is left of it
INFECTED = 2

# The rows of `Stepper.controls`, which the programs read.
DIMMING = 0
SHIFT = 1
SIDES = 2  # for each event, 1 where its gap is positive and -1 elsewhere


class MotionRecord(Record):
    """See `MotionPlan`."""

    n_parameters: int
    n_states: int
    n_watched: int
    n_events: int
    kinds: Integers
    magnifies: int
    setup: Tape
    rates: Tape
    linear: Tape
    n_entries: int
    entries: Integers
    noise: Tape
    events: Tape
    runge_kutta: Floats  # the rows of the stages, of the solution, and of its two errors
    radau: Floats


class Stepper(Record):
    """One call's memory. A vector holds the state, the tally, and then each tangent."""

    motion: MotionRecord
    n_tangents: int
    length: int  # of a vector
    tolerance: Floats
    lane: Rows
    parameters: Rows
    inputs: Rows  # what the programs read: the coefficients, `controls` and `point`
    controls: Rows
    point: Rows  # a vector
    registers: Rows
    current: Rows  # a vector
    trial: Rows  # a vector, followed by two of its errors
    stages: Rows  # vectors, the first being the rate of `current`
    slopes: Rows  # the outputs of `linear` or `noise`
    jacobian: Rows  # the entries at `current`
    matrix: Rows
    units: Rows  # of the states and free parameters, in which the tangents start
    floors: Rows  # below which a state's error is absolute
    scales: Rows
    held: Rows  # 1 for a state that has been kept from underflow
    before: Rows  # the outputs of `events` at `current`
    after: Rows  # and at `trial`
    greatest: Rows  # of each watched formula
    least: Rows
