"""The sweep itself: for each group of points locate the equilibria, judge them, and write the results."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from sweep.kernels.jit.compile import jit_inline
from sweep.kernels.jit.lanes import (
    INFINITY,
    NAN,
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
from sweep.kernels.jit.memory import (
    Floats,
    Integers,
    Record,
    Rows,
    finish_stores,
    indirect,
    load,
    store,
    store_complex,
    store_uint8,
    store_uint16,
)
from sweep.kernels.linalg.lu import exchange
from sweep.kernels.linalg.spectrum import EIGENVALUES, LEADING, SINGULAR, VERDICT, report_spectrum
from sweep.kernels.solutions import GROWTH, OUTPUTS, R0, SPECTRA, STABILITY, SUMMARY
from sweep.kernels.workspace import (
    BRANCH,
    CONTINUUM,
    DEGENERATE,
    EXISTS,
    IMPRECISE,
    INFECTION,
    INVADED,
    N_FLAGS,
    ON_BOUNDARY,
    POPULATION,
    REPORT,
    UNLISTED,
    UNSOLVED,
    Sizes,
    Workspace,
    copy,
    copy_where,
    infection_of,
    slot_at,
    states_of,
)
from sweep.variables import Regime

# Bits of `Batch.status_flags`.
NEEDS_FORMULAS = 1  # other formulas must replace the degenerate ones
NEEDS_SIGNS = 2  # the count of equilibria is in doubt
NEEDS_DIGITS = 4
ON_A_BIFURCATION = 8  # marginal whatever the doubtful candidates turn out to be
OVERFLOWS = 16

_MOST_COUNTED = 2**16 - 1

_DISEASE_FREE, _ENDEMIC, _BISTABLE, _UNSTABLE, _NO_EQUILIBRIUM, _MARGINAL, _FAILED = map(
    float, list(Regime)[1:]
)


class Outputs(Record):
    """The address of each of the result's arrays, under its name."""

    __annotations__ = {output.name: int for output in OUTPUTS}

    if TYPE_CHECKING:

        def __init__(self, **addresses: int) -> None: ...
        def __getattr__(self, name: str) -> int: ...


class Batch(Record):
    """The points of one call."""

    n_points: int
    constants: Floats  # one for each input
    columns: Integers  # for each input, the address of its values, or 0 if it is constant
    locate: int
    locator: int
    counted: int  # 1 if the locator certifies the number of equilibria
    n_branches: int
    n_settled: int
    needs: int
    out: Outputs
    status_flags: int


_call_locate: Callable[[int, int, Workspace, int, int], None] = indirect(int, Workspace, int, int)


def sweep_rows(sizes: Sizes) -> int:
    """Count the rows for the spectrum that gives r0, or for one branch's eigenvalues and compartments."""
    return max(EIGENVALUES + 2 * sizes.n_states + sizes.spectrum_rows, 2 * sizes.n_modes + sizes.n_states)


def sweep_points(batch: Batch, work: Workspace) -> None:
    for index in range(work.model.n_inputs):
        work.inputs[index] = batch.constants[index]
    for start in range(0, batch.n_points, WIDTH):
        count = min(WIDTH, batch.n_points - start)
        for index in range(work.model.n_inputs):
            if batch.columns[index]:
                work.inputs[index] = load(batch.columns[index], start, count)
        for flag in range(N_FLAGS):
            work.flags[flag] = 0
        _call_locate(batch.locate, batch.locator, work, start, count)
        n_occupied = _judge_slots(work, batch.needs, batch.n_branches)
        defined, growth = _choose_disease_free(work, n_occupied)
        if batch.needs & R0:
            store(batch.out.r0, start, count, _r0(work, defined))
        if batch.needs & GROWTH:
            store(batch.out.disease_free_growth, start, count, growth)
        status_flags = _summarise(batch, work, n_occupied, start, count)
        if batch.n_branches:
            status_flags += OVERFLOWS * as_float(_number_branches(work, n_occupied, batch.n_branches))
            _write_branches(batch, work, n_occupied, start, count)
        store_uint8(batch.status_flags, start, count, status_flags)
    finish_stores()


