"""The keys of a scenario file and the type of each."""

from collections.abc import Mapping
from datetime import date
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, PlainValidator, ValidationError
from pydantic_core import ErrorDetails

from sweep.errors import InputError
from sweep.messages import did_you_mean, excerpt, printable


def _scalar(value: object) -> float | str:
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        raise ValueError("a number, or a formula in quotes")
    return value


def _as_list(value: object) -> object:
    return [value] if isinstance(value, str) else value


def _as_names(value: object) -> object:
    return value.replace(",", " ").split() if isinstance(value, str) else value


def _as_parameter(value: object) -> object:
    if isinstance(value, list):
        raise ValueError(
            'one number; a list of values belongs in [grid], and an array is { over = "GROUP", values = [...] }'
        )
    return value if isinstance(value, dict) else {"value": value}


def _or_only(key: str) -> BeforeValidator:
    """An entry that is not a table stands for this one key."""
    return BeforeValidator(lambda value: value if isinstance(value, dict) else {key: value})


def _as_distribution(value: object) -> object:
    if isinstance(value, list) and len(value) == 2:
        return {"low": value[0], "high": value[1]}
    if not isinstance(value, dict):
        raise ValueError('{ distribution = "uniform", low = 0.5, high = 1.3 }')
    return value


def _as_axis(value: object) -> object:
    if not isinstance(value, dict | list):
        raise ValueError("{ start = 0, stop = 1, num = 101 } or a list of values")
    return value if isinstance(value, dict) else {"values": value}


def _label(value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        raise ValueError("text in quotes, or a number")
    return str(value)


def _sheet(value: object) -> str | int:
    if isinstance(value, bool) or not isinstance(value, int | str):
        raise ValueError("a sheet's name in quotes, or its position from 1")
    return value


Scalar = Annotated[float | str, PlainValidator(_scalar)]
Moment = Annotated[float | str, PlainValidator(lambda at: str(at) if isinstance(at, date) else _scalar(at))]
Label = Annotated[str, PlainValidator(_label)]
Sheet = Annotated[str | int, PlainValidator(_sheet)]
Names = Annotated[list[str], BeforeValidator(_as_names)]


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)


class CaptionEntry(_Table):
    unit: str | None = None
    label: str | None = None
    symbol: str | None = None

    @property
    def texts(self) -> dict[str, Any]:
        return self.model_dump(include=set(CaptionEntry.model_fields), exclude_none=True)


class OutputEntry(CaptionEntry):
    formula: Scalar


class ParameterEntry(CaptionEntry):
    value: Scalar | None = None
    over: Names | None = None
    values: Any = None
    file: str | None = None
    sheet: Sheet | None = None
    transpose: bool | None = None
    key: Annotated[list[str], BeforeValidator(_as_list)] | None = None
    column: Label | None = None

    @property
    def is_array(self) -> bool:
        return bool(self.model_fields_set - {"value", *CaptionEntry.model_fields})


class GroupEntry(_Table):
    indices: Names = []
    size: int | None = None
    labels: list[Label] | None = None
    file: str | None = None
    sheet: Sheet | None = None
    column: Label | None = None


class AxisEntry(_Table):
    start: Scalar | None = None
    stop: Scalar | None = None
    num: Scalar | None = None
    scale: Literal["linear", "log"] | None = None
    values: list[Scalar] | None = None


class SeriesEntry(_Table):
    times: list[Moment] | None = None
    values: list[Scalar] | None = None
    file: str | None = None
    sheet: Sheet | None = None
    time: Label | None = None
    column: Label | None = None
    start: Moment | None = None
    between: Literal["linear", "steps"] = "linear"
    period: Scalar | None = None


class EventEntry(_Table):
    at: Annotated[list[Scalar], BeforeValidator(lambda at: at if isinstance(at, list) else [at])] = []
    every: Scalar | None = None
    when: str | None = None
    at_start: bool = True
    set: dict[str, Scalar] = {}


