"""`plot`: which figure the options ask for, and of which slices."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import cycle
from typing import Any

import numpy as np

from sweep.errors import InputError
from sweep.scenario.scenario import Scenario
from sweep.views.bifurcation_diagram import (
    LETTERS_ACROSS,
    Diagram,
    diagram_fields,
    usual_field,
    vertical_axis,
)
from sweep.views.boundary_curves import Outline, trace
from sweep.views.drawing.composition import compose, prepare_notebook
from sweep.views.drawing.fields import check_field, colour_scale
from sweep.views.drawing.figure import Chart, ColourScale, Drawing, FigureSpec
from sweep.views.maps import Plane, map_chart
from sweep.views.members import Share, at_stable_equilibrium, by_member, indexed_fields, summed_in
from sweep.views.selection import choose_axes, open_slice
from sweep.views.slices import Slice
from sweep.views.tables.text import assumptions
from sweep.views.thinning import spread
from sweep.views.threshold_plot import control_chart

_MOST_CELLS = 800  # along one side of a map, shared among the columns of small multiples
_MOST_CHARTS = 12
_CHARTS_FROM_A_LONG_AXIS = 6
_CONTROL_SAMPLES = 241

_logger = logging.getLogger("sweep")


def plot(
    source: Any,
    x: str | None = None,
    y: str | None = None,
    *,
    field: str | None = None,
    by: str | None = None,
    control: str | None = None,
    max_prevalence: float | None = None,
    boundaries: bool = True,
    at: Mapping[str, Any] | None = None,
) -> Drawing:
    """Draw a map over `x` and `y`, or with `x` alone the bifurcation diagram, as a HoloViews object.

    `source` is a dataset, a store, a scenario, a scenario file or a bundled name. With no axes named, the
    first two are used. `field` is what a map is coloured by or a diagram shows, and `by` gives one chart for
    each value of another axis, or for each member of a group. `control` draws instead the range of that
    parameter that eliminates the disease, or keeps it within `max_prevalence`. `at` sets parameters as `--set`
    does: a store shows the nearest stored slice, and a scenario is computed exactly.
    """
    _check_options(y, field, control, max_prevalence)
    whole = open_slice(source, at)
    indexed, group = whole.scenario.indexed, None
    if indexed and by in indexed.groups and by not in whole.axes:
        by, group = None, by
    if group and control:
        raise InputError(
            f"--by {group}: a control has one range for the whole model. Leave out --by or --control."
        )
    field = field and whole.scenario.spelled(field)
    needed = ["x"] if control or (x and not y) else ["x", "y"]
    axes = choose_axes(whole, {"x": x, "y": y, "by": by, "control": control}, needed)
    if "x" not in axes:
        raise InputError(
            f"{whole.scenario.origin}: no axis is left to run along the figure. "
            "Add one to the scenario's [grid], or give it with --set NAME=START:STOP:NUM."
        )
    block = whole.cut(list(axes.values()))
    _state_stored_values(whole, block)
    free = [name for option, name in axes.items() if option != "by"]
    by = axes.get("by")
    parts = [block.cut(free, {by: value}) for value in _charted_values(block, by)] if by else [block]
    charts, scale = _charts(parts, axes, field, group, max_prevalence, boundaries=boundaries)
    if by:
        charts = [replace(chart, heading=part.setting(by)) for chart, part in zip(charts, parts, strict=True)]
    notes = [*(assumptions(block.scenario) if control else []), *block.caveats(), block.statement()]
    prepare_notebook()
    return compose(FigureSpec(block.scenario.title or block.scenario.name, charts, notes, scale))


def _check_options(
    y: str | None, field: str | None, control: str | None, max_prevalence: float | None
) -> None:
    if control and (y or field):
        raise InputError(
            "--control draws its own figure, with the control upwards. Leave out --y and --field."
        )
    if max_prevalence is not None and not control:
        raise InputError("--max-prevalence sets the goal of a control. Name that parameter with --control.")


def _state_stored_values(whole: Slice, block: Slice) -> None:
    for name in block.fixed if whole.stored is not None else ():
        if name in whole.scenario.grid:
            wanted = whole.wanted(name)
            remark = "" if wanted == block.scenario.values[name] else f" (nearest to {wanted:g})"
            _logger.info("Showing the stored slice at %s%s.", block.setting(name), remark)


def _charted_values(block: Slice, by: str) -> list[float]:
    """All the values of a short axis; of a long one a few, evenly spread where its length allows."""
    values = block.values(by)
    if len(values) <= _MOST_CHARTS:
        return list(values)
    count = next((n for n in (9, 6, 4, 3) if (len(values) - 1) % (n - 1) == 0), _CHARTS_FROM_A_LONG_AXIS)
    return list(values[spread(len(values), count)])


def _charts(
    parts: Sequence[Slice],
    axes: Mapping[str, str],
    field: str | None,
    group: str | None,
    max_prevalence: float | None,
    *,
    boundaries: bool,
) -> tuple[list[Chart], ColourScale | None]:
    if "y" in axes:
        field = field or ("prevalence" if group else "regime")
        return _maps(parts, axes["x"], axes["y"], field, group, boundaries=boundaries)
    x = parts[0].axis_spec(axes["x"])
    if "control" in axes:
        control = parts[0].axis_spec(axes["control"])
        scenarios = [part.resampled([x], _CONTROL_SAMPLES).scenario for part in parts]
        return [control_chart(scenario, x, control, max_prevalence) for scenario in scenarios], None
    # The regime is the diagram's background, whatever its vertical axis.
    scenario = parts[0].scenario
    field = ("prevalence" if group else usual_field(scenario)) if field in (None, "regime") else str(field)
    check_field(field, diagram_fields(scenario))
    shares = _shares(scenario, field, group)
    sums = [share.compartments for share in shares]
    diagrams = [
        each
        for part in parts
        for each in Diagram.compute_each(part.scenario, x, field, sums, located=boundaries)
    ]
    y = vertical_axis(diagrams)
    letters = LETTERS_ACROSS if len(diagrams) == 1 else 0  # small charts have no room for captions
    return _headed([diagram.chart(y, letters) for diagram in diagrams], shares), None


def _shares(scenario: Scenario, field: str, group: str | None) -> list[Share]:
    return by_member(scenario, field, group) if group else [Share(summed_in(scenario, field))]


def _headed(charts: Sequence[Chart], shares: Sequence[Share]) -> list[Chart]:
    return [replace(chart, heading=share.heading) for chart, share in zip(charts, cycle(shares))]


def _maps(
    parts: Sequence[Slice], x: str, y: str, field: str, group: str | None, *, boundaries: bool
) -> tuple[list[Chart], ColourScale | None]:
    scenario = parts[0].scenario
    stems = indexed_fields(scenario)
    compartments = list(
        dict.fromkeys([*stems, *(name for stem in stems for name in summed_in(scenario, stem))])
    )
    check_field(field, [*parts[0].fields, *compartments])
    shares = _shares(scenario, field, group)
    most = _MOST_CELLS // min(len(parts) * len(shares), 3)
    planes = []
    for part in parts:
        sides = part.thinned(most), part.axis_spec(x), part.axis_spec(y)
        if group or field in compartments:
            regimes = Plane.read(*sides, []).arrays
            sums = at_stable_equilibrium(sides[0].scenario, shares, x, y)
            planes += [Plane(*sides, {field: values, **regimes}) for values in sums]
        else:
            planes.append(Plane.read(*sides, [field]))
    shown = np.stack([plane.shown for plane in planes])
    scale = colour_scale(field, parts[0].scenario, shown)
    outlines = [trace(part.scenario, x, y) if boundaries else Outline() for part in parts]
    charts = [map_chart(plane, scale, outlines[place // len(shares)]) for place, plane in enumerate(planes)]
    return _headed(charts, shares), None if field == "regime" or np.isnan(shown).all() else scale
