"""What the solver returns for a batch of points."""

from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from sweep.arrays import IndexArray
from sweep.kernels.jit.alignment import aligned_empty
from sweep.variables import FIRST_RELEASED, Variable

# The kernels fill the variables of a result, and these for the analyses.
OUTPUTS = (
    *FIRST_RELEASED,
    Variable("n_endemic", "uint16"),  # equilibria with infection, stable or not
    Variable("n_stable", "uint16"),
    Variable("most_infection", "float64"),  # over all equilibria, stable or not; NaN if there is none
    Variable("disease_free_growth", "float64"),  # the leading real part on branch 0
    Variable("settled", "float64", leading=("settled",)),  # if asked for: the state that gives `prevalence`
)

# Bits of `Solutions.needs`: the work that a kernel is to do.
R0 = 1
STABILITY = 2  # every equilibrium, and whether it is stable
SPECTRA = 4  # the eigenvalues themselves, where signs would tell stability
SUMMARY = 8  # more than the regime of each point
GROWTH = 16  # the eigenvalues of the disease-free states
EVERYTHING = R0 | STABILITY | SPECTRA | SUMMARY | GROWTH
_NEEDS = {
    "r0": R0,
    "regime": STABILITY,
    "disease_free_growth": STABILITY | GROWTH,
    "max_real_eigenvalue": STABILITY | SUMMARY | SPECTRA,
    "eigenvalues": STABILITY | SUMMARY | SPECTRA | GROWTH,
}


def needs_of(keep: Collection[str] | None) -> int:
    needs = EVERYTHING if keep is None else 0
    for name in keep or ():
        needs |= _NEEDS.get(name, STABILITY | SUMMARY)
    return needs or STABILITY


class Solutions:
    """Each of `OUTPUTS` as an attribute: a C-contiguous array whose last dimension is the point.

    With no branches, only the summary is computed. Branch 0 is the disease-free equilibrium at which r0 is
    taken, or NaN. The others follow by falling infection, without gaps.
    """

    def __init__(self, arrays: Mapping[str, NDArray[Any]]) -> None:
        vars(self).update(arrays)
        self.needs = EVERYTHING
        self.n_overflowing = 0  # points with more equilibria than branches
        self.n_slow = 0  # points that the first, fast pass could not vouch for

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> NDArray[Any]: ...

    @classmethod
    def empty(cls, points: int, branches: int, states: int, modes: int, settled: bool = False) -> "Solutions":
        shapes = _shapes(points, branches, states, modes, settled)
        return cls({output.name: aligned_empty(shapes[output.name], output.dtype) for output in OUTPUTS})

    def like(self, points: int, modes: int | None = None) -> "Solutions":
        """Allocate arrays for the same results at another number of points."""
        branches, states, _ = self.equilibrium.shape
        modes = self.eigenvalues.shape[1] if modes is None else modes
        other = self.empty(points, branches, states, modes, len(self.settled) > 0)
        other.needs = self.needs
        return other

    def arrays(self) -> dict[str, NDArray[Any]]:
        return {output.name: getattr(self, output.name) for output in OUTPUTS}

    def take(self, points: IndexArray | slice) -> "Solutions":
        """Return a copy of the results at these points."""
        return Solutions(
            {name: np.ascontiguousarray(each[..., points]) for name, each in self.arrays().items()}
        )

    def put(self, indices: IndexArray, part: "Solutions") -> None:
        """Replace the results at these points. `part` may have fewer modes, and the others become NaN."""
        for target, source in zip(self.arrays().values(), part.arrays().values(), strict=True):
            # Row by row is several times faster than one assignment along the last axis.
            for row in np.ndindex(target.shape[:-1]):
                missing = len(row) == 2 and row[1] >= source.shape[1]
                target[row][indices] = complex(np.nan, np.nan) if missing else source[row]

    def require_layout(self, points: int, branches: int, states: int, modes: int) -> None:
        """Check each array's shape, type and order. Kernels write through bare addresses, and would corrupt memory."""
        shapes = _shapes(points, branches, states, modes, len(self.settled) > 0)
        for output, array in zip(OUTPUTS, self.arrays().values(), strict=True):
            if (
                array.shape != shapes[output.name]
                or array.dtype != output.dtype
                or not array.flags.c_contiguous
            ):
                raise ValueError(
                    f"{output.name} must be contiguous {output.dtype} of shape {shapes[output.name]}"
                )


def _shapes(points: int, branches: int, states: int, modes: int, settled: bool) -> dict[str, tuple[int, ...]]:
    lengths = {"branch": branches, "state": states, "mode": modes, "settled": states * settled}
    return {output.name: (*(lengths[name] for name in output.leading), points) for output in OUTPUTS}
