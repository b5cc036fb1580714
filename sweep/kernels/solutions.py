"""What the solver returns for a batch of points."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from sweep.kernels.jit.alignment import aligned_empty


class Regime(IntEnum):
    """What the equilibria at a point amount to. The numbers are part of the store format."""

    NOT_COMPUTED = 0
    DISEASE_FREE = 1
    ENDEMIC = 2
    BISTABLE = 3
    UNSTABLE = 4
    NO_EQUILIBRIUM = 5
    MARGINAL = 6
    FAILED = 7


# What these regimes are called in a model that has no infection.
WITHOUT_INFECTION = {"disease_free": "stable", "endemic": "stable, above 0"}


@dataclass
class Solutions:
    """C-contiguous arrays whose last dimension is the point.

    With no branches, only the summary is computed. Branch 0 is the disease-free equilibrium at which r0 is
    taken, or NaN. The others follow by falling infection, without gaps.
    """

    r0: NDArray[np.float64]
    regime: NDArray[np.uint8]
    n_equilibria: NDArray[np.uint16]
    prevalence: NDArray[np.float64]
    max_real_eigenvalue: NDArray[np.float64]
    n_endemic: NDArray[np.uint16]  # equilibria with infection, stable or not
    n_stable: NDArray[np.uint16]
    most_infection: NDArray[np.float64]  # over all equilibria, stable or not; NaN if there is none
    disease_free_growth: NDArray[np.float64]  # the leading real part on branch 0
    equilibrium: NDArray[np.float64]  # branch, state, point
    eigenvalues: NDArray[np.complex128]  # branch, mode, point
    stable: NDArray[np.bool_]  # branch, point
    n_overflowing: int = 0  # points with more equilibria than branches
    n_slow: int = 0  # points that the first, fast pass could not vouch for

    @classmethod
    def empty(cls, points: int, branches: int, states: int, modes: int) -> "Solutions":
        return cls(
            r0=aligned_empty((points,), np.float64),
            regime=np.empty(points, np.uint8),
            n_equilibria=np.empty(points, np.uint16),
            prevalence=aligned_empty((points,), np.float64),
            max_real_eigenvalue=aligned_empty((points,), np.float64),
            n_endemic=np.empty(points, np.uint16),
            n_stable=np.empty(points, np.uint16),
            most_infection=aligned_empty((points,), np.float64),
            disease_free_growth=aligned_empty((points,), np.float64),
            equilibrium=aligned_empty((branches, states, points), np.float64),
            eigenvalues=aligned_empty((branches, modes, points), np.complex128),
            stable=np.empty((branches, points), np.bool_),
        )

    def arrays(self) -> dict[str, NDArray[np.generic]]:
        return {name: value for name, value in vars(self).items() if isinstance(value, np.ndarray)}

    def put(self, indices: NDArray[np.intp], part: "Solutions") -> None:
        """Replace the results at these points. `part` may have fewer modes, and the others become NaN."""
        for target, source in zip(self.arrays().values(), part.arrays().values(), strict=True):
            # Row by row is several times faster than one assignment along the last axis.
            for row in np.ndindex(target.shape[:-1]):
                missing = len(row) == 2 and row[1] >= source.shape[1]
                target[row][indices] = complex(np.nan, np.nan) if missing else source[row]

    def require_layout(self, points: int, branches: int, states: int, modes: int) -> None:
        """Kernels write through bare addresses, so a wrong shape would corrupt memory."""
        expected = Solutions.empty(0, branches, states, modes).arrays()
        for name, array in self.arrays().items():
            like = expected[name]
            if (
                array.shape != (*like.shape[:-1], points)
                or array.dtype != like.dtype
                or not array.flags.c_contiguous
            ):
                raise ValueError(
                    f"{name} must be contiguous {like.dtype} of shape {(*like.shape[:-1], points)}"
                )
