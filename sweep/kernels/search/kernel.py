"""Locating equilibria by search, for models with no reduction to one polynomial.

Each lineage of infection invades every equilibrium that lacks it. Starts beside and between the equilibria
found, and fixed random ones, add what that misses. Uninfected compartments that can be absent, such as immune cells
and predators, invade in the same way. A face whose equilibria do not add up is flagged UNSOLVED.
"""

from sweep.kernels.jit.compile import jit
from sweep.kernels.jit.interpreter import evaluate
from sweep.kernels.jit.lanes import INFINITY, Mask, any_lane, as_float, false_mask, lanes, maximum, where
from sweep.kernels.jit.memory import Floats, Record, Rows, load, store_cached
from sweep.kernels.linalg.roots import DOUBT
from sweep.kernels.linalg.spectrum import EIGENVALUES, LEADING, VERDICT, report_spectrum
from sweep.kernels.search.consistency import consistency_rows, fails_to_add_up, follow_flow
from sweep.kernels.search.found import FaceRecord, extent, keep
from sweep.kernels.search.homotopy import follow_homotopy, homotopy_rows
from sweep.kernels.search.newton import ABSENT, UNINFECTED, lineage_sum, newton
from sweep.kernels.workspace import (
    BLURRED,
    EXISTS,
    N_FLAGS,
    NOT_ON_PATH,
    UNSOLVED,
    Sizes,
    Workspace,
    copy,
    copy_where,
    raise_flag,
    slot_at,
    states_of,
)

ALONE, WRITE, READ = range(3)  # what a search does with its table

_BLENDS = (0.5, 0.25, 0.75, 0.08, 0.92, 0.01, 0.99)
_SIZES = (1e2, 1e4, 1e6, 1e8, 1e10)
_STRETCHES = (0.99, 1.01, 0.9, 1.1, 0.7, 1.4, 0.4, 0.1, 0.01)
# The size of the population, and the share of it in each compartment that the disease-free state lacks.
_FLOW_STARTS = ((1.0, 1e-3), (1.0, 0.3), (1e6, 1e-12), (1e6, 0.1), (1e-4, 0.1))


class Search(Record):
    faces: FaceRecord  # the disease-free one first
    n_faces: int
    with_optional: (
        FaceRecord  # for each face and each optional group: that face, with the group as one more lineage
    )
    n_optional: int
    healthy_starts: Floats  # states
    n_healthy_starts: int
    survivors: Floats  # for each host that can die out, 1 for each compartment that is then left
    n_hosts: int
    random_starts: Floats  # for each compartment, a factor on its natural size
    n_first_starts: int
    n_random_starts: int  # all are tried where there is more than one equilibrium on a face


class SharedSearch(Record):
    """A search, with a table through which points that have the same disease-free states share them."""

    search: Search
    mode: int
    found: int  # the address of the table: `table_rows` by `n_points`
    n_points: int


def table_rows(n_states: int, n_disease_free: int) -> int:
    """Count the shared table's rows: the anchor, the flags, and each disease-free state with its EXISTS row."""
    return N_FLAGS + (n_states + 1) * (n_disease_free + 1)


def locate_rows(sizes: Sizes) -> int:
    """Count the rows for the anchor, which is the largest disease-free state, and for the neediest routine."""
    spectrum = EIGENVALUES + 2 * sizes.n_states + sizes.spectrum_rows
    return sizes.n_states + 1 + max(homotopy_rows(sizes), consistency_rows(sizes), spectrum)


