"""The values of `--set NAME=VALUE`."""

import re
import warnings
from collections.abc import Collection
from dataclasses import replace

from sweep.errors import InputError, SweepWarning
from sweep.messages import SUBSCRIPTS, excerpt, located
from sweep.scenario.expressions.numbers import to_number
from sweep.scenario.grid import Axis, axis_length, check_grid_size, listed_axis, spaced_axis
from sweep.scenario.load import Source, load
from sweep.scenario.scenario import Scenario

_FORMS = "Write NAME=0.3, NAME=start:stop:num, NAME=start:stop:num:log or 'NAME=[a, b, c]'."
_COMMA_BETWEEN_DIGITS = re.compile("[0-9],[0-9]")


def parse_settings(settings: list[str] | None) -> dict[str, float | Axis]:
    """The last setting of a name wins."""
    changes: dict[str, float | Axis] = {}
    for setting in settings or ():
        name, equals, text = (part.strip() for part in _name_and_value(setting))
        with located(f"--set {excerpt(setting)[1:-1]}"):
            if not (name and equals and text):
                raise InputError(f"a name or a value is missing. {_FORMS}")
            lengths = [
                len(axis.values) for key, axis in changes.items() if isinstance(axis, Axis) and key != name
            ]
            changes[name] = _value(text, lengths)
    return changes


def _name_and_value(setting: str) -> tuple[str, str, str]:
    """A member's label may hold an equals sign, as in v[>=75]=0.5."""
    indexed = re.match(rf"([^=\[]*{SUBSCRIPTS}\s*)=", setting)
    return (indexed[1], "=", setting[indexed.end() :]) if indexed else setting.partition("=")


def load_with(source: Source, settings: list[str] | None) -> Scenario:
    changes = parse_settings(settings)
    scenario = load(source)
    return replace(scenario.replace(**changes), pinned=tuple(changes)) if changes else scenario


def load_at_one_point(source: Source, settings: list[str] | None, swept: Collection[str] = ()) -> Scenario:
    """For the commands that do not sweep, or only the parameters in `swept`."""
    changes = {
        name: change.values[0] if isinstance(change, Axis) and len(change.values) == 1 else change
        for name, change in parse_settings(settings).items()
    }
    scenario = replace(load(source).replace(**changes), pinned=tuple(changes))
    for name, change in changes.items():
        if isinstance(change, Axis) and scenario.declared(name) not in map(scenario.declared, swept):
            value = scenario.values[scenario.parameter_named(name)]
            message = f"--set {name}: this command does not sweep, so it uses {name} = {value:g}."
            warnings.warn(message, SweepWarning, stacklevel=1)
    return scenario


def _value(text: str, other_lengths: list[int]) -> float | Axis:
    if text.startswith("["):
        return _list(text)
    if ":" in text:
        return _range(text, other_lengths)
    if _COMMA_BETWEEN_DIGITS.search(text):
        as_list = f"[{text.replace(',', ', ')}]"
        as_number = (
            f"{excerpt(text.replace(',', '.'))} for one number, or "
            if re.fullmatch("[^,.]*,[^,.]*", text)
            else ""
        )
        raise InputError(f"the comma is ambiguous. Write {as_number}{excerpt(as_list)} for a list.")
    return to_number(text)


def _list(text: str) -> Axis:
    if not text.endswith("]"):
        raise InputError("the list is not closed. Put it in quotes, as in --set 'beta=[0.1, 0.2]'.")
    mixed = _COMMA_BETWEEN_DIGITS.search(text) and re.search(r",\s|;", text) and "." not in text
    if mixed or re.search("[0-9],0[0-9]", text):
        raise InputError(
            "the commas are ambiguous. Use decimal points, and a comma and a space between values."
        )
    items = text[1:-1].strip().removesuffix(",")
    return listed_axis(items.split(",") if items else [])


def _range(text: str, other_lengths: list[int]) -> Axis:
    parts = [part.strip() for part in text.split(":")]
    if len(parts) < 3 or parts[3:] not in ([], ["log"], ["linear"]):
        raise InputError(f"this is not a range. {_FORMS}")
    check_grid_size([*other_lengths, axis_length(parts[2])])
    return spaced_axis(parts[0], parts[1], parts[2], "log" if parts[3:] == ["log"] else "linear")
