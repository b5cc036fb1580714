"""The compiled integrator, as Python calls it."""

import math
import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sweep.errors import SweepError
from sweep.kernels.compiled_model import Column
from sweep.kernels.dynamics import records as row
from sweep.kernels.dynamics.kernel import Courses, integrate_points
from sweep.kernels.dynamics.plan import Motion, MotionPlan, plan_motion
from sweep.kernels.dynamics.radau import N_SYSTEMS, N_VECTORS, radau_coefficients
from sweep.kernels.dynamics.records import MotionRecord, Stepper
from sweep.kernels.dynamics.steps import N_STAGES
from sweep.kernels.jit.cache import digest, disk_cached
from sweep.kernels.jit.compile import compile_entry
from sweep.kernels.jit.interpreter import Tape, tape_of
from sweep.kernels.jit.lanes import WIDTH
from sweep.kernels.jit.memory import Floats, Integers, Rows
from sweep.kernels.jit.program import Program, assemble
from sweep.scenario.model import Model

Array: TypeAlias = NDArray[np.float64]

_LONGEST_GENERATED = 2500  # instructions; a longer program would take too long to compile
_GUARD = -123.456  # a row of this follows each buffer


@dataclass(frozen=True)
class Ends:
    """Where each course stopped. The point is the last dimension."""

    outcome: Array  # see `records`
    time: Array
    state: Array  # with the infected exp(depth) times too large
    depth: Array
    rates: Array  # of that state
    tally: Array
    tally_rate: Array
    greatest: Array  # of each watched formula, along the way
    least: Array
    peak_time: Array
    attempts: Array
    tangents: Array  # (state, unit, point): the change in `state` for each unit of change at the start


