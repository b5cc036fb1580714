"""The compiled integrator, as Python calls it."""

import math
import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import chain

import numpy as np
from numpy.typing import ArrayLike

from sweep.algebra.graph import symbol
from sweep.algebra.numeric import evaluate
from sweep.arrays import FloatArray, FloatOrArray
from sweep.cache import digest, disk_cached
from sweep.kernels.dynamics import records as row
from sweep.kernels.dynamics.dense_output import DEGREE, N_DENSE_STAGES, dense_coefficients
from sweep.kernels.dynamics.kernel import integrate_points
from sweep.kernels.dynamics.plan import ODESystem, SystemPrograms, Timeline, system_programs
from sweep.kernels.dynamics.radau import N_SYSTEMS, N_VECTORS, radau_coefficients
from sweep.kernels.dynamics.records import Courses, Stepper, SystemRecord
from sweep.kernels.dynamics.steps import N_STAGES
from sweep.kernels.jit.compile import compile_entry
from sweep.kernels.jit.interpreter import Tape, tape_of
from sweep.kernels.jit.memory import Floats, GuardedMemory, Integers, column_pointers
from sweep.kernels.jit.program import Program, assemble
from sweep.scenario.model import Model

_LONGEST_GENERATED = 2500  # instructions; a longer program would take too long to compile


@dataclass(frozen=True)
class IntegrationResult:
    """Where each course stopped. The point is the last dimension."""

    outcome: FloatArray  # see `records`
    time: FloatArray
    state: FloatArray  # with the infected exp(log_scale) times too large
    log_scale: FloatArray
    rates: FloatArray  # of that state
    quadratures: FloatArray  # then the parameters that jumps set
    integrands: FloatArray
    greatest: FloatArray  # of each watched formula, along the way
    least: FloatArray
    peak_times: FloatArray
    fired: FloatArray  # the number of the last jump, from 1
    attempts: FloatArray
    tangents: FloatArray  # (state, unit, point): the change in `state` for each unit of change at the start
    saved: FloatArray  # (output time, value, point), never magnified; NaN where it was not reached


