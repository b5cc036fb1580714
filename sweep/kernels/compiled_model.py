"""One model's compiled kernels, and the call that runs them over a batch of points."""

import threading
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from sweep.algebra.system import System
from sweep.kernels.batch import Batch, sweep_points
from sweep.kernels.jit.compile import compile_entry
from sweep.kernels.jit.interpreter import Tape, tape_of
from sweep.kernels.jit.memory import Floats, Integers, Rows
from sweep.kernels.jit.program import Program
from sweep.kernels.linalg.spectrum import EIGENVALUES, Spectrum, spectrum
from sweep.kernels.plans import ModelPlan, SpectrumPlan
from sweep.kernels.search.method import Locator
from sweep.kernels.solutions import Solutions
from sweep.kernels.workspace import N_FLAGS, REPORT, ModelRecord, Workspace

Column: TypeAlias = float | NDArray[np.float64]

# Programs are generated as Numba source up to this many instructions in all, which bounds a model's compile
# time. The rest run through the interpreter, as do those too short to gain anything.
_GENERATED_INSTRUCTIONS = 2500
_SHORTEST_GENERATED = 12


class CompiledModel:
    def __init__(self, system: System, plan: ModelPlan, *, searching: bool) -> None:
        self._budget = _GENERATED_INSTRUCTIONS
        self._sweep_points = compile_entry(
            sweep_points, "Compiling the kernels that all models share (once on this machine) ..."
        )
        self._workspaces = threading.local()
        self.model = ModelRecord(
            n_inputs=len(system.inputs),
            n_states=len(system.states),
            n_modes=len(system.independent),
            n_infected=len(system.infected),
            infected=Integers.of(system.infected),
            equilibrium_equations=self.hot_tape(plan.equilibrium_equations)
            if searching
            else tape_of(plan.equilibrium_equations),
            n_entries=len(plan.entries),
            entries=Integers.of(plan.entries),
            first_given=len(system.inputs) - len(system.given) if system.given else -1,
            endemic=self._spectrum(plan.endemic, hot=not searching and not system.burns_out),
            disease_free=self._spectrum(plan.disease_free, hot=not searching, size=len(system.independent)),
            uninfected=self._spectrum(plan.uninfected, hot=False),
            next_generation=self._spectrum(plan.next_generation, hot=not searching),
        )
        spectra = (plan.endemic, plan.disease_free, plan.uninfected, plan.next_generation)
        programs = [plan.equilibrium_equations, *(part.program for part in spectra)]
        # Beyond the programs' own rows: two matrices for QR or one for Newton, and a few vectors.
        self._n_scratch = max(program.n_outputs + program.n_registers for program in programs)
        self._n_scratch += (len(system.states) + 14) ** 2

    def hot_tape(self, program: Program) -> Tape:
        """A tape that every point runs."""
        generated = _SHORTEST_GENERATED <= len(program.instructions) <= self._budget
        self._budget -= len(program.instructions) * generated
        return tape_of(program, generated=generated)

    def _spectrum(self, plan: SpectrumPlan, *, hot: bool, size: int = 0) -> Spectrum:
        return Spectrum(
            function=compile_entry(spectrum).address,
            tape=self.hot_tape(plan.program) if hot else tape_of(plan.program),
            size=size or sum(plan.block_sizes),
            n_blocks=len(plan.block_sizes),
            block_sizes=Integers.of(plan.block_sizes),
            n_outputs=plan.program.n_outputs,
        )

    def run(self, locator: Locator, columns: Sequence[Column], out: Solutions) -> NDArray[np.uint8]:
        """Fills `out` and returns each point's status flags."""
        status_flags = np.empty(len(out.r0), np.uint8)
        batch = Batch(
            n_points=len(status_flags),
            constants=Floats.of([0 if isinstance(column, np.ndarray) else column for column in columns]),
            columns=Integers.of(
                [column.ctypes.data if isinstance(column, np.ndarray) else 0 for column in columns]
            ),
            locate=locator.function,
            locator=locator.record.address,
            counted=locator.counted,
            n_branches=len(out.stable),
            status_flags=status_flags.ctypes.data,
            **{name: array.ctypes.data for name, array in out.arrays().items()},
        )
        self._sweep_points(batch, self._workspace(locator))
        return status_flags

    def _workspace(self, locator: Locator) -> Workspace:
        key = f"{locator.n_slots} {locator.n_disease_free} {locator.n_scratch}"
        works: dict[str, Workspace] = vars(self._workspaces)
        if key not in works:
            model = self.model
            inputs = Rows.zeros(model.n_inputs + 2 * model.n_states + 2)
            slot_size = REPORT + EIGENVALUES + 2 * model.n_modes + model.n_states
            works[key] = Workspace(
                model=model,
                inputs=inputs,
                states=inputs.after(model.n_inputs),
                flags=Rows.zeros(N_FLAGS),
                slots=Rows.zeros(locator.n_slots * slot_size),
                slot_size=slot_size,
                n_slots=locator.n_slots,
                n_disease_free=locator.n_disease_free,
                occupied=Integers.of([0] * locator.n_slots),
                scratch=Rows.zeros(self._n_scratch + locator.n_scratch),
            )
        return works[key]
