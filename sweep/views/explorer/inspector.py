"""What the explorer shows of one point: its equilibria, outbreak and cycles, in tables and charts."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import holoviews as hv
import numpy as np
import panel as pn

from sweep.algebra.system import System
from sweep.analysis.cycles.cycles import cycles
from sweep.analysis.cycles.table import own_name
from sweep.analysis.simulate.basins import PhaseSpace
from sweep.engine.computation import Computation
from sweep.engine.options import TimeOptions
from sweep.errors import InputError, SweepError
from sweep.kernels.choose import solver_for
from sweep.scenario.scenario import Scenario
from sweep.scenario.timing.periods import repeats
from sweep.variables import OUTBREAK
from sweep.views.drawing.composition import screen_options
from sweep.views.drawing.figure import Chart, Drawing, FigureSpec
from sweep.views.drawing.labels import field_name, is_of_outbreak, symbol
from sweep.views.drawing.palette import regime_patch, with_cycles
from sweep.views.explorer import markup, point_charts
from sweep.views.explorer.background import Latest, Step
from sweep.views.explorer.planes import STATUS
from sweep.views.explorer.view import View
from sweep.views.slices import Slice

_WIDTH, _HEIGHT = 290, 220
_MOST_EIGENVALUES = 8
_MOST_SEARCHED_UNASKED = 12  # compartments; a longer search for cycles would hold up the next click


@dataclass(frozen=True)
class _Findings:
    summary: str
    charts: dict[str, Chart | str]  # a sentence where there is nothing to draw


class Inspector:
    """The search for cycles is the slowest part, so it is added to what is already shown."""

    def __init__(self) -> None:
        self._equilibria, self._cycles = markup.pane("point"), markup.pane("point-cycles")
        self.summary = pn.Column(self._equilibria, self._cycles, styles=markup.flexible(340, 520))
        self.charts = pn.FlexBox(css_classes=["point-charts"], sizing_mode="stretch_width")
        self._cards: dict[str, pn.Column] = {}
        self._background = Latest(self._say)
        self.clear()

    def clear(self) -> None:
        self._background.cancel()
        self._say("Click the map to see the equilibria and cycles at a point, and how they are reached.")

    def show(self, line: Slice, chosen: Mapping[str, float], view: View) -> None:
        """`line` has at most one axis left, and `chosen` holds the point's place on the map."""
        self._say("Solving…")
        scenario = line.scenario.replace(**chosen)
        later: list[Step[_Findings]] = []
        possible = not System.of(scenario).burns_out
        searched = possible and (view.cycles or len(scenario.equations) <= _MOST_SEARCHED_UNASKED)
        if searched or repeats(scenario):
            later.append((lambda: _cycles_at(scenario), self._add_cycles))
        if (searched and view.cycles) or repeats(scenario):
            later.append(
                (lambda: _Findings("", _diagram(line, chosen, view, cycles=view.cycles)), self._add_charts)
            )

        def present(found: _Findings) -> None:
            self._cards.clear()
            self._add_charts(found)
            self.charts.visible, self._equilibria.object = True, found.summary
            status = (
                "Searching…" if later else 'In a model this large, tick "Include cycles" to search for them.'
            )
            self._cycles.object = _cycle_note(status) if possible else ""

        self._background.request(lambda: _examine(line, scenario, chosen, view), present, *later)

    def _say(self, sentence: str) -> None:
        self._equilibria.object, self._cycles.object = (
            markup.tag("h2", "Point") + markup.notes(markup.with_controls([sentence])),
            "",
        )
        self.charts.visible = False

    def _add_cycles(self, found: _Findings) -> None:
        self._cycles.object = found.summary
        self._add_charts(found)

    def _add_charts(self, found: _Findings) -> None:
        """A chart takes the place of an earlier one with its title."""
        self._cards |= {title: _card(title, chart) for title, chart in found.charts.items()}
        self.charts.objects = list(self._cards.values())


def bare_figure(chart: Chart, height: int) -> Drawing:
    """Without legend or tools, as wide as its place."""
    options = screen_options(FigureSpec("", [replace(chart, keys=(), remarks=())]), 0)
    options |= {"frame_width": _WIDTH, "frame_height": height, "shared_axes": False, "toolbar": None}
    options |= {"active_tools": [], "hooks": [*options["hooks"], markup.fill_width]}
    return hv.Overlay(list(chart.layers)).opts(backend="bokeh", **options)


def _card(title: str, chart: Chart | str) -> pn.Column:
    parts = [markup.pane("heading", markup.tag("h2", title), margin=(10, 10, 0, 10))]
    if isinstance(chart, str):
        parts.append(markup.pane("legend", markup.notes(markup.with_controls([chart]))))
    else:
        figure = bare_figure(chart, _HEIGHT)
        parts += [
            pn.pane.HoloViews(figure, backend="bokeh", linked_axes=False, sizing_mode="stretch_width"),
            markup.pane("legend", markup.legend(chart.keys) + markup.notes(chart.remarks), margin=(0, 10)),
        ]
    return pn.Column(*parts, styles=markup.flexible(310, 420))


