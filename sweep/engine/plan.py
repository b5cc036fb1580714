"""Everything that is settled before a sweep starts. A store keeps it, and a resumed run follows it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from sweep.engine.chunking import Layout
from sweep.engine.computation import cycle_names, variables_named
from sweep.engine.options import TimeOptions
from sweep.errors import InputError
from sweep.messages import located
from sweep.scenario.expressions.functions import RESERVED
from sweep.scenario.expressions.tree import PI, operations_in
from sweep.scenario.model import FORMULA_TABLES
from sweep.scenario.names import split_measure
from sweep.scenario.scenario import Scenario
from sweep.scenario.space import ParameterSpace
from sweep.scenario.timing.timing import Timing
from sweep.variables import Variable

MOST_BRANCHES = 256


@dataclass(frozen=True)
class Request:
    scenario: Scenario
    keep: str | Sequence[str] = "all"
    max_branches: int | None = None
    until: float | str | None = None
    cycles: bool = False

    @cached_property
    def variables(self) -> tuple[Variable, ...]:
        with located("--keep"):
            names = [variable.name for variable in variables_named(self.scenario, self.keep)]
        return variables_named(self.scenario, names + cycle_names(self.scenario) if self.cycles else names)

    @property
    def time(self) -> TimeOptions:
        return TimeOptions.checked(self.until, self.variables)

    def __post_init__(self) -> None:
        dimensions = ParameterSpace.of(self.scenario).lengths
        if both := [variable.name for variable in self.variables if variable.name in dimensions]:
            raise InputError(
                f"'{both[0]}' would be both a dimension and a variable of the result. Rename the scenario's "
                f"own '{both[0]}', or keep other variables with --keep."
            )
        TimeOptions.checked(self.until, self.variables)
        if self.max_branches is not None and self.max_branches not in range(1, MOST_BRANCHES + 1):
            raise InputError(
                f"--max-branches must be a whole number from 1 to {MOST_BRANCHES}, not {self.max_branches!r}."
            )


@dataclass(frozen=True)
class Plan:
    name: str
    scenario: str  # the whole resolved text
    package_version: str
    method: str
    guarantee: str
    inferred_infections: dict[str, str]  # empty where the scenario gives [new_infections]
    layout: Layout
    # None in a store of release 1.0, which read every model plainly, or as closed if it had [disease_free].
    reading: tuple[str, ...] | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    format_version: int = 1
    until: float | None = None
    tables: dict[str, str] = field(default_factory=dict)  # the attributes that describe cases and samples

    @property
    def time(self) -> TimeOptions:
        return TimeOptions(self.until)

    @property
    def attributes(self) -> dict[str, Any]:
        notes = "\n".join((*self.notes, *self.warnings))
        optional = {name: value for name, value in (("notes", notes), ("until", self.until)) if value}
        return (
            {
                "format_version": self.format_version,
                "package_version": self.package_version,
                "method": self.method,
                "guarantee": self.guarantee,
                "scenario": self.scenario,
            }
            | optional
            | self.tables
        )


def format_version(scenario: Scenario, layout: Layout) -> int:
    """Return the lowest format that can describe the store."""
    symbols = any(parameter.symbol for parameter in scenario.parameters.values())
    new = (
        scenario.indexed,
        scenario.outputs,
        scenario.captions,
        scenario.uncertainty,
        scenario.tables,
        symbols,
    )
    if _needs_format_3(scenario, layout):
        return 3
    return 2 if any(new) or layout.keep not in ("all", "summary") else 1


def _needs_format_3(scenario: Scenario, layout: Layout) -> bool:
    """Whether it has time, a measure such as peak(H), or a function that format 2 lacks."""
    formulas = [formula for table in FORMULA_TABLES for formula in (getattr(scenario, table) or {}).values()]
    operations = list(operations_in(formulas))
    return (
        scenario.timing != Timing()
        or len(scenario.state_outputs) < len(scenario.outputs)
        or any(split_measure(variable.name) for variable in layout.variables)
        or any(each.operator not in ("+", "*", "neg", "inv", "^", *RESERVED) for each in operations)
        or PI in (*formulas, *(operand for each in operations for operand in each.operands))
    )
