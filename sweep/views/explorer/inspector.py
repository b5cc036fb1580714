"""What the explorer shows of one point: equilibria, eigenvalues, bifurcation diagram and time courses."""

from dataclasses import dataclass, replace

import holoviews as hv
import numpy as np
import panel as pn

from sweep.analysis.simulate.basins import PhaseSpace
from sweep.errors import SweepError
from sweep.views.bifurcation_diagram import Diagram, usual_field, vertical_axis
from sweep.views.drawing import marks
from sweep.views.drawing.composition import screen_options
from sweep.views.drawing.figure import AxisSpec, Chart, FigureSpec
from sweep.views.drawing.labels import field_label
from sweep.views.drawing.palette import (
    FAINT_INK,
    LINE_COLOURS,
    Marker,
    Stroke,
    Symbol,
    regime_patch,
    series_stroke,
)
from sweep.views.explorer import markup
from sweep.views.explorer.background import Latest
from sweep.views.slices import Slice
from sweep.views.thinning import envelope
from sweep.views.time_series import time_axis

_WIDTH, _HEIGHT = 325, 230
_GUIDE = Stroke("chosen point", FAINT_INK, width=0.8)
_MARKERS: tuple[Marker, ...] = ("circle", "square", "diamond", "triangle")


@dataclass(frozen=True)
class _PointView:
    summary: str
    charts: dict[str, Chart | str]  # a sentence where there is nothing to draw


class Inspector:
    def __init__(self) -> None:
        self.summary = markup.pane("point", width=430)
        self.charts = pn.FlexBox(css_classes=["point-charts"], sizing_mode="stretch_width")
        self._background = Latest(self._say)
        self.clear()

    def clear(self) -> None:
        self._background.cancel()
        self._say("Click the map to see the equilibria at a point, and how they are reached.")

    def show(self, line: Slice, chosen: dict[str, float]) -> None:
        """`line` has one axis left, and `chosen` holds the point's place on it."""
        self._say("Solving…")
        self._background.request(lambda: _examine(line, chosen), self._present)

    def _say(self, sentence: str) -> None:
        self.summary.object = markup.tag("h2", "Point") + markup.notes([sentence])
        self.charts.visible = False

    def _present(self, view: _PointView) -> None:
        self.charts.objects = [_card(title, chart) for title, chart in view.charts.items()]
        self.charts.visible = True
        self.summary.object = view.summary


def _card(title: str, chart: Chart | str) -> pn.Column:
    heading = markup.pane("heading", markup.tag("h2", title), margin=(10, 10, 0, 10))
    if isinstance(chart, str):
        return pn.Column(heading, markup.pane("legend", markup.notes([chart]), width=_WIDTH))
    options = screen_options(FigureSpec("", [replace(chart, keys=(), remarks=())]), 0)
    options |= {"frame_width": _WIDTH, "frame_height": _HEIGHT, "shared_axes": False, "toolbar": None}
    figure = hv.Overlay(list(chart.layers)).opts(backend="bokeh", **options | {"active_tools": []})
    below = markup.legend(chart.keys) + markup.notes(chart.remarks)
    return pn.Column(
        heading,
        pn.pane.HoloViews(figure, backend="bokeh", linked_axes=False),
        markup.pane("legend", below, width=_WIDTH + 10, margin=(0, 0, 0, 55)),
    )


def _examine(line: Slice, chosen: dict[str, float]) -> _PointView:
    (along,) = line.axes
    point = PhaseSpace.solve(line.scenario.replace(**chosen))
    return _PointView(
        _summary(point, list(chosen)),
        {
            f"Bifurcation diagram along {along}": _diagram(line, along, chosen[along]),
            "Eigenvalues": _spectrum(point),
            "Time courses": _courses(point),
        },
    )