class Document(_Table):
    """One file's content. None stands for a key that it leaves out."""

    title: str | None = None
    description: str | None = None
    source: str | None = None
    time_unit: str | None = None
    assumptions: Annotated[list[str], BeforeValidator(_as_list)] | None = None
    model: str | None = None
    infected: Names | None = None
    period: Scalar | None = None
    frozen: Literal["t", "time"] | None = None  # the clock, where it stands still
    series: dict[str, SeriesEntry] = {}
    events: dict[str, EventEntry] = {}
    groups: dict[str, GroupEntry] = {}
    definitions: dict[str, Scalar] = {}
    equations: dict[str, Scalar] = {}
    new_infections: dict[str, Scalar] = {}
    parameters: dict[str, Annotated[ParameterEntry, BeforeValidator(_as_parameter)]] = {}
    initial: dict[str, Scalar] = {}
    disease_free: dict[str, Scalar] | None = None
    grid: dict[str, Annotated[AxisEntry, BeforeValidator(_as_axis)]] | None = None
    compartments: dict[str, Annotated[CaptionEntry, _or_only("label")]] = {}
    outputs: dict[str, Annotated[OutputEntry, _or_only("formula")]] = {}
    uncertainty: dict[str, Annotated[dict[str, Scalar], BeforeValidator(_as_distribution)]] = {}

    def formulas(self, table: str) -> Mapping[str, float | str]:
        if table == "outputs":
            return {key: entry.formula for key, entry in self.outputs.items()}
        return getattr(self, table) or {}


_ENTRIES: dict[object, type[_Table]] = {
    "parameters": ParameterEntry,
    "grid": AxisEntry,
    "groups": GroupEntry,
    "compartments": CaptionEntry,
    "outputs": OutputEntry,
    "series": SeriesEntry,
    "events": EventEntry,
}
_EXPECTED = {
    "string_type": "text in quotes",
    "list_type": 'a list, as in ["E", "I"]',
    "dict_type": "a table: its name in [brackets], with entries on the lines below",
    "int_type": "a whole number",
    "bool_type": "true or false",
}
_ENTRY_FORMS = {
    "groups": '{ indices = ["i", "j"], size = 16 }',
    "series": "{ times = [0, 10], values = [1, 2] }",
    "events": "its keys under a heading such as [events.campaign]",
}


def to_document(tables: Mapping[str, Any]) -> Document:
    _check_placement(tables)
    try:
        return Document.model_validate(tables)
    except ValidationError as error:
        raise InputError(_explain(error.errors(include_url=False)[0])) from None


def _check_placement(tables: Mapping[str, Any]) -> None:
    """In TOML a key written below a table's heading falls into that table."""
    if "infected" in tables or "model" in tables:
        return
    for heading, table in tables.items():
        for key, kind in (("infected", list), ("model", str)):
            if isinstance(table, dict) and isinstance(table.get(key), kind):
                raise InputError(
                    f"'{key}' is inside the table {excerpt(heading)}. Move it above the first [table]."
                )


def _explain(error: ErrorDetails) -> str:
    path = [part for part in error["loc"] if isinstance(part, str)]
    if error["type"] == "extra_forbidden":
        *path, key = path
        known = (_ENTRIES[path[0]] if path else Document).model_fields
        cause = f"unknown key {excerpt(key)}. {did_you_mean(key, known)}"
        if key in AxisEntry.model_fields and path[:1] == ["parameters"]:
            cause += " A range belongs in [grid]."
    elif error["type"] == "missing":
        cause = f"'{path[-1]}' is missing. Add it."
    else:
        expected = _EXPECTED.get(error["type"]) or error["msg"].removeprefix("Value error, ")
        if error["type"] == "model_type":
            expected = _ENTRY_FORMS.get(path[0], expected)
        elif error["type"] == "literal_error":
            expected = error["ctx"]["expected"].replace("'", '"')
        cause = f"{excerpt(error['input'])} has the wrong type. Write {expected}."
    place = f"[{path[0]}] {path[1][:100]}" if len(path) > 1 else "".join(path)
    return f"{printable(place)}: {cause}" if place else cause
