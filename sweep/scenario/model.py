"""A model and its values, apart from any file format or grid."""

import re
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING, Any

from sweep.errors import InputError
from sweep.messages import did_you_mean, excerpt
from sweep.scenario.expressions.evaluate import Evaluator
from sweep.scenario.expressions.tree import ZERO, Expression, Name
from sweep.scenario.names import folded, spellings

if TYPE_CHECKING:
    from sweep.scenario.groups.indexed import IndexedModel

FORMULA_TABLES = ("definitions", "equations", "new_infections", "initial", "disease_free")


@dataclass(frozen=True)
class Parameter:
    value: float
    unit: str = ""
    label: str = ""
    assumed: bool = False  # it was given an axis but no value, so `value` is the middle of that axis


@dataclass(frozen=True)
class Model:
    name: str = field(compare=False)
    infected: tuple[str, ...]
    equations: Mapping[str, Expression]
    parameters: Mapping[str, Parameter]
    definitions: Mapping[str, Expression] = field(default_factory=dict)
    new_infections: Mapping[str, Expression] | None = None
    initial: Mapping[str, Expression] | None = None
    disease_free: Mapping[str, Expression] | None = None
    _: KW_ONLY
    title: str = ""
    description: str = ""
    source: str = ""
    time_unit: str = ""
    assumptions: tuple[str, ...] = ()
    # The model as it was written, if it has groups. The fields above hold it written out, with names like S[3].
    indexed: "IndexedModel | None" = None
    origin: str = field(default="", compare=False)  # where it was read from, for messages

    @property
    def compartments(self) -> tuple[str, ...]:
        return tuple(self.equations)

    @property
    def values(self) -> dict[str, float]:
        return {name: parameter.value for name, parameter in self.parameters.items()}

    def spelled(self, name: str) -> str:
        """A member of an indexed name as results spell it, such as S[north] for S[1]. Other names stay."""
        return (self.indexed and self.indexed.spelled(name)) or name

    def parameter_named(self, name: str) -> str:
        """The declared spelling of a parameter's name."""
        found = spellings(self.parameters).get(folded(self.spelled(str(name))))
        if (
            found is None
            and self.indexed
            and (element := self.indexed.find(str(name)))
            and element[0] in self.indexed.arrays
        ):
            raise InputError(
                f"{self.origin or self.name}: {self.spelled(name)} is a fixed number of its array. To vary it, give "
                f"the scenario a range, as in --set '{self.spelled(name)}=START:STOP:NUM'."
            )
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
