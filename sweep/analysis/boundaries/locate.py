"""From brackets to points that satisfy their defining equations.

Every equilibrium that differs between the two ends of a bracket must be explained: by a located point, by
leaving the non-negative states, or by a warning that no cause was found.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from sweep.analysis.boundaries.defining_systems import (
    Crossing,
    DefiningSystem,
    Fold,
    Hopf,
    Switch,
    Transcritical,
    Unbounded,
)
from sweep.analysis.boundaries.detect import (
    Brackets,
    ChangedEquilibria,
    changed_equilibria,
    invading_sets,
    line_samples,
    relative_widths,
    scan,
)
from sweep.analysis.boundaries.infinity import limit
from sweep.analysis.boundaries.newton import TOLERANCE, correct, holding
from sweep.analysis.boundaries.problem import BifurcationProblem
from sweep.analysis.boundaries.table import Boundary, distinct
from sweep.arrays import BoolArray, FloatArray, IndexArray
from sweep.kernels.linalg.stacks import block, finite, groups

# Relative changes in a compartment across the stretch in which a point is sought.
_GROWING = 0.05
_DEPARTING = 0.5
_SAME_PLACE = 10  # reaches
_FADING = 1e-20  # of the largest compartment: one that passes through 0 is never found this close to it


@dataclass
class Exit:
    """Where an equilibrium leaves the non-negative states."""

    place: FloatArray
    reach: float  # relative: how well the place is known
    vanishing: tuple[str, ...]  # the compartments that reach 0
    everyone: bool  # they are all that the equilibrium has
    fading: bool  # they only tend to 0, as with incidence I^q for q near 1


@dataclass
class Located:
    # For `Unbounded`, the seeds are huge equilibria rather than their limits.
    seeds: list[tuple[DefiningSystem, FloatArray]] = field(default_factory=list)
    boundaries: list[Boundary] = field(default_factory=list)  # one for each converged point, with repeats
    unconverged: list[Boundary] = field(default_factory=list)
    unexplained: list[FloatArray] = field(default_factory=list)  # places of a change with no bifurcation near
    exits: list[Exit] = field(default_factory=list)


def locate(problem: BifurcationProblem, brackets: Brackets) -> Located:
    located = Located()
    if not len(brackets.ends):
        return located
    changed = changed_equilibria(problem, brackets)
    for members in groups(changed.points[:, : problem.n_states] > 0):
        _explain_changes(problem, changed[members], located)
    located.exits = _apart_from(problem, located.boundaries + located.unconverged, located.exits)
    return located


def in_order(problem: BifurcationProblem, located: Located) -> list[Boundary]:
    """Return the distinct points along one parameter, in rising order."""
    pieces = distinct(problem, located.boundaries + located.unconverged)
    return sorted(pieces, key=lambda piece: piece.points[0, -1])


def points_along(problem: BifurcationProblem) -> list[Boundary]:
    return in_order(problem, locate(problem, scan(problem, [line_samples(problem)])))


def _apart_from(problem: BifurcationProblem, boundaries: list[Boundary], exits: list[Exit]) -> list[Exit]:
    """Drop the exits beside a known boundary. At a transcritical point an equilibrium passes through 0 too."""
    known = np.reshape(
        [boundary.points[0, problem.parameters] for boundary in boundaries], (-1, len(problem.ranges))
    )

    def distance(place: FloatArray) -> float:
        return float((np.abs(known - place) / problem.magnitudes(place)).max(axis=1).min(initial=np.inf))

    return [leaving for leaving in exits if distance(leaving.place) > _SAME_PLACE * leaving.reach]


def _attempts(
    problem: BifurcationProblem, support: IndexArray, points: FloatArray
) -> Iterator[tuple[DefiningSystem, FloatArray]]:
    """Yield each system that these equilibria might be about to satisfy, with guesses (NaN where there is none)."""
    _, slopes = problem.linearised(points)
    for invaders in invading_sets(slopes, support):
        yield Transcritical(problem, support, invaders), points
    for kink in range(problem.n_kinks):
        yield Switch(problem, support, kink), points
    if len(support):
        yield Crossing(problem, support), points
        yield Fold(problem, support), points
        eigenvalues = np.linalg.eigvals(finite(block(slopes, support)))
        damping = np.where(eigenvalues.imag > 0, np.abs(eigenvalues.real / eigenvalues.imag), np.inf)
        frequencies = eigenvalues.imag[np.arange(len(points)), damping.argmin(axis=1)]
        guesses = points.copy()
        guesses[:, problem.frequency] = np.where(frequencies > 0, frequencies, np.nan)
        yield Hopf(problem, support), guesses


def _explain_changes(problem: BifurcationProblem, changed: ChangedEquilibria, located: Located) -> None:
    """Record why these equilibria, which share a support, appear, vanish or change stability."""
    support = np.flatnonzero(changed.points[0, : problem.n_states] > 0)
    explained, likeliest = _solve_conditions(problem, support, changed, located)
    if len(support):
        explained, exploding = _follow_departures(problem, support, changed, explained, located)
        likeliest[exploding] = Unbounded.kind
    for index in np.flatnonzero(~explained & ~changed.optional):
        point = changed.points[[index]]
        if likeliest[index]:
            point[:, problem.parameters] += changed.towards[index] / 2
            located.unconverged.append(
                Boundary(likeliest[index], point, changed.widths[[index]], np.array([False]))
            )
        else:
            located.unexplained.append(point[0, problem.parameters])


def _solve_conditions(
    problem: BifurcationProblem, support: IndexArray, changed: ChangedEquilibria, located: Located
) -> tuple[BoolArray, NDArray[np.object_]]:
    """Try each defining system. Return which equilibria converged, and each one's nearest kind within reach."""
    explained = np.zeros(len(changed.points), bool)
    nearest, likeliest = changed.reach, np.full(len(explained), "", object)
    crossing = changed.persists
    for condition, guesses in _attempts(problem, support, changed.points):
        found = correct(condition, guesses, holding(condition, 1 - changed.moving), reach=changed.reach)
        kinds = np.full(len(explained), condition.kind, object)
        if isinstance(condition, Crossing):
            crossing = crossing | found.converged
            found.first_step[~crossing] = np.inf
        if isinstance(condition, Fold):
            # The Jacobian is singular where branches cross, too.
            found.converged &= ~crossing
            kinds[crossing] = Crossing.kind
        explained |= found.converged
        _keep(located, condition, found.points[found.converged], found.last_step[found.converged])
        closer = found.first_step < nearest
        nearest, likeliest = np.where(closer, found.first_step, nearest), np.where(closer, kinds, likeliest)
    return explained, likeliest


