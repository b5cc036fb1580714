"""An implicit step for stiff rates: Radau IIA with five stages, of order 9.

See Hairer and Wanner, Solving Ordinary Differential Equations II. Cheaper methods of one linear solve a stage lose
their order where rates differ by a factor of thousands, which is common in epidemic models.
"""

import numpy as np
from numpy.polynomial import legendre

from sweep.arrays import FloatArray
from sweep.kernels.dynamics.records import CLOCK, FASTEST, TIME, Stepper
from sweep.kernels.dynamics.steps import rates_at_point, set_clock, trial_error
from sweep.kernels.jit.compile import jit
from sweep.kernels.jit.interpreter import evaluate
from sweep.kernels.jit.lanes import INFINITY, Lanes, Mask, any_lane, lanes, maximum, where
from sweep.kernels.jit.memory import Rows
from sweep.kernels.workspace import copy

N_IMPLICIT = 5
# Newton's step falls apart into a complex system for each eigenvalue of the method, or pair of them.
N_SYSTEMS = 3
N_VECTORS = 2 * N_IMPLICIT + 2
_MOST_ITERATIONS = 12
_CONVERGED = 0.2  # of the tolerance
_OVERESTIMATE = 300.0  # the estimate of the error is only of order 5
# Places in the table of coefficients.
_DEFECT = N_IMPLICIT * N_IMPLICIT
_NODES = _DEFECT + N_IMPLICIT
_SYSTEMS = _NODES + N_IMPLICIT
_SYSTEM_LENGTH = 2 + 4 * N_IMPLICIT


def collocation_nodes() -> FloatArray:
    """Return the times of the stages, as shares of a step."""
    return np.asarray(np.sort(legendre.legroots([0] * (N_IMPLICIT - 1) + [-1, 1]) + 1) / 2)


def radau_coefficients() -> list[float]:
    """Tabulate the collocation slopes at the nodes and at 0, the nodes, and the eigensystem of the first slopes."""
    nodes = np.append(0, collocation_nodes())
    gaps = nodes[:, None] - nodes + np.eye(N_IMPLICIT + 1)
    products = gaps.prod(axis=1)
    slopes = products[:, None] / products / gaps
    np.fill_diagonal(slopes, 0)
    np.fill_diagonal(slopes, -slopes.sum(axis=1))
    values, vectors = np.linalg.eig(slopes[1:, 1:])
    table = [*slopes[1:, 1:].ravel(), *slopes[0, 1:], *nodes[1:]]
    for k in np.argsort(values.imag)[-N_SYSTEMS:]:  # the real one first
        into, back = np.linalg.inv(vectors)[k] / values[k], vectors[:, k] * (2 if values[k].imag else 1)
        table += [(1 / values[k]).real, (1 / values[k]).imag, *into.real, *into.imag, *back.real, *back.imag]
    return table


@jit
def take_jacobian(work: Stepper, wanted: Mask) -> None:
    """Evaluate the Jacobian at `current`. It only steers the implicit method, so an infinite slope is set to 0."""
    system = work.system
    n = system.n_states
    copy(work.current, work.point, n)
    work.controls[CLOCK] = work.lane[TIME]
    evaluate(system.linear, work.inputs, work.slopes, work.registers)
    fastest = lanes(0)
    for number in range(system.n_entries):
        slope = work.slopes[system.n_values + number]
        work.jacobian[number] = where(abs(slope) < INFINITY, slope, 0)
        if system.entries[2 * number] == system.entries[2 * number + 1]:
            fastest = maximum(fastest, abs(work.jacobian[number]))
    work.lane[FASTEST] = where(wanted, fastest, work.lane[FASTEST])


@jit
def _factorise(work: Stepper, real: Rows, step: Lanes, turn: Lanes) -> None:
    """Factor I - (step + i turn) J into LU. Pivoting would mix large compartments into tiny ones, so there is none."""
    system = work.system
    n = system.n_states
    imaginary = real + n * n
    for index in range(2 * n * n):
        real[index] = 0
    for i in range(n):
        real[i * n + i] = 1
    for number in range(system.n_entries):
        i, j = system.entries[2 * number], system.entries[2 * number + 1]
        if j < n:
            real[i * n + j] -= step * work.jacobian[number]
            imaginary[i * n + j] = -turn * work.jacobian[number]
    for k in range(n):
        a, b = real[k * n + k], imaginary[k * n + k]
        scale = 1 / (a * a + b * b)
        a, b = a * scale, -b * scale
        real[k * n + k], imaginary[k * n + k] = a, b
        for i in range(k + 1, n):
            x, y = real[i * n + k], imaginary[i * n + k]
            if any_lane((x != 0) | (y != 0)):
                x, y = x * a - y * b, x * b + y * a
                real[i * n + k], imaginary[i * n + k] = x, y
                for j in range(k + 1, n):
                    u, v = real[k * n + j], imaginary[k * n + j]
                    real[i * n + j] -= x * u - y * v
                    imaginary[i * n + j] -= x * v + y * u