@jit_inline
def _judge_slots(work: Workspace, needs: int, n_branches: int) -> int:
    """Judge each equilibrium's stability. List the slots in use in `work.occupied`, and return how many they are."""
    model, n_occupied, most = work.model, 0, lanes(0)
    for number in range(work.n_slots):
        slot = slot_at(work, number)
        if any_lane(slot[EXISTS] > 0):
            work.occupied[n_occupied] = number
            n_occupied += 1
            slot[INFECTION] = infection_of(model, states_of(work, slot))
            most = where(slot[EXISTS] > 0, maximum(most, slot[INFECTION]), most)
    for position in range(n_occupied):
        number = work.occupied[position]
        slot, population = slot_at(work, number), lanes(0)
        for index in range(model.n_states):
            work.states[index] = states_of(work, slot)[index]
            population += work.states[index]
        slot[POPULATION], slot[BRANCH] = population, NAN
        matrix = model.disease_free if number < work.n_disease_free else model.endemic
        reported = (needs & SPECTRA) * n_branches + (needs & GROWTH) * (number < work.n_disease_free)
        exact = reported or needs & SPECTRA
        # Of a state that is known to be unstable, a summary reads the eigenvalues only if it has the most infection.
        invaded = slot[INVADED] > 0
        spared = invaded & (slot[INFECTION] < (lanes(0) if reported else most if exact else lanes(INFINITY)))
        wanted, report = (slot[EXISTS] > 0) & ~spared, slot + REPORT
        if needs & STABILITY and any_lane(wanted):
            report_spectrum(matrix, work.inputs, wanted, report, work.scratch, int(not exact))
        elif not needs & STABILITY:
            report[LEADING], report[VERDICT], report[SINGULAR] = -1, -1, 0
        report[LEADING], report[VERDICT] = (
            where(spared, 1, report[LEADING]),
            where(spared, 1, report[VERDICT]),
        )
        report[SINGULAR] = where(invaded, 0, report[SINGULAR])
    return n_occupied


@jit_inline
def _choose_disease_free(work: Workspace, n_occupied: int) -> tuple[Mask, Lanes]:
    """Give branch 0 to the disease-free state that is stable without the disease and most populous.

    Where the scenario gives a state, r0 is taken there, and branch 0 is the one nearest to it.
    Leaves branch 0 in `work.states`, and returns where r0 has a state, and the growth rate on branch 0.
    """
    model, report = work.model, work.scratch
    scratch = report + EIGENVALUES + 2 * model.n_states
    n_free = 0
    while n_free < n_occupied and work.occupied[n_free] < work.n_disease_free:
        n_free += 1
    chosen, best_score, best_settles = lanes(NAN), lanes(-INFINITY), false_mask()
    for position in range(n_free):
        slot = slot_at(work, work.occupied[position])
        exists, settles, score = slot[EXISTS] > 0, false_mask(), slot[POPULATION]
        if n_free > 1 and model.first_given >= 0:
            score = lanes(0)
            for index in range(model.n_states):
                score -= abs(states_of(work, slot)[index] - work.inputs[model.first_given + index])
        elif n_free > 1:
            copy(states_of(work, slot), work.states, model.n_states)
            report_spectrum(model.uninfected, work.inputs, exists, report, scratch)
            settles = report[VERDICT] < 0
        tied = ~(settles ^ best_settles)
        better = exists & ((settles & ~best_settles) | (tied & (score > best_score)))
        chosen, best_score = where(better, position, chosen), where(better, score, best_score)
        best_settles = (better & settles) | (~better & best_settles)
    growth = lanes(NAN)
    for position in range(n_free):
        slot = slot_at(work, work.occupied[position])
        slot[BRANCH] = where(chosen == position, 0, NAN)
        growth = where(chosen == position, slot[REPORT + LEADING], growth)
        copy_where(chosen == position, states_of(work, slot), work.states, model.n_states)
    return ~false_mask() if model.first_given >= 0 else chosen >= 0, growth


