"""Whether a contact matrix seems to have been given the wrong way round."""

import re
from collections.abc import Iterator

import numpy as np

from sweep.arrays import FloatArray
from sweep.scenario.expressions.printer import to_text
from sweep.scenario.groups.indexed import IndexedModel

_FAR = 0.2  # of the contacts between different members
_CLOSER = 3, 10  # times; with two members there is one ratio only, which may fit by chance


def transposed_matrices(model: IndexedModel) -> Iterator[str]:
    """Name each matrix C for which N[i]*C[i,j] is far from symmetric, while N[i]*C[j,i] is close to it."""
    arrays = {name: array for name, array in model.arrays.items() if isinstance(array.values, tuple)}
    for name, array in arrays.items():
        if len(array.over) != 2 or array.over[0] != array.over[1] or np.min(array.values) < 0:
            continue
        sizes = {
            other: np.array(each.values)[:, None]
            for other, each in arrays.items()
            if each.over == array.over[:1] and np.min(each.values) > 0
        }
        matrix = np.reshape(array.values, (len(model.groups[array.over[0]]), -1))
        own = min((_asymmetry(size * matrix) for size in sizes.values()), default=0)
        for other, size in sizes.items():
            fits = own > max(_FAR, _CLOSER[len(matrix) == 2] * _asymmetry(size * matrix.T))
            if fits and _rows_are_exposed(model, name, other):
                yield (
                    f"[parameters] {name}: as contacts it is far from reciprocal for the populations {other}, but "
                    f"its transpose is close. {name}[i,j] should be the contacts that one member of i has with j. "
                    "If its columns hold those, add transpose = true."
                )
                break


def _asymmetry(totals: FloatArray) -> float:
    between = 2 * (totals.sum() - totals.trace())
    return float(abs(totals - totals.T).sum() / between) if between > 0 else 0.0


def _rows_are_exposed(model: IndexedModel, matrix: str, size: str) -> bool:
    """Tell whether every formula uses C[i,j] for the member i. C[j,i] and C[i,j]/N[i] expect the transpose."""
    uses = [
        row in line.letters and not (f"/{size}[{row}]" in text and f"/{size}[{column}]" not in text)
        for lines in model.lines.values()
        for line in lines
        for text in [to_text(line.formula)]
        for row, column in re.findall(rf"\b{matrix}\[(\w+),(\w+)\]", text)
    ]
    return bool(uses) and all(uses)
