"""The flow diagram, in points. Graphviz places the boxes and routes the arrows, and is given sizes but no text."""

import logging
import re
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import holoviews as hv
import numpy as np
import pygraphviz

from sweep.analysis.derive.by_index import typed
from sweep.analysis.derive.flows import Network
from sweep.analysis.derive.printers import as_text
from sweep.analysis.derive.result import event_words
from sweep.analysis.derive.to_sympy import Expr
from sweep.arrays import FloatArray
from sweep.errors import InputError
from sweep.scenario.expressions.tree import Expression
from sweep.scenario.scenario import Scenario
from sweep.views.drawing import marks, typeset
from sweep.views.drawing.composition import prepare_notebook
from sweep.views.drawing.figure import AxisSpec, Drawing
from sweep.views.drawing.labels import symbol
from sweep.views.drawing.page_layout import NOTE_SIZE, TITLE_SIZE, WIDTH
from sweep.views.drawing.palette import INK, LINE_COLOURS, Patch, Stroke
from sweep.views.drawing.typeset import ABOVE, BELOW, Run, marked

_MOST_BOXES = 60
_RATE_SIZE, _NAME_SIZE, _MARGIN, _LINE, _LONGEST_LABEL = 9, 12, 10, 1.45, 170
_PAGE = np.array([WIDTH, 8.5]) * 72
_DOUBT = " (?)"
_CELL = '<<TABLE FIXEDSIZE="TRUE" WIDTH="{:.0f}" HEIGHT="{:.0f}" CELLPADDING="0"><TR><TD></TD></TR></TABLE>>'
_PIECES = re.compile(r"sum\((\w+), |\^(\d+)|((?<![\w.])[^\W\d]\w*(?:\[[^\]]*\])?)|[*-]")
_FRAME = {"xaxis": None, "yaxis": None, "show_legend": False, "show_frame": False}

_Arrow = tuple[str | None, str | None, str]  # source, target and label
_Table = Mapping[str, Expression]


def flow_diagram(scenario: Scenario, *, bare: bool = False) -> Drawing:
    """Draw the compartments, and the rates at which they gain and lose. If `bare`, the words go to the log."""
    equations, definitions, notes = _by_index(scenario) or (scenario.equations, scenario.definitions, [])
    if len(equations) > _MOST_BOXES:
        raise InputError(
            f"A flow diagram holds up to {_MOST_BOXES} compartments. Write the model with [groups]."
        )
    network, rate = Network(scenario, equations, definitions), partial(_rate, scenario)
    doubted = {flow[:2] for flows in network.doubts for flow in flows}
    arrows = [(a, b, rate(each) + _DOUBT * ((a, b) in doubted)) for a, b, each in network.flows]
    notes = ["Infected compartments are orange."] * bool(scenario.infected) + notes
    for event in scenario.timing.written.values() if scenario.timing.events else ():
        notes.append(f"Event {event_words(event, rate, str)}.")
    for flows in network.doubts:
        found = (
            f"{rate(each)} {'leaves' if a else 'enters'} {symbol(scenario, a or b or '')}"
            for a, b, each in flows
        )
        fault = "which almost match" if len(flows) > 1 else "though the rest of that term stays in the model"
        notes.append(f"Check{_DOUBT}: {' and '.join(found)}, {fault}.")
    title = scenario.title or scenario.name
    if bare:
        logging.getLogger("sweep").info(
            "For the caption: %s", typeset.as_unicode(" ".join([f"{title}.", *notes]))
        )
        title, notes = "", []
    names = [symbol(scenario, name) for name in equations]
    across, down = (_layout(dict(zip(equations, names, strict=True)), arrows, way) for way in ("LR", "TB"))
    # Across the page is the custom, unless its type would have to be much smaller.
    scales = [min(1, *_PAGE / _points(graph.graph_attr["bb"])[1]) for graph in (across, down)]
    infected = {name.partition("[")[0] for name in scenario.infected} | set(scenario.infected)
    fills = ["#fbdcc4" if {name, name.partition("[")[0]} & infected else "#e3eef7" for name in equations]
    labels = [*names, *(label for _, _, label in arrows)]
    return _drawn(across if 1.2 * scales[0] >= scales[1] else down, labels, fills, title, notes)


def _by_index(scenario: Scenario) -> tuple[_Table, _Table, list[str]] | None:
    """Return the general equations, the definitions and notes, if one equation can stand for each whole group."""
    if (model := scenario.indexed) is None:
        return None
    general = [line for line in model.lines["equations"] if len(line.letters) == len(line.subscripts)]
    letters = {(model.shapes[line.stem], line.letters) for line in general}
    if len(general) < len(model.compartments) or len(letters) > len(dict(letters)):
        return None
    notes = ["A box stands for each member of its group. Flows between members have an open end."]
    for line in (line for line in model.lines["equations"] if line not in general):
        notes.append(
            f"The rate of {symbol(scenario, line.key)} is instead {_rate(scenario, typed(line.formula))}."
        )
    definitions = {line.key: line.formula for line in model.lines["definitions"]}
    return {line.key: line.formula for line in general}, definitions, notes


def _rate(scenario: Scenario, formula: Expr) -> str:
    """Set a formula on one line, with the scenario's symbols."""

    def piece(found: re.Match[str]) -> str:
        index, power, name = found.groups()
        if index or power:
            return marked([Run("Σ"), Run(index, BELOW, True)]) + "(" if index else marked([Run(power, ABOVE)])
        return symbol(scenario, name) if name else {"*": "\xa0", "-": "−"}[found[0]]

    return _PIECES.sub(piece, as_text(formula, (*scenario.definitions, *scenario.equations)))