def _follow_departures(
    problem: BifurcationProblem,
    support: IndexArray,
    changed: ChangedEquilibria,
    explained: BoolArray,
    located: Located,
) -> tuple[BoolArray, BoolArray]:
    """Add to `explained` the equilibria that leave through infinity or 0. Also return which seem to diverge."""
    ahead = changed.towards * (changed.reach / changed.widths)[:, None]
    changes = problem.relative_change(changed.points, support, ahead)
    growing = ~explained & (changes.max(axis=1) > _GROWING)
    fastest = support[(changes > 0.9 * changes.max(axis=1, keepdims=True)).argmax(axis=1)]
    diverged = np.zeros_like(explained)
    for index in np.unique(fastest[growing]):
        chosen = np.flatnonzero(growing & (fastest == index))
        diverged[chosen] = _diverge(Unbounded(problem, support, index), changed[chosen], located)
    huge = changed.points[:, support] > problem.largest[support]
    exploding = np.asarray(((changes > _DEPARTING) & huge).any(axis=1))
    through_zero = (np.abs(changes).max(axis=1) > _DEPARTING) & ~exploding
    for row in np.flatnonzero(through_zero & ~explained & ~diverged & ~changed.optional):
        falling = changes[row] < -_DEPARTING
        if names := tuple(problem.scenario.compartments[index] for index in support[falling]):
            place = changed.points[row, problem.parameters] + changed.towards[row] / 2
            sizes = changed.points[row, support]
            fading = bool(sizes[falling].max() < _FADING * problem.largest.max())
            located.exits.append(Exit(place, changed.reach[row], names, bool(falling.all()), fading))
    return explained | diverged | through_zero, exploding


def _diverge(condition: Unbounded, changed: ChangedEquilibria, located: Located) -> BoolArray:
    problem = condition.problem
    limits, errors = limit(condition, changed.points, changed.moving)
    ends = np.stack([changed.points, limits], axis=1)[:, :, problem.parameters]
    reached = (errors <= TOLERANCE) & (relative_widths(problem, ends) <= 2 * changed.reach)
    _keep(located, condition, limits[reached], errors[reached], seeds=changed.points[reached])
    return np.asarray(reached)


def _keep(
    located: Located,
    condition: DefiningSystem,
    points: FloatArray,
    errors: FloatArray,
    seeds: FloatArray | None = None,
) -> None:
    problem = condition.problem
    points[:, problem.parameters] = problem.within_ranges(points[:, problem.parameters])
    inside = np.flatnonzero(~np.isnan(points).any(axis=1))
    if len(inside):
        located.seeds.append((condition, (points if seeds is None else seeds)[inside]))
        located.boundaries += [Boundary.converged_on(condition, points[[i]], errors[[i]]) for i in inside]
