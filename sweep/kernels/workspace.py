"""The records that the stages of a sweep share."""

from typing import NamedTuple

from sweep.kernels.jit.compile import jit_inline
from sweep.kernels.jit.interpreter import Tape
from sweep.kernels.jit.lanes import Lanes, Mask, lanes, where
from sweep.kernels.jit.memory import Integers, Record, Rows
from sweep.kernels.linalg.spectrum import EIGENVALUES, Spectrum

# A slot holds one candidate equilibrium in each lane: these rows, a spectrum's report, and the compartments.
EXISTS = 0
INFECTION = 1
POPULATION = 2
BRANCH = 3
NOT_ON_PATH = 4  # for the search: 1 if no homotopy has passed through the equilibrium, -1 if the latest has
INVADED = 5  # 1 if the locator has shown that infection which is absent can grow, so that it is unstable
REPORT = 6

# What the locator could not settle: rows of `Workspace.flags`, 1 where it applies.
ON_BOUNDARY = 0  # a root or a compartment has no certain sign; that candidate is left out
DEGENERATE = 1  # the formulas do not hold
IMPRECISE = 2  # all equilibria are there, but one has lost digits
CONTINUUM = 3  # the equilibria are not isolated
UNSOLVED = 4
UNLISTED = 5  # not a flag but a count: unstable endemic equilibria that are known and have no slot
BLURRED = 6  # a candidate was dropped because rounding swamps its rates
N_FLAGS = 7


class Sizes(NamedTuple):
    """What the kernels' needs for memory follow from. Beside each routine, `*_rows` gives its need."""

    n_states: int
    n_modes: int
    equation_rows: int  # to evaluate the equations of an equilibrium
    spectrum_rows: int  # to take the eigenvalues of any of the model's matrices


def slot_rows(sizes: Sizes) -> int:
    return REPORT + EIGENVALUES + 2 * sizes.n_modes + sizes.n_states


def input_rows(sizes: Sizes) -> int:
    """Count the rows after the model's inputs: the compartments, a root and its bound, and the search's selectors."""
    return 2 * sizes.n_states + 2


class ModelRecord(Record):
    n_inputs: int
    n_states: int
    n_modes: int
    n_infected: int
    infected: Integers
    first_given: int  # the input at which the state for r0 starts, or -1 if the scenario gives none
    equilibrium_equations: (
        Tape  # residuals, their rounding bounds, then the Jacobian's entries that are not always zero
    )
    n_entries: int
    entries: Integers  # row and column of each
    endemic: Spectrum
    disease_free: Spectrum
    uninfected: Spectrum  # the block that decides which of several disease-free states r0 is taken at
    next_generation: Spectrum


class Workspace(Record):
    """One thread's memory."""

    model: ModelRecord
    inputs: Rows  # what every tape reads: the model's inputs, `states`, then the rest of `plans.program_for`
    states: Rows
    flags: Rows
    slots: Rows
    slot_size: int
    n_slots: int
    n_disease_free: int  # these slots come first
    occupied: Integers  # room for a list of slots
    scratch: Rows


@jit_inline
def slot_at(work: Workspace, number: int) -> Rows:
    return work.slots + number * work.slot_size


@jit_inline
def states_of(work: Workspace, slot: Rows) -> Rows:
    return slot + (work.slot_size - work.model.n_states)


@jit_inline
def copy(source: Rows, target: Rows, count: int) -> None:
    for index in range(count):
        target[index] = source[index]


@jit_inline
def copy_where(mask: Mask, source: Rows, target: Rows, count: int) -> None:
    for index in range(count):
        target[index] = where(mask, source[index], target[index])


@jit_inline
def raise_flag(work: Workspace, flag: int, mask: Mask) -> None:
    work.flags[flag] = where(mask, 1, work.flags[flag])


@jit_inline
def infection_of(model: ModelRecord, states: Rows) -> Lanes:
    infection = lanes(0)
    for number in range(model.n_infected):
        infection += states[model.infected[number]]
    return infection