def _summary(point: PhaseSpace, axes: list[str]) -> str:
    scenario, equilibria = point.scenario, point.equilibria
    place = ", ".join(f"{name} = {scenario.values[name]:.6g}" for name in axes)
    regime = markup.legend([regime_patch(point.regime, scenario)])
    r0 = f"R₀ = {point.r0:.6g}"
    if not point.system.transmits:
        r0 = ""
    elif np.isnan(point.r0):
        has_state = any(equilibrium.kind == "disease-free" for equilibrium in equilibria)
        r0 = f"R₀ is undefined: there is no {'next-generation matrix' if has_state else 'disease-free state'}"
    text = markup.tag("h2", f"Point: {place}") + f"<p>{regime}</p>" + markup.tag("p", r0)
    if not equilibria:
        return text
    rows = [
        ["", *("stable" if e.stable else "unstable" for e in equilibria)],
        *(
            [name, *(f"{e.state[place]:.6g}" for e in equilibria)]
            for place, name in enumerate(scenario.compartments)
            if place not in point.system.counters
        ),
        *(
            [f"eigenvalue {mode + 1}", *(_complex(e.eigenvalues[mode]) for e in equilibria)]
            for mode in range(len(equilibria[0].eigenvalues))
        ),
    ]
    headings = ["", *(_named(point, index) for index in range(len(equilibria)))]
    return (
        text + markup.table(headings, rows) + markup.notes(["Solved at this point, not read from the store."])
    )


def _named(point: PhaseSpace, index: int) -> str:
    return f"{index + 1}: {point.equilibria[index].kind}" if point.system.transmits else str(index + 1)


def _complex(value: complex) -> str:
    if np.isnan(value):
        return ""
    if not value.imag:
        return f"{value.real:.5g}"
    return f"{value.real:.4g} {'+' if value.imag > 0 else '-'} {abs(value.imag):.4g}i"


def _diagram(line: Slice, along: str, value: float) -> Chart:
    diagram = Diagram.compute(line.scenario, line.axis_spec(along), usual_field(line.scenario))
    chart = diagram.chart(vertical_axis([diagram]), (_WIDTH / 12, _HEIGHT / 12))
    guide = marks.line([[value, chart.y.low], [value, chart.y.high]], _GUIDE, chart.x, chart.y)
    return replace(chart, layers=[*chart.layers, guide], keys=[*chart.keys, _GUIDE])


def _spectrum(point: PhaseSpace) -> Chart | str:
    if not point.equilibria:
        return "There is no equilibrium here."
    values = np.concatenate([equilibrium.eigenvalues for equilibrium in point.equilibria])
    values = values[~np.isnan(values)]
    x = AxisSpec.around("real", "real part", values.real)
    reach = 1.2 * np.abs(values.imag).max() or (x.high - x.low) / 3
    y = AxisSpec("imaginary", "imaginary part", -reach, reach)
    layers = [marks.line([[0, y.low], [0, y.high]], _GUIDE, x, y)]
    keys = []
    for index, equilibrium in enumerate(point.equilibria):
        words = f"{_named(point, index)}, {'stable' if equilibrium.stable else 'unstable'}"
        size = max(12 - 4 * index, 5)  # equilibria often share an eigenvalue, and each should show
        keys.append(
            Symbol(words, _MARKERS[index % len(_MARKERS)], LINE_COLOURS[index % len(LINE_COLOURS)], size)
        )
        places = np.column_stack([equilibrium.eigenvalues.real, equilibrium.eigenvalues.imag])
        layers.append(marks.symbols(places, keys[-1], x, y))
    return Chart(x, y, layers, keys)


def _courses(point: PhaseSpace) -> Chart | str:
    try:
        courses = point.courses()
    except SweepError as error:
        return str(error)
    if not courses:
        return "No start was found that settles within the time followed."
    scenario = point.scenario
    shown = list(scenario.infected) or [usual_field(scenario)]
    lines = {
        series_stroke(words, index): envelope(np.column_stack([frame["time"], frame[shown].sum(axis=1)]))
        for index, (words, frame) in enumerate(courses)
    }
    everything = np.concatenate(list(lines.values()))
    x = time_axis(scenario, everything[:, 0])
    y = AxisSpec.around(
        "prevalence", field_label("prevalence" if scenario.infected else shown[0], scenario), everything[:, 1]
    )
    return Chart(x, y, [marks.line(points, stroke, x, y) for stroke, points in lines.items()], list(lines))
