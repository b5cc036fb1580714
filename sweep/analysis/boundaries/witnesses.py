"""The equilibria that differ between the two ends of a bracket."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components

from sweep.analysis.boundaries.detect import Brackets, fingerprints, kink_sides, relative_widths
from sweep.analysis.boundaries.linalg import Array, Indices, Mask, block, finite, groups
from sweep.analysis.boundaries.problem import Family

_REACH = 1e-5  # relative: how far outside its bracket a point may lie, as a solver loses roots about to merge
# Relative distances, as between the equilibria at the two ends of a bracket.
_ALIKE = 1e-2
_UNMOVED = 1e-5


@dataclass
class Witnesses:
    points: Array
    towards: Array  # the change in the parameters to the bracket's other end
    widths: Array
    persists: Mask  # the equilibrium is still there at the other end, with another stability
    optional: Mask

    def __getitem__(self, chosen: Indices) -> "Witnesses":
        return Witnesses(*(part[chosen] for part in vars(self).values()))

    @property
    def reach(self) -> Array:
        return 2 * self.widths + _REACH

    @property
    def moving(self) -> Array:
        return np.asarray(np.abs(self.towards).argmax(axis=1))


def witnesses_of(family: Family, brackets: Brackets) -> Witnesses:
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
    return Witnesses(
        points[chosen],
        ends[bracket, 1 - end] - ends[bracket, end],
        relative_widths(family, ends)[bracket],
        (distances < _UNMOVED).any(axis=-1)[chosen],
        brackets.optional[bracket],
    )


def _codes(family: Family, points: Array) -> NDArray[np.uint64]:
    """Like a scan's signature, but blind to modes that would drive an absent compartment negative."""
    codes = np.zeros(len(points), np.uint64)
    present = points[:, : family.n_states] > 0
    for members in groups(present):
        support = np.flatnonzero(present[members[0]])
        _, slopes = family.linearised(points[members])
        inner, *outer = (
            np.linalg.eigvals(finite(block(slopes, part))).real > 0
            for part in (support, *invading_sets(slopes, support))
        )
        sides = kink_sides(family.active_gaps(points[members]))
        features = [present[members], inner.sum(axis=1), *(part.any(axis=1) for part in outer), sides]
        codes[members] = fingerprints(np.column_stack(features))
    return codes


def invading_sets(slopes: Array, support: Indices) -> list[Indices]:
    """The sets of absent compartments that feed one another: the strongly connected components."""
    absent = np.setdiff1d(np.arange(slopes.shape[1]), support)
    count, labels = connected_components((block(slopes, absent) != 0).any(axis=0), connection="strong")
    return [absent[labels == label] for label in range(count)]
