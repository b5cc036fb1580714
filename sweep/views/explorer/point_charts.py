"""The charts of one point: its bifurcation diagram, eigenvalues, time courses and cycles."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from sweep.analysis.cycles.table import own_name
from sweep.analysis.simulate.basins import PhaseSpace
from sweep.analysis.simulate.simulate import simulate
from sweep.errors import SweepError
from sweep.scenario.names import split_measure
from sweep.scenario.scenario import Scenario
from sweep.views.bifurcation_diagram import Diagram, usual_field, vertical_axis
from sweep.views.drawing import marks
from sweep.views.drawing.figure import AxisSpec, Chart
from sweep.views.drawing.labels import field_label, is_of_model, is_of_outbreak, name_label
from sweep.views.drawing.palette import FAINT_INK, LINE_COLOURS, Marker, Stroke, Symbol, series_stroke
from sweep.views.explorer.view import View
from sweep.views.members import summed_in
from sweep.views.selection import FigureOptions
from sweep.views.slices import Slice
from sweep.views.thinning import envelope
from sweep.views.time_series import time_axis

GUIDE = Stroke("chosen point", FAINT_INK, width=0.8)
_MARKERS: tuple[Marker, ...] = ("circle", "square", "diamond", "triangle")


def equilibrium_name(point: PhaseSpace, index: int) -> str:
    return f"{index + 1}: {point.equilibria[index].kind}" if point.system.transmits else str(index + 1)


def diagram_field(scenario: Scenario, shown: str) -> str:
    """The map's field, if it is an amount that a diagram can show."""
    return shown if is_of_model(scenario, shown) or is_of_outbreak(scenario, shown) else usual_field(scenario)


def diagram(line: Slice, shown: str, room: tuple[float, float], *, cycles: bool) -> Chart:
    """Along the one axis that is left. `room` is the chart's size, in multiples of the type size."""
    field, x = diagram_field(line.scenario, shown), line.axis_spec(line.axes[0])
    options = FigureOptions(
        cycles=cycles and not is_of_outbreak(line.scenario, field), until=line.time.until, quick=True
    )
    (found,) = Diagram.compute_each(line, x, field, [summed_in(line.scenario, field)], options)
    return found.chart(vertical_axis([found]), room)


def with_guide(chart: Chart, value: float) -> Chart:
    guide = marks.line([[value, chart.y.low], [value, chart.y.high]], GUIDE, chart.x, chart.y)
    return replace(chart, layers=[*chart.layers, guide], keys=[*chart.keys, GUIDE])


def spectrum(point: PhaseSpace) -> Chart | str:
    if not point.equilibria:
        return "There is no equilibrium here."
    values = np.concatenate([equilibrium.eigenvalues for equilibrium in point.equilibria])
    values = values[~np.isnan(values)]
    x = AxisSpec.around("real", "real part", values.real)
    reach = 1.2 * np.abs(values.imag).max() or (x.high - x.low) / 3
    y = AxisSpec("imaginary", "imaginary part", -reach, reach)
    layers = [marks.line([[0, y.low], [0, y.high]], GUIDE, x, y)]
    keys = []
    for index, equilibrium in enumerate(point.equilibria):
        words = f"{equilibrium_name(point, index)}, {'stable' if equilibrium.stable else 'unstable'}"
        size = max(12 - 4 * index, 5)  # equilibria often share an eigenvalue, and each should show
        keys.append(
            Symbol(words, _MARKERS[index % len(_MARKERS)], LINE_COLOURS[index % len(LINE_COLOURS)], size)
        )
        places = np.column_stack([equilibrium.eigenvalues.real, equilibrium.eigenvalues.imag])
        layers.append(marks.symbols(places, keys[-1], x, y))
    return Chart(x, y, layers, keys)


def courses(point: PhaseSpace, view: View, peak_time: float | None) -> Chart | str:
    """With the `peak_time` of an outbreak, draw that outbreak, and of the amount that the map measures."""
    try:
        found = point.courses() if peak_time is None else [point.outbreak(view.until, peak_time)]
    except SweepError as error:
        return str(error)
    if not found:
        return "No start was found that settles within the time followed."
    frames = {series_stroke(words, index): frame for index, (words, frame) in enumerate(found)}
    measured = (split_measure(view.field) or ("", ""))[1]
    return _over_time(point.scenario, frames, measured if measured in found[0][1] else "")


def cycle_courses(scenario: Scenario, cycles: pd.DataFrame) -> Chart | str:
    """One period of each, from its peak."""
    frames = {}
    for index, (_, cycle) in enumerate(cycles.iterrows()):
        period, stable = (cycle[own_name(name, scenario, [])] for name in ("period", "stable"))
        stroke = series_stroke(f"cycle {index + 1}, {'stable' if stable else 'unstable'}", index)
        start = {name: float(cycle[name]) for name in scenario.compartments}
        try:
            course = simulate(scenario, period, start=start)
        except SweepError as error:
            return str(error)
        frames[replace(stroke, dash="solid" if stable else "dashed")] = course
    return _over_time(scenario, frames)


def _over_time(scenario: Scenario, frames: Mapping[Stroke, pd.DataFrame], field: str = "") -> Chart:
    field = field or ("prevalence" if scenario.infected else usual_field(scenario))
    shown = list(summed_in(scenario, field))
    lines = {
        stroke: envelope(np.column_stack([frame["time"], frame[shown].sum(axis=1)]))
        for stroke, frame in frames.items()
    }
    everything = np.concatenate(list(lines.values()))
    x = time_axis(scenario, everything[:, 0])
    label = field_label(field, scenario) if field == "prevalence" else name_label(scenario, field)
    y = AxisSpec.around("prevalence", label, everything[:, 1])
    return Chart(x, y, [marks.line(points, stroke, x, y) for stroke, points in lines.items()], list(lines))
