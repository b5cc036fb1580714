"""Locating equilibria by search, for models with no reduction to one polynomial.

Each lineage of infection is led from almost nothing to more than the population, starting at every equilibrium
without it. An equilibrium lies wherever its growth rate crosses zero. Fixed random starts add what that misses.
"""

from sweep.kernels.compiling import routine
from sweep.kernels.formula import play
from sweep.kernels.newton import ABSENT, FREE, UNINFECTED, lineage_sum, newton
from sweep.kernels.roots import DOUBT
from sweep.kernels.simd.lanes import (
    INFINITY,
    NAN,
    Lanes,
    Mask,
    anywhere,
    lanes,
    larger,
    nowhere,
    ones,
    smaller,
    sqrt,
    where,
)
from sweep.kernels.simd.memory import Floats, Integers, Record, Rows
from sweep.kernels.workspace import EXISTS, UNSOLVED, Work, copy, copy_where, raise_flag, slot_at, states_of

_SAME = 1e-6  # relative distance within which two results are one equilibrium


class Face(Record):
    roles: Integers
    n_lineages: int
    first_slot: int
    n_slots: int
    invasions: Integers  # pairs: the face to start from, and the lineage that enters
    n_invasions: int


class Search(Record):
    faces: Face  # the disease-free one first
    n_faces: int
    healthy_starts: Floats  # states
    n_healthy_starts: int
    random_starts: Floats  # for each compartment, a factor on its natural size
    n_first_starts: int
    n_random_starts: int  # all are tried where there is more than one equilibrium on a face


def locate(search: Search, work: Work, start: int, count: int) -> None:
    n = work.model.n_states
    anchor, scratch = work.scratch, work.scratch + n
    for number in range(work.n_slots):
        slot_at(work, number)[EXISTS] = 0
    _search_disease_free(search, work, anchor, scratch)
    for number in range(1, search.n_faces):
        face = search.faces[number]
        for invasion in range(face.n_invasions):
            origin, lineage = search.faces[face.invasions[2 * invasion]], face.invasions[2 * invasion + 1]
            for index in range(origin.n_slots):
                slot = slot_at(work, origin.first_slot + index)
                active = slot[EXISTS] > 0
                copy(states_of(work, slot), work.states, n)
                if origin.first_slot + index == 0:
                    copy_where(~active, anchor, work.states, n)
                    active = ~nowhere()
                if anywhere(active):
                    _lead_invasion(work, face, lineage, active, scratch)
        _search_at_random(search, work, face, anchor, scratch)


@routine
def _search_disease_free(search: Search, work: Work, anchor: Rows, scratch: Rows) -> None:
    """Also sets `anchor`: the largest state at which the uninfected are at rest, or else ones."""
    model, face = work.model, search.faces[0]
    n, largest = model.n_states, lanes(0)
    for i in range(n):
        anchor[i] = 1 if face.roles[i] == UNINFECTED else 0
    for number in range(search.n_healthy_starts):
        for i in range(n):
            work.states[i] = search.healthy_starts[number * n + i]
        found = newton(work, face.roles, FREE, ~nowhere(), 0, lanes(INFINITY), scratch)[0]
        population = lineage_sum(work.states, face.roles, UNINFECTED, n)
        copy_where(found & (population > largest), work.states, anchor, n)
        largest = where(found, larger(largest, population), largest)
        # Where infection is imported, that state is no equilibrium of the whole model.
        play(model.steady, work.inputs, scratch, scratch + 2 * n + model.n_entries)
        for i in range(n):
            tolerance = DOUBT if face.roles[i] == ABSENT else 1e-6
            found &= abs(scratch[i]) <= tolerance * scratch[n + i]
        _keep(work, face, found)


@routine
def _keep(work: Work, face: Face, found: Mask) -> Mask:
    """Put `work.states` in the face's next free slot. Returns where it was new."""
    n = work.model.n_states
    for lineage in range(face.n_lineages):
        found &= lineage_sum(work.states, face.roles, lineage, n) > 0
    placed = nowhere()
    for index in range(face.n_slots):
        if not anywhere(found):
            break
        slot = slot_at(work, face.first_slot + index)
        states, empty, same = states_of(work, slot), slot[EXISTS] == 0, ~nowhere()
        for i in range(n):
            same &= abs(states[i] - work.states[i]) <= _SAME * states[i]
        copy_where(found & empty, work.states, states, n)
        slot[EXISTS] = where(found, 1, slot[EXISTS])
        placed |= found & empty
        found &= ~empty & ~same
    raise_flag(work, UNSOLVED, found)
    return placed