def _room(text: str, size: float) -> FloatArray:
    lines = typeset.wrapped(text, _LONGEST_LABEL / size).split("\n")
    return np.array([(max(map(typeset.width, lines)) + 1) * size, _LINE * len(lines) * size])


def _layout(boxes: Mapping[str, str], arrows: Sequence[_Arrow], way: str) -> Any:
    """Lay out a graph whose nodes and edges are numbered: first the boxes, then the arrows."""
    graph = pygraphviz.AGraph(directed=True, strict=False, rankdir=way, nodesep=0.28, ranksep=0.16)
    graph.node_attr.update(shape="box", fixedsize="true", label="")
    graph.edge_attr.update(arrowsize=0.7, label="")
    for number, text in enumerate(boxes.values()):
        width, height = np.maximum(_room(text, _NAME_SIZE), (36, 28)) / 72
        graph.add_node(number, width=width, height=height)
    for number, (source, target, label) in enumerate(arrows, len(boxes)):
        ends, room = (
            [list(boxes).index(end) if end else number for end in (source, target)],
            _room(label, _RATE_SIZE),
        )
        if number in ends:  # the rate stands at the open end of a short arrow, beside its compartment
            graph.add_node(number, width=room[0] / 72, height=room[1] / 72)
            graph.add_edge(*ends, id=number, weight=20)
            graph.add_subgraph(ends, rank="same")
        else:  # laid out in the order of the equations, so that a loop does not turn the diagram round
            style = {"dir": "back"} if ends[0] > ends[1] else {"weight": 3}
            graph.add_edge(*sorted(ends), id=number, label=_CELL.format(*room), **style)
    graph.layout("dot")
    return graph


def _points(text: str) -> FloatArray:
    return np.array(re.findall(r"-?[\d.]+(?:e[-+]?\d+)?", text), dtype=float).reshape(-1, 2)


def _arrow(position: str) -> tuple[FloatArray, FloatArray]:
    """Return its line and its head, from Graphviz's tip and control points of cubic Bézier curves."""
    tip, points = _points(position)[0], _points(position)[1:][:: -1 if position.startswith("s") else 1]
    t = np.linspace(0, 1, 16)[:, None]
    weights = np.hstack([(1 - t) ** 3, 3 * t * (1 - t) ** 2, 3 * t**2 * (1 - t), t**3])
    line = np.vstack([weights @ points[first : first + 4] for first in range(0, len(points) - 1, 3)])
    side = 0.35 * (tip - line[-1])[::-1] * [1, -1]
    return line, np.array([tip, line[-1] + side, line[-1] - side])


def _drawn(graph: Any, labels: list[str], fills: list[str], title: str, notes: list[str]) -> Drawing:
    prepare_notebook()
    width, height = _points(graph.graph_attr["bb"])[1]
    room = max(width, 360 * bool(title))
    left, x, y, layers = (width - room) / 2, AxisSpec("across", "", 0, 1), AxisSpec("up", "", 0, 1), []

    def write(text: str, at: Any, size: float, grow: int = 0) -> float:
        """Centre a label, or let a paragraph grow up (1) or down (-1). Return its height."""
        lines = typeset.wrapped(text, (room if grow else _LONGEST_LABEL) / size).splitlines()
        side = "left" if grow else "center"
        for row, line in enumerate(lines):
            place = at + np.array([0, ((1 + grow) * len(lines) - 1) / 2 - row]) * _LINE * size
            screen = {"text_font_size": f"{size * 1.4:.0f}px", "text_align": side}
            paper = {"size": size, "horizontalalignment": side}
            layers.append(marks.styled(marks.caption(place, line, x, y), screen=screen, paper=paper))
        return len(lines) * _LINE * size

    for node in graph.nodes():
        middle, number = _points(node.attr["pos"])[0], int(node)
        if number < len(fills):
            half = 36 * np.array([node.attr["width"], node.attr["height"]], dtype=float)
            box = middle + half * [(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)]
            layers += [marks.areas([box], Patch("", fills[number]), x, y), marks.line(box, Stroke(""), x, y)]
        write(labels[number], middle, _NAME_SIZE if number < len(fills) else _RATE_SIZE)
    for edge in graph.edges():
        (line, head), label = _arrow(edge.attr["pos"]), labels[int(edge.attr["id"])]
        ink = LINE_COLOURS[1] if label.endswith(_DOUBT) else INK
        layers += [
            marks.line(line, Stroke("", ink, width=1), x, y),
            marks.areas([head], Patch("", ink), x, y),
        ]
        if edge.attr["lp"]:
            write(label, _points(edge.attr["lp"])[0], _RATE_SIZE)
    top, bottom = height + _MARGIN + write(title, [left, height + _MARGIN], TITLE_SIZE, 1), -float(_MARGIN)
    for note in notes:
        bottom -= write(note, [left, bottom], NOTE_SIZE, -1)
    size = np.array([room, top - bottom]) + 2 * _MARGIN
    both = _FRAME | {
        "xlim": (left - _MARGIN, left + room + _MARGIN),
        "ylim": (bottom - _MARGIN, top + _MARGIN),
    }
    screen: dict[str, Any] = {"frame_width": round(1.4 * size[0]), "frame_height": round(1.4 * size[1])}
    screen["hooks"] = [lambda plot, _: plot.state.update(sizing_mode=None)]  # the frame's size decides
    return marks.styled(
        hv.Overlay(layers), screen=both | screen, paper=both | {"hooks": [partial(_fill, size)]}
    )


def _fill(size: FloatArray, plot: Any, _element: Any) -> None:
    if not plot.subplot:  # else the user has placed it in a layout of their own
        plot.handles["axis"].set(aspect="auto", position=(0, 0, 1, 1))
        plot.handles["fig"].set(size_inches=size / 72, facecolor="white")
