"""Newton's method on the defining equations.

A step d solves G'(z) d = -G(z), and in a plane also normal . d = 0. Matrices have shape (point, equation, unknown).
"""

from dataclasses import dataclass

import numpy as np

from sweep.analysis.boundaries.defining_systems import DefiningSystem
from sweep.arrays import BoolArray, FloatArray
from sweep.kernels.linalg.stacks import solve

TOLERANCE = 1e-9  # of the last step in a parameter; the error left after it is about the square
_ITERATIONS = 10
_DRIFT = 30.0  # a compartment that changes by this factor is heading for another branch, 0 or infinity


@dataclass
class Corrected:
    points: FloatArray
    converged: BoolArray
    first_step: FloatArray  # relative, in the parameters: how far off the solution seemed at the start
    last_step: FloatArray
    matrices: FloatArray  # of the last step, in the condition's units


def equations(
    condition: DefiningSystem, points: FloatArray, units: FloatArray, normals: FloatArray | None
) -> tuple[FloatArray, FloatArray]:
    """Return the matrices and right-hand sides of a Newton step at right angles to `normals`."""
    matrices, values = condition.linear_system(points, units)
    if normals is not None:
        matrices = np.concatenate([matrices, normals[:, None]], axis=1)
        values = np.concatenate([values, np.zeros((len(points), 1))], axis=1)
    return matrices, -values


def tangents(matrices: FloatArray) -> FloatArray:
    """Return unit vectors along the curve, on the side of the normals that the matrices were built with."""
    directions = solve(matrices, np.eye(matrices.shape[-1])[:, -1:])[:, :, 0].real
    return np.asarray(directions / np.linalg.norm(directions, axis=1, keepdims=True))


def holding(condition: DefiningSystem, held: FloatArray) -> FloatArray | None:
    """Return the normals that keep the parameters numbered `held` fixed, or None if there is only one parameter."""
    if len(condition.problem.ranges) == 1:
        return None
    return np.asarray(np.eye(len(condition.unknowns))[len(condition.positive) + held.astype(int)])


def correct(
    condition: DefiningSystem,
    guesses: FloatArray,
    normals: FloatArray | None,
    *,
    reach: FloatArray | float = np.inf,
    to_zero: bool = False,
) -> Corrected:
    """Run Newton's method from each row of `guesses`, with steps at right angles to `normals`.

    It gives up on a point when a step moves its parameters by more than `reach`, relative to their size.
    With `to_zero`, compartments may end at 0, as the vaccinated do where the vaccination rate does.
    """
    problem, count, size = condition.problem, len(condition.positive), len(condition.unknowns)
    points, units = guesses.copy(), condition.units(guesses)
    starts = guesses[:, condition.positive]
    magnitudes = problem.magnitudes(guesses[:, problem.parameters])
    found = Corrected(
        points,
        converged=np.zeros(len(points), bool),
        first_step=np.full(len(points), np.inf),
        last_step=np.full(len(points), np.inf),
        matrices=np.empty((len(points), size, size)),
    )
    reaches = np.broadcast_to(reach, len(points))
    live = np.arange(len(points))
    for iteration in range(_ITERATIONS):
        if not len(live):
            break
        matrices, residuals = equations(
            condition, points[live], units[live], None if normals is None else normals[live]
        )
        steps = solve(matrices, residuals[:, :, None])[:, :, 0].real * units[live]
        if normals is not None:
            steps[np.abs(normals[live]) == 1] = 0
        points[live[:, None], condition.unknowns] += steps
        errors = (np.abs(steps[:, count:]) / magnitudes[live]).max(axis=1)
        ratios = points[live][:, condition.positive] / starts[live]
        settled = (np.abs(steps[:, :count]) <= condition.state_tolerance * starts[live]).all(axis=1)
        near = (ratios < _DRIFT) & (ratios > (-1 if to_zero else 1 / _DRIFT))
        hopeful = near.all(axis=1) & (errors <= reaches[live])
        done = hopeful & settled & (errors <= TOLERANCE)
        found.converged[live], found.last_step[live], found.matrices[live] = done, errors, matrices
        if not iteration:
            found.first_step[live] = errors
        live = live[hopeful & ~done]
    if to_zero:
        sizes = points[:, condition.positive]
        points[:, condition.positive] = np.where(np.abs(sizes) < 1e-10 * starts, 0, sizes)
        found.converged &= (points[:, condition.positive] >= 0).all(axis=1)
    if found.converged.any():
        found.converged[found.converged] = condition.holds(points[found.converged])
    return found


def between(condition: DefiningSystem, starts: FloatArray, ends: FloatArray, share: float) -> Corrected:
    """Find the points of a curve that lie a share of the way between neighbouring ones."""
    chords = condition.chord(starts, ends)
    guesses = condition.moved(starts, share * chords)
    guesses[:, condition.positive] = ((1 - share) * starts + share * ends)[:, condition.positive]
    lengths = np.linalg.norm(chords, axis=1)
    found = correct(condition, guesses, chords / lengths[:, None])
    found.converged &= np.linalg.norm(condition.chord(guesses, found.points), axis=1) <= lengths / 2
    return found
