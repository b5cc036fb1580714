"""The diagonal blocks of a matrix of formulas, and the next-generation matrix."""

from collections.abc import Sequence

from sweep.algebra.graph import ZERO, Node, constant, ordered, substitute, total
from sweep.algebra.system import Matrix, System

_TRACE_OF_INFECTION = constant(1e-100)


def diagonal_blocks(matrix: Matrix) -> list[Matrix]:
    """The irreducible blocks of its block-triangular form. Together they have its eigenvalues."""
    size = len(matrix)
    reach = [{j for j in range(size) if i == j or matrix[i][j] is not ZERO} for i in range(size)]
    for via in range(size):
        for row in reach:
            if via in row:
                row |= reach[via]
    groups = dict.fromkeys(tuple(j for j in sorted(reach[i]) if i in reach[j]) for i in range(size))
    return [[[matrix[i][j] for j in group] for i in group] for group in groups]


def at_disease_free(system: System, matrix: Sequence[Sequence[Node]]) -> Matrix:
    """The matrix with the infected at 0. A min or max that ties there takes the side that infection enters."""
    entries = [entry for row in matrix for entry in row]
    infected = [system.states[index] for index in system.infected]
    gaps = [node.args[0] for node in ordered(entries) if node.op == "choose" and node.args[0] in system.kinks]
    nudged = substitute(gaps, dict.fromkeys(infected, _TRACE_OF_INFECTION))
    free = iter(substitute(entries, dict(zip(gaps, nudged, strict=True)) | dict.fromkeys(infected, ZERO)))
    return [[next(free) for _ in row] for row in matrix]


def next_generation_matrix(system: System) -> Matrix:
    """F V^-1 at a disease-free state, on the compartments that receive new infections."""
    transmissions = at_disease_free(system, system.transmissions)
    size = len(transmissions)
    entered = [i for i in range(size) if any(entry is not ZERO for entry in transmissions[i])]
    rows = [
        [*row, *(constant(i == j) for j in entered)]
        for i, row in enumerate(at_disease_free(system, system.transitions))
    ]
    # V is an M-matrix, for which elimination needs no pivoting.
    for k in range(size):
        for i in range(k + 1, size):
            if rows[i][k] is not ZERO:
                factor = rows[i][k] / rows[k][k]
                rows[i] = [own - factor * pivot for own, pivot in zip(rows[i], rows[k], strict=True)]
    columns = []
    for column in range(size, size + len(entered)):
        time_spent = [ZERO] * size
        for k in reversed(range(size)):
            later = total(rows[k][j] * time_spent[j] for j in range(k + 1, size))
            time_spent[k] = (rows[k][column] - later) / rows[k][k]
        columns.append(time_spent)
    return [
        [
            total(rate * time for rate, time in zip(transmissions[i], column, strict=True))
            for column in columns
        ]
        for i in entered
    ]
