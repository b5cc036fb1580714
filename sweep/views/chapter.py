"""The whole analysis of a model as one document: what it says, and in which order."""

import math
import re
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from sweep.analysis.derive.derive import derive
from sweep.analysis.derive.printers import latex_name
from sweep.analysis.derive.result import model_lines, sections
from sweep.analysis.point.point import point_result
from sweep.analysis.point.result import PointResult
from sweep.analysis.simulate.simulate import FINE, end_time, simulate
from sweep.errors import SweepError, SweepWarning
from sweep.scenario.expressions.evaluate import evaluate
from sweep.scenario.scenario import Scenario
from sweep.scenario.timing.periods import Periods
from sweep.views.document import Document, Maths
from sweep.views.drawing.figure import Drawing
from sweep.views.flow_diagram import flow_diagram
from sweep.views.plot import plot
from sweep.views.time_series import time_course_figure

_MOST_COLUMNS = 4  # of equilibria in one table


def write_chapter(scenario: Scenario, path: Path, *, x: str | None = None, until: str | None = None) -> None:
    page, end = Document(path, scenario.title or scenario.name), until and end_time(until)
    derivation, result = derive(scenario, x=x), point_result(scenario.along())
    # The figures need no titles, and must name things as the formulas do.
    parameters = {name: replace(each, symbol="") for name, each in scenario.parameters.items()}
    captions = {name: replace(each, symbol="") for name, each in scenario.captions.items()}
    plain = replace(scenario, title="", name="", parameters=parameters, captions=captions)

    def figure(name: str, draw: Callable[[], Drawing], *caption: str) -> None:
        try:
            page.figure(name, draw(), *caption)
        except SweepError as error:
            page.paragraph(message := f"The figure of the {name} is left out: {error}")
            warnings.warn(message, SweepWarning, stacklevel=2)

    page.paragraph(scenario.description, f" Source: {scenario.source}" * bool(scenario.source))
    page.heading(1, "The model")
    figure("flows", lambda: flow_diagram(plain), "The flows between the compartments.")
    if not scenario.indexed:  # equations with indices are part of the analysis
        page.paragraph("The equations are", then=model_lines(scenario))
    for assumption in scenario.assumptions:
        page.paragraph(f"Assumption: {assumption}")
    meanings = {name: scenario.caption(name) for name in (*scenario.captions, *scenario.constants)}
    values = {name: _number(value, 10) for name, value in scenario.constants.items()}
    rows = [(_name(name), each.label, values.get(name, ""), each.unit) for name, each in meanings.items()]
    page.table(("Name", "Meaning", "Value", "Unit"), *rows)
    page.heading(1, "Analysis")
    page.paragraph("A number after ", Maths(r"\approx"), " holds at the values in the table.")
    for heading, note, lines in sections(derivation):
        page.heading(3 if heading.startswith("Factor") else 2, *_words(heading, scenario))
        page.paragraph(*_words(note, scenario), then=lines)
    if (found := derivation.centre_manifold) and not Periods(scenario).repeats:
        x, axis = found.parameter, scenario.grid.get(found.parameter)
        inside = axis is not None and min(axis.values) < found.value < max(axis.values)
        around = np.linspace(0.01, 2, 200) * (found.value or 1)
        along = plain.along(x) if inside else plain.along().replace(**{x: around})
        figure("bifurcation", lambda: plot(along, x), "The equilibria along ", _name(x), ".")
    page.heading(1, "At the values in the table")
    _at_values(page, result)
    page.heading(1, "Simulation")
    course = partial(simulate, plain.along(), end or _horizon(result), points=FINE)
    figure("course", lambda: time_course_figure(course(), plain.along()), "The course through time.")
    page.write()


def _at_values(page: Document, result: PointResult) -> None:
    scenario, r0 = (
        result.scenario,
        [Maths(f"R_0 = {_number(result.r0)}"), ", and "] * math.isfinite(result.r0),
    )
    page.paragraph("Here ", *r0, f"the regime is {result.regime.replace('_', '-')}. {result.guarantee}")
    page.paragraph(*_words(" ".join((*result.warnings, *result.notes)), scenario))
    for first in range(0, len(result.equilibria), _MOST_COLUMNS):
        part = result.equilibria[first : first + _MOST_COLUMNS]
        page.table(
            (
                "Start of cycle" if "period" in result else "Equilibrium",
                *(str(first + k) for k, _ in enumerate(part, 1)),
            ),
            *((_name(name), *(_number(each.state[name]) for each in part)) for name in scenario.equations),
            ("Stability", *(each.routh_hurwitz or ("unstable", "stable")[each.stable] for each in part)),
        )
    ranked = sorted(result.elasticities.items(), key=lambda pair: -round(abs(pair[1]), 9))
    if rows := [
        (_name(p), scenario.caption(p).label, _number(round(n, 12))) for p, n in ranked if np.isfinite(n)
    ]:
        page.table(("Parameter", "Meaning", "Sensitivity index"), *rows)


def _horizon(result: PointResult) -> float:
    """Choose a time that shows an outbreak or the approach to rest, several periods, and every dated event."""
    scenario, periods = result.scenario, Periods(result.scenario)
    rates = [(each.stable, abs(each.eigenvalues[0].real)) for each in result.equilibria if each.eigenvalues]
    times = [min(((12 if stable else 40) / rate for stable, rate in rates if rate > 0), default=100)]
    dates = (at for event in scenario.timing.events for at in event.at)
    times += [1.5 * evaluate(at, scenario.values, scenario.definitions) for at in dates]
    times += [series.times[-1] for series in scenario.timing.series.values()]
    return float(f"{max(*times, 10 * float(periods.period({})) if periods.repeats else 0):.2g}")


def _name(name: str) -> Maths:
    return Maths(latex_name(name))


def _number(value: float, digits: int = 6) -> str:
    text = re.sub(r"e\+?(-?)0*(\d+)", r" \\cdot 10^{\1\2}", f"{value + 0.0:.{digits}g}")
    return Maths(text) if math.isfinite(value) else "none"


def _words(sentence: str, scenario: Scenario) -> list[str]:
    """Split one of the package's sentences, so that the names in it are set as in the formulas."""
    named = {*scenario.equations, *scenario.parameters, "F", "V", "R0"} - {"a", "A"}
    parts = re.split(r"(F V\^-1|(?<![\w'-])\w+(?:\[[^\]]*\])?(?![\w'-]))", sentence)
    for place, part in list(enumerate(parts))[1::2]:
        if part in named or re.search(r"[_\[^]", part):
            parts[place] = Maths("F V^{-1}") if "^" in part and "[" not in part else _name(part)
    return parts
