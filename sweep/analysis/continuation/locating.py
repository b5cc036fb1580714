"""From brackets to points that satisfy their defining equations.

Every equilibrium that differs between the two ends of a bracket is a witness, and each witness must be
accounted for: by a located point, by leaving the non-negative states, or by a report that it was not.
"""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sweep.analysis.continuation.batches import Array, Indices, Mask, block, finite, groups
from sweep.analysis.continuation.conditions import Condition, Fold, Hopf, Switch, Transcritical, Unbounded
from sweep.analysis.continuation.correction import TOLERANCE, correct, holding
from sweep.analysis.continuation.crossing import Crossing
from sweep.analysis.continuation.family import Family
from sweep.analysis.continuation.infinity import limit
from sweep.analysis.continuation.pieces import Piece
from sweep.analysis.continuation.scanning import Brackets, fingerprints, kink_sides, relative_widths
from sweep.errors import SweepWarning

_REACH = 1e-5  # relative: how far outside its bracket a point may lie, as a solver loses roots about to merge
_ALIKE = 1e-2
_UNMOVED = 1e-5


@dataclass
class Located:
    seeds: list[tuple[Condition, Array]]  # for `Unbounded`, huge equilibria rather than their limits
    pieces: list[Piece]  # one for each converged point, with repeats
    unconverged: list[Piece]


@dataclass
class _Witnesses:
    points: Array
    towards: Array  # the change in the parameters to the bracket's other end
    widths: Array
    persists: Mask  # the equilibrium is still there at the other end, with another stability
    optional: Mask

    def __getitem__(self, chosen: Indices) -> "_Witnesses":
        return _Witnesses(*(part[chosen] for part in vars(self).values()))

    @property
    def reach(self) -> Array:
        return 2 * self.widths + _REACH

    @property
    def moving(self) -> Array:
        return np.asarray(np.abs(self.towards).argmax(axis=1))


def locate(family: Family, brackets: Brackets) -> Located:
    located = Located([], [], [])
    if not len(brackets.ends):
        return located
    witnesses = _witnesses(family, brackets)
    lost = []
    for members in groups(witnesses.points[:, : family.n_states] > 0):
        lost += _account_for(family, witnesses[members], located)
    if lost:
        place = ", ".join(f"{axis.name} = {v:.8g}" for axis, v in zip(family.ranges, lost[0], strict=True))
        warnings.warn(
            f"An equilibrium appears or changes with no bifurcation near it at {len(lost)} of the places "
            f"searched, such as {place}. The equations jump there, or the solver missed it on one side.",
            SweepWarning,
            stacklevel=2,
        )
    return located


def _witnesses(family: Family, brackets: Brackets) -> _Witnesses:
    ends = brackets.ends
    found = family.solve(ends.reshape(-1, ends.shape[-1]))
    states = found.equilibrium.transpose(2, 0, 1)
    states = states.reshape(len(ends), 2, *states.shape[1:]).copy()
    states[brackets.optional, 1] = np.nan
    points = family.points(states, np.repeat(ends[:, :, None], states.shape[2], axis=2))
    present = np.isfinite(states).all(axis=-1)
    codes = np.zeros(present.shape, np.uint64)
    codes[present] = _codes(family, points[present])
    here, there = states[:, :, :, None], states[:, ::-1, None]
    distances = (np.abs(here - there) / (here + there + np.finfo(float).tiny)).max(axis=-1)
    unchanged = ((distances < _ALIKE) & (codes[:, :, :, None] == codes[:, ::-1, None])).any(axis=-1)
    chosen = present & ~unchanged
    bracket, end, _ = np.nonzero(chosen)
    return _Witnesses(
        points[chosen],
        ends[bracket, 1 - end] - ends[bracket, end],
        relative_widths(family, ends)[bracket],
        (distances < _UNMOVED).any(axis=-1)[chosen],
        brackets.optional[bracket],
    )


def _codes(family: Family, points: Array) -> Array:
    """Like a scan's signature, but blind to modes that would drive an absent compartment negative."""
    codes = np.zeros(len(points), np.uint64)
    present = points[:, : family.n_states] > 0
    for members in groups(present):
        support = np.flatnonzero(present[members[0]])
        _, slopes = family.linearised(points[members])
        inner, *outer = (
            np.linalg.eigvals(finite(block(slopes, part))).real > 0
            for part in (support, *_invaders(slopes, support))
        )
        sides = kink_sides(family.active_gaps(points[members]))
        features = [present[members], inner.sum(axis=1), *(part.any(axis=1) for part in outer), sides]
        codes[members] = fingerprints(np.column_stack(features))
    return codes  # type: ignore[return-value]


def _invaders(slopes: Array, support: Indices) -> list[Indices]:
    """The sets of absent compartments that feed one another: the strongly connected components."""
    absent = np.setdiff1d(np.arange(slopes.shape[1]), support)
    feeds = (block(slopes, absent) != 0).any(axis=0) | np.eye(len(absent), dtype=bool)
    reaches = np.linalg.matrix_power(feeds, len(absent)).astype(bool)
    return [absent[members] for members in groups(reaches & reaches.T)] if len(absent) else []


def _attempts(family: Family, support: Indices, points: Array) -> Iterator[tuple[Condition, Array]]:
    """Each condition that these equilibria might be about to meet, with guesses (NaN where there is none)."""
    _, slopes = family.linearised(points)
    for invaders in _invaders(slopes, support):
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


def _account_for(family: Family, witnesses: _Witnesses, located: Located) -> list[Array]:
    """Add what these equilibria of one support bear witness to. Returns the places where that is nothing."""
    support = np.flatnonzero(witnesses.points[0, : family.n_states] > 0)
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
    if len(support):
        ahead = witnesses.towards * (witnesses.reach / witnesses.widths)[:, None]
        changes = family.relative_change(witnesses.points, support, ahead)
        growing = ~explained & (changes.max(axis=1) > 0.05)
        fastest = support[(changes > 0.9 * changes.max(axis=1, keepdims=True)).argmax(axis=1)]
        for index in np.unique(fastest[growing]):
            chosen = np.flatnonzero(growing & (fastest == index))
            explained[chosen] = _diverge(Unbounded(family, support, index), witnesses[chosen], located)
        huge = witnesses.points[:, support] > family.largest[support]
        exploding = ((changes > 0.5) & huge).any(axis=1)
        likeliest[exploding] = Unbounded.kind
        explained |= (np.abs(changes).max(axis=1) > 0.5) & ~exploding  # a compartment is passing through 0
    unexplained = ~explained & ~witnesses.optional
    for index in np.flatnonzero(unexplained & (likeliest != "")):
        point = witnesses.points[[index]]
        point[:, family.parameters] += witnesses.towards[index] / 2
        located.unconverged.append(
            Piece(likeliest[index], point, witnesses.widths[[index]], np.array([False]))
        )
    return list(witnesses.points[unexplained & (likeliest == ""), family.parameters])


def _diverge(condition: Unbounded, witnesses: _Witnesses, located: Located) -> Mask:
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
