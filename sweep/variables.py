"""What a sweep keeps. The store's metadata, its writer and the in-memory dataset all read this table."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sweep.kernels.solutions import Regime


@dataclass(frozen=True)
class Variable:
    name: str
    dtype: str
    fill: complex
    attributes: Mapping[str, Any] = field(default_factory=dict)
    leading: tuple[str, ...] = ()  # dimensions before the grid's, in the kernel's own order

    @property
    def itemsize(self) -> int:
        return np.dtype(self.dtype).itemsize


REGIME = Variable(
    "regime",
    "uint8",
    Regime.NOT_COMPUTED.value,
    {
        "long_name": "regime",
        "flag_values": [regime.value for regime in Regime],
        "flag_meanings": " ".join(regime.name.lower() for regime in Regime),
    },
)
SUMMARY = (
    Variable("r0", "float64", np.nan, {"long_name": "basic reproduction number"}),
    REGIME,
    Variable("n_equilibria", "uint16", 0, {"long_name": "number of non-negative equilibria"}),
    Variable("prevalence", "float64", np.nan, {"long_name": "highest infection at a stable equilibrium"}),
    Variable("max_real_eigenvalue", "float64", np.nan, {"long_name": "real part of the leading eigenvalue"}),
)
BY_BRANCH = (
    Variable("equilibrium", "float64", np.nan, {"long_name": "equilibrium"}, ("branch", "state")),
    Variable(
        "eigenvalues",
        "complex128",
        complex(np.nan, np.nan),
        {"long_name": "eigenvalues, by falling real part"},
        ("branch", "mode"),
    ),
    Variable("stable", "bool", False, {"long_name": "whether the equilibrium is stable"}, ("branch",)),
)
