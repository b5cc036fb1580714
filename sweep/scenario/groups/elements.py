"""Single members that a user sets or sweeps: an element of an array, or a starting value."""

import dataclasses
from collections.abc import Mapping

from sweep.errors import InputError
from sweep.messages import did_you_mean, excerpt
from sweep.scenario.expressions.tree import Expression
from sweep.scenario.groups.group import split_name
from sweep.scenario.groups.indexed import IndexedModel, Line
from sweep.scenario.model import Parameter


def element_name(model: IndexedModel, text: str) -> str | None:
    """The declared spelling of an array's element, or None for a name that has nothing to do with groups."""
    found = model.find(text)
    if found and found[0] in model.arrays:
        return model.spelled(text)
    if found:
        raise InputError(f"{excerpt(text)} is a compartment or a definition, not an element of an array.")
    if hint := model.hint(text):
        raise InputError(f"{excerpt(text)} is not a single element. {hint}")
    stem, subscripts = split_name(text)
    if subscripts:
        raise InputError(f"there is no array {excerpt(stem)}. {did_you_mean(stem, model.arrays)}")
    return None


def element_parameter(model: IndexedModel, name: str) -> Parameter:
    """The element as a parameter, with the array's number, unit and label."""
    found = model.find(name)
    if found is None or found[0] not in model.arrays:
        raise InputError("no array has this element any more. Give a [grid] without it.")
    stem, member = found
    array = model.arrays[stem]
    return Parameter(array.at(member, model.over(stem)), array.unit, array.label, symbol=array.symbol)


def with_starting_values(model: IndexedModel, values: Mapping[str, Expression]) -> IndexedModel:
    """`values` is by the names of compartments written out."""
    members = {
        name: (stem, member) for stem, named in model.compartments.items() for name, member in named.items()
    }
    added = [Line(*members[name], formula) for name, formula in values.items()]
    lines = {line.pattern: line for line in (*model.lines["initial"], *added)}
    return dataclasses.replace(model, lines={**model.lines, "initial": tuple(lines.values())})
