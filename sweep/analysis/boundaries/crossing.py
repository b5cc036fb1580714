"""Two branches that cross with no compartment passing through 0, as where like patches become unlike."""

import numpy as np

from sweep.analysis.boundaries.defining_systems import Condition
from sweep.analysis.boundaries.linalg import Array, Mask, finite


class Crossing(Condition):
    """The rates' gradients by the compartments and the parameters together lose rank.

    The equation that has become redundant gives way to two that say so, which makes the system regular.
    """

    kind = "transcritical"

    def linear_system(self, points: Array, units: Array) -> tuple[Array, Array]:
        rates, matrices, weights = self._balanced(points, units)
        left, _, right = np.linalg.svd(matrices)
        rows, values = left.mT @ matrices, (left.mT @ rates[:, :, None])[:, :, 0]
        free = right[:, len(self.support) - 1 :]
        directions = np.zeros((*free.shape[:2], points.shape[1]))
        directions[:, :, self.unknowns] = free * units[:, None]
        redundant = np.zeros((len(points), 1, self.family.n_states))
        redundant[:, 0, self.support] = left[:, :, -1] * weights
        curvatures = self.family.jacobian_gradient(points[:, None], directions, redundant)
        curvatures = finite(curvatures[:, :, self.unknowns] * units[:, None])
        # In a plane a third direction is free: that along the curve, which has no curvature.
        across = np.linalg.svd(curvatures @ free.mT).U[:, :, :2].mT
        slopes = (across @ free @ rows[:, -1, :, None])[:, :, 0]
        return np.concatenate([rows[:, :-1], across @ curvatures], 1), np.hstack([values[:, :-1], slopes])

    def holds(self, points: Array) -> Mask:
        rates, matrices, _ = self._balanced(points, self.units(points))
        singular = np.linalg.svd(matrices, compute_uv=False)[:, -1] < 1e-7
        return np.asarray(super().holds(points) & singular & (np.abs(rates).max(axis=1) < 1e-13))

    def _balanced(self, points: Array, units: Array) -> tuple[Array, Array, Array]:
        """The rates, their gradients and the weights on both, taken nearby since a whole row may vanish."""
        nearby = points.copy()
        nearby[:, self.unknowns] += 0.01 * units * np.cos(np.arange(len(self.unknowns)))
        rates, slopes = self.family.linearised(np.concatenate([points, nearby]))
        here, there = np.split(
            slopes[:, self.support][:, :, self.unknowns] * np.tile(units, (2, 1))[:, None], 2
        )
        weights = 1 / np.fmax(np.abs(here), np.abs(there)).max(axis=2)
        return rates[: len(points), self.support] * weights, finite(here * weights[:, :, None]), weights
