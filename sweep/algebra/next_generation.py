"""Matrices at a disease-free state, and the next-generation matrix.

r0 is the spectral radius of F V^-1 (van den Driessche and Watmough 2002). For n infected compartments, F and V are
the n by n Jacobians of new infections and of all other net outflows. Only the k nonzero rows of F matter, so the
matrix is cut to k by k.
"""

from collections.abc import Sequence

from sweep.algebra.graph import UNDEFINED, ZERO, Matrix, Node, constant, ordered, substitute, total
from sweep.algebra.identity_testing import vanishing
from sweep.algebra.steep_slopes import with_zero_products
from sweep.algebra.system import System

_TRACE_OF_INFECTION = constant(1e-100)


def at_disease_free(system: System, matrix: Sequence[Sequence[Node]]) -> Matrix:
    """Set the infected to 0 in a matrix. A min or max that ties there takes the side that infection enters."""
    entries = [entry for row in matrix for entry in row]
    infected = [system.states[index] for index in system.infected]
    gaps = [node.args[0] for node in ordered(entries) if node.op == "choose" and node.args[0] in system.kinks]
    nudged = substitute(gaps, dict.fromkeys(infected, _TRACE_OF_INFECTION))
    free = iter(substitute(entries, dict(zip(gaps, nudged, strict=True)) | dict.fromkeys(infected, ZERO)))
    return [[next(free) for _ in row] for row in matrix]


def entered_compartments(system: System) -> list[int]:
    """List the positions, among the infected, of those that new infections enter at a disease-free state."""
    transmissions = at_disease_free(system, system.transmissions)
    return [i for i, row in enumerate(transmissions) if any(entry is not ZERO for entry in row)]


def bordered_matrix(system: System) -> Matrix:
    """Build [[V, E], [F, 0]], whose Schur complement is -F V^-1 E. E picks the entered compartments."""
    entered, transmissions = entered_compartments(system), at_disease_free(system, system.transmissions)
    rows = [
        *_transitions_beside(system, entered),
        *([*transmissions[i], *[ZERO] * len(entered)] for i in entered),
    ]
    return _at_given(system, rows)


def _transitions_beside(system: System, entered: Sequence[int]) -> Matrix:
    transitions = at_disease_free(system, system.transitions)
    return [[*row, *(constant(i == j) for j in entered)] for i, row in enumerate(transitions)]


def _at_given(system: System, matrix: Matrix) -> Matrix:
    given = dict(zip(system.states, system.given, strict=False))
    entries = iter(substitute([entry for row in matrix for entry in row], given))
    return [[next(entries) for _ in row] for row in matrix]


def next_generation_matrix(system: System) -> Matrix:
    """Return F V^-1 on the compartments that new infections enter, at the given or any disease-free state."""
    if not system.transmits:
        return [[UNDEFINED]]
    transmissions = at_disease_free(system, with_zero_products(system, system.transmissions))
    transitions = at_disease_free(system, system.transitions)
    return _at_given(system, generations(transmissions, transitions, system.reading.equations.infection_ends))


def generations(transmissions: Matrix, transitions: Matrix, infection_ends: bool) -> Matrix:
    """Return F V^-1 on the compartments that F enters."""
    size = len(transmissions)
    entered = [i for i, row in enumerate(transmissions) if any(entry is not ZERO for entry in row)]
    rows = [[*row, *(constant(i == j) for j in entered)] for i, row in enumerate(transitions)]
    # V is an M-matrix, for which elimination needs no pivoting.
    for k in range(size):
        if not infection_ends and vanishing([rows[k][k]])[0]:
            rows[k][k] = ZERO
        for i in range(k + 1, size):
            if rows[i][k] is not ZERO:
                factor = rows[i][k] / rows[k][k]
                rows[i] = [
                    own if pivot is ZERO else own - factor * pivot
                    for own, pivot in zip(rows[i], rows[k], strict=True)
                ]
    columns = []
    for column in range(size, size + len(entered)):
        time_spent = [ZERO] * size
        for k in reversed(range(size)):
            later = total(rows[k][j] * time_spent[j] for j in range(k + 1, size) if rows[k][j] is not ZERO)
            time_spent[k] = (rows[k][column] - later) / rows[k][k]
        columns.append(time_spent)
    return [
        [
            total(
                rate * time
                for rate, time in zip(transmissions[i], column, strict=True)
                if ZERO not in (rate, time)
            )
            for column in columns
        ]
        for i in entered
    ]
