"""First meshes for a cycle, and keeping a mesh fit as the cycle changes."""

import numpy as np

from sweep.analysis.cycles.shooting import Cycle, Mesh, Shooting, Shot
from sweep.arrays import FloatArray, IndexArray

_FEWEST, _MOST = 8, 400
# A segment is split if it exceeds one of these.
_LONGEST_CHORD = 0.6  # of the cycle's width
_MOST_GROWTH = 100.0
_MOST_STEPS = 40
_ROUNDS = 14


def refitted(shooting: Shooting, cycle: Cycle) -> tuple[Mesh, IndexArray] | None:
    """Split and merge segments. Return the new mesh with each node's old index or -1, or None if nothing changes."""
    mesh, count = cycle.mesh, len(cycle.attempts)
    chords = np.abs((np.roll(mesh.nodes, -1, axis=0) - mesh.nodes) * cycle.scales).max(axis=1)
    growth = np.log(np.maximum(np.abs(cycle.crossings).max(axis=(1, 2)), 1))
    steps = cycle.attempts / max(_MOST_STEPS, cycle.attempts.sum() / 12)
    loads = np.array([chords / _LONGEST_CHORD, growth / np.log(_MOST_GROWTH), steps])
    split = (loads.max(axis=0) > 1) & (count < _MOST)
    light = (loads[:, :-1] + loads[:, 1:]).max(axis=0) < 0.6
    kept = np.ones(count, bool)
    for node in np.flatnonzero(light) + 1:
        kept[node] = not kept[node - 1] or kept.sum() <= _FEWEST
    if kept.all() and not split.any():
        return None
    times = np.add.reduceat(np.exp(mesh.durations), np.flatnonzero(kept))
    origins, split = np.flatnonzero(kept), split[kept]
    nodes, times = mesh.nodes[origins], np.where(split, times / 2, times)
    after = np.flatnonzero(split) + 1
    nodes = np.insert(nodes, after, shooting.advanced(nodes[split], times[split], mesh.place), axis=0)
    return Mesh(nodes, np.log(np.insert(times, after, times[split])), mesh.place), np.insert(
        origins, after, -1
    )


def refit(shooting: Shooting, solved: Shot) -> Shot:
    """Move a cycle and its directions to a mesh that suits it."""
    cycle = solved.cycle
    if (better := refitted(shooting, cycle)) is None or (new := shooting.evaluate(better[0])) is None:
        return solved
    origins, rows = better[1], []
    for direction in solved.directions:
        old = cycle.mesh.like(direction)
        nodes = np.where(origins[:, None] >= 0, old.nodes[origins], 0)
        rows.append(
            new.dual(Mesh(nodes, np.full(len(origins), cycle.lengthening @ direction), old.place).flat)
        )
    directions = new.solve(np.array(rows), new)[1:]
    return Shot(new, directions, solved.iterations) if np.isfinite(directions).all() else solved


def through(shooting: Shooting, state: FloatArray, period: float, place: FloatArray) -> Shot | None:
    """Converge on the cycle through a state, at fixed parameters."""
    start = np.repeat(shooting.logarithms(state[None]), _FEWEST, axis=0)
    nodes = start.copy()
    for node in range(1, _FEWEST):
        nodes[node] = shooting.advanced(nodes[[node - 1]], np.array([period / _FEWEST]), place)
    mesh = Mesh(nodes, np.full(_FEWEST, np.log(period / _FEWEST)), place)
    for _ in range(_ROUNDS):
        if (cycle := shooting.evaluate(mesh)) is None:
            return None
        if (better := refitted(shooting, cycle)) is None:
            break
        mesh = better[0]
    return shooting.correct(mesh, np.array([mesh.unit(k) for k in range(len(place))]), polish=True)


def beside_hopf(shooting: Shooting, state: FloatArray, frequency: float, place: FloatArray) -> Shot | None:
    """Converge on a small cycle beside a Hopf point, with the direction in which it grows."""
    values, vectors = np.linalg.eig(shooting.equations.jacobian_at(state, shooting.parameters(place)))
    vector = vectors[:, np.abs(values - 1j * frequency).argmin()] / np.where(shooting.present, state, np.inf)
    ring = (np.exp(2j * np.pi * np.arange(_FEWEST) / _FEWEST)[:, None] * vector).real / np.abs(vector).max()
    durations = np.full(_FEWEST, np.log(2 * np.pi / frequency / _FEWEST))
    outwards = Mesh(ring, 0 * durations, 0 * place).flat
    for radius in 3e-3, 3e-4:
        mesh = Mesh(shooting.logarithms(state[None]) + radius * ring, durations, place)
        if solved := shooting.correct(mesh, outwards[None], polish=True):
            return solved
    return None


def beside_doubling(shooting: Shooting, cycle: Cycle) -> Shot | None:
    """Converge on the cycle of twice the period beside a doubling, with the direction in which its laps part."""
    mesh = Mesh(np.tile(cycle.mesh.nodes, (2, 1)), np.tile(cycle.mesh.durations, 2), cycle.mesh.place)
    if (twice := shooting.evaluate(mesh)) is None:
        return None
    # The system is singular in just that direction, so any push that differs between the laps finds it.
    push = np.cos(np.arange(cycle.gaps.size) ** 2.0).reshape(cycle.gaps.shape)
    apart = twice.solve(mesh.unit(0)[None], twice, np.vstack([push, -push]))[0]
    apart /= twice.length(apart)
    for radius in 1e-3, 2e-4:
        if solved := shooting.correct(mesh.moved(radius * apart), twice.dual(apart)[None], twice):
            return solved
    return None
