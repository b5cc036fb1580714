"""The block-triangular form of a matrix. SciPy has it too, but would add its import time to every command."""

from collections.abc import Sequence

from sweep.algebra.graph import ZERO, Matrix


def reachable(links: Sequence[Sequence[bool]]) -> list[set[int]]:
    """Return for each row its own index and those that a chain of links leads to: the transitive closure."""
    reach = [{j for j, linked in enumerate(row) if linked or i == j} for i, row in enumerate(links)]
    for via in range(len(links)):
        for row in reach:
            if via in row:
                row |= reach[via]
    return reach


def irreducible_sets(links: Sequence[Sequence[bool]]) -> list[tuple[int, ...]]:
    """Return the sets of rows that all lead to one another: the strongly connected components."""
    reach = reachable(links)
    return list(dict.fromkeys(tuple(j for j in sorted(row) if i in reach[j]) for i, row in enumerate(reach)))


def diagonal_blocks(matrix: Matrix) -> list[Matrix]:
    """Return the irreducible blocks of the block-triangular form. Together they have the matrix's eigenvalues."""
    groups = irreducible_sets([[entry is not ZERO for entry in row] for row in matrix])
    return [[[matrix[i][j] for j in group] for i in group] for group in groups]
