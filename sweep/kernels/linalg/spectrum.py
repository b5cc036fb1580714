"""The eigenvalues of a model's matrix, block by block."""

from collections.abc import Callable, Sequence

from sweep.kernels.jit.compile import jit_inline
from sweep.kernels.jit.interpreter import Tape, evaluate
from sweep.kernels.jit.lanes import (
    INFINITY,
    NAN,
    Mask,
    any_lane,
    as_float,
    false_mask,
    lanes,
    maximum,
    minimum,
    where,
)
from sweep.kernels.jit.memory import Integers, Record, Rows, indirect
from sweep.kernels.jit.program import Program
from sweep.kernels.linalg.eig_five import FIVE_BY_FIVE_ROWS, five_by_five
from sweep.kernels.linalg.eig_qr import qr_eigenvalues, qr_rows
from sweep.kernels.linalg.eig_small import THREE_OR_FOUR_ROWS, three_or_four, two_by_two
from sweep.kernels.linalg.fast_stages import without_fast_stages
from sweep.kernels.linalg.signs import signs_rows, stability

# A real part within this share of its block's rates is zero to within rounding.
_NOISE = 1e-13
# Newton's method cannot count equilibria with an eigenvalue within this share.
_SINGULAR = 1e-11
_SIGNS_ONLY, _SLOW_ONLY = 1, 2

# The rows of a report, followed by the real and then the imaginary parts.
WANTED = 0  # on entry: 1 in the lanes to compute
LEADING = 1  # the largest real part; NaN on failure
VERDICT = 2  # -1 stable, 1 unstable, 0 too close to call
SINGULAR = 3  # 1 if an eigenvalue is all but zero
EIGENVALUES = 4


class Spectrum(Record):
    """A matrix's diagonal blocks. For each, `tape` gives the entries by rows, then the diagonal's rounding bound."""

    function: int
    tape: Tape
    size: int  # eigenvalues to report: NaN beyond those of the blocks
    n_blocks: int
    block_sizes: Integers
    n_outputs: int
    places: Integers  # only for `perron.radius`, which reads the tape in its own way
    steep: int  # 1 if an infinite entry means growth. Otherwise it is an overflow, and a failure


_call_spectrum: Callable[[int, Spectrum, Rows, Rows, Rows, int], None] = indirect(
    Spectrum, Rows, Rows, Rows, int
)


@jit_inline
def report_spectrum(
    matrix: Spectrum, inputs: Rows, wanted: Mask, report: Rows, scratch: Rows, signs_only: int = 0
) -> None:
    """Fill `report` in the `wanted` lanes. It calls `spectrum` by address, so that that is compiled only once.

    With `signs_only` there may be no eigenvalues, and only the sign of LEADING counts.
    """
    report[WANTED] = as_float(wanted)
    _call_spectrum(matrix.function, matrix, inputs, report, scratch, signs_only)


def spectrum_rows(program: Program, block_sizes: Sequence[int], size: int) -> int:
    """Count the rows for a second report of `size` eigenvalues, the blocks, and the neediest routine."""
    largest = max(block_sizes, default=0)
    routines = (THREE_OR_FOUR_ROWS, FIVE_BY_FIVE_ROWS, qr_rows(largest), signs_rows(largest))
    return EIGENVALUES + 2 * size + program.n_outputs + max(program.n_registers, *routines)


def spectrum(matrix: Spectrum, inputs: Rows, report: Rows, scratch: Rows, mode: int) -> None:
    """Fill `report` with the eigenvalues and a verdict on stability. Callers give `mode` as 0 or `_SIGNS_ONLY`.

    A verdict that is too close to call is made again with the fast compartments eliminated.
    """
    block, spare, active = scratch, scratch + matrix.n_outputs, report[WANTED] > 0
    evaluate(matrix.tape, inputs, block, spare)
    real, imaginary = report + EIGENVALUES, report + EIGENVALUES + matrix.size
    signs_only, slow_only, missing = mode & _SIGNS_ONLY, mode & _SLOW_ONLY, matrix.size
    leading, singular = lanes(-INFINITY), false_mask()
    growing, undecided, broken, steep = false_mask(), false_mask(), false_mask(), false_mask()
    for number in range(matrix.n_blocks):
        size = matrix.block_sizes[number]
        rates, doubtful, decided = block[size * size], active, false_mask()
        if slow_only:
            rates = without_fast_stages(block, size, rates, _NOISE)
        if signs_only:
            stable, unstable = stability(block, size, rates, active, spare)
            decided = stable | unstable
            if not any_lane(active & ~decided):
                growing |= unstable
                leading = maximum(leading, where(unstable, 1, -1))
                block = block + size * size + 1
                continue
        if size == 1:
            real[0], imaginary[0], doubtful = block[0], 0, false_mask()
        elif size == 2:
            two_by_two(block, real, imaginary)
            doubtful = false_mask()
        elif size <= 4:
            doubtful = three_or_four(block, size, real, imaginary, active, spare)
        elif size == 5:
            doubtful = five_by_five(block, real, imaginary, active, spare)
        if matrix.steep and (size > 4 or any_lane(active & ~(abs(real[0]) < INFINITY))):
            # Incidence such as sqrt(I) has an infinite slope at zero, which means growth.
            for index in range(size * size):
                steep |= block[index] == INFINITY
        if any_lane(doubtful):
            rates = where(
                doubtful, maximum(rates, qr_eigenvalues(block, size, real, imaginary, doubtful, spare)), rates
            )
        rightmost, least = lanes(-INFINITY), lanes(INFINITY)
        for index in range(size):
            modulus = abs(real[index]) + abs(imaginary[index])
            broken |= ~(modulus < INFINITY)
            rightmost, rates = maximum(rightmost, real[index]), maximum(rates, modulus)
            least = minimum(least, modulus)
        growing |= rightmost > _NOISE * rates
        undecided |= rightmost >= -_NOISE * rates
        leading = maximum(leading, rightmost)
        singular |= (least <= _SINGULAR * rates) & (rates < INFINITY) & ~decided
        block, real, imaginary = block + size * size + 1, real + size, imaginary + size
        missing -= size
    for index in range(0 if signs_only else missing):
        real[index], imaginary[index] = NAN, NAN
    report[LEADING] = where(steep, INFINITY, where(broken, NAN, leading))
    report[VERDICT] = where(growing | steep, 1, as_float(undecided) - 1)
    report[SINGULAR] = as_float(singular)
    again = active & ((undecided & ~growing & ~steep) | singular)
    if any_lane(again) and not slow_only:
        # The eigenvalues stay the first ones.
        report_spectrum(
            matrix, inputs, again, scratch, scratch + EIGENVALUES + 2 * matrix.size, mode | _SLOW_ONLY
        )
        for row in range(LEADING, EIGENVALUES):
            report[row] = where(again, scratch[row], report[row])
