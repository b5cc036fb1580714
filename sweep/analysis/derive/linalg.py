"""Linear algebra on formulas."""

from collections.abc import Iterator
from functools import reduce

from sweep.algebra.graph import ONE, ZERO, Matrix, Node, total
from sweep.algebra.identity_testing import vanishing


def transposed(matrix: Matrix) -> Matrix:
    return [list(column) for column in zip(*matrix, strict=True)]


def solve(matrix: Matrix, right: Matrix) -> Matrix | None:
    """Solve matrix X = right by Gauss-Jordan elimination. Return None if the matrix is singular."""
    size = len(matrix)
    rows = [[*left, *extra] for left, extra in zip(matrix, right, strict=True)]
    for column in range(size):
        zeros = vanishing([row[column] for row in rows[column:]])
        if all(zeros):
            return None
        chosen = column + zeros.index(False)
        rows[column], rows[chosen] = rows[chosen], rows[column]
        pivot = rows[column] = [entry / rows[column][column] for entry in rows[column]]
        for index, row in enumerate(rows):
            if index != column and row[column] is not ZERO:
                rows[index] = [entry - row[column] * other for entry, other in zip(row, pivot, strict=True)]
                rows[index][column] = ZERO
    return [row[size:] for row in rows]


def characteristic_polynomial(matrix: Matrix, unknown: Node, rank: int) -> Node:
    """Return det(unknown - matrix), without the roots at 0 that the rank implies."""
    return reduce(lambda head, last: head * unknown + last, characteristic_coefficients(matrix, rank), ONE)


def characteristic_coefficients(matrix: Matrix, rank: int) -> Iterator[Node]:
    """Give those after the leading 1, by Faddeev-LeVerrier, which divides by nothing that could vanish."""
    indices, power = range(len(matrix)), matrix
    for order in range(1, rank + 1):
        coefficient = -total(power[i][i] for i in indices) / order
        yield coefficient
        power = [
            [total(row[k] * power[k][j] for k in indices) + coefficient * row[j] for j in indices]
            for row in matrix
        ]
