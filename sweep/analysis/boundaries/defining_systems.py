"""The defining equations of each kind of bifurcation, and the geometry of their solutions.

Most are f(x, p) = 0 on the support with a test: det J = 0 for a fold, det(J - i w I) = 0 for a Hopf point, or a
leading eigenvalue of 0 among absent compartments (Kuznetsov, Elements of Applied Bifurcation Theory, chapter 10).
The unknowns are the support's compartments, w for a Hopf point, and the free parameters.
"""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from sweep.analysis.bifurcation_kinds import (
    FOLD,
    HOPF,
    SWITCH,
    TRANSCRITICAL,
    UNBOUNDED,
)
from sweep.analysis.boundaries.problem import BifurcationProblem
from sweep.arrays import BoolArray, FloatArray, IndexArray
from sweep.kernels.linalg.stacks import Numbers, block, finite, inverse

_E_FOLD = 0.08  # the length of a change of all compartments by a factor e, where the plot's side is 1
_NO_QUADRATIC = 1e-7  # of the other second derivatives


class DefiningSystem(ABC):
    """An equilibrium of some special kind, whose compartments outside `support` are exactly 0.

    Leaving those compartments out keeps the equations regular where another branch crosses.
    """

    kind: ClassVar[str]
    oscillates: ClassVar[bool] = False
    state_tolerance: ClassVar[float] = 1e-7

    def __init__(self, problem: BifurcationProblem, support: IndexArray) -> None:
        self.problem, self.support = problem, support
        self.positive = np.append(support, problem.frequency) if self.oscillates else support
        self.unknowns = np.append(self.positive, problem.frequency + 1 + np.arange(len(problem.ranges)))
        self.e_fold = _E_FOLD / np.sqrt(max(1, len(self.positive)))

    @abstractmethod
    def linear_system(self, points: FloatArray, units: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the Jacobian (point, equation, unknown), by the unknowns in `units`, and the residuals."""

    def holds(self, points: FloatArray) -> BoolArray:
        """Tell which solutions of the equations are true ones: the rates outside the support must be 0 too."""
        rates, _ = self.problem.linearised(points)
        return np.asarray((np.delete(rates, self.support, axis=1) == 0).all(axis=1))

    def units(self, points: FloatArray) -> FloatArray:
        """Return the change in each unknown that counts as length 1, as (point, unknown)."""
        sizes, values = points[:, self.positive], points[:, self.problem.parameters]
        lengths = [axis.unit_length(values[:, i]) for i, axis in enumerate(self.problem.ranges)]
        return np.column_stack([np.where(sizes > 0, sizes, 1) / self.e_fold, *lengths])

    def chord(self, start: FloatArray, end: FloatArray) -> FloatArray:
        """Return the step from `start` to `end`, in the scale of `units`."""
        a, b = start[..., self.positive], end[..., self.positive]
        relative = 2 * self.e_fold * (b - a) / np.where(a + b > 0, a + b, 1)
        return np.concatenate([relative, self.problem.plotted(end) - self.problem.plotted(start)], axis=-1)

    def moved(self, points: FloatArray, steps: FloatArray) -> FloatArray:
        """Move the points by steps in the scale of `units`. Compartments change by factors, so they stay positive."""
        result, count = points.copy(), len(self.positive)
        result[:, self.positive] *= np.exp(steps[:, :count] / self.e_fold)
        positions = self.problem.plotted(points) + steps[:, count:]
        for i, axis in enumerate(self.problem.ranges):
            result[:, self.unknowns[count + i]] = axis.from_unit(positions[:, i])
        return result


class _Tested(DefiningSystem):
    """A system of the equilibrium equations and one or two test functions, all of which must vanish."""

    @abstractmethod
    def test(self, points: FloatArray, slopes: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the tests' values (point, test) and gradients (point, test, entry), up to a common factor."""

    def linear_system(self, points: FloatArray, units: FloatArray) -> tuple[FloatArray, FloatArray]:
        rates, slopes = self.problem.linearised(points)
        values, gradients = self.test(points, slopes)
        rows = np.concatenate([slopes[:, self.support], gradients], axis=1)
        return rows[:, :, self.unknowns] * units[:, None], np.concatenate([rates[:, self.support], values], 1)

    def _determinant_test(
        self, points: FloatArray, slopes: FloatArray, shift: Numbers
    ) -> tuple[Numbers, Numbers]:
        """Return det(J - shift I) and its gradient, both rescaled, with the slope by `shift` in the frequency's place.

        The gradient is by Jacobi's formula. Unlike the smallest eigenvalue, a determinant is not masked by the slow
        modes of births and deaths.
        """
        problem, support = self.problem, self.support
        matrices, sizes = problem.relative_jacobian(points, slopes, support)
        inverses = inverse(matrices - shift[:, None, None] * np.eye(len(support)))
        values = 1 / np.abs(inverses).max(axis=(1, 2))
        rows = np.zeros((len(points), len(support), problem.n_states), inverses.dtype)
        rows[:, :, support] = inverses * values[:, None, None] * sizes[:, :, None] / sizes[:, None]
        columns = np.eye(problem.n_states)[support]
        parts = np.stack([rows.real, rows.imag] if self.oscillates else [rows.real])
        sums = problem.jacobian_gradient(points[:, None], columns, parts).sum(axis=2)
        gradients = sums[0] + 1j * sums[-1] if self.oscillates else sums[0]
        gradients[:, problem.frequency] = -values * np.trace(inverses, axis1=1, axis2=2)
        return values, gradients


class Fold(_Tested):
    """The Jacobian is singular."""

    kind = FOLD

    def test(self, points: FloatArray, slopes: FloatArray) -> tuple[FloatArray, FloatArray]:
        values, gradients = self._determinant_test(points, slopes, np.zeros(len(points)))
        return values.real[:, None], gradients.real[:, None]


class Hopf(_Tested):
    """i times the frequency is an eigenvalue. A neutral saddle does not satisfy this."""

    kind = HOPF
    oscillates = True

    def test(self, points: FloatArray, slopes: FloatArray) -> tuple[FloatArray, FloatArray]:
        values, gradients = self._determinant_test(points, slopes, 1j * points[:, self.problem.frequency])
        gradients[:, self.problem.frequency] = 1j * gradients[:, self.problem.frequency]
        return np.stack([values.real, values.imag], 1), np.stack([gradients.real, gradients.imag], 1)


class Transcritical(_Tested):
    """Absent compartments that feed one another, the invaders, neither grow nor die out."""

    kind = TRANSCRITICAL

    def __init__(self, problem: BifurcationProblem, support: IndexArray, invaders: IndexArray) -> None:
        super().__init__(problem, support)
        self.invaders = invaders

    def test(self, points: FloatArray, slopes: FloatArray) -> tuple[FloatArray, FloatArray]:
        matrices = finite(block(slopes, self.invaders))
        eigenvalues, vectors = np.linalg.eig(np.stack([matrices, matrices.mT]))
        leading = eigenvalues.real.argmax(axis=-1)[:, :, None, None]
        right, left = both = np.zeros((2, len(points), self.problem.n_states))
        both[:, :, self.invaders] = np.take_along_axis(vectors.real, leading, axis=-1)[..., 0]
        gradients = self.problem.jacobian_gradient(points, right, left) / np.vecdot(left, right)[:, None]
        return eigenvalues[0].real.max(axis=-1, keepdims=True), gradients[:, None]


class Switch(_Tested):
    """The two arguments of a min or max are equal."""

    kind = SWITCH

    def __init__(self, problem: BifurcationProblem, support: IndexArray, kink: int) -> None:
        super().__init__(problem, support)
        self.kink = kink

    def test(self, points: FloatArray, slopes: FloatArray) -> tuple[FloatArray, FloatArray]:
        gaps, gradients = self.problem.gaps(points)
        return gaps[:, [self.kink]], gradients[:, [self.kink]]

    def holds(self, points: FloatArray) -> BoolArray:
        return super().holds(points) & np.isfinite(self.problem.active_gaps(points)[:, self.kink])


class Unbounded(_Tested):
    """A diverging compartment stays at the huge value it has. `infinity.limit` goes the rest of the way."""

    kind = UNBOUNDED
    state_tolerance = 1e-4  # this far out, rounding blurs the compartments but not the parameters

    def __init__(self, problem: BifurcationProblem, support: IndexArray, diverging: int) -> None:
        super().__init__(problem, support)
        self.diverging = diverging

    def test(self, points: FloatArray, slopes: FloatArray) -> tuple[FloatArray, FloatArray]:
        gradients = np.zeros((len(points), 1, points.shape[1]))
        gradients[:, 0, self.diverging] = 1
        return np.zeros((len(points), 1)), gradients


class Crossing(DefiningSystem):
    """A branch point, at which the rates' Jacobian by compartments and parameters together loses rank.

    The equation that has become redundant gives way to two that say so, which makes the system regular.
    """

    kind = TRANSCRITICAL

    def linear_system(self, points: FloatArray, units: FloatArray) -> tuple[FloatArray, FloatArray]:
        rates, matrices, weights = self._balanced(points, units)
        left, _, right = np.linalg.svd(matrices)
        rows, values = left.mT @ matrices, (left.mT @ rates[:, :, None])[:, :, 0]
        free = right[:, len(self.support) - 1 :]
        directions = np.zeros((*free.shape[:2], points.shape[1]))
        directions[:, :, self.unknowns] = free * units[:, None]
        redundant = np.zeros((len(points), 1, self.problem.n_states))
        redundant[:, 0, self.support] = left[:, :, -1] * weights
        curvatures = self.problem.jacobian_gradient(points[:, None], directions, redundant)
        curvatures = finite(curvatures[:, :, self.unknowns] * units[:, None])
        # In a plane a third direction is free: that along the curve, which has no curvature.
        across = np.linalg.svd(curvatures @ free.mT).U[:, :, :2].mT
        slopes = (across @ free @ rows[:, -1, :, None])[:, :, 0]
        return np.concatenate([rows[:, :-1], across @ curvatures], 1), np.hstack([values[:, :-1], slopes])

    def holds(self, points: FloatArray) -> BoolArray:
        rates, matrices, _ = self._balanced(points, self.units(points))
        singular = np.linalg.svd(matrices, compute_uv=False)[:, -1] < 1e-7
        return np.asarray(super().holds(points) & singular & (np.abs(rates).max(axis=1) < 1e-13))

    def is_pitchfork(self, points: FloatArray) -> BoolArray:
        """Tell where the rates have no quadratic term along the null vector, so that one branch turns back."""
        units, count = self.units(points), len(self.support)
        _, matrices, weights = self._balanced(points, units)
        left, _, right = np.linalg.svd(matrices[:, :, :count])
        vectors = np.zeros((2, len(points), self.problem.n_states))
        vectors[:, :, self.support] = right[:, -1] * units[:, :count], left[:, :, -1] * weights
        gradients = self.problem.jacobian_gradient(points, *vectors)[:, self.unknowns] * units
        quadratic = np.vecdot(gradients[:, :count], right[:, -1])
        return np.asarray(np.abs(quadratic) < _NO_QUADRATIC * np.abs(gradients).max(axis=1))

    def _balanced(self, points: FloatArray, units: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return the rates and gradients with rows equilibrated, and the weights. A nearby point weights a zero row."""
        nearby = points.copy()
        nearby[:, self.unknowns] += 0.01 * units * np.cos(np.arange(len(self.unknowns)))
        rates, slopes = self.problem.linearised(np.concatenate([points, nearby]))
        here, there = np.split(
            slopes[:, self.support][:, :, self.unknowns] * np.tile(units, (2, 1))[:, None], 2
        )
        weights = 1 / np.fmax(np.abs(here), np.abs(there)).max(axis=2)
        return rates[: len(points), self.support] * weights, finite(here * weights[:, :, None]), weights
