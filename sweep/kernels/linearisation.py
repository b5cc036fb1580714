"""The linear system of a Newton step on the model's own equations."""

from sweep.kernels.jit.compile import jit
from sweep.kernels.jit.lanes import Lanes, lanes, maximum, where
from sweep.kernels.jit.memory import Rows
from sweep.kernels.workspace import Workspace


@jit
def linearise(work: Workspace, values: Rows, size: int, matrix: Rows, units: Rows) -> Lanes:
    """Fill `size` rows of `matrix` with [Jacobian | -residual] from the evaluated equations, any border being 0.

    Each compartment is measured in `units` of its own size, so that pivoting compares like with like.
    Returns the largest compartment.
    """
    model, stride = work.model, size + 1
    n = model.n_states
    largest = lanes(0)
    for i in range(n):
        largest = maximum(largest, work.states[i])
    for index in range(size * stride):
        matrix[index] = 0
    reciprocals = units + n
    for i in range(n):
        units[i] = where(work.states[i] > 0, work.states[i], where(largest > 0, largest, 1))
        reciprocals[i] = 1 / units[i]
        matrix[i * stride + size] = -values[i] * reciprocals[i]
    for number in range(model.n_entries):
        i, j = model.entries[2 * number], model.entries[2 * number + 1]
        matrix[i * stride + j] = values[2 * n + number] * units[j] * reciprocals[i]
    return largest
