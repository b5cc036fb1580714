"""Matrices at a disease-free state, and the next-generation matrix."""

from collections.abc import Sequence

from sweep.algebra.graph import UNDEFINED, ZERO, Matrix, Node, constant, ordered, substitute, total
from sweep.algebra.identity_testing import vanishing
from sweep.algebra.system import System

_TRACE_OF_INFECTION = constant(1e-100)


def at_disease_free(system: System, matrix: Sequence[Sequence[Node]]) -> Matrix:
    """The matrix with the infected at 0. A min or max that ties there takes the side that infection enters."""
    entries = [entry for row in matrix for entry in row]
    infected = [system.states[index] for index in system.infected]
    gaps = [node.args[0] for node in ordered(entries) if node.op == "choose" and node.args[0] in system.kinks]
    nudged = substitute(gaps, dict.fromkeys(infected, _TRACE_OF_INFECTION))
    free = iter(substitute(entries, dict(zip(gaps, nudged, strict=True)) | dict.fromkeys(infected, ZERO)))
    return [[next(free) for _ in row] for row in matrix]


def next_generation_matrix(system: System) -> Matrix:
    """F V^-1 on the compartments that receive new infections, at the given or else any disease-free state."""
    if not system.transmits:
        return [[UNDEFINED]]
    transmissions = at_disease_free(system, system.transmissions)
    size = len(transmissions)
    entered = [i for i in range(size) if any(entry is not ZERO for entry in transmissions[i])]
    rows = [
        [*row, *(constant(i == j) for j in entered)]
        for i, row in enumerate(at_disease_free(system, system.transitions))
    ]
    # V is an M-matrix, for which elimination needs no pivoting.
    for k in range(size):
        if not system.reading.equations.infection_ends and vanishing([rows[k][k]])[0]:
            rows[k][k] = ZERO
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
    given = dict(zip(system.states, system.given, strict=False))
    matrix = [
        [
            total(rate * time for rate, time in zip(transmissions[i], column, strict=True))
            for column in columns
        ]
        for i in entered
    ]
    return [substitute(row, given) for row in matrix] if given else matrix