@jit_inline
def _r0(work: Workspace, defined: Mask) -> Lanes:
    model, report = work.model, work.scratch
    if not any_lane(defined):
        return lanes(NAN)
    report_spectrum(
        model.next_generation, work.inputs, defined, report, report + EIGENVALUES + 2 * model.n_states
    )
    radius, size = lanes(0), model.next_generation.size
    for index in range(size):
        real, imaginary = report[EIGENVALUES + index], report[EIGENVALUES + size + index]
        radius = maximum(radius, where(imaginary == 0, abs(real), sqrt(real * real + imaginary * imaginary)))
    radius = where(report[LEADING] < INFINITY, radius, report[LEADING])
    return where(defined, radius, NAN)


@jit_inline
def _summarise(batch: Batch, work: Workspace, n_occupied: int, start: int, count: int) -> Lanes:
    """Write the results that have one value a point, and return the status flags."""
    n_equilibria, n_endemic, n_stable = work.flags[UNLISTED], work.flags[UNLISTED], lanes(0)
    most, most_leading, prevalence, stable_leading = lanes(NAN), lanes(NAN), lanes(NAN), lanes(NAN)
    for index in range(batch.n_settled):
        work.scratch[index] = NAN
    marginal, broken, singular = false_mask(), false_mask(), false_mask()
    for position in range(n_occupied):
        slot = slot_at(work, work.occupied[position])
        exists, infection, leading = slot[EXISTS] > 0, slot[INFECTION], slot[REPORT + LEADING]
        stable = exists & (slot[REPORT + VERDICT] < 0) & (leading < 0)
        n_equilibria += as_float(exists)
        n_endemic += as_float(exists & (infection > 0))
        n_stable += as_float(stable)
        marginal |= exists & (slot[REPORT + VERDICT] == 0)
        singular |= exists & (slot[REPORT + SINGULAR] > 0)
        broken |= exists & (leading != leading)
        first = slot[BRANCH] == 0  # of several disease-free states, branch 0 speaks for the point
        top = exists & (~(infection <= most) | first)
        most, most_leading = where(top, infection, most), where(top, leading, most_leading)
        top = stable & (~(infection <= prevalence) | first)
        prevalence, stable_leading = where(top, infection, prevalence), where(top, leading, stable_leading)
        copy_where(top, states_of(work, slot), work.scratch, batch.n_settled)
    flags = work.flags
    if not batch.counted:
        marginal |= singular
    marginal |= flags[CONTINUUM] > 0
    regime = where(n_stable > 1, _BISTABLE, where(prevalence > 0, _ENDEMIC, _DISEASE_FREE))
    regime = where(n_stable > 0, regime, where(n_equilibria > 0, _UNSTABLE, _NO_EQUILIBRIUM))
    regime = where(flags[UNSOLVED] > 0, _FAILED, regime)
    regime = where(marginal | (flags[ON_BOUNDARY] + flags[DEGENERATE] > 0), _MARGINAL, regime)
    store_uint8(batch.out.regime, start, count, where(broken, _FAILED, regime))
    if batch.needs & SUMMARY:
        store_uint16(batch.out.n_equilibria, start, count, minimum(n_equilibria, _MOST_COUNTED))
        store_uint16(batch.out.n_endemic, start, count, minimum(n_endemic, _MOST_COUNTED))
        store_uint16(batch.out.n_stable, start, count, n_stable)
        store(batch.out.prevalence, start, count, prevalence)
        store(batch.out.most_infection, start, count, most)
    if batch.needs & SPECTRA:
        store(batch.out.max_real_eigenvalue, start, count, where(n_stable > 0, stable_leading, most_leading))
    for index in range(batch.n_settled):
        store(batch.out.settled, index * batch.n_points + start, count, work.scratch[index])
    return (
        NEEDS_FORMULAS * flags[DEGENERATE]
        + NEEDS_SIGNS * flags[ON_BOUNDARY]
        + NEEDS_DIGITS * flags[IMPRECISE]
        + ON_A_BIFURCATION * as_float(marginal)
    )


