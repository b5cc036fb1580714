"""`plot`: which figure the options ask for, and of which slices."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from sweep.analysis.threshold.goal import LimitsGiven
from sweep.analysis.threshold.probability import checked_probability
from sweep.engine.cases import with_cases
from sweep.engine.computation import declared_variables
from sweep.engine.options import Sampling, TableSource, TimeOptions
from sweep.errors import InputError
from sweep.scenario.dimension import CASE
from sweep.scenario.load import load
from sweep.scenario.scenario import Scenario
from sweep.views.bifurcation_diagram import diagram_charts
from sweep.views.case_plot import field_by_case, required_by_case
from sweep.views.drawing.composition import compose
from sweep.views.drawing.contours import Levels
from sweep.views.drawing.figure import Chart, ColourScale, Drawing, FigureSpec
from sweep.views.maps import map_charts
from sweep.views.members import MOST_CHARTS
from sweep.views.selection import PROBABILITY, FigureOptions, choose_axes, open_slice
from sweep.views.slices import Slice
from sweep.views.tables.text import assumptions
from sweep.views.thinning import charted
from sweep.views.threshold_plot import control_chart
from sweep.views.uncertainty_plot import sampled_curves, sampled_maps, sampling_error

_logger = logging.getLogger("sweep")


def plot(
    source: Any,
    x: str | None = None,
    y: str | None = None,
    *,
    field: str | None = None,
    by: str | None = None,
    control: str | None = None,
    max_prevalence: float | str | None = None,
    boundaries: bool = True,
    at: Mapping[str, Any] | None = None,
    levels: Iterable[float] | str | None = None,
    against: str | None = None,
    log: bool = False,
    bare: bool = False,
    cycles: bool = False,
    until: float | str | None = None,
    max: LimitsGiven | None = None,
    cases: "TableSource | None" = None,
    draws: "TableSource | None" = None,
    samples: int | str | None = None,
    seed: int | str | None = None,
    probability: float | str | None = None,
    flows: bool = False,
) -> Drawing:
    """Draw a map over `x` and `y`, or with `x` alone the bifurcation diagram.

    Args:
        source: Anything that `load` takes, such as a dataset, a store or a bundled name.
        x: The horizontal axis, and `y` the vertical one. With neither, the first two axes are used.
        field: What a map is coloured by, or a diagram shows.
        by: Another axis, for a chart at each of its values; or a group, for a chart for each member.
        control: Draw its range that eliminates the disease, or keeps within `max_prevalence` and `max`.
        boundaries: Draw the bifurcations.
        at: Values as for `--set`. A store shows the nearest stored slice, and a scenario is computed exactly.
        levels: The values of labelled contours.
        against: "r0" draws the diagram over r0.
        log: Make the vertical axis logarithmic.
        bare: Leave out the title and notes.
        cycles: Add the stable cycles.
        until: The time at which an outbreak ends.
        cases: A table of parameter values. Each gets a row, or with `x` a chart.
        draws: A table of samples; or draw `samples` from [uncertainty] with `seed`. The figure then shows the
            probability that the goal is met, or the range of a control that meets it with `probability`.
        flows: Draw instead the flow diagram of the equations.

    Returns:
        A HoloViews object.

    Example:
        >>> import holoviews
        >>> holoviews.save(sweep.plot("seirs-saturated", "beta"), "diagram.html")
    """
    if flows:
        others = [x, y, field, by, control, max_prevalence, levels, against, until, max, cases, draws]
        if log or cycles or any(each is not None for each in (*others, samples, seed, probability)):
            raise InputError("--flows draws the equations alone, and takes only --set and --bare.")
        from sweep.views.flow_diagram import flow_diagram  # other figures should not wait for SymPy

        return flow_diagram(load(source).replace(**(at or {})), bare=bare)
    drawn = any(each is not None for each in (draws, samples, seed, probability))
    whole = open_slice(source, at, afresh=drawn or cases is not None)
    scenario = whole.scenario
    field = field and scenario.spelled(field)
    if field == "cycle_status" and field not in scenario.formulas:
        field, cycles = "regime", True
    group = by if scenario.indexed and by in scenario.indexed.groups and by not in whole.axes else None
    share = None if probability is None else checked_probability(probability)
    contours = None if levels is None else Levels.read(levels)
    options = FigureOptions(
        field, group, boundaries, contours, bool(against), log, cycles, max_prevalence, max, until, share
    )

    named = {"x": x, "y": y, "by": None if group else by, "control": control}
    if cases is not None:
        whole = _with_cases(whole, cases, named, list(at or {}))
    table = whole.scenario.cases
    by_case = table is not None and by in (CASE, table.heading) and by not in whole.axes
    if by_case:
        named["by"] = None
    if drawn or (field == PROBABILITY and field not in declared_variables(scenario)):
        spare = [*filter(None, named.values()), *(at or {})]
        sampled = with_cases(whole.scenario, Sampling(None, draws, samples, seed), sampled=True, spare=spare)
        whole = replace(whole, scenario=sampled, stored=None)
    in_rows = (
        table is not None
        and not (x or y or against or by_case)
        and not (control and whole.scenario.samples and not share)
    )
    axes = _axes(whole, named, options, in_rows=in_rows)
    _check_options(whole.scenario, axes, options, against)

    if log and (upright := axes.get("y") or ("x" in axes and axes.get("control"))):
        whole = whole.logarithmic(upright)
    block = whole.cut(list(axes.values()))
    _state_stored_values(whole, block)
    aimed = "control" in axes or (block.scenario.samples is not None and field in (None, PROBABILITY))
    if until is not None and not aimed:
        shown = declared_variables(scenario).get(field or "")
        time = TimeOptions.checked(until, [shown] if shown else [])
        block = replace(block, time=time, stored=block.stored if block.time == time else None)
    charts, scale = _charts(_parts(block, axes, in_rows=in_rows), axes, options)
    return compose(
        FigureSpec(scenario.title or scenario.name, charts, _notes(block, axes, options, aimed=aimed), scale),
        bare=bare,
    )


def _with_cases(
    whole: Slice, cases: TableSource, named: Mapping[str, str | None], given: Sequence[str]
) -> Slice:
    """A parameter that runs along the figure keeps its axis, on which the cases are then marked."""
    scenario = whole.scenario
    along = [scenario.declared(name) for name in (named["x"], named["y"]) if name]
    spare = [
        name
        for name in (named["by"], named["control"], *given)
        if name and scenario.declared(name) not in along
    ]
    changed = with_cases(scenario, Sampling(cases), spare=spare)
    grid = {name: axis for name, axis in scenario.grid.items() if name in changed.grid or name in along}
    return replace(whole, scenario=replace(changed, grid=grid))


def _axes(
    whole: Slice, named: Mapping[str, str | None], options: FigureOptions, *, in_rows: bool
) -> dict[str, str]:
    """The parameter of each option. With samples, a control is one more axis of the probability."""
    needed = (
        ["x"] if named["control"] or options.against_r0 or (named["x"] and not named["y"]) else ["x", "y"]
    )
    if (
        whole.scenario.samples
        and named["control"]
        and not named["y"]
        and not (options.probability and (named["x"] or in_rows))
    ):
        named = {**named, "control": None, "y" if named["x"] else "x": named["control"]}
    axes = choose_axes(whole, named, [] if in_rows else needed)
    if "x" not in axes and not in_rows:
        remedy = (
            "Name one with --x; it is then not sampled"
            if whole.scenario.samples
            else "Add one to the scenario's [grid]"
        )
        raise InputError(
            f"{whole.scenario.origin}: no axis is left to run along the figure. "
            f"{remedy}, or give it with --set NAME=START:STOP:NUM."
        )
    return axes


def _check_options(
    scenario: Scenario, axes: Mapping[str, str], options: FigureOptions, against: str | None
) -> None:
    control, sampled = "control" in axes, scenario.samples is not None
    chances = sampled and options.field in (None, PROBABILITY)
    diagram = "x" in axes and not ("y" in axes or control or sampled)
    if control and ("y" in axes or options.field):
        raise InputError(
            "--control draws its own figure, with the control upwards. Leave out --y and --field."
        )
    if (options.max_prevalence is not None or options.limits) and not (control or chances):
        raise InputError(
            "--max-prevalence and --max set the goal of a control or of a probability. "
            "Name a parameter with --control, or add --samples."
        )
    if options.probability and not chances:
        raise InputError("--probability is that of meeting the goal. Leave out --field.")
    if options.group and control:
        raise InputError(
            f"--by {options.group}: a control has one range for the whole model. Leave out --by or --control."
        )
    if options.group and (sampled or "x" not in axes):
        raise InputError(f"--by {options.group} needs --x, and no samples. Or name one member in --field.")
    if against and not (against.lower() == "r0" and diagram):
        raise InputError(
            "--against takes r0, and draws a bifurcation diagram: without --y, --control or samples."
        )
    if options.levels and "y" not in axes:
        raise InputError("--levels draws contours on a map. Name its axes with --x and --y.")
    if options.log and ("x" not in axes or (chances and "y" not in axes and not control)):
        raise InputError(
            "--log: this figure has no vertical axis that could be logarithmic. Leave out --log."
        )


def _state_stored_values(whole: Slice, block: Slice) -> None:
    for name in block.fixed if whole.stored is not None else ():
        if name in whole.scenario.grid:
            wanted = whole.wanted(name)
            remark = "" if wanted == block.scenario.values[name] else f" (nearest to {wanted:g})"
            _logger.info("Showing the stored slice at %s%s.", block.setting(name), remark)


def _parts(block: Slice, axes: Mapping[str, str], *, in_rows: bool) -> list[Slice]:
    """The slice of each chart, or of each curve that shares one."""
    parts = [block] if in_rows else _case_parts(block, axes)
    if by := axes.get("by"):
        free = [name for name in axes.values() if name != by]
        parts = [part.cut(free, {by: value}) for part in parts for value in charted(block.values(by))]
        parts = [replace(part, title=part.titled(part.heading(by))) for part in parts]
    if len(parts) > MOST_CHARTS:
        raise InputError(
            f"{len(parts):,} charts pass the limit of {MOST_CHARTS}. "
            "Use fewer cases, or leave out --x and --y for a row each."
        )
    return parts


def _case_parts(block: Slice, axes: Mapping[str, str]) -> list[Slice]:
    """Cases that differ only in their place on a map share that map."""
    cases = block.scenario.cases
    if cases is None:
        return [block]
    block = replace(block, places_are=cases.heading)
    parts = [block.at_case(row, list(axes.values())) for row in range(len(cases))]
    if "y" in axes and cases.columns.keys() <= set(axes.values()):
        places = {label: place for part in parts for label, place in part.places.items()}
        return [replace(parts[0], title="", places=places)]
    return parts


def _charts(
    parts: Sequence[Slice], axes: Mapping[str, str], options: FigureOptions
) -> tuple[list[Chart], ColourScale | None]:
    sampled = parts[0].scenario.samples is not None
    if "y" in axes:
        return (sampled_maps if sampled else map_charts)(parts, axes["x"], axes["y"], options)
    x, control = (parts[0].axis_spec(axes[option]) if option in axes else None for option in ("x", "control"))
    if x is None:
        return required_by_case(parts, control, options) if control else field_by_case(parts, options), None
    if control:
        return [control_chart(part, x, control, options) for part in parts], None
    return (sampled_curves if sampled else diagram_charts)(parts, x, options), None


def _notes(block: Slice, axes: Mapping[str, str], options: FigureOptions, *, aimed: bool) -> list[str]:
    """`aimed` says that the figure speaks of a goal."""
    scenario, fields = block.scenario, [*filter(None, [options.field]), *["cycle_status"] * options.cycles]
    if aimed:
        goal = options.goal(scenario)
        block, fields = (
            replace(block, time=goal.time),
            [*fields, *goal.limits, *["regime"] * goal.is_long_run],
        )
    error = [sampling_error(scenario)] if aimed and "control" not in axes else []
    return [*(assumptions(scenario) if aimed else []), *block.caveats(fields), *error, block.statement()]
