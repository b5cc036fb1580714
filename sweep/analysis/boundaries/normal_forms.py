"""The coefficients that say which way a bifurcation goes."""

import numpy as np

from sweep.analysis.boundaries.defining_systems import Hopf, Transcritical
from sweep.arrays import FloatArray
from sweep.kernels.linalg.stacks import Numbers, finite, inverse, solve


def branching_coefficient(condition: Transcritical, points: FloatArray) -> FloatArray:
    """Return a number that is negative for a forward bifurcation, positive for a backward one, or 0 if unclear.

    It is left . f''(right, right) for the null vectors that are positive on the invaders, the `a` of
    Castillo-Chavez and Song (2004).
    """
    problem, size = condition.problem, condition.problem.n_states
    if problem.system.closed:
        return np.zeros(len(points))
    _, slopes = problem.linearised(points)
    bordered = np.zeros((len(points), size + 1, size + 1))
    bordered[:, :size, :size] = slopes[:, :, :size]
    bordered[:, condition.invaders, size] = bordered[:, size, condition.invaders] = problem.typical_rate
    inverses = problem.typical_rate * inverse(bordered).real
    right, left = inverses[:, :size, size], inverses[:, size, :size].copy()
    left[:, condition.support] = 0
    gradients = problem.jacobian_gradient(points, right, left)[:, :size]
    coefficients = np.vecdot(gradients, right)
    # Skeel's bound on what rounding does to the right null vector.
    terms = np.abs(bordered[:, :size, :size]) / problem.typical_rate + np.eye(size)
    blur = (np.abs(inverses[:, :size, :size]) @ terms @ np.abs(right)[:, :, None])[:, :, 0] + np.abs(right)
    return np.where(np.abs(coefficients) <= 1e-14 * np.vecdot(np.abs(gradients), blur), 0, coefficients)


def lyapunov_coefficient(condition: Hopf, points: FloatArray) -> FloatArray:
    """Return the first Lyapunov coefficient: negative if supercritical, positive if subcritical, 0 if unclear.

    It is Kuznetsov's projection formula (Elements of Applied Bifurcation Theory), for an eigenvector of length 1.
    """
    problem, support = condition.problem, condition.support
    frequencies = points[:, problem.frequency]
    matrices, sizes = problem.relative_jacobian(points, problem.linearised(points)[1], support)
    shifts = 1j * frequencies[:, None, None] * np.eye(len(support))

    def whole(relative: Numbers) -> Numbers:
        vectors = np.zeros((len(points), problem.n_states), complex)
        vectors[:, support] = relative * sizes
        return vectors

    def form(*vectors: Numbers) -> Numbers:
        return problem.multilinear(points, *map(whole, vectors))[:, support] / sizes

    right, left = (_eigenvector(stack, 1j * frequencies) for stack in (matrices, matrices.mT))
    right = right / np.linalg.norm(right * sizes, axis=1, keepdims=True)
    left = left / (left * right).sum(axis=1, keepdims=True)
    mean = solve(-matrices, form(right, right.conj())[:, :, None])[:, :, 0]
    overtone = solve(2 * shifts - matrices, form(right, right)[:, :, None])[:, :, 0]
    parts = form(right, right, right.conj()), 2 * form(right, mean), form(right.conj(), overtone)
    terms = (left * np.array(parts)).sum(axis=2) / (2 * frequencies)
    coefficients = terms.real.sum(axis=0)
    return np.where(np.abs(coefficients) <= 1e-11 * np.abs(terms).sum(axis=0), 0, coefficients)


def _eigenvector(matrices: FloatArray, targets: Numbers) -> Numbers:
    eigenvalues, vectors = np.linalg.eig(finite(matrices))
    return vectors[np.arange(len(matrices)), :, np.abs(eigenvalues - targets[:, None]).argmin(axis=1)]