@jit_inline
def _count_ahead(work: Workspace, n_occupied: int, position: int, stable_first: bool) -> Lanes:
    """Count the equilibria with BRANCH above 0 that sort before this one: by falling infection, then population."""
    slot, ahead = slot_at(work, work.occupied[position]), lanes(0)
    for other_position in range(n_occupied):
        if other_position == position:
            continue
        other = slot_at(work, work.occupied[other_position])
        before = other[POPULATION] > slot[POPULATION]
        if other_position < position:
            before |= other[POPULATION] == slot[POPULATION]
        before = (other[INFECTION] > slot[INFECTION]) | ((other[INFECTION] == slot[INFECTION]) & before)
        if stable_first:
            mine, theirs = slot[REPORT + VERDICT] < 0, other[REPORT + VERDICT] < 0
            before = (theirs & ~mine) | (~(mine ^ theirs) & before)
        ahead += as_float(before & (other[BRANCH] > 0))
    return ahead


@jit_inline
def _number_branches(work: Workspace, n_occupied: int, n_branches: int) -> Mask:
    """Set each slot's BRANCH to its place in the results, or NaN if it has none. Return where one had none."""
    needed = lanes(1)
    for position in range(n_occupied):
        slot = slot_at(work, work.occupied[position])
        waiting = (slot[EXISTS] > 0) & (slot[BRANCH] != 0)
        slot[BRANCH] = where(waiting, 1, slot[BRANCH])
        needed += as_float(waiting)
    overflows = (needed > n_branches) | (work.flags[UNLISTED] > 0)
    for stable_first in (True, False):
        if stable_first and not any_lane(overflows):
            continue
        for position in range(n_occupied):
            slot = slot_at(work, work.occupied[position])
            if any_lane(slot[BRANCH] > 0):
                branch = 1 + _count_ahead(work, n_occupied, position, stable_first)
                slot[BRANCH] = where(slot[BRANCH] > 0, where(branch < n_branches, branch, NAN), slot[BRANCH])
    return overflows


@jit_inline
def _write_branches(batch: Batch, work: Workspace, n_occupied: int, start: int, count: int) -> None:
    n_states, n_modes = work.model.n_states, work.model.n_modes
    n_rows = 2 * n_modes + n_states
    for branch in range(batch.n_branches):
        real, stable, n_sources = work.scratch, false_mask(), 0
        for position in range(n_occupied):
            slot = slot_at(work, work.occupied[position])
            here, rows = slot[BRANCH] == branch, slot + REPORT + EIGENVALUES
            if not any_lane(here):
                continue
            if not any_lane(~here):
                real = rows
            elif n_sources:
                copy_where(here, rows, real, n_rows)
            else:
                for index in range(n_rows):
                    real[index] = where(here, rows[index], NAN)
            stable |= here & (slot[REPORT + VERDICT] < 0) & (slot[REPORT + LEADING] < 0)
            n_sources += 1
        imaginary, states = real + n_modes, real + 2 * n_modes
        if n_sources:
            _sort(real, imaginary, n_modes)
        else:
            for index in range(n_rows):
                real[index] = NAN
        store_uint8(batch.out.stable, branch * batch.n_points + start, count, as_float(stable))
        for index in range(n_states):
            store(
                batch.out.equilibrium,
                (branch * n_states + index) * batch.n_points + start,
                count,
                states[index],
            )
        for index in range(n_modes):
            offset = (branch * n_modes + index) * batch.n_points + start
            store_complex(batch.out.eigenvalues, offset, count, real[index], imaginary[index])


@jit_inline
def _sort(real: Rows, imaginary: Rows, count: int) -> None:
    """Sort eigenvalues by falling real part, then imaginary part, with an odd-even transposition network."""
    calm_turns = 0
    for turn in range(count):
        calm_turns += 1
        for i in range(turn % 2, count - 1, 2):
            swap = (real[i + 1] > real[i]) | ((real[i + 1] == real[i]) & (imaginary[i + 1] > imaginary[i]))
            if any_lane(swap):
                exchange(real + i, real + i + 1, 1, swap)
                exchange(imaginary + i, imaginary + i + 1, 1, swap)
                calm_turns = 0
        if calm_turns == 2:
            break