class Integrator:
    """Safe to share between threads."""

    def __init__(self, motion: Motion) -> None:
        self.motion = motion
        self._steppers = threading.local()
        formulas = [*motion.rates, motion.tally, *motion.watched, *motion.free]
        key = digest(
            assemble(formulas, [*motion.parameters, *motion.states]), motion.infected, len(motion.free)
        )
        self.plan: MotionPlan = disk_cached(
            f"motion-{key}-{len(motion.watched)}", lambda: plan_motion(motion)
        )
        self._integrate = compile_entry(
            integrate_points, "Compiling the integrator (once on this machine) ..."
        )

    @cached_property
    def _for_states(self) -> MotionRecord:
        return self._record(tape_of(self.plan.linear))

    @cached_property
    def _for_tangents(self) -> MotionRecord:
        return self._record(_hot(self.plan.linear))

    def _record(self, linear: Tape) -> MotionRecord:
        motion, plan = self.motion, self.plan
        kinds = np.where(plan.fed, row.FED, row.REPRODUCING)
        kinds[list(motion.infected)] = row.INFECTED
        return MotionRecord(
            n_parameters=len(motion.parameters),
            n_states=len(motion.states),
            n_watched=len(motion.watched),
            n_events=plan.n_events,
            kinds=Integers.of(kinds),
            magnifies=plan.magnifies,
            setup=tape_of(plan.setup),
            rates=_hot(plan.rates),
            linear=linear,
            n_entries=len(plan.entries),
            entries=Integers.of(plan.entries),
            noise=tape_of(plan.noise),
            events=_hot(plan.events),
            runge_kutta=Floats.of(disk_cached("runge-kutta", _runge_kutta)),
            radau=Floats.of(radau_coefficients()),
        )

    def run(
        self,
        parameters: Sequence[Column],
        start: Array,
        *,
        size: ArrayLike,
        tolerance: float,
        most_attempts: int,
        end: ArrayLike = math.inf,
        peaks: ArrayLike = math.inf,
        until_over: bool = False,
        depth: ArrayLike = 0.0,
        units: Array | None = None,
    ) -> Ends:
        """From each column of `start` to the time `end`, or through so many peaks, each after a trough.

        With no end, a course that comes to rest stops there. `units` asks for tangents: it has a row for each
        state and each free parameter.
        """
        n, n_points = start.shape
        n_tangents, n_watched = 0 if units is None else n + len(self.motion.free), len(self.motion.watched)
        columns = [
            np.ascontiguousarray(c, np.float64) if isinstance(c, np.ndarray) else None for c in parameters
        ]
        if (n, len(columns)) != (len(self.motion.states), len(self.motion.parameters)) or any(
            column is not None and column.shape != (n_points,) for column in columns
        ):
            raise ValueError("the starts and parameters do not fit the equations")
        given = np.empty((row.N_GIVEN + n + n_tangents, n_points))
        given[row.DEPTH], given[row.PEAKS], given[row.END], given[row.SIZE] = depth, peaks, end, size
        given[row.N_GIVEN : row.N_GIVEN + n] = start
        if units is not None:
            given[row.N_GIVEN + n :] = units
        work, guards = self._stepper(n_tangents, tolerance)
        returned = np.empty((row.N_RETURNED + 2 * n_watched + n + 1 + work.length, n_points))
        courses = Courses(
            n_points=n_points,
            constants=Floats.of([0 if isinstance(value, np.ndarray) else value for value in parameters]),
            columns=Integers.of([0 if column is None else column.ctypes.data for column in columns]),
            given=given.ctypes.data,
            returned=returned.ctypes.data,
            most_attempts=most_attempts,
            until_over=until_over,
        )
        self._integrate(courses, work)
        if (work.lane.array[guards] != _GUARD).any():
            raise SweepError("A kernel wrote past its memory. This is a fault in episweep; please report it.")
        extremes, rest = returned[row.N_RETURNED :], returned[row.N_RETURNED + 2 * n_watched :]
        return Ends(
            outcome=returned[row.OUTCOME],
            time=returned[row.TIME],
            state=rest[n + 1 : 2 * n + 1],
            depth=returned[row.DEPTH],
            rates=rest[:n],
            tally=rest[2 * n + 1],
            tally_rate=rest[n],
            greatest=extremes[:n_watched],
            least=extremes[n_watched : 2 * n_watched],
            peak_time=returned[row.PEAK_TIME],
            attempts=returned[row.ATTEMPTS],
            tangents=rest[2 * n + 2 :].reshape(n_tangents, n, n_points).swapaxes(0, 1),
        )

    def _stepper(self, n_tangents: int, tolerance: float) -> tuple[Stepper, list[int]]:
        """This thread's memory, and where its guard rows are."""
        made: dict[str, tuple[Stepper, list[int]]] = vars(self._steppers)
        if (key := f"{n_tangents} {tolerance}") not in made:
            made[key] = self._new_stepper(n_tangents, tolerance)
        return made[key]

    def _new_stepper(self, n_tangents: int, tolerance: float) -> tuple[Stepper, list[int]]:
        plan, n, n_watched = self.plan, len(self.motion.states), len(self.motion.watched)
        length, n_controls = n + 1 + n * n_tangents, row.SIDES + plan.n_events
        programs = (plan.setup, plan.rates, plan.linear, plan.noise, plan.events)
        needs = {
            "lane": row.N_LANE_ROWS,
            "parameters": len(self.motion.parameters),
            "inputs": plan.setup.n_outputs + n_controls + length,
            "registers": max(program.n_registers for program in programs),
            "current": length,
            "trial": 3 * length,
            "stages": max(N_STAGES, N_VECTORS) * length,
            "slopes": plan.linear.n_outputs,
            "jacobian": len(plan.entries),
            "matrix": 2 * N_SYSTEMS * n * n,
            "units": n_tangents,
            **dict.fromkeys(("floors", "scales", "held"), n + 1),
            **dict.fromkeys(("before", "after"), plan.events.n_outputs),
            **dict.fromkeys(("greatest", "least"), n_watched),
        }
        starts = np.cumsum([0, *(need + 1 for need in needs.values())]).tolist()
        memory = Rows.zeros(starts[-1])
        guards = [start * WIDTH - 1 for start in starts[1:]]
        memory.array[guards] = _GUARD
        parts = {name: memory.after(start) for name, start in zip(needs, starts, strict=False)}
        controls = parts["inputs"].after(plan.setup.n_outputs)
        work = Stepper(
            motion=self._for_tangents if n_tangents else self._for_states,
            n_tangents=n_tangents,
            length=length,
            tolerance=Floats.of([tolerance]),
            controls=controls,
            point=controls.after(n_controls),
            **parts,
        )
        return work, guards


integrator_of = lru_cache(maxsize=64)(Integrator)


def parameter_columns(
    model: Model, motion: Motion, values: Mapping[str, ArrayLike]
) -> tuple[list[Column], int]:
    """A number or a column for each of the motion's parameters, and the number of points."""
    if unknown := values.keys() - model.parameters.keys():
        raise KeyError(f"not parameters of {model.name}: {sorted(unknown)}")
    given = {name: np.asarray(value, np.float64) for name, value in values.items()}
    (n_points,) = np.broadcast_shapes((1,), *(column.shape for column in given.values()))
    known: dict[str, Column] = dict(model.values)
    known |= {
        name: np.broadcast_to(column, n_points) if column.ndim else float(column)
        for name, column in given.items()
    }
    return [known[parameter.name] for parameter in motion.parameters], n_points


def _hot(program: Program) -> Tape:
    return tape_of(program, generated=len(program.instructions) <= _LONGEST_GENERATED)


def _runge_kutta() -> list[list[float]]:
    from scipy.integrate import DOP853

    return [weights[:N_STAGES].tolist() for weights in (*DOP853.A, DOP853.B, DOP853.E5, DOP853.E3)]
