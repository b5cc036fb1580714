"""From brackets to points that satisfy their defining equations.

Every equilibrium that differs between the two ends of a bracket is a witness, and each witness must be
accounted for: by a located point, by leaving the non-negative states, or by a report that it was not.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from sweep.analysis.boundaries.defining_systems import (
    Condition,
    Crossing,
    Fold,
    Hopf,
    Switch,
    Transcritical,
    Unbounded,
)
from sweep.analysis.boundaries.detect import Brackets, Witnesses, invading_sets, relative_widths, witnesses_of
from sweep.analysis.boundaries.infinity import limit
from sweep.analysis.boundaries.linalg import Array, Indices, Mask, block, finite, groups
from sweep.analysis.boundaries.newton import TOLERANCE, correct, holding
from sweep.analysis.boundaries.problem import Family
from sweep.analysis.boundaries.table import Piece

# Relative changes in a compartment within a witness's reach.
_GROWING = 0.05
_DEPARTING = 0.5
_SAME_PLACE = 10  # reaches
_FADING = 1e-20  # of the largest compartment: one that passes through 0 is never found this close to it


@dataclass
class Exit:
    """Where an equilibrium leaves the non-negative states."""

    place: Array
    reach: float  # relative: how well the place is known
    vanishing: tuple[str, ...]  # the compartments that reach 0
    everyone: bool  # they are all that the equilibrium has
    fading: bool  # they only tend to 0, as with incidence I^q for q near 1


@dataclass
class Located:
    # For `Unbounded`, the seeds are huge equilibria rather than their limits.
    seeds: list[tuple[Condition, Array]] = field(default_factory=list)
    pieces: list[Piece] = field(default_factory=list)  # one for each converged point, with repeats
    unconverged: list[Piece] = field(default_factory=list)
    unexplained: list[Array] = field(default_factory=list)  # places of a change with no bifurcation near
    exits: list[Exit] = field(default_factory=list)


def locate(family: Family, brackets: Brackets) -> Located:
    located = Located()
    if not len(brackets.ends):
        return located
    witnesses = witnesses_of(family, brackets)
    for members in groups(witnesses.points[:, : family.n_states] > 0):
        _account_for(family, witnesses[members], located)
    located.exits = _apart_from(family, located.pieces + located.unconverged, located.exits)
    return located


def _apart_from(family: Family, pieces: list[Piece], exits: list[Exit]) -> list[Exit]:
    """At an ordinary transcritical point an equilibrium passes through 0 too, and that has its row."""
    known = np.reshape([piece.points[0, family.parameters] for piece in pieces], (-1, len(family.ranges)))

    def distance(place: Array) -> float:
        return float((np.abs(known - place) / family.magnitudes(place)).max(axis=1).min(initial=np.inf))

    return [leaving for leaving in exits if distance(leaving.place) > _SAME_PLACE * leaving.reach]


def _attempts(family: Family, support: Indices, points: Array) -> Iterator[tuple[Condition, Array]]:
    """Each condition that these equilibria might be about to meet, with guesses (NaN where there is none)."""
    _, slopes = family.linearised(points)
    for invaders in invading_sets(slopes, support):
        yield Transcritical(family, support, invaders), points
    for kink in range(family.n_kinks):
        yield Switch(family, support, kink), points
    if len(support):
        yield Crossing(family, support), points
        yield Fold(family, support), points
        eigenvalues = np.linalg.eigvals(finite(block(slopes, support)))
        damping = np.where(eigenvalues.imag > 0, np.abs(eigenvalues.real / eigenvalues.imag), np.inf)
        frequencies = eigenvalues.imag[np.arange(len(points)), damping.argmin(axis=1)]
        guesses = points.copy()
        guesses[:, family.frequency] = np.where(frequencies > 0, frequencies, np.nan)
        yield Hopf(family, support), guesses


def _account_for(family: Family, witnesses: Witnesses, located: Located) -> None:
    """Add what these equilibria of one support bear witness to."""
    support = np.flatnonzero(witnesses.points[0, : family.n_states] > 0)
    explained, likeliest = _solve_conditions(family, support, witnesses, located)
    if len(support):
        explained, exploding = _follow_departures(family, support, witnesses, explained, located)
        likeliest[exploding] = Unbounded.kind
    for index in np.flatnonzero(~explained & ~witnesses.optional):
        point = witnesses.points[[index]]
        if likeliest[index]:
            point[:, family.parameters] += witnesses.towards[index] / 2
            located.unconverged.append(
                Piece(likeliest[index], point, witnesses.widths[[index]], np.array([False]))
            )
        else:
            located.unexplained.append(point[0, family.parameters])


def _solve_conditions(
    family: Family, support: Indices, witnesses: Witnesses, located: Located
) -> tuple[Mask, NDArray[np.object_]]:
    """Which witnesses led to a point, and for each the kind that seemed nearest, if any was within reach."""
    explained = np.zeros(len(witnesses.points), bool)
    nearest, likeliest = witnesses.reach, np.full(len(explained), "", object)
    crossing = witnesses.persists
    for condition, guesses in _attempts(family, support, witnesses.points):
        found = correct(condition, guesses, holding(condition, 1 - witnesses.moving), reach=witnesses.reach)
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
    family: Family, support: Indices, witnesses: Witnesses, explained: Mask, located: Located
) -> tuple[Mask, Mask]:
    """`explained` with those that leave through infinity or 0, and which seem to head for infinity."""
    ahead = witnesses.towards * (witnesses.reach / witnesses.widths)[:, None]
    changes = family.relative_change(witnesses.points, support, ahead)
    growing = ~explained & (changes.max(axis=1) > _GROWING)
    fastest = support[(changes > 0.9 * changes.max(axis=1, keepdims=True)).argmax(axis=1)]
    diverged = np.zeros_like(explained)
    for index in np.unique(fastest[growing]):
        chosen = np.flatnonzero(growing & (fastest == index))
        diverged[chosen] = _diverge(Unbounded(family, support, index), witnesses[chosen], located)
    huge = witnesses.points[:, support] > family.largest[support]
    exploding = np.asarray(((changes > _DEPARTING) & huge).any(axis=1))
    through_zero = (np.abs(changes).max(axis=1) > _DEPARTING) & ~exploding
    for row in np.flatnonzero(through_zero & ~explained & ~diverged & ~witnesses.optional):
        falling = changes[row] < -_DEPARTING
        if names := tuple(family.scenario.compartments[index] for index in support[falling]):
            place = witnesses.points[row, family.parameters] + witnesses.towards[row] / 2
            sizes = witnesses.points[row, support]
            fading = bool(sizes[falling].max() < _FADING * family.largest.max())
            located.exits.append(Exit(place, witnesses.reach[row], names, bool(falling.all()), fading))
    return explained | diverged | through_zero, exploding


def _diverge(condition: Unbounded, witnesses: Witnesses, located: Located) -> Mask:
    family = condition.family
    limits, errors = limit(condition, witnesses.points, witnesses.moving)
    ends = np.stack([witnesses.points, limits], axis=1)[:, :, family.parameters]
    reached = (errors <= TOLERANCE) & (relative_widths(family, ends) <= 2 * witnesses.reach)
    _keep(located, condition, limits[reached], errors[reached], seeds=witnesses.points[reached])
    return np.asarray(reached)


def _keep(
    located: Located, condition: Condition, points: Array, errors: Array, seeds: Array | None = None
) -> None:
    family = condition.family
    points[:, family.parameters] = family.within_ranges(points[:, family.parameters])
    inside = np.flatnonzero(~np.isnan(points).any(axis=1))
    if len(inside):
        located.seeds.append((condition, (points if seeds is None else seeds)[inside]))
        located.pieces += [Piece.converged_on(condition, points[[i]], errors[[i]]) for i in inside]
