"""A model, its values and its grid."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from sweep.scenario.expression import Expression


@dataclass(frozen=True)
class Parameter:
    value: float
    unit: str = ""
    label: str = ""


@dataclass(frozen=True)
class Axis:
    """The values that one parameter is swept over: one or more, strictly rising or falling."""

    values: tuple[float, ...]
    scale: Literal["linear", "log"] = "linear"


@dataclass(frozen=True)
class Scenario:
    name: str
    infected: tuple[str, ...]
    equations: Mapping[str, Expression]
    parameters: Mapping[str, Parameter]
    definitions: Mapping[str, Expression] = field(default_factory=dict)
    new_infections: Mapping[str, Expression] | None = None
    initial: Mapping[str, Expression] | None = None
    disease_free: Mapping[str, Expression] | None = None
    grid: Mapping[str, Axis] = field(default_factory=dict)
    title: str = ""
    description: str = ""
    source: str = ""
    time_unit: str = ""
    assumptions: tuple[str, ...] = ()
    origin: str = field(default="", compare=False)  # where it was read from, for messages

    @property
    def compartments(self) -> tuple[str, ...]:
        return tuple(self.equations)

    @property
    def values(self) -> dict[str, float]:
        return {name: parameter.value for name, parameter in self.parameters.items()}
