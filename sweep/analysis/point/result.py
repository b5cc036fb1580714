"""What `point` returns."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from sweep.scenario.model import Scenario


class _Record(Mapping[str, Any]):
    """A dataclass whose fields are also keys, with the values that the JSON output has."""

    def __getitem__(self, key: str) -> Any:
        if key not in vars(self):
            raise KeyError(key)
        return _plain(getattr(self, key))

    def __iter__(self) -> Iterator[str]:
        return iter(vars(self))

    def __len__(self) -> int:
        return len(vars(self))

    def to_dict(self) -> dict[str, Any]:
        """Strict JSON data: None for NaN, and [real, imaginary] for a complex number."""
        return dict(self)


def _plain(value: object) -> Any:
    match value:
        case Scenario():
            return value.name
        case Mapping():
            return {key: _plain(item) for key, item in value.items()}
        case tuple():
            return [_plain(item) for item in value]
        case complex():
            return _plain((value.real, value.imag))
        case float() if not math.isfinite(value):
            return None
    return value


@dataclass(frozen=True, eq=False)
class Equilibrium(_Record):
    state: Mapping[str, float]
    disease_free: bool
    stable: bool
    eigenvalues: tuple[complex, ...]  # by falling real part
    characteristic_polynomial: tuple[float, ...]  # 1, a1, ..., an, by falling power
    hurwitz_determinants: tuple[float, ...]
    routh_hurwitz: str | None  # stable, unstable or marginal; None where the test was not made
    counter_rates: Mapping[str, float]  # how fast each counter rises here
    growth_rates: Mapping[str, float]  # per head, of each population that is solved in shares


@dataclass(frozen=True, eq=False)
class PointResult(_Record):
    scenario: Scenario
    parameters: Mapping[str, float]
    r0: float
    regime: str
    n_equilibria: int
    prevalence: float
    max_real_eigenvalue: float
    equilibria: tuple[Equilibrium, ...]
    elasticities: Mapping[str, float]
    new_infections: Mapping[str, str]
    new_infections_inferred: bool
    method: str
    guarantee: str
    complete: bool  # every equilibrium is guaranteed to be listed
    notes: tuple[str, ...]  # what was assumed in reading the model, and other limits of the result
    warnings: tuple[str, ...]

    def __repr__(self) -> str:
        from sweep.analysis.point.report import point_text

        return point_text(self)

    def _repr_html_(self) -> str:
        from sweep.analysis.point.report import point_html

        return point_html(self)