class Integrator:
    """An integrator of one system at many points. It is safe to share between threads.

    With `interpreted`, no code is generated for the formulas, which suits a few courses.
    """

    def __init__(self, system: ODESystem, interpreted: bool = False) -> None:
        self._longest_generated = 0 if interpreted else _LONGEST_GENERATED
        self.system = system
        self._steppers = threading.local()
        self._line = line = system.timeline or Timeline(symbol(""))
        formulas = [*system.rates, *system.quadratures, *system.watched, *system.free, *line.switches]
        formulas += [name for name, *_ in line.series] + [line.clock] * bool(system.timeline)
        formulas += [node for jump in line.jumps for node in (jump.trigger, *chain(*jump.changes))]
        key = digest(
            assemble(formulas, [*system.parameters, *system.states]),
            (system.infected, system.always_magnifies),
            [
                len(part)
                for part in (system.quadratures, system.watched, system.free, line.switches, line.series)
            ],
            [(len(jump.changes), jump.before is None, jump.before is jump.trigger) for jump in line.jumps],
        )
        self.plan: SystemPrograms = disk_cached(f"system-{key}", lambda: system_programs(system))
        self._n_values = len(system.states) + len(system.quadratures) + len(line.switches)
        self._integrate = compile_entry(
            integrate_points, "Compiling the integrator (once on this machine) ..."
        )

    @cached_property
    def _for_states(self) -> SystemRecord:
        return self._record(tape_of(self.plan.linear))

    @cached_property
    def _for_tangents(self) -> SystemRecord:
        return self._record(self._hot(self.plan.linear))

    def _hot(self, program: Program) -> Tape:
        return tape_of(program, generated=len(program.instructions) <= self._longest_generated)

    def _record(self, linear: Tape) -> SystemRecord:
        system, plan, line = self.system, self.plan, self._line
        tables = [data for _, data, _ in line.series]
        firsts = np.cumsum([0, *(2 * len(data.times) for data in tables)])
        kinds = np.where(plan.fed, row.FED, row.REPRODUCING)
        kinds[list(system.infected)], kinds[list(plan.hosts)] = row.INFECTED, row.HOST
        return SystemRecord(
            n_parameters=len(system.parameters) + len(tables),
            n_states=len(system.states),
            n_values=self._n_values,
            n_watched=len(system.watched),
            n_events=plan.n_events,
            kinds=Integers.of(kinds),
            magnifies=plan.magnifies,
            setup=tape_of(plan.setup),
            rates=self._hot(plan.rates),
            linear=linear,
            n_entries=len(plan.entries),
            entries=Integers.of(plan.entries),
            noise=tape_of(plan.noise),
            events=self._hot(plan.events),
            timed=system.timeline is not None,
            n_jumps=len(line.jumps),
            jump=tape_of(plan.jump),
            n_jump_entries=len(plan.jump_entries),
            jump_entries=Integers.of(plan.jump_entries),
            n_switches=len(line.switches),
            switches=Integers.of(list(map(system.parameters.index, line.switches))),
            n_series=len(tables),
            series=Integers.of(
                [(at, len(data.times), data.steps) for at, data in zip(firsts, tables, strict=False)]
            ),
            data=Floats.of([number for data in tables for number in (*data.times, *data.values)]),
            runge_kutta=Floats.of(disk_cached("runge-kutta", _runge_kutta)),
            dense=Floats.of(disk_cached("dense-output", dense_coefficients)),
            radau=Floats.of(radau_coefficients()),
        )

    def run(
        self,
        parameters: Sequence[FloatOrArray],
        start: FloatArray,
        *,
        size: ArrayLike,
        tolerance: float,
        most_attempts: int,
        begin: ArrayLike = 0.0,
        end: ArrayLike = math.inf,
        times: ArrayLike = (),
        peaks: ArrayLike = math.inf,
        until_over: bool = False,
        signed: bool = False,
        open_end: bool = False,
        extremes: bool = True,
        log_scale: ArrayLike = 0.0,
        units: FloatArray | None = None,
    ) -> IntegrationResult:
        """Integrate each column of `start` from the time `begin` to `end`, or through so many `peaks`.

        A peak counts only after a trough. With no end, a course stops when it comes to rest, or with `until_over`
        when its outbreak has ended. It also stops when an infected compartment turns negative, unless `signed`.
        `size` is the population's, `times` are the rising output times, and `units` asks for tangents: it has a
        row for each state and each free parameter. With `open_end`, an event at the very end does not fire.
        """
        n, n_points = start.shape
        m, output_times = self._n_values, Floats.of(times)
        n_tangents, n_watched = 0 if units is None else n + len(self.system.free), len(self.system.watched)
        columns = [np.ascontiguousarray(c, float) if isinstance(c, np.ndarray) else c for c in parameters]
        if (n, len(columns)) != (len(self.system.states), len(self.system.parameters)) or any(
            isinstance(column, np.ndarray) and column.shape != (n_points,) for column in columns
        ):
            raise ValueError("the starts and parameters do not fit the equations")
        if self._line.series:
            known = {node.name: column for node, column in zip(self.system.parameters, columns, strict=True)}
            periods = evaluate([period for *_, period in self._line.series], known)
            columns += [period if period.ndim else float(period) for period in periods]
        given = np.empty((row.N_GIVEN + n + n_tangents, n_points))
        given[row.LOG_SCALE], given[row.PEAKS], given[row.END], given[row.SIZE] = log_scale, peaks, end, size
        given[row.START], given[row.N_GIVEN : row.N_GIVEN + n] = begin, start
        if units is not None:
            given[row.N_GIVEN + n :] = units
        work, memory = self._stepper(n_tangents, tolerance)
        returned = np.empty((row.N_RETURNED + 3 * n_watched + m + work.length, n_points))
        saved = np.full((len(output_times.array), m, n_points), np.nan)
        constants, addresses = column_pointers(columns)
        courses = Courses(
            n_points=n_points,
            constants=constants,
            columns=addresses,
            given=given.ctypes.data,
            returned=returned.ctypes.data,
            most_attempts=most_attempts,
            until_over=until_over and self.plan.settles,
            open_end=open_end,
            extremes=extremes,
            signed=signed,
            n_times=len(saved),
            times=output_times,
            saved=saved.ctypes.data,
            progress=Integers.of([0, 0]),
        )
        self._integrate(courses, work)
        memory.check()
        watched, rest = returned[row.N_RETURNED :], returned[row.N_RETURNED + 3 * n_watched :]
        return IntegrationResult(
            outcome=returned[row.OUTCOME],
            time=returned[row.TIME],
            state=rest[m : m + n],
            log_scale=returned[row.LOG_SCALE],
            rates=rest[:n],
            quadratures=rest[m + n : 2 * m],
            integrands=rest[n:m],
            greatest=watched[:n_watched],
            least=watched[n_watched : 2 * n_watched],
            peak_times=watched[2 * n_watched : 3 * n_watched],
            fired=returned[row.FIRED],
            attempts=returned[row.ATTEMPTS],
            tangents=rest[2 * m :].reshape(n_tangents, n, n_points).swapaxes(0, 1),
            saved=saved,
        )

    def _stepper(self, n_tangents: int, tolerance: float) -> tuple[Stepper, GuardedMemory]:
        """Return this thread's memory."""
        made: dict[str, tuple[Stepper, GuardedMemory]] = vars(self._steppers)
        if (key := f"{n_tangents} {tolerance}") not in made:
            made[key] = self._new_stepper(n_tangents, tolerance)
        return made[key]

    def _new_stepper(self, n_tangents: int, tolerance: float) -> tuple[Stepper, GuardedMemory]:
        plan, n, n_watched = self.plan, len(self.system.states), len(self.system.watched)
        m, line = self._n_values, self._line
        length, n_controls = m + n * n_tangents, row.SIDES + plan.n_events + len(line.jumps)
        programs = (plan.setup, plan.rates, plan.linear, plan.noise, plan.events, plan.jump)
        needs = {
            "lane": row.N_LANE_ROWS,
            "parameters": len(self.system.parameters) + row.N_MOMENT + 4 * len(line.series),
            "triggers": len(line.jumps),
            "inputs": plan.setup.n_outputs + n_controls + length,
            "registers": max(program.n_registers for program in programs),
            "current": length,
            "trial": 3 * length,
            "stages": N_DENSE_STAGES * length,
            "implicit": N_VECTORS * length,
            "polynomial": DEGREE * m,
            "slopes": max(plan.linear.n_outputs, plan.jump.n_outputs),
            "jacobian": len(plan.entries),
            "matrix": 2 * N_SYSTEMS * n * n,
            "units": n_tangents,
            **dict.fromkeys(("floors", "scales", "held"), m),
            **dict.fromkeys(("before", "after"), plan.events.n_outputs),
            **dict.fromkeys(("greatest", "least", "peak_times"), n_watched),
        }
        memory = GuardedMemory(needs)
        parts = memory.parts
        controls = parts["inputs"].after(plan.setup.n_outputs)
        work = Stepper(
            system=self._for_tangents if n_tangents else self._for_states,
            n_tangents=n_tangents,
            length=length,
            tolerance=Floats.of([tolerance]),
            controls=controls,
            point=controls.after(n_controls),
            **parts,
        )
        return work, memory


integrator_of = lru_cache(maxsize=64)(Integrator)


def parameter_columns(
    model: Model, system: ODESystem, values: Mapping[str, ArrayLike]
) -> tuple[list[FloatOrArray], int]:
    """Return a number or a column for each of the system's parameters, and the number of points."""
    if unknown := values.keys() - model.parameters.keys():
        raise KeyError(f"not parameters of {model.name}: {sorted(unknown)}")
    given = {name: np.asarray(value, np.float64) for name, value in values.items()}
    (n_points,) = np.broadcast_shapes((1,), *(column.shape for column in given.values()))
    known: dict[str, FloatOrArray] = dict(model.values)
    known |= {
        name: np.broadcast_to(column, n_points) if column.ndim else float(column)
        for name, column in given.items()
    }
    return [known[parameter.name] for parameter in system.parameters], n_points


def _runge_kutta() -> list[list[float]]:
    from scipy.integrate import DOP853

    return [weights[:N_STAGES].tolist() for weights in (*DOP853.A, DOP853.B, DOP853.E5, DOP853.E3)]
