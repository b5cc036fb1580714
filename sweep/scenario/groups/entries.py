"""From the entries of [groups], and the arrays of [parameters], to groups and arrays."""

import dataclasses
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from sweep.errors import InputError
from sweep.messages import INTERVAL, count, did_you_mean, excerpt, located
from sweep.scenario import limits
from sweep.scenario.expressions.numbers import to_number
from sweep.scenario.formats.toml_schema import GroupEntry, ParameterEntry
from sweep.scenario.groups.array_files import ArrayReader
from sweep.scenario.groups.group import Array, Group
from sweep.scenario.names import declared, label_key
from sweep.scenario.tables.read import DataTable, read_table

_SMALLEST, _LARGEST = 1e-300, 1e300  # as for a number in a formula


def to_group(name: str, entry: GroupEntry, folder: Path | None) -> Group:
    if not entry.indices:
        raise InputError('it has no indices. Add the letters that run over it, as in indices = ["i", "j"].')
    if entry.labels is not None and entry.file is not None:
        raise InputError("it has both labels and a file. Keep one.")
    if entry.file is not None:
        with located(entry.file):
            labels = _labels_in(table_beside(entry.file, entry.sheet, folder), entry.column)
    elif entry.column is not None or entry.sheet is not None:
        raise InputError("'column' and 'sheet' describe a file. Add 'file', or remove them.")
    elif entry.labels is not None:
        labels = {f"label {number}": label for number, label in enumerate(entry.labels, 1)}
    elif entry.size is None:
        raise InputError("it has no members. Give a size, a list of labels, or a file and its column.")
    else:
        _check_members(entry.size)
        labels = {str(number): str(number) for number in range(1, entry.size + 1)}
    _check_members(len(labels))
    if entry.size not in (None, len(labels)):
        raise InputError(
            f"its size is {entry.size}, but it has {count(len(labels), 'label')}. Remove the size."
        )
    return Group(name, tuple(map(declared, entry.indices)), _checked_labels(labels))


def _check_members(number: int) -> None:
    if not 1 <= number <= limits.GROUP_MEMBERS:
        raise InputError(
            f"it has {number:,} members. Give it from 1 to the limit of {limits.GROUP_MEMBERS:,}."
        )


def _labels_in(table: DataTable, column: str | None) -> dict[str, str]:
    if column is None:
        first = excerpt(table.rows[0][0].text)
        raise InputError(f"name the column that holds the labels, as in column = {first}.")
    table = table.headed(lambda text: label_key(text) == label_key(column))
    place = table.column(column)
    return {row[place].place: row[place].text for row in table.rows[1:]}


def _checked_labels(labels: Mapping[str, str]) -> tuple[str, ...]:
    tidy = {place: " ".join(label.split()) for place, label in labels.items()}
    first: dict[str, str] = {}
    for place, label in tidy.items():
        bracketed = set(label) & set("[]") and not re.fullmatch(INTERVAL, label)
        if not 0 < len(label) <= limits.NAME_LENGTH or not label.isprintable() or bracketed:
            raise InputError(
                f"{place}, {excerpt(label)}, cannot label a member. "
                f"Use 1 to {limits.NAME_LENGTH} characters, with square brackets only as in [0,5)."
            )
        if (other := first.setdefault(label_key(label), place)) != place:
            raise InputError(
                f"{other} and {place} are both {excerpt(label)}. Give each member its own label."
            )
    return tuple(tidy.values())


def table_beside(file: str, sheet: str | int | None, folder: Path | None, *, wide: bool = False) -> DataTable:
    if folder is None:
        raise InputError("only a scenario file can read another file. Give the numbers or labels themselves.")
    try:
        return read_table(folder / Path(file.strip().replace("\\", "/")).expanduser(), sheet, wide=wide)
    except (OSError, RuntimeError):
        raise InputError("this path cannot be followed. Give one relative to the scenario file.") from None


