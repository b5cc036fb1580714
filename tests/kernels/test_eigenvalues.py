"""The eigenvalue routines on bare matrices, against LAPACK."""

import numpy as np
import pytest

from sweep.algebra.graph import ZERO, symbol
from sweep.kernels.compiling import entry
from sweep.kernels.formula import tape_of
from sweep.kernels.program import assemble
from sweep.kernels.simd.lanes import WIDTH
from sweep.kernels.simd.memory import Integers, Rows
from sweep.kernels.spectrum import EIGENVALUES, VERDICT, WANTED, Spectrum, spectrum
from tests.plain import spectral_distance


def spectra(matrices):
    """The eigenvalues and the verdicts of WIDTH matrices."""
    size = matrices.shape[-1]
    entries = [symbol(f"entry {index}") for index in range(size * size)]
    record = Spectrum(
        function=0,
        tape=tape_of(assemble([*entries, ZERO], entries)),
        size=size,
        n_blocks=1,
        block_sizes=Integers.of([size]),
        n_outputs=size * size + 1,
    )
    inputs, report = Rows.zeros(size * size), Rows.zeros(EIGENVALUES + 2 * size)
    inputs.array[:] = matrices.reshape(WIDTH, -1).T.ravel()
    rows = report.array.reshape(-1, WIDTH)
    rows[WANTED] = 1
    entry(spectrum)(record, inputs, report, Rows.zeros(3 * (size + 14) ** 2))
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


@pytest.mark.parametrize("size", [2, 3, 4, 7])
@pytest.mark.parametrize("leading, verdict", [(-1e-10, -1), (0, 0), (1e-10, 1)])
def test_a_verdict_needs_a_real_part_beyond_rounding(size, leading, verdict):
    matrices = with_eigenvalues([leading, *-np.arange(1.0, size)], np.random.default_rng(0))
    assert (spectra(matrices)[1] == verdict).all()
