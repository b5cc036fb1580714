"""`plot`: which figure the options ask for, and of which slices."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from sweep.errors import InputError
from sweep.views.bifurcation_diagram import diagram_charts
from sweep.views.drawing.composition import compose
from sweep.views.drawing.contours import Levels
from sweep.views.drawing.figure import Chart, ColourScale, Drawing, FigureSpec
from sweep.views.maps import map_charts
from sweep.views.selection import Request, choose_axes, open_slice
from sweep.views.slices import Slice
from sweep.views.tables.text import assumptions
from sweep.views.thinning import charted
from sweep.views.threshold_plot import control_chart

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
    levels: Iterable[float] | str | None = None,
    against: str | None = None,
    log: bool = False,
    bare: bool = False,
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
    needed = ["x"] if control or against or (x and not y) else ["x", "y"]
    axes = choose_axes(whole, {"x": x, "y": y, "by": by, "control": control}, needed)
    if "x" not in axes:
        raise InputError(
            f"{whole.scenario.origin}: no axis is left to run along the figure. "
            "Add one to the scenario's [grid], or give it with --set NAME=START:STOP:NUM."
        )
    request = Request(
        field, group, boundaries, None if levels is None else Levels.read(levels), bool(against), log
    )
    if against and (against.lower() != "r0" or y or control):
        raise InputError(
            "--against takes r0, and draws a bifurcation diagram. Give --against r0, without --y or --control."
        )
    if request.levels and "y" not in axes:
        raise InputError("--levels draws contours on a map. Name its axes with --x and --y.")
    if log and (upright := axes.get("y") or axes.get("control")):
        whole = whole.logarithmic(upright)
    block = whole.cut(list(axes.values()))
    _state_stored_values(whole, block)
    free = [name for option, name in axes.items() if option != "by"]
    by = axes.get("by")
    parts = [block.cut(free, {by: value}) for value in charted(block.values(by))] if by else [block]
    charts, scale = _charts(parts, axes, request, max_prevalence)
    if by:
        charts = [replace(chart, heading=part.heading(by)) for chart, part in zip(charts, parts, strict=True)]
    notes = [*(assumptions(block.scenario) if control else []), *block.caveats(), block.statement()]
    return compose(FigureSpec(block.scenario.title or block.scenario.name, charts, notes, scale), bare=bare)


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


def _charts(
    parts: Sequence[Slice], axes: Mapping[str, str], request: Request, max_prevalence: float | None
) -> tuple[list[Chart], ColourScale | None]:
    if "y" in axes:
        return map_charts(parts, axes["x"], axes["y"], request)
    x = parts[0].axis_spec(axes["x"])
    if "control" in axes:
        control = parts[0].axis_spec(axes["control"])
        scenarios = [part.resampled([x], _CONTROL_SAMPLES).scenario for part in parts]
        return [control_chart(scenario, x, control, max_prevalence) for scenario in scenarios], None
    return diagram_charts(parts, x, request), None
