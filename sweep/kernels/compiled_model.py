"""One model's compiled kernels, and the call that runs them over a batch of points."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sweep.algebra.system import System
from sweep.arrays import FloatOrArray
from sweep.kernels.batch import Batch, Outputs, sweep_points, sweep_rows
from sweep.kernels.jit.compile import compile_entry
from sweep.kernels.jit.interpreter import Tape, tape_of
from sweep.kernels.jit.memory import GuardedMemory, Integers, Record, column_pointers
from sweep.kernels.jit.program import Program
from sweep.kernels.linalg.perron import radius, radius_rows
from sweep.kernels.linalg.spectrum import Spectrum, spectrum, spectrum_rows
from sweep.kernels.plans import ModelPlan, SpectrumPlan
from sweep.kernels.solutions import STABILITY, Solutions
from sweep.kernels.workspace import N_FLAGS, ModelRecord, Sizes, Workspace, input_rows, slot_rows

# Programs are generated as Numba source up to this many instructions in all, which bounds a model's compile
# time. The rest run through the interpreter, as do those too short to gain anything.
_GENERATED_INSTRUCTIONS = 2500
_SHORTEST_GENERATED = 12


@dataclass(frozen=True, eq=False)
class Locator:
    """A compiled function that fills the slots with equilibria, and the record that it reads."""

    function: int
    record: Record
    n_slots: int
    n_disease_free: int
    counted: bool  # whether it certifies the number of equilibria
    n_scratch: int = 0  # rows of scratch memory that it needs
    expected_branches: int = 0


class CompiledModel:
    def __init__(self, system: System, plan: ModelPlan, *, searching: bool, busy: bool = True) -> None:
        """Compile the model. Unless it is `busy`, serving every point of a sweep, its programs are only interpreted."""
        self._budget, self._searching = _GENERATED_INSTRUCTIONS * busy, searching
        self._sweep_points = compile_entry(
            sweep_points, "Compiling the kernels that all models share (once on this machine) ..."
        )
        self._idle: dict[tuple[int, int, int], list[tuple[Workspace, GuardedMemory]]] = {}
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
        self.sizes = Sizes(
            n_states=len(system.states),
            n_modes=len(system.independent),
            equation_rows=plan.equilibrium_equations.n_rows,
            spectrum_rows=max(_rows(part, len(system.states)) for part in spectra),
        )

    def hot_tape(self, program: Program) -> Tape:
        """Return the tape of a program that every point runs: generated code, while the budget lasts."""
        generated = _SHORTEST_GENERATED <= len(program.instructions) <= self._budget
        self._budget -= len(program.instructions) * generated
        return tape_of(program, generated=generated)

    def _spectrum(self, plan: SpectrumPlan, *, hot: bool, size: int = 0) -> Spectrum:
        return Spectrum(
            function=compile_entry(radius if plan.places else spectrum).address,
            tape=self.hot_tape(plan.program) if hot else tape_of(plan.program),
            size=1 if plan.places else size or sum(plan.block_sizes),
            n_blocks=len(plan.block_sizes),
            block_sizes=Integers.of(plan.block_sizes),
            n_outputs=plan.program.n_outputs,
            places=Integers.of(plan.places),
            steep=plan.steep,
        )

    def run(self, locator: Locator, columns: Sequence[FloatOrArray], out: Solutions) -> NDArray[np.uint8]:
        """Fill `out` and return each point's status flags."""
        status_flags = np.empty(len(out.r0), np.uint8)
        constants, addresses = column_pointers(columns)
        batch = Batch(
            n_points=len(status_flags),
            constants=constants,
            columns=addresses,
            locate=locator.function,
            locator=locator.record.address,
            counted=locator.counted,
            n_branches=len(out.stable),
            n_settled=len(out.settled),
            # Only a spectrum shows that a disease-free state from the search is not isolated.
            needs=out.needs | STABILITY * self._searching,
            status_flags=status_flags.ctypes.data,
            out=Outputs(**{name: array.ctypes.data for name, array in out.arrays().items()}),
        )
        n_slots = locator.n_slots if out.needs & STABILITY else locator.n_disease_free
        # Workspaces outlive threads, since new memory costs a small sweep more than its work.
        idle = self._idle.setdefault((n_slots, locator.n_disease_free, locator.n_scratch), [])
        try:
            work, memory = idle.pop()
        except IndexError:
            work, memory = self._workspace(locator, n_slots)
        self._sweep_points(batch, work)
        memory.check()
        idle.append((work, memory))
        return status_flags

    def _workspace(self, locator: Locator, n_slots: int) -> tuple[Workspace, GuardedMemory]:
        """Make the memory for one call at a time. A locator fills only these slots."""
        model, slot_size = self.model, slot_rows(self.sizes)
        memory = GuardedMemory(
            {
                "inputs": model.n_inputs + input_rows(self.sizes),
                "flags": N_FLAGS,
                "slots": n_slots * slot_size,
                "scratch": max(sweep_rows(self.sizes), locator.n_scratch),
            }
        )
        work = Workspace(
            model=model,
            states=memory.parts["inputs"].after(model.n_inputs),
            slot_size=slot_size,
            n_slots=n_slots,
            n_disease_free=locator.n_disease_free,
            occupied=Integers.of([0] * n_slots),
            **memory.parts,
        )
        return work, memory


def _rows(plan: SpectrumPlan, n_states: int) -> int:
    if plan.places:
        return radius_rows(plan.program, *plan.block_sizes)
    return spectrum_rows(plan.program, plan.block_sizes, n_states)
