"""R0 where it is a root of a cubic or worse, which no paper writes in radicals."""

from typing import Any

import numpy as np
import sympy


class spectral_radius(sympy.Function):  # type: ignore[misc]
    """The largest modulus of a matrix's eigenvalues. It becomes a number once the entries are numbers."""

    is_extended_real = is_commutative = True

    @staticmethod
    def _imp_(matrix: Any) -> float:  # `lambdify` calls it by this name
        return float(np.abs(np.linalg.eigvals(np.array(matrix, dtype=float))).max())

    @classmethod
    def eval(cls, matrix: Any) -> Any:
        if matrix.free_symbols:
            return None
        return sympy.Float(cls._imp_(matrix.tolist())) if all(x.is_real for x in matrix) else sympy.nan
