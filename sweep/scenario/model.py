"""A model and its values, apart from any file format or grid."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

from sweep.errors import InputError
from sweep.messages import did_you_mean, excerpt
from sweep.scenario.expressions.evaluate import Evaluator
from sweep.scenario.expressions.functions import MEASURES
from sweep.scenario.expressions.printer import to_text
from sweep.scenario.expressions.tree import ZERO, Expression, Name, names_behind, names_in, operations_in
from sweep.scenario.names import folded, spellings, split_measure
from sweep.scenario.timing.timing import Timing

if TYPE_CHECKING:
    from sweep.scenario.groups.indexed import IndexedModel
    from sweep.scenario.samples.distributions import Distribution

FORMULA_TABLES = ("definitions", "equations", "new_infections", "initial", "disease_free", "outputs")
OUTBREAK_NAMES = ("peak", "peak_time", "final_size")
CAPTION_KEYS = ("unit", "label", "symbol")


@dataclass(frozen=True)
class Caption:
    """What tables and figures say of a name."""

    unit: str = ""
    label: str = ""
    symbol: str = ""


@dataclass(frozen=True)
class Parameter:
    value: float
    unit: str = ""
    label: str = ""
    assumed: bool = False  # it was given an axis but no value, so `value` is the middle of that axis
    symbol: str = ""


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
    outputs: Mapping[str, Expression] = field(default_factory=dict)
    captions: Mapping[str, Caption] = field(
        default_factory=dict
    )  # of compartments and outputs, without indices
    uncertainty: "Mapping[str, Distribution]" = field(default_factory=dict)
    # The model as it was written, if it has groups. The fields above hold it written out, with names like S[3].
    indexed: "IndexedModel | None" = None
    timing: Timing = field(default_factory=Timing)
    origin: str = field(default="", compare=False)  # where it was read from, for messages

    @property
    def compartments(self) -> tuple[str, ...]:
        return tuple(self.equations)

    @property
    def values(self) -> dict[str, float]:
        return {name: parameter.value for name, parameter in self.parameters.items()}

    @property
    def constants(self) -> dict[str, float]:
        """The values of the parameters, without those that stand for the clock and the series."""
        return {name: value for name, value in self.values.items() if name not in self.timing.moving}

    def spelled(self, name: str) -> str:
        """A member of an indexed name as results spell it, such as S[north] for S[1]. Other names stay."""
        if measure := split_measure(name):
            return f"{measure[0]}({self.spelled(measure[1])})"
        return (self.indexed and self.indexed.spelled(name)) or name

    def declared(self, name: str) -> str:
        """The declared spelling if it is a parameter's name. Other names stay."""
        return spellings(self.parameters).get(folded(self.spelled(str(name))), name)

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

    def caption(self, name: str) -> Caption:
        """That of a parameter, array, compartment or output. A member has that of its indexed name."""
        stem = name.partition("[")[0]
        named = self.parameters.get(name) or (self.indexed.arrays.get(stem) if self.indexed else None)
        return Caption(named.unit, named.label, named.symbol) if named else self.captions.get(stem, Caption())

    def label(self, name: str) -> str:
        """In words: "contact rate beta (1/day)", or with a comma, "recovery rate in town 2, g (1/day)"."""
        caption = self.caption(name)
        meaning = caption.label.strip()
        # Only a word or two can stand straight before the name, and not "strain 2" or "group B".
        if len(meaning.split()) > 2 or re.search(r"(\d|\s\S)$", meaning):
            meaning += ","
        return " ".join(filter(None, (meaning, name, caption.unit and f"({caption.unit})")))

    @property
    def formulas(self) -> dict[str, Expression]:
        """The definitions and outputs. An output that only shows a compartment or definition adds nothing."""
        own = {name: formula for name, formula in self.outputs.items() if name not in self.equations}
        return own | dict(self.definitions)

    def measures_behind(self, name: str) -> list[str]:
        """Return the measures of a course that an output uses, such as total(given)."""
        formulas = self.formulas
        names = sorted(names_behind([Name(name)], formulas))
        operations = operations_in(
            formulas[each] for each in names if each in self.outputs and each in formulas
        )
        plain = [each for each in names if each in OUTBREAK_NAMES and not self.declares(each)]
        return [*plain, *dict.fromkeys(to_text(each) for each in operations if each.operator in MEASURES)]

    def declares(self, name: str) -> bool:
        return any(
            name in table for table in (self.equations, self.parameters, self.definitions, self.outputs)
        )

    @cached_property
    def state_outputs(self) -> list[str]:
        """The outputs that have a value at each state. The others are formulas of the measures of a course."""
        formulas = list(self.outputs.values())
        named = any(each in OUTBREAK_NAMES for formula in formulas for each in names_in(formula))
        if named or any(each.operator in MEASURES for each in operations_in(formulas)):
            return [name for name in self.outputs if not self.measures_behind(name)]
        return list(self.outputs)

    def output_values(self, values: Mapping[str, Any], names: Iterable[str] | None = None) -> dict[str, Any]:
        """The outputs, or those named. `values` has the state, and any parameters that differ from their own."""
        value_of = Evaluator(self.values | dict(values), self.formulas)
        return {name: value_of(Name(name)) for name in (self.state_outputs if names is None else names)}

    def start(self, values: Mapping[str, Any] | None = None) -> dict[str, Any]:
        """The [initial] state, with `values` (numbers or arrays) in place of the parameters' own."""
        formulas = {**dict.fromkeys(self.equations, ZERO), **(self.initial or {}), **self.definitions}
        given = {
            name if name in formulas or name in self.parameters else self.parameter_named(name): value
            for name, value in (values or {}).items()
        }
        value_of = Evaluator(self.values | given, formulas)
        return {name: value_of(Name(name)) for name in self.equations}