def _diagram(line: Slice, chosen: Mapping[str, float], view: View, *, cycles: bool) -> dict[str, Chart | str]:
    if not line.axes:
        return {}
    (along,) = line.axes
    title = f"Bifurcation diagram along {symbol(line.scenario, along)}"
    try:
        chart = point_charts.diagram(line, view.field, (_WIDTH / 12, _HEIGHT / 12), cycles=cycles)
    except InputError as error:
        return {title: str(error)}
    return {title: point_charts.with_guide(chart, chosen[along])}


def _examine(line: Slice, scenario: Scenario, chosen: Mapping[str, float], view: View) -> _Findings:
    """A model that repeats has cycles in place of equilibria. They and its diagram are slow, and come later."""
    point, periodic = PhaseSpace.solve(scenario, solver_for), repeats(scenario)
    charts = {} if periodic else _diagram(line, chosen, view, cycles=False)
    regime, outbreak, peak_time = point.regime, "", None
    if view.cycles:
        found = Computation(point.scenario, ["regime", STATUS]).at({})
        regime = int(with_cycles(found["regime"], found[STATUS])[0])
    if point.system.burns_out or view.until is not None or is_of_outbreak(scenario, view.field):
        outbreak, peak_time = _outbreak(point.scenario, view)
    charts["Floquet exponents" if periodic else "Eigenvalues"] = point_charts.spectrum(point)
    charts["Time courses"] = point_charts.courses(point, view, peak_time)
    place = [line.title, *(f"{symbol(scenario, name)} = {value:.6g}" for name, value in chosen.items())]
    heading = markup.tag("h2", f"Point: {', '.join(filter(None, place))}")
    return _Findings(heading + _verdict(point, regime) + outbreak + _equilibria(point), charts)


def _verdict(point: PhaseSpace, regime: int) -> str:
    r0 = f"R₀ = {point.r0:.6g}"
    if not point.system.transmits:
        r0 = ""
    elif np.isnan(point.r0):
        has_state = any(equilibrium.kind == "disease-free" for equilibrium in point.equilibria)
        r0 = f"R₀ is undefined: there is no {'next-generation matrix' if has_state else 'disease-free state'}"
    return f"<p>{markup.legend([regime_patch(regime, point.scenario)])}</p>" + markup.tag("p", r0)


def _outbreak(scenario: Scenario, view: View) -> tuple[str, float | None]:
    """Return its figures in words, with the one that the map shows, and the time of its peak."""
    wanted, until = dict.fromkeys([*(variable.name for variable in OUTBREAK), view.field]), view.until
    names = [name for name in wanted if is_of_outbreak(scenario, name)]
    try:
        found = Computation(scenario, names, TimeOptions(until)).at({})
    except InputError as error:
        return markup.notes(markup.with_controls([str(error)])), None
    figures = [
        f"{field_name(name, scenario)} {f'{found[name][0]:,.6g}'.replace('nan', 'unknown')}" for name in names
    ]
    words = f"Outbreak{'' if until is None else f' until {until:g}'}: {'; '.join(figures)}"
    return markup.tag("p", words), float(found.get("peak_time", [0])[0])


def _equilibria(point: PhaseSpace) -> str:
    scenario, equilibria = point.scenario, point.equilibria
    if not equilibria or repeats(scenario):
        return ""
    states = dict(zip(scenario.compartments, np.transpose([point.shown(e) for e in equilibria]), strict=True))
    with np.errstate(all="ignore"):
        amounts = scenario.output_values(states) | states
    modes = range(min(len(equilibria[0].eigenvalues), _MOST_EIGENVALUES))
    rows = [
        ["", *("stable" if e.stable else "unstable" for e in equilibria)],
        *(
            [
                symbol(scenario, name),
                *(f"{value + 0.0:.6g}" for value in np.broadcast_to(values, len(equilibria))),
            ]
            for name, values in amounts.items()
            if not np.isnan(values).all()
        ),
        *([f"eigenvalue {mode + 1}", *(_complex(e.eigenvalues[mode]) for e in equilibria)] for mode in modes),
    ]
    headings = ["", *(point_charts.equilibrium_name(point, index) for index in range(len(equilibria)))]
    return markup.table(headings, rows) + markup.notes(["Solved at this point, not read from the store."])


def _complex(value: complex) -> str:
    if np.isnan(value):
        return ""
    if not value.imag:
        return f"{value.real:.5g}"
    return f"{value.real:.4g} {'+' if value.imag > 0 else '-'} {abs(value.imag):.4g}i"


def _cycle_note(*sentences: str) -> str:
    return markup.tag("h2", "Cycles") + markup.notes(markup.with_controls(sentences))


def _cycles_at(scenario: Scenario) -> _Findings:
    try:
        table = cycles(scenario)
    except SweepError as error:
        return _Findings(_cycle_note(str(error)), {})
    caveats = table.attrs["caveats"]
    if not len(table):
        return _Findings(_cycle_note("None was found here.", *caveats), {})
    stable, *measures = (
        table[own_name(name, scenario, [])]
        for name in ("stable", "period", "min", "max", "mean", "multiplier")
    )
    rows = [
        ["", *("stable" if each else "unstable" for each in stable)],
        *([str(column.name), *(f"{value:.6g}" for value in column)] for column in measures),
    ]
    text = markup.table(["", *(f"cycle {number + 1}" for number in range(len(table)))], rows)
    summary = _cycle_note() + text + markup.notes(markup.with_controls([table.attrs["notes"][0], *caveats]))
    return _Findings(summary, {"One period of each cycle": point_charts.cycle_courses(scenario, table)})