@routine
def _converge(work: Work, face: Face, active: Mask, watched: int, window: Lanes, scratch: Rows) -> Mask:
    return _keep(work, face, newton(work, face.roles, FREE, active, watched, window, scratch)[0])


@routine
def _extent(states: Rows, n: int) -> tuple[Lanes, Lanes]:
    """The smallest positive compartment and the population; 1 for an empty state."""
    least, population = lanes(INFINITY), lanes(0)
    for i in range(n):
        least, population = smaller(least, where(states[i] > 0, states[i], INFINITY)), population + states[i]
    return where(population > 0, least, 1), where(population > 0, population, 1)


@routine
def _lead_invasion(work: Work, face: Face, lineage: int, active: Mask, scratch: Rows) -> None:
    """Raise the lineage's total step by step from `work.states`, trying for an equilibrium at each step."""
    n = work.model.n_states
    settled, current, spare = scratch, scratch + n, scratch + 2 * n
    least, population = _extent(work.states, n)
    level = 1e-10 * least
    for i in range(n):
        settled[i] = (
            where(work.states[i] == 0, level, work.states[i])
            if face.roles[i] > UNINFECTED
            else work.states[i]
        )
    last_level, last_growth = lanes(NAN), lanes(NAN)
    factor, failures = lanes(30), lanes(0)
    for _ in range(400):
        if not anywhere(active):
            return
        ratio = level / lineage_sum(settled, face.roles, lineage, n)
        for i in range(n):
            work.states[i] = settled[i] * ratio if face.roles[i] == lineage else settled[i]
        held, growth = newton(work, face.roles, lineage, active, lineage, lanes(INFINITY), spare)
        copy(work.states, current, n)
        started, final = last_level > 0, level > 1e4 * population
        _converge(work, face, held, lineage, where(started & ~final, 1.5 * factor, INFINITY), spare)
        crossed = held & (growth * last_growth < 0)
        missed = crossed & ~_found_between(work, face, lineage, last_level, level)
        # A crossing that hides its equilibrium, or a step that was too long, is tried again at half the length.
        retry = (missed | (~held & started)) & (factor > where(missed, 1.0001, 1.3))
        raise_flag(work, UNSOLVED, active & missed & ~retry)
        accepted = held & ~retry
        copy_where(accepted, current, settled, n)
        # Steps shrink where the growth rate nears zero, since equilibria may lie close together there.
        pace = 0.6 * abs(growth) / abs(growth - last_growth) * (sqrt(sqrt(level / last_level)) - 1)
        pace = 1 + where(pace >= 0, smaller(larger(pace, 0.07), 1.3), 1.3)
        factor = where(retry, sqrt(factor), smaller(pace * pace * pace * pace, larger(factor * factor, 1.3)))
        last_level, last_growth = where(accepted, level, last_level), where(accepted, growth, last_growth)
        failures += ones(~held & started)
        active &= (retry | held | ~started) & ~(final & ~retry) & (failures < 6)
        level = where(retry, last_level, level) * factor
    raise_flag(work, UNSOLVED, active)


@routine
def _found_between(work: Work, face: Face, lineage: int, low: Lanes, high: Lanes) -> Mask:
    found = nowhere()
    for index in range(face.n_slots):
        slot = slot_at(work, face.first_slot + index)
        total = lineage_sum(states_of(work, slot), face.roles, lineage, work.model.n_states)
        found |= (slot[EXISTS] > 0) & (total > 0.999 * low) & (total < 1.001 * high)
    return found


@routine
def _search_at_random(search: Search, work: Work, face: Face, anchor: Rows, scratch: Rows) -> None:
    n, population = work.model.n_states, _extent(anchor, work.model.n_states)[1]
    surprised = nowhere()
    for number in range(search.n_random_starts):
        several = surprised | (slot_at(work, face.first_slot + 1)[EXISTS] > 0)
        active = ~nowhere() if number < search.n_first_starts else several
        if not anywhere(active):
            return
        for i in range(n):
            natural = where(anchor[i] > 0, anchor[i], population)
            work.states[i] = 0 if face.roles[i] == ABSENT else natural * search.random_starts[number * n + i]
        surprised |= _converge(work, face, active, 0, lanes(1e9), scratch)
    # Between two equilibria often lies a third with a narrow basin.
    for second in range(1, face.n_slots):
        for first in range(second):
            one, other = slot_at(work, face.first_slot + first), slot_at(work, face.first_slot + second)
            if anywhere(other[EXISTS] > 0):
                for i in range(n):
                    work.states[i] = 0.5 * (states_of(work, one)[i] + states_of(work, other)[i])
                _converge(work, face, other[EXISTS] > 0, 0, lanes(1e3), scratch)