def groups_of(entry: ParameterEntry, groups: Mapping[str, Group]) -> list[Group]:
    if not entry.over:
        raise InputError('an array needs its groups, as in over = "age" or over = ["age", "age"].')
    for name in entry.over:
        if name not in groups:
            raise InputError(f"there is no group {excerpt(name)} in [groups]. {did_you_mean(name, groups)}")
    if len(entry.over) > limits.INDICES:
        raise InputError(f"it passes the limit of {limits.INDICES} indices. Use fewer groups.")
    over = [groups[name] for name in entry.over]
    check_elements(math.prod(map(len, over)))
    return over


def check_elements(number: int) -> None:
    if number > limits.ARRAY_ELEMENTS:
        raise InputError(
            f"{number:,} elements pass the limit of {limits.ARRAY_ELEMENTS:,} for all arrays. Use smaller groups."
        )


def to_array(entry: ParameterEntry, over: Sequence[Group], folder: Path | None) -> Array:
    given = [key for key in ("value", "values", "file") if getattr(entry, key) is not None]
    if len(given) != 1:
        cause = f"it has both '{given[0]}' and '{given[1]}'" if given else "it has no numbers"
        raise InputError(f"{cause}. Give either values or a file.")
    if entry.transpose and len(over) != 2:
        raise InputError("only a matrix can be transposed. Remove 'transpose'.")
    order = list(reversed(over)) if entry.transpose else over
    inline = entry.value if entry.values is None else entry.values
    array = Array(tuple(group.name for group in over), 0.0, **entry.texts)
    if entry.file is not None:
        origin = entry.file + (f", sheet {entry.sheet}" if entry.sheet is not None else "")
        with located(origin):
            reader = ArrayReader(table_beside(entry.file, entry.sheet, folder, wide=len(over) > 1), origin)
            values = reader.read(order, entry.key or (), entry.column).ravel().tolist()
        array = dataclasses.replace(array, origin=origin + ", transposed" * bool(entry.transpose))
    elif any(each is not None for each in (entry.sheet, entry.key, entry.column)):
        raise InputError("'sheet', 'key' and 'column' describe a file. Add 'file', or remove them.")
    elif isinstance(inline, list | dict):
        with located("values"):
            values = list(_flattened(inline, order))
    else:
        return dataclasses.replace(array, values=_in_range(to_number(inline)))
    if entry.transpose:
        values = [value for row in range(len(over[0])) for value in values[row :: len(over[0])]]
    return dataclasses.replace(array, values=tuple(map(_in_range, values)))


def _in_range(value: float) -> float:
    if value and not _SMALLEST <= abs(value) <= _LARGEST:
        raise InputError(f"{value:g} is outside the range 1e-300 to 1e300. Rescale it, or write 0.")
    return value + 0.0


def _flattened(values: object, groups: Sequence[Group]) -> Iterator[float]:
    if not groups:
        yield to_number(values)
        return
    group = groups[0]
    if isinstance(values, dict):
        values = _by_label(values, group)
    if not isinstance(values, list) or len(values) != len(group):
        found = f"it lists {len(values)}" if isinstance(values, list) else f"{excerpt(values)} is not a list"
        each = "a number" if len(groups) == 1 else "a list"
        raise InputError(
            f"{found}, but {group.name} has {count(len(group), 'member')}. Give {each} for each."
        )
    for label, item in zip(group.labels, values, strict=True):
        with located(f"{group.name} {label}"):
            yield from _flattened(item, groups[1:])


def _by_label(values: Mapping[str, object], group: Group) -> list[object]:
    found: dict[int, object] = {}
    for label, value in values.items():
        position = group.labelled(label)
        if position is None:
            raise InputError(
                f"{excerpt(label)} is no member of {group.name}. {did_you_mean(label, group.labels)}"
            )
        if position in found:
            raise InputError(f"{excerpt(label)} is given twice. Keep one.")
        found[position] = value
    if absent := [label for position, label in enumerate(group.labels) if position not in found]:
        raise InputError(f"{excerpt(absent[0])} of {group.name} is missing. Give a value for each member.")
    return [found[position] for position in range(len(group))]
