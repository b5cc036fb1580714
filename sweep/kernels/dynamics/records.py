"""The memory that the parts of the integrator share."""

from sweep.kernels.jit.interpreter import Tape
from sweep.kernels.jit.memory import Floats, Integers, Record, Rows

# The rows of `Stepper.lane`. Those up to N_GIVEN come from the caller, and those up to N_RETURNED go back.
LOG_SCALE = 0  # the infected are stored exp(LOG_SCALE) times too large
PEAKS = 1  # still to pass before stopping
END = 2  # the time to stop at
SIZE = 3  # of the population: what "very small" is measured against
START = 4  # the time to start at
N_GIVEN = 5
OUTCOME = 5
TIME = 6
FIRED = 7  # the number of the last of the model's events to fire, from 1
ATTEMPTS = 8
N_RETURNED = 9
STEP = 9  # the length that accuracy allows
LIMIT = 10  # the distance to an event, once it is known
STIFF = 11  # 1 while the implicit method is in use
FASTEST = 12  # the largest rate on the Jacobian's diagonal
REJECTIONS = 13  # in a row
NOISY = 14  # 1 once rounding in the rates may be what holds the steps back
ARMED = 15  # 1 after a trough, so that the next peak counts
CALM = 16  # ever longer steps in a row that changed nothing
EXPLICIT = 17  # the last explicit step, times FASTEST
NEXT = 18  # the end of the segment of time
N_LANE_ROWS = 19
NEVER = 1e300

# Outcomes.
RUNNING = 0
AT_END = 1
AT_PEAK = 2
OVER = 3  # the outbreak has ended
AT_REST = 4
TOO_LONG = 5  # it took more steps than allowed
BROKEN = 6  # the rates are undefined, an infected compartment is negative, or the steps vanish
BLOWN_UP = 7
UNDERFLOW = 8  # a compartment came back from below the smallest number
ENDLESS = 9  # events set each other off without end
BAD_JUMP = 10  # an event made a compartment negative, or a value undefined

# The kinds of state.
FED = 0  # others fill it, so its past is soon forgotten and it needs no digits when it is very small
REPRODUCING = 1  # it grows from what is left of it
INFECTED = 2
HOST = 3  # part of a population that can collapse, and that the infection is divided by

# The rows of `Stepper.controls`, which the programs read.
INVERSE_SCALE = 0
SHIFT = 1
CLOCK = 2
SIDES = (
    3  # for each event, 1 where its gap is positive and -1 elsewhere; then for each jump, 1 where it fires
)

# After the parameters come the probe of `segments` and a 1 once the course has begun; then three rows a series.
N_MOMENT = 2


class SystemRecord(Record):
    """See `SystemPrograms`."""

    n_parameters: int  # with the period of each series as the last
    n_states: int
    n_values: int  # the states, the quadratures, and the parameters that jumps set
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
    timed: int
    n_jumps: int
    jump: Tape
    n_jump_entries: int
    jump_entries: Integers
    n_switches: int
    switches: Integers  # the places of the parameters that jumps set
    n_series: int
    series: Integers  # for each, its place in `data`, its length, and whether it moves in steps
    data: Floats  # the times and then the values of each series
    runge_kutta: Floats  # the rows of the stages, of the solution, and of its two errors
    radau: Floats
    dense: Floats  # see `dense_coefficients`


class Stepper(Record):
    """One call's memory. A vector holds the state, the quadratures, and then each tangent."""

    system: SystemRecord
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
    implicit: Rows  # vectors of the implicit method, the first being the increments of its stages
    polynomial: Rows  # the coefficients that interpolate each value within a step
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
    peak_times: Rows
    triggers: Rows  # the last value of each


class Courses(Record):
    """What one call integrates. Its tables have a row for each quantity, and a column for each point."""

    n_points: int
    constants: Floats  # each parameter's value, if it is the same at all points
    columns: Integers  # or else the address of its column
    given: int  # the first rows of `Stepper.lane`, the state, and the units of the tangents
    returned: int  # the first rows of `Stepper.lane`, the extremes, the rates, and the vector
    most_attempts: int
    until_over: int
    signed: int  # whether a course goes on when an infected compartment turns negative
    open_end: int  # whether what happens at the very end is left to the next period
    extremes: int  # whether steps land on the extremes of the watched formulas, or only record their ends
    n_times: int
    times: Floats  # the output times, rising
    saved: int  # the states and quadratures at each output time
    progress: Integers  # the first point in the lanes, and the first output time that some lane still needs
