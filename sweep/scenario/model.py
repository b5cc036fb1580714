"""A model, its values and its grid."""

import dataclasses
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from sweep.errors import InputError
from sweep.messages import did_you_mean, excerpt, located
from sweep.scenario.expressions.evaluate import Evaluator
from sweep.scenario.expressions.tree import ZERO, Expression, Name
from sweep.scenario.names import folded, spellings

FORMULA_TABLES = ("definitions", "equations", "new_infections", "initial", "disease_free")


@dataclass(frozen=True)
class Parameter:
    value: float
    unit: str = ""
    label: str = ""
    assumed: bool = False  # it was given an axis but no value, so `value` is the middle of that axis


@dataclass(frozen=True)
class Axis:
    """The values that one parameter is swept over: one or more, strictly rising or falling."""

    values: tuple[float, ...]
    scale: Literal["linear", "log"] = "linear"

    @property
    def middle(self) -> float:
        return self.values[len(self.values) // 2]


@dataclass(frozen=True)
class Scenario:
    """A model with its values and grid. `sweep.load` makes one, and `replace` a changed copy."""

    name: str = field(compare=False)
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

    def replace(self, /, **changes: object) -> "Scenario":
        """A copy in which a number fixes a parameter and drops its axis, and a sequence sweeps it.

        A number given for a compartment is its starting value.
        """
        from sweep.scenario.changes import with_changes

        with located(self.origin or self.name):
            return with_changes(self, changes)

    def along(self, *axes: str) -> "Scenario":
        """A copy in which only these axes are swept, and the other parameters keep their values."""
        return dataclasses.replace(self, grid={name: self.grid[name] for name in axes})

    def to_toml(self) -> str:
        """The whole scenario as the text of a file that needs no other."""
        from sweep.scenario.formats.toml_write import scenario_text

        return scenario_text(self)

    def parameter_named(self, name: str) -> str:
        """The declared spelling of a parameter's name."""
        found = spellings(self.parameters).get(folded(str(name)))
        if found is None:
            raise InputError(
                f"{self.origin or self.name}: there is no parameter {excerpt(name)}. "
                + did_you_mean(str(name), self.parameters)
            )
        return found

    def label(self, name: str) -> str:
        """A caption: "contact rate beta (1/day)", or with a comma, "recovery rate in town 2, g (1/day)"."""
        parameter = self.parameters.get(name, Parameter(0.0))
        meaning = parameter.label.strip()
        # Only a word or two can stand straight before the name, and not "strain 2" or "group B".
        if len(meaning.split()) > 2 or re.search(r"(\d|\s\S)$", meaning):
            meaning += ","
        return " ".join(filter(None, (meaning, name, parameter.unit and f"({parameter.unit})")))

    def start(self, values: Mapping[str, Any] | None = None) -> dict[str, Any]:
        """The [initial] state, with `values` (numbers or arrays) in place of the parameters' own."""
        formulas = {**dict.fromkeys(self.equations, ZERO), **(self.initial or {}), **self.definitions}
        given = {
            name if name in formulas or name in self.parameters else self.parameter_named(name): value
            for name, value in (values or {}).items()
        }
        value_of = Evaluator(self.values | given, formulas)
        return {name: value_of(Name(name)) for name in self.equations}

    def __repr__(self) -> str:
        grid = " x ".join(f"{name} ({len(axis.values)})" for name, axis in self.grid.items())
        return f"<Scenario {self.name}: compartments {', '.join(self.equations)}; grid {grid or 'none'}>"

    def _repr_html_(self) -> str:
        from sweep.scenario.display import scenario_html

        return scenario_html(self)
