"""From a scenario to the TOML that loads as it."""

from typing import Any

import numpy as np
import tomli_w

from sweep.scenario.expressions.printer import to_text
from sweep.scenario.grid import Axis, Grid, natural_scale, spaced_values
from sweep.scenario.model import FORMULA_TABLES, Model, Parameter


def scenario_text(model: Model, grid: Grid) -> str:
    keys = ("title", "description", "source", "time_unit", "assumptions", "infected")
    tables: dict[str, Any] = {key: getattr(model, key) for key in keys if getattr(model, key)}
    for table in FORMULA_TABLES:
        formulas = getattr(model, table)
        if formulas or (table == "disease_free" and formulas is not None):
            tables[table] = {name: to_text(formula) for name, formula in formulas.items()}
    parameters = {name: _parameter(parameter) for name, parameter in model.parameters.items()}
    axes = {name: _axis(axis) for name, axis in grid.items()}
    return tomli_w.dumps(tables) + _inline_table("parameters", parameters) + _inline_table("grid", axes)


def _inline_table(heading: str, entries: dict[str, Any]) -> str:
    """One entry a line. tomli_w would move the tables among them to the end, and the order matters."""
    lines = [f"\n[{heading}]\n"] if entries else []
    for name, entry in entries.items():
        if isinstance(entry, dict):
            fields = ", ".join(tomli_w.dumps({key: value}).strip() for key, value in entry.items())
            lines.append(f"{tomli_w.dumps({name: 0}).rpartition(' = ')[0]} = {{ {fields} }}\n")
        else:
            lines.append(tomli_w.dumps({name: entry}))
    return "".join(lines)


def _parameter(parameter: Parameter) -> object:
    texts = {key: text for key, text in (("unit", parameter.unit), ("label", parameter.label)) if text}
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