@jit
def _solve(work: Stepper, factors: Rows, vector: Rows) -> None:
    """Solve with the LU `factors` in place, for the state and each tangent. A vector's imaginary part follows it."""
    n = work.system.n_states
    turned = factors + n * n
    for part in range(work.n_tangents + 1):
        real = vector + (work.system.n_values + (part - 1) * n if part else 0)
        imaginary = real + work.length
        for place in range(1, 2 * n):
            i = place if place < n else 2 * n - 1 - place
            x, y = real[i], imaginary[i]
            for j in range(0 if place < n else i + 1, i if place < n else n):
                a, b = factors[i * n + j], turned[i * n + j]
                x -= a * real[j] - b * imaginary[j]
                y -= a * imaginary[j] + b * real[j]
            if place >= n:
                a, b = factors[i * n + i], turned[i * n + i]
                x, y = x * a - y * b, x * b + y * a
            real[i], imaginary[i] = x, y


@jit
def _newton_step(work: Stepper, step: Lanes, wanted: Mask) -> None:
    """Improve the stages' increments. The trial becomes the last of them, and its error the change in that."""
    length, table, n = work.length, work.system.radau, work.system.n_states
    increments = work.implicit
    residuals, vector = increments + N_IMPLICIT * length, increments + 2 * N_IMPLICIT * length
    for stage in range(N_IMPLICIT):
        for index in range(length):
            work.point[index] = work.current[index] + increments[stage * length + index]
        residual = residuals + stage * length
        set_clock(work, step, table + (_NODES + stage), 1)
        rates_at_point(work, residual)
        for index in range(length):
            value = step * residual[index]
            for other in range(N_IMPLICIT):
                value -= table[stage * N_IMPLICIT + other] * increments[other * length + index]
            residual[index] = value
    last, trial = increments + (N_IMPLICIT - 1) * length, work.trial
    for index in range(length):
        trial[length + index] = where(wanted, last[index], trial[length + index])
    for system in range(N_SYSTEMS):
        into = _SYSTEMS + system * _SYSTEM_LENGTH + 2
        back = into + 2 * N_IMPLICIT
        for index in range(length):
            x, y = lanes(0), lanes(0)
            for stage in range(N_IMPLICIT):
                x += table[into + stage] * residuals[stage * length + index]
                y += table[into + N_IMPLICIT + stage] * residuals[stage * length + index]
            vector[index], vector[length + index] = x, y
        _solve(work, work.matrix + system * 2 * n * n, vector)
        for index in range(length):
            x, y = where(wanted, vector[index], 0), where(wanted, vector[length + index], 0)
            for stage in range(N_IMPLICIT):
                increments[stage * length + index] += (
                    table[back + stage] * x - table[back + N_IMPLICIT + stage] * y
                )
    for index in range(length):
        trial[index] = where(wanted, work.current[index] + last[index], trial[index])
        trial[length + index] = where(wanted, trial[length + index] - last[index], trial[length + index])
        trial[2 * length + index] = where(wanted, 0, trial[2 * length + index])


@jit
def implicit_step(work: Stepper, step: Lanes, stiff: Mask) -> None:
    """Take a Radau step in the stiff lanes, and write it to `trial` with its error estimate."""
    length, table, n = work.length, work.system.radau, work.system.n_states
    increments, error = work.implicit, work.implicit + 2 * N_IMPLICIT * length
    take_jacobian(work, stiff)
    for system in range(N_SYSTEMS):
        place = _SYSTEMS + system * _SYSTEM_LENGTH
        _factorise(work, work.matrix + system * 2 * n * n, step * table[place], step * table[place + 1])
    for index in range(N_IMPLICIT * length):
        increments[index] = 0
    wanted = stiff
    for _ in range(_MOST_ITERATIONS):
        _newton_step(work, step, wanted)
        change = trial_error(work, step, wanted)
        wanted &= (change > _CONVERGED) & (change < INFINITY)
        if not any_lane(wanted):
            break
    # The error follows from how far the collocation polynomial misses the rate at the start.
    for index in range(length):
        defect = step * work.stages[index]
        for stage in range(N_IMPLICIT):
            defect -= table[_DEFECT + stage] * increments[stage * length + index]
        error[index], error[length + index] = defect * (table[_SYSTEMS] / _OVERESTIMATE), 0
    _solve(work, work.matrix, error)
    for index in range(length):
        unconverged = where(wanted, abs(work.trial[length + index]), 0)
        work.trial[length + index] = where(stiff, abs(error[index]) + unconverged, work.trial[length + index])