def locate(shared: SharedSearch, work: Workspace, start: int, count: int) -> None:
    n, search = work.model.n_states, shared.search
    anchor, scratch = work.scratch, work.scratch + n + 1
    for number in range(work.n_slots):
        slot_at(work, number)[EXISTS] = 0
    if shared.mode != READ:
        anchor[n] = as_float(_search_disease_free(search, work, anchor, scratch))
    if shared.mode != ALONE:
        _transfer(shared, 0, anchor, n + 1, start, count)
        _transfer(shared, n + 1, work.flags, N_FLAGS, start, count)
        for number in range(work.n_disease_free):
            slot, row = slot_at(work, number), N_FLAGS + (n + 1) * (number + 1)
            _transfer(shared, row, slot + EXISTS, 1, start, count)
            if not any_lane(slot[EXISTS] > 0):
                break
            _transfer(shared, row + 1, states_of(work, slot), n, start, count)
    empty = anchor[n] > 0
    bereft = false_mask()  # where a host cannot live even without the disease
    for host in range(search.n_hosts):
        bereft |= ~empty & ~_without_host(search, work, anchor, host)
    drains = _drains_to_nothing(work, empty, scratch)
    for number in range(1, search.n_faces if work.n_slots > work.n_disease_free else 1):
        face, unexplored, lost = search.faces[number], false_mask(), false_mask()
        for invasion in range(face.n_invasions):
            origin, lineage = search.faces[face.invasions[2 * invasion]], face.invasions[2 * invasion + 1]
            explored = (
                false_mask()
            )  # after that, a state with no curve is no surprise: it may lack the vectors
            for index in range(origin.n_slots):
                slot = slot_at(work, origin.first_slot + index)
                active = slot[EXISTS] > 0
                copy(states_of(work, slot), work.states, n)
                if origin.first_slot + index == 0:
                    copy_where(~active, anchor, work.states, n)
                    active = ~false_mask()
                if any_lane(active):
                    no_curve, unfinished = follow_homotopy(work, face, lineage, active, explored, scratch)
                    unexplored, lost = unexplored | (no_curve & ~explored & ~bereft), lost | unfinished
                    explored |= active & ~no_curve & (lanes(origin.first_slot) == 0)
        _search_at_random(search, work, face, unexplored | lost, anchor, scratch)
        adrift = empty & (unexplored | ~drains)
        _search_every_size(search, work, face, adrift, scratch)
        _add_optional(search, work, number, scratch)
        _search_beside(work, face, scratch)
        _search_between(work, face, scratch)
        _find_partners(work, face, anchor, scratch)
        _check(work, face, anchor, scratch)
        if not face.checked:
            raise_flag(work, UNSOLVED, lost)


@jit
def _transfer(shared: SharedSearch, first: int, rows: Rows, n_rows: int, start: int, count: int) -> None:
    for row in range(n_rows):
        offset = (first + row) * shared.n_points + start
        if shared.mode == WRITE:
            store_cached(shared.found, offset, count, rows[row])
        else:
            rows[row] = load(shared.found, offset, count)


@jit
def _has_several(work: Workspace, face: FaceRecord) -> Mask:
    """Tell where two of the face's equilibria have the same compartments empty."""
    several = false_mask()
    for second in range(1, face.n_slots):
        other = slot_at(work, face.first_slot + second)
        for first in range(second if any_lane(other[EXISTS] > 0) else 0):
            one, alike = slot_at(work, face.first_slot + first), other[EXISTS] > 0
            for i in range(work.model.n_states):
                alike &= ~((states_of(work, one)[i] > 0) ^ (states_of(work, other)[i] > 0))
            several |= alike
    return several


@jit
def _add_optional(search: Search, work: Workspace, number: int, scratch: Rows) -> None:
    """Let each optional group invade each of the face's equilibria that lacks it, the new ones included."""
    n, face = work.model.n_states, search.faces[number]
    for index in range(face.n_slots):
        slot = slot_at(work, face.first_slot + index)
        for group in range(search.n_optional):
            wider, states = search.with_optional[number * search.n_optional + group], states_of(work, slot)
            lacking = (slot[EXISTS] > 0) & (lineage_sum(states, wider.roles, face.n_lineages, n) == 0)
            if any_lane(lacking):
                copy(states, work.states, n)
                follow_homotopy(work, wider, face.n_lineages, lacking, false_mask(), scratch)


