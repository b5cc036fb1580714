"""Reading [series], [events] and the period from a scenario file."""

import datetime
import re
from dataclasses import replace
from pathlib import Path

from sweep.errors import InputError
from sweep.messages import excerpt, located
from sweep.scenario import limits
from sweep.scenario.expressions.numbers import to_formula, to_number
from sweep.scenario.expressions.parser import parse
from sweep.scenario.expressions.tree import Expression
from sweep.scenario.formats.toml_schema import Document, EventEntry, SeriesEntry
from sweep.scenario.model import Model
from sweep.scenario.names import declared, folded, spellings
from sweep.scenario.timing.timing import Event, Series, Timing

_DAYS = {"day": 1, "d": 1, "week": 7, "month": 365.25 / 12, "year": 365.25, "hour": 1 / 24}


def read_timing(document: Document, base: Timing, model: Model, folder: Path | None) -> Timing:
    """Lay the document's series and events over those of the scenario that it builds on."""
    names = [*model.equations, *model.parameters, *model.definitions, *base.series, *document.series]
    known = spellings([*names, *(model.indexed.shapes if model.indexed else ())])

    def formula(value: object) -> Expression:
        return to_formula(value, known, indexed=model.indexed is not None)

    redeclared = {*document.parameters, *document.definitions, *(document.grid or ())}
    series = {name: each for name, each in base.series.items() if name not in redeclared}
    for key, entry in document.series.items():
        with located(f"[series] {key[: limits.NAME_LENGTH]}"):
            name = declared(key)
            if name in {*model.equations, *model.outputs, *redeclared}:
                raise InputError(
                    f"'{name}' is already a compartment, parameter, definition or output. Rename one."
                )
            period = None if entry.period is None else formula(entry.period)
            series[name] = Series(*_data(entry, model.time_unit, folder), entry.between == "steps", period)
    if sum(len(each.times) for each in series.values()) > limits.SERIES_VALUES:
        raise InputError(
            f"[series]: they pass the limit of {limits.SERIES_VALUES:,} values in all. Thin them."
        )
    events = dict(base.written)
    for key, event in document.events.items():
        with located(f"[events.{key[: limits.NAME_LENGTH]}]"):
            _check_keys(event)
            events[key] = Event(
                key,
                tuple(
                    (known.get(folded(name), name.strip()), formula(new)) for name, new in event.set.items()
                ),
                tuple(map(formula, event.at)),
                None if event.every is None else formula(event.every),
                (event.when and parse(event.when, known, indexed=model.indexed is not None, condition=True))
                or None,
                event.at_start,
            )
    with located("period"):
        period = base.period if document.period is None else formula(document.period)
    base = replace(base, clock=document.frozen, frozen=True) if document.frozen else base
    return replace(base, series=series, written=events, period=period)


def _check_keys(entry: EventEntry) -> None:
    if not entry.set:
        raise InputError('it changes nothing. Add its new values, as in set = { S = "(1 - p)*S" }.')
    if bool(entry.when) == (bool(entry.at) or entry.every is not None):
        raise InputError(
            'say when it happens in one way: at = 30, every = 365 (with or without at), or when = "I > high".'
        )


def _data(entry: SeriesEntry, unit: str, folder: Path | None) -> tuple[tuple[float, ...], tuple[float, ...]]:
    if (entry.file is None) == (entry.times is None) or (entry.times is None) != (entry.values is None):
        raise InputError("give either times = [...] and values = [...], or a file with its time and column.")
    if entry.times is not None and entry.values is not None:
        if len(entry.times) != len(entry.values):
            raise InputError(
                f"it has {len(entry.times)} times and {len(entry.values)} values. Give one for each."
            )
        places = [f"time number {number}" for number in range(1, len(entry.times) + 1)]
        dated = [_days_since(time, entry, unit) for time in entry.times]
        times = [
            to_number(time) if day is None else day for time, day in zip(entry.times, dated, strict=True)
        ]
        values = list(map(to_number, entry.values))
    else:
        with located(str(entry.file)):
            places, times, values = _from_file(entry, unit, folder)
    if not times:
        raise InputError("it has no values. Give at least one.")
    for place, earlier, later in zip(places[1:], times, times[1:], strict=False):
        if later <= earlier:
            fault = "repeats the time before it" if later == earlier else f"comes after {earlier:g}"
            raise InputError(f"{place}, {later:g}, {fault}. Sort the times, and give each once.")
    return tuple(times), tuple(values)


def _from_file(
    entry: SeriesEntry, unit: str, folder: Path | None
) -> tuple[list[str], list[float], list[float]]:
    from sweep.scenario.groups.entries import table_beside

    table = table_beside(str(entry.file), entry.sheet, folder)
    header, columns = table.rows[0], range(len(table.rows[0]))
    timelike = [
        place
        for place in columns
        if header[place].text.lower().removesuffix("s") in (*_DAYS, "t", "time", "date")
    ]
    time = [*timelike, 0][0] if entry.time is None else table.column(entry.time)
    others = (
        [place for place in columns if place != time]
        if entry.column is None
        else [table.column(entry.column)]
    )
    if len(others) != 1:
        raise InputError(
            'name its column of times and its column of values, as in time = "day", column = "rain".'
        )
    is_headed = entry.time or entry.column or not header[others[0]].is_number
    places, times, values = [], [], []
    for row in table.rows[1:] if is_headed else table.rows:
        for cell in (row[time], row[others[0]]):
            if not cell.text:
                raise InputError(f"{cell.place} is empty. Fill the gap, or remove its row to bridge it.")
        with located(row[time].place):
            day = _days_since(row[time].text, entry, unit)
        places.append(f"the time in {row[time].place}")
        times.append(table.number(row[time]) if day is None else day)
        values.append(table.number(row[others[0]]))
    return places, times, values


def _days_since(given: object, entry: SeriesEntry, unit: str) -> float | None:
    """Return the time of a date in the scenario's unit, or None for what is no date."""
    if (date := _date(given)) is None:
        if re.fullmatch(r"\d+([-/.])\d+\1\d+.*|\d{4}[-/](W?\d\d|\D+)", str(given).strip()):
            raise InputError(
                f"the date {excerpt(given)} cannot be placed. Write dates as 2020-03-01, or give numbers."
            )
        if entry.start is not None and re.fullmatch(r"[3-5]\d{4}(\.0+)?", str(given).strip()):
            raise InputError(f"{given} may be a spreadsheet's number for a date. Write dates as 2020-03-01.")
        return None
    days = _DAYS.get(unit.strip().lower().removesuffix("s"))
    if (start := _date(entry.start)) is None or days is None:
        raise InputError(
            f"the date {date:%Y-%m-%d} cannot be placed. Give the series the date of t = 0, as in "
            f'start = "{date:%Y-%m-%d}", and the scenario a time_unit of day, week, month or year.'
        )
    return (date - start) / datetime.timedelta(days=1) / days


def _date(given: object) -> datetime.datetime | None:
    if not re.match(r"\d{4}-\d\d-\d\d", text := str(given).strip()):
        return None
    try:
        return datetime.datetime.fromisoformat(text).replace(tzinfo=None)
    except ValueError:
        return None
