"""How a scenario shows in a notebook. Everything a user wrote is escaped."""

from collections.abc import Iterable, Sequence
from html import escape

from sweep.scenario.expressions.printer import to_text
from sweep.scenario.grid import Axis, Grid
from sweep.scenario.model import Model


def html_text(tag: str, text: str) -> str:
    # Jupyter typesets whatever lies between two dollar signs in one run of text.
    return f"<{tag}>{escape(text).replace('$', '<span>$</span>')}</{tag}>" if text else ""


def html_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def line(tag: str, cells: Sequence[str]) -> str:
        opening = f'<{tag} style="text-align: left">'
        return "<tr>" + "".join(f"{opening}{html_text('span', cell)}</{tag}>" for cell in cells) + "</tr>"

    return f"<table>{line('th', headings)}{''.join(line('td', row) for row in rows)}</table>"


def scenario_html(model: Model, grid: Grid) -> str:
    formulas = [f"d{key}/dt = {text}" for key, text in _texts(model, "equations").items()]
    formulas += [f"{key} = {text}" for key, text in _texts(model, "definitions").items()]
    formulas += [f"output {key} = {text}" for key, text in _texts(model, "outputs").items()]
    formulas += [f"{name} ~ {distribution}" for name, distribution in model.uncertainty.items()]
    infected = model.indexed.infected if model.indexed else model.infected
    parameters = (
        (name, "" if p.assumed else f"{p.value:.10g}", p.unit, p.label, _axis(grid.get(name)))
        for name, p in model.parameters.items()
    )
    parts = [
        html_text("h4", model.title or model.name),
        html_text("p", model.description),
        html_text("pre", "\n".join(formulas)),
        html_text("p", f"Infected: {', '.join(infected)}" if infected else ""),
        *(
            html_text("p", f"{name}: {text}")
            for name, text in (model.indexed.descriptions(model.values) if model.indexed else ())
        ),
        html_table(("parameter", "value", "unit", "meaning", "swept over"), parameters),
        *(html_text("p", f"Assumption: {assumption}") for assumption in model.assumptions),
        html_text("p", model.source and f"Source: {model.source}"),
    ]
    return f"<div>{''.join(parts)}</div>"


def _texts(model: Model, table: str) -> dict[str, str]:
    if model.indexed:
        return model.indexed.texts(table)
    return {name: to_text(formula) for name, formula in getattr(model, table).items()}


def _axis(axis: Axis | None) -> str:
    if axis is None:
        return ""
    scale = ", log scale" if axis.scale == "log" else ""
    return f"{axis.values[0]:g} to {axis.values[-1]:g} ({len(axis.values):,} values{scale})"