@jit
def _check(work: Workspace, face: FaceRecord, anchor: Rows, scratch: Rows) -> None:
    """Follow the flow where the equilibria do not add up. It finds what is missing, or shows that none need be."""
    if not face.checked:
        return
    n, lacking = work.model.n_states, fails_to_add_up(work, face, scratch)
    for size, share in _FLOW_STARTS:
        if not any_lane(lacking):
            return
        population, largest = extent(anchor, n)[1], lanes(0)
        # A course that runs away may do so only beyond the equilibria.
        for index in range(face.n_slots if size > 1 else 0):
            slot = slot_at(work, face.first_slot + index)
            largest = where(slot[EXISTS] > 0, maximum(largest, extent(states_of(work, slot), n)[1]), largest)
        for i in range(n):
            natural = (
                size * maximum(1, largest / population) * where(anchor[i] > 0, anchor[i], share * population)
            )
            work.states[i] = 0 if face.roles[i] == ABSENT else natural
        gone, negative = follow_flow(work, face, lacking, scratch)
        # A start of another size may lie outside the states that the model is meant for.
        lacking &= ~(gone | (negative & (lanes(size) == 1))) | (work.flags[BLURRED] > 0)
        _try_start(work, face, lacking, scratch)
        lacking &= fails_to_add_up(work, face, scratch)
    raise_flag(work, UNSOLVED, lacking)


@jit
def _search_disease_free(search: Search, work: Workspace, anchor: Rows, scratch: Rows) -> Mask:
    """Find the disease-free equilibria, and return where none has any population.

    `anchor` becomes the largest state at which the uninfected are at rest, or else all ones.
    """
    n, face, largest = work.model.n_states, search.faces[0], lanes(0)
    for i in range(n):
        anchor[i] = 1 if face.roles[i] == UNINFECTED else 0
    for number in range(search.n_healthy_starts):
        for i in range(n):
            work.states[i] = search.healthy_starts[number * n + i]
        at_rest = _try_start(work, face, ~false_mask(), scratch)[0]
        population = lineage_sum(work.states, face.roles, UNINFECTED, n)
        copy_where(at_rest & (population > largest), work.states, anchor, n)
        largest = where(at_rest, maximum(largest, population), largest)
    _remove_hosts(search, work, scratch)
    _add_optional(search, work, 0, scratch)
    _search_between(work, face, scratch)
    _check(work, face, anchor, scratch)
    return largest == 0


@jit
def _remove_hosts(search: Search, work: Workspace, scratch: Rows) -> None:
    """Try each disease-free equilibrium, the new ones included, with each of its hosts taken out."""
    face = search.faces[0]
    for index in range(face.n_slots):
        slot = slot_at(work, index)
        for host in range(search.n_hosts):
            present = (slot[EXISTS] > 0) & _without_host(search, work, states_of(work, slot), host)
            if any_lane(present):
                _try_start(work, face, present, scratch)


@jit
def _without_host(search: Search, work: Workspace, states: Rows, host: int) -> Mask:
    """Put the states in `work.states` with a host taken out, and return where it was present."""
    n, present = work.model.n_states, false_mask()
    for i in range(n):
        work.states[i] = states[i] * search.survivors[host * n + i]
        present |= work.states[i] < states[i]
    return present


@jit
def _drains_to_nothing(work: Workspace, empty: Mask, scratch: Rows) -> Mask:
    """Tell where the empty state is stable without the disease, as it is when the susceptible are left implicit."""
    n, slot = work.model.n_states, slot_at(work, 0)
    empty &= slot[EXISTS] > 0
    if not any_lane(empty):
        return empty
    copy(states_of(work, slot), work.states, n)
    report_spectrum(work.model.uninfected, work.inputs, empty, scratch, scratch + EIGENVALUES + 2 * n)
    return empty & (scratch[VERDICT] < 0) & (scratch[LEADING] < 0)


