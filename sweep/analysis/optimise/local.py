"""Improving mixes from a few starts. All work on places in the unit cube, and return only allowed ones.

SLSQP (Kraft 1988, in SciPy) follows smooth margins. A fold has none, so there its constraint is the distance to the
edge that bisection finds. An evolution strategy needs no slope at all, and so takes kinks and jumps.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy.optimize import minimize

from sweep.analysis.optimise.problem import Problem
from sweep.arrays import BoolArray, FloatArray

TOLERANCE = 1e-8  # of the objective
_STEP = 1e-5  # of finite differences
_SLACK = 1e-9  # inside a margin, so that rounding does not undo the verdict
_LADDER = np.append(0, np.geomspace(1e-9, 1, 19))
_ROUNDS = 4
_FIRST_SPREAD = 0.05

# Gives the objective and the margins at a place, and their slopes as rows.
Model = Callable[[FloatArray], tuple[FloatArray, FloatArray]]


def descend(model: Model, start: FloatArray, scale: float) -> tuple[FloatArray, float]:
    """Run SLSQP. Return where it ends, and the objective there if it has converged, or else NaN."""

    @lru_cache(maxsize=2)
    def evaluated(place: bytes) -> tuple[FloatArray, FloatArray]:
        values, slopes = model(np.frombuffer(place).clip(0, 1))
        wall = np.append(1e6 * scale, -np.ones(len(values) - 1))  # it turns the line search back
        return np.where(np.isfinite(values), values, wall), np.where(np.isfinite(slopes), slopes, 0)

    margins = {
        "type": "ineq",
        "fun": lambda place: evaluated(place.tobytes())[0][1:] - _SLACK,
        "jac": lambda place: evaluated(place.tobytes())[1][1:].copy(),
    }
    value = np.nan
    for _ in range(_ROUNDS):  # a new round forgets the curvature, on which SLSQP sometimes stalls
        found = minimize(
            lambda place, scale: tuple(each[0] / scale for each in evaluated(place.tobytes())),
            start,
            (scale,),
            jac=True,
            method="SLSQP",
            bounds=[(0, 1)] * len(start),
            constraints=margins,
            options={"ftol": 1e-10, "maxiter": 20 + 3 * len(start)},
        )
        start, before, value = np.nan_to_num(found.x).clip(0, 1), value, float(found.fun * scale)
        if 0 < abs(value) < 0.01 * scale:  # the tolerance was too wide for so small a value
            scale = abs(value)
        elif found.success or abs(value - before) <= 10 * TOLERANCE * abs(value):
            return start, value
    return start, np.nan


def smooth_model(problem: Problem) -> Model:
    def model(place: FloatArray) -> tuple[FloatArray, FloatArray]:
        steps = _STEP * np.eye(len(place))
        above, below = (place + steps).clip(0, 1), (place - steps).clip(0, 1)
        found = problem.guides(np.vstack([place, above, below]))
        higher, lower = np.split(found[:, 1:], 2, axis=1)
        return found[:, 0], (higher - lower) / np.diag(above - below)

    return model


def edge_model(problem: Problem, inside: FloatArray, outside: FloatArray) -> Model:
    """Add the distance to the edge's tangent plane to the smooth margins. The edge lies between these places."""
    smooth = smooth_model(problem)

    def model(place: FloatArray) -> tuple[FloatArray, FloatArray]:
        ends = (outside, place) if problem.allows(place[None])[0] else (place, inside)
        edge = ends[0] + _crossings(problem, ends[0][None], ends[1], 1e-10)[0] * (ends[1] - ends[0])
        # Lines from just outside the edge meet it later or sooner as their starts move along each control.
        beside = (edge + 1e-3 * (outside - edge) / (abs(outside - edge).max() or 1)).clip(0, 1)
        steps = np.where(beside < 0.5, _STEP, -_STEP)
        shares = _crossings(problem, np.vstack([beside, beside + np.diag(steps)]), inside, 1e-9)
        normal = (shares[0] - shares[1:]) / steps
        normal /= np.linalg.norm(normal) or 1
        values, slopes = smooth(place)
        return np.append(values, normal @ (place - edge)), np.vstack([slopes, normal])

    return model


def _crossings(problem: Problem, starts: FloatArray, inside: FloatArray, precision: float) -> FloatArray:
    """Return the share of the way from each start to `inside` at which mixes become allowed."""
    sections = int(np.clip(problem.question.batch // (256 * len(starts)), 2, 32))
    low, width = np.zeros(len(starts)), 1.0
    while width > precision:
        width /= sections
        shares = low[:, None] + width * np.arange(1, sections)
        allowed = problem.allows(starts[:, None] + shares[..., None] * (inside - starts)[:, None])
        low += width * np.where(allowed.any(axis=1), allowed.argmax(axis=1), sections - 1)
    return low + width


def stepped_inside(problem: Problem, places: FloatArray, inside: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the best allowed place on the way from each place to its `inside`, and the objective there."""
    towards = inside - places
    along_faces = np.where((places < _SLACK) | (places > 1 - _SLACK), 0, towards)
    tried = np.hstack([places[:, None] + _LADDER[:, None] * way[:, None] for way in (along_faces, towards)])
    values = problem.values(tried)
    return tried[np.arange(len(places)), values.argmin(axis=1)], values.min(axis=1)


def evolve(
    problem: Problem, places: FloatArray, values: FloatArray, mixes: int
) -> tuple[FloatArray, FloatArray, BoolArray]:
    """Breed from the best mixes around each place, judging about so many. Also return which runs have settled.

    Each run keeps its best allowed mixes, and scatters their children as widely as they themselves lie.
    """
    (runs, size), random = places.shape, np.random.default_rng(0)
    parents = 6 + 4 * size
    children = int(np.clip(mixes // (60 * runs), 3 * parents, 8 * parents))
    kept, worth = np.repeat(places[:, None], parents, axis=1), np.full((runs, parents), np.inf)
    worth[:, 0], settled = values, np.zeros(runs, bool)
    spread = np.tile(_FIRST_SPREAD**2 * np.eye(size), (runs, 1, 1))
    while mixes > 0 and len(live := np.flatnonzero(~settled)):
        variances, axes = np.linalg.eigh(spread[live])
        steps = (random.standard_normal((children, size)) * np.sqrt(abs(variances))[:, None]) @ axes.mT
        born = (kept[live][:, np.arange(children) % (parents // 2)] + steps).clip(0, 1)
        pool, scores = np.hstack([kept[live], born]), np.hstack([worth[live], problem.values(born)])
        best, centres = (
            scores.argsort(axis=1, kind="stable")[:, :parents],
            kept[live].mean(axis=1, keepdims=True),
        )
        kept[live], worth[live] = (
            np.take_along_axis(pool, best[..., None], 1),
            np.take_along_axis(scores, best, 1),
        )
        moved = kept[live] - centres  # from the old centre, so that steps lengthen while the run travels
        spread[live] = 0.2 * spread[live] + 0.8 * moved.mT @ moved / parents
        gap, least = worth[:, -1] - worth[:, 0], worth[:, 0].min()
        hopeless = worth[:, 0] - 30 * gap > least + 0.02 * abs(least)
        settled |= (gap <= TOLERANCE * abs(worth[:, 0])) | hopeless | (abs(spread).max(axis=(1, 2)) < 1e-22)
        mixes -= born.shape[0] * children
    return kept[:, 0], worth[:, 0], settled
