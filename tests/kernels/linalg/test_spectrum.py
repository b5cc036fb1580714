"""The eigenvalue routines on bare matrices, against LAPACK and high-precision arithmetic."""

import mpmath
import numpy as np
import pytest

from sweep.algebra.graph import ZERO, symbol
from sweep.kernels.jit.compile import compile_entry
from sweep.kernels.jit.interpreter import tape_of
from sweep.kernels.jit.lanes import WIDTH
from sweep.kernels.jit.memory import Integers, Rows
from sweep.kernels.jit.program import assemble
from sweep.kernels.linalg.spectrum import EIGENVALUES, VERDICT, WANTED, Spectrum, spectrum, spectrum_rows
from tests.plain import spectral_distance


def spectra(matrices):
    """The eigenvalues and the verdicts of WIDTH matrices."""
    size = matrices.shape[-1]
    entries = [symbol(f"entry {index}") for index in range(size * size)]
    program = assemble([*entries, ZERO], entries)
    record = Spectrum(
        function=compile_entry(spectrum).address,
        tape=tape_of(program),
        size=size,
        n_blocks=1,
        block_sizes=Integers.of([size]),
        n_outputs=size * size + 1,
        places=Integers.of([]),
        steep=1,
    )
    inputs, report = Rows.zeros(size * size), Rows.zeros(EIGENVALUES + 2 * size)
    inputs.array[:] = matrices.reshape(WIDTH, -1).T.ravel()
    rows = report.array.reshape(-1, WIDTH)
    rows[WANTED] = 1
    compile_entry(spectrum)(record, inputs, report, Rows.zeros(spectrum_rows(program, [size], size)), 0)
    return (rows[EIGENVALUES:][:size] + 1j * rows[EIGENVALUES:][size:]).T, rows[VERDICT]


def with_eigenvalues(diagonal, draw):
    rotations = np.linalg.qr(draw.normal(size=(WIDTH, len(diagonal), len(diagonal))))[0]
    return rotations @ np.diag(diagonal) @ rotations.transpose(0, 2, 1)


KINDS = {
    "dense": lambda draw, n: draw.normal(size=(WIDTH, n, n)),
    "sparse": lambda draw, n: (
        draw.normal(size=(WIDTH, n, n)) * (draw.random((WIDTH, n, n)) < 0.3) - np.diag(range(1, n + 1))
    ),
    "graded": lambda draw, n: draw.normal(size=(WIDTH, n, n)) * 10 ** draw.uniform(-6, 3, (WIDTH, n, 1)),
    "repeated": lambda draw, n: with_eigenvalues(-1.0 - np.arange(n) // 3, draw),
    "cyclic": lambda draw, n: np.roll(np.eye(n), 1, axis=0) * draw.uniform(0.5, 2, (WIDTH, 1, 1)),
}


@pytest.mark.parametrize("size", [2, 3, 4, 5, 8, 30])
@pytest.mark.parametrize("kind", KINDS)
def test_eigenvalues_match_lapack(kind, size):
    draw = np.random.default_rng(size)
    for _ in range(20 if size < 30 else 2):
        matrices = KINDS[kind](draw, size)
        for found, matrix in zip(spectra(matrices)[0], matrices, strict=True):
            assert spectral_distance(found, np.linalg.eigvals(matrix)) < 1e-10


@pytest.mark.parametrize("size", [2, 3, 4, 5, 7])
@pytest.mark.parametrize("leading, verdict", [(-1e-10, -1), (0, 0), (1e-10, 1)])
def test_a_verdict_needs_a_real_part_beyond_rounding(size, leading, verdict):
    matrices = with_eigenvalues([leading, *-np.arange(1.0, size)], np.random.default_rng(0))
    assert (spectra(matrices)[1] == verdict).all()


def compartmental(draw, size, decades):
    """Flows and losses over many decades, and a few entries of either sign as infection gives."""
    shape = (WIDTH, size, size)
    flows = 10 ** draw.uniform(-decades, 0, shape) * (draw.random(shape) < 0.5)
    losses = flows.sum(axis=1) + 10 ** draw.uniform(-decades, 0, shape[:2])
    contacts = draw.normal(size=shape) * 10 ** draw.uniform(-decades, 0, shape) * (draw.random(shape) < 0.2)
    return flows + contacts - losses[:, :, None] * np.eye(size)


@pytest.mark.parametrize("size", [3, 4, 5])
@pytest.mark.parametrize("decades", [1, 3, 7])
def test_slow_rates_keep_their_digits_beside_fast_ones(size, decades):
    draw = np.random.default_rng(decades)
    for _ in range(48 // WIDTH):
        matrices = compartmental(draw, size, decades)
        for found, matrix in zip(spectra(matrices)[0], matrices, strict=True):
            with mpmath.workdps(50):
                exact = np.array(mpmath.eig(mpmath.matrix(matrix), right=False), complex)
            assert spectral_distance(found, exact) < 1e-11
            assert found.real.max() == pytest.approx(exact.real.max(), rel=1e-6, abs=0)