@jit
def _search_every_size(
    search: Search, work: Workspace, face: FaceRecord, adrift: Mask, scratch: Rows
) -> None:
    """Try starts of every size, for a population that has no size at which it rests without the disease."""
    n = work.model.n_states
    for size in _SIZES:
        for number in range(search.n_random_starts if any_lane(adrift) else 0):
            for i in range(n):
                work.states[i] = 0 if face.roles[i] == ABSENT else size * search.random_starts[number * n + i]
            _try_start(work, face, adrift, scratch)


@jit
def _search_at_random(
    search: Search, work: Workspace, face: FaceRecord, surprised: Mask, anchor: Rows, scratch: Rows
) -> None:
    n, population = work.model.n_states, extent(anchor, work.model.n_states)[1]
    for number in range(search.n_random_starts):
        several = surprised | _has_several(work, face)
        active = ~false_mask() if number < search.n_first_starts else several
        if not any_lane(active):
            return
        for i in range(n):
            natural = where(anchor[i] > 0, anchor[i], population)
            work.states[i] = 0 if face.roles[i] == ABSENT else natural * search.random_starts[number * n + i]
        surprised |= _try_start(work, face, active, scratch)[1]


@jit
def _search_beside(work: Workspace, face: FaceRecord, scratch: Rows) -> None:
    """Try each equilibrium with one infected compartment nearly empty, for patches that are each bistable."""
    n, several = work.model.n_states, _has_several(work, face)
    for index in range(face.n_slots):
        slot = slot_at(work, face.first_slot + index)
        if not any_lane(several & (slot[EXISTS] > 0)):
            return
        for i in range(n):
            if face.roles[i] >= 0:
                copy(states_of(work, slot), work.states, n)
                work.states[i] *= 1e-4
                _try_start(work, face, several & (slot[EXISTS] > 0), scratch)


@jit
def _search_between(work: Workspace, face: FaceRecord, scratch: Rows) -> None:
    """Try starts between each two equilibria, where a third with a narrow basin often lies."""
    for second in range(1, face.n_slots):
        other = slot_at(work, face.first_slot + second)
        if not any_lane(other[EXISTS] > 0):
            return
        for first in range(second):
            one = slot_at(work, face.first_slot + first)
            for blend in _BLENDS:
                for i in range(work.model.n_states):
                    work.states[i] = blend * states_of(work, one)[i] + (1 - blend) * states_of(work, other)[i]
                _try_start(work, face, other[EXISTS] > 0, scratch)


@jit
def _find_partners(work: Workspace, face: FaceRecord, anchor: Rows, scratch: Rows) -> None:
    """Look beside each equilibrium that no curve crossed. Those lie on a loop or a skipped bend, and so in pairs."""
    for index in range(face.n_slots):
        slot = slot_at(work, face.first_slot + index)
        if not any_lane(slot[EXISTS] > 0):
            break
        off_path, states = (slot[EXISTS] > 0) & (slot[NOT_ON_PATH] > 0), states_of(work, slot)
        if any_lane(off_path):
            for stretch in _STRETCHES:
                for i in range(work.model.n_states):
                    work.states[i] = maximum(anchor[i] + stretch * (states[i] - anchor[i]), 0.01 * states[i])
                _try_start(work, face, off_path, scratch)


@jit
def _try_start(work: Workspace, face: FaceRecord, active: Mask, scratch: Rows) -> tuple[Mask, Mask]:
    """Run Newton's method from `work.states`. Return where it converged, and where to a new equilibrium."""
    converged = found = newton(
        work, face.roles, active, lanes(1e12 if face.n_lineages else INFINITY), scratch
    )
    model = work.model
    n = model.n_states
    # Where infection is imported, a state without it is no equilibrium of the whole model.
    evaluate(model.equilibrium_equations, work.inputs, scratch, scratch + 3 * n + model.n_entries)
    for i in range(n):
        found &= abs(scratch[i]) <= (DOUBT if face.roles[i] == ABSENT else 1e-6) * scratch[n + i]
    return converged, keep(work, face, found, scratch)
