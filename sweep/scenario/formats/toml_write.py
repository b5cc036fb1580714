"""From a scenario to the TOML that loads as it."""

from typing import TYPE_CHECKING, Any

import numpy as np
import tomli_w

from sweep.scenario.expressions.printer import to_text
from sweep.scenario.grid import Axis, Grid, natural_scale, spaced_values
from sweep.scenario.model import CAPTION_KEYS, FORMULA_TABLES, Caption, Model, Parameter
from sweep.scenario.timing.clock import without_clock
from sweep.scenario.timing.timing import Event, Series

if TYPE_CHECKING:
    from sweep.scenario.groups.group import Array, Group


def scenario_text(model: Model, grid: Grid) -> str:
    keys = ("title", "description", "source", "time_unit", "assumptions", "infected")
    tables: dict[str, Any] = {key: getattr(model, key) for key in keys if getattr(model, key)}
    timing, model = model.timing, without_clock(model)
    tables |= {"period": to_text(timing.period)} if timing.period else {}
    tables |= {"frozen": timing.clock} if timing.frozen else {}
    for table in FORMULA_TABLES:
        formulas = getattr(model, table)
        if formulas or (table == "disease_free" and formulas is not None):
            written = model.indexed and model.indexed.texts(table)
            tables[table] = written or {name: to_text(formula) for name, formula in formulas.items()}
    parameters = {name: _parameter(parameter) for name, parameter in model.parameters.items()}
    axes = {name: _axis(axis) for name, axis in grid.items()}
    groups = {}
    if indexed := model.indexed:
        tables |= {"infected": indexed.infected} if model.infected else {}
        groups = {name: _group(group) for name, group in indexed.groups.items()}
        parameters |= {name: _array(array, indexed.over(name)) for name, array in indexed.arrays.items()}
    outputs = {}
    for key, formula in tables.pop("outputs", {}).items():
        texts = _texts(model.caption(key))
        outputs[key] = {"formula": formula, **texts} if texts else formula
    compartments = dict.fromkeys(name.partition("[")[0] for name in model.equations)
    inline: dict[str, dict[str, Any]] = {
        "groups": groups,
        "compartments": {
            name: _texts(model.captions[name]) for name in compartments if name in model.captions
        },
        "series": {name: _series(series) for name, series in timing.series.items()},
        "outputs": outputs,
        "parameters": parameters,
        "uncertainty": {
            name: {"distribution": each.kind, **each.arguments} for name, each in model.uncertainty.items()
        },
        "grid": axes,
    }
    events = {name: _event(event) for name, event in timing.written.items()}
    text = tomli_w.dumps(tables) + "".join(_inline_table(*pair) for pair in inline.items())
    return f"{text}\n{tomli_w.dumps({'events': events})}" if events else text


def _series(series: Series) -> object:
    entry: dict[str, object] = {"times": _Row(series.times), "values": _Row(series.values)}
    entry |= {"between": "steps"} if series.steps else {}
    return entry | ({"period": to_text(series.period)} if series.period else {})


def _event(event: Event) -> object:
    entry: dict[str, object] = {"at": list(map(to_text, event.at))} if event.at else {}
    entry |= {key: to_text(each) for key, each in (("every", event.every), ("when", event.when)) if each}
    entry |= {} if event.at_start else {"at_start": False}
    return entry | {"set": {name: to_text(formula) for name, formula in event.changes}}


def _inline_table(heading: str, entries: dict[str, Any]) -> str:
    """One entry a line. tomli_w would move the tables among them to the end, and the order matters."""
    lines = [f"\n[{heading}]\n"] if entries else []
    for name, entry in entries.items():
        if isinstance(entry, dict):
            fields = ", ".join(f"{key} = {_inline(value)}" for key, value in entry.items())
            lines.append(f"{tomli_w.dumps({name: 0}).rpartition(' = ')[0]} = {{ {fields} }}\n")
        else:
            lines.append(tomli_w.dumps({name: entry}))
    return "".join(lines)


def _inline(value: object) -> str:
    """A matrix has a line for each row. tomli_w would give one to each number."""
    if isinstance(value, _Row):
        rows = value and isinstance(value[0], _Row)
        return (
            "[\n" + "".join(f"    {_inline(row)},\n" for row in value) + "]"
            if rows
            else f"[{', '.join(map(_inline, value))}]"
        )
    return tomli_w.dumps({"x": value}).strip().removeprefix("x = ")


class _Row(tuple[object, ...]):
    """A list that is written on one line."""


def _group(group: "Group") -> object:
    members = {"size": len(group)} if group.numbered else {"labels": _Row(group.labels)}
    return {"indices": _Row(group.indices), **members}


def _array(array: "Array", groups: "tuple[Group, ...]") -> object:
    values: Any = array.values
    if isinstance(values, tuple):
        for group in reversed(groups):
            values = [_Row(values[start : start + len(group)]) for start in range(0, len(values), len(group))]
        (values,) = values
    return {"over": _Row(array.over), **_texts(array), "values": values}


def _texts(named: "Array | Caption | Parameter") -> dict[str, str]:
    return {key: text for key in CAPTION_KEYS if (text := getattr(named, key))}


def _parameter(parameter: Parameter) -> object:
    texts = _texts(parameter)
    if parameter.assumed:
        return texts
    return {"value": parameter.value, **texts} if texts else parameter.value


def _axis(axis: Axis) -> object:
    values = np.array(axis.values, dtype=np.float64)
    start, stop, num = float(values[0]), float(values[-1]), len(values)
    if num > 2 and np.array_equal(values, spaced_values(start, stop, num, axis.scale)):
        return {"start": start, "stop": stop, "num": num} | ({"scale": "log"} if axis.scale == "log" else {})
    if axis.scale == natural_scale(values):
        return values.tolist()
    return {"values": values.tolist(), "scale": axis.scale}
