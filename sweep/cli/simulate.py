"""`sweep simulate`."""

import logging
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sweep.cli.options import (
    Cases,
    Cluster,
    Draws,
    Samples,
    Scheduler,
    Seed,
    Settings,
    Source,
    Workers,
    report_written,
)
from sweep.cli.plot import Bare, Log
from sweep.errors import InputError

if TYPE_CHECKING:
    from sweep.analysis.simulate.simulate import Simulation
    from sweep.engine.executors.executor import Executor
    from sweep.scenario.scenario import Scenario

# Named again here, so that a table does not wait for the drawing libraries.
_FIGURE_SUFFIXES = (".html", ".png", ".svg", ".pdf")
_POINTS_IN_A_TABLE = 1001
_MOST_COLUMNS_PRINTED = 8  # of a model with groups


def simulate(
    source: Source,
    until: Annotated[str, typer.Option("--until", metavar="T", help="The end time, in the model's unit.")],
    settings: Settings = None,
    output: Annotated[
        Path | None,
        typer.Option(
            "-o",
            "--output",
            metavar="FILE",
            help="A table (.csv .xlsx .md .tex .json) or a figure (.html .png .svg .pdf).",
        ),
    ] = None,
    points: Annotated[
        int | None, typer.Option("--points", metavar="N", help="How many times to report; 1,001 in a table.")
    ] = None,
    x: Annotated[
        str | None, typer.Option("--x", metavar="A", help="With --y: a phase portrait of two compartments.")
    ] = None,
    y: Annotated[str | None, typer.Option("--y", metavar="B", help="The portrait's vertical axis.")] = None,
    by: Annotated[
        str | None,
        typer.Option(metavar="AXIS", help="One course for each value of this axis, or member of this group."),
    ] = None,
    field: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="Draw only this compartment, output, prevalence or r_effective. Repeatable."
        ),
    ] = None,
    log: Log = False,
    bare: Bare = False,
    cases: Cases = None,
    draws: Draws = None,
    samples: Samples = None,
    seed: Seed = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    cluster: Cluster = None,
) -> None:
    """Follow the model through time. --set also gives starting values."""
    from sweep.analysis.simulate.simulate import FINE, Simulation, output_times
    from sweep.engine.executors.executor import Executor
    from sweep.engine.options import Sampling

    scenario, sampling = _load(source, settings, by), Sampling(cases, draws, samples, seed)
    # A comma separates names, except among a member's indices.
    names = [name.strip() for text in field or () for name in re.split(r",(?![^\[]*\])", text)]
    portrait, several = x is not None or y is not None, sampling != Sampling()
    is_figure = output is not None and output.suffix.lower() in _FIGURE_SUFFIXES
    if portrait and (by or field or log or several):
        raise InputError(
            "--x and --y draw a phase portrait, which takes no --by, --field or --log, and no cases or samples. "
            "Leave them out."
        )
    if not is_figure and (portrait or log or bare or (names and "r_effective" not in names)):
        what = "--x and --y draw a phase portrait" if portrait else "--field, --log and --bare shape a figure"
        raise InputError(f"{what}. Add -o FILE, ending in {', '.join(_FIGURE_SUFFIXES)}.")
    usual = FINE if is_figure and not several else _POINTS_IN_A_TABLE
    times = output_times(until, usual if points is None else points)
    with Executor.choose(workers, scheduler, cluster).job(output) as executor:
        if output is not None and is_figure:
            from sweep.views.drawing.saving import check_figure_path, save_figure

            check_figure_path(output)
            if portrait:
                figure = _portrait(scenario, until, x, y, bare=bare)
            else:
                simulation = Simulation.of(_thinned(scenario, by), times, by, sampling)
                figure = _courses(simulation, names, executor, log=log, bare=bare)
            save_figure(figure, output)
        else:
            _tabulate(Simulation.of(scenario, times, by, sampling), names, executor, output)
    report_written(output)


def _load(source: str, settings: list[str] | None, by: str | None) -> "Scenario":
    """At one point, but for the axis of --by."""
    from sweep.scenario.load import load
    from sweep.scenario.names import folded
    from sweep.scenario.settings import load_at_one_point, load_with, parse_settings

    if by is None:
        return load_at_one_point(source, settings)
    scenario = load(source)
    own = [
        setting
        for setting in settings or ()
        if [folded(scenario.spelled(name)) for name in parse_settings([setting])]
        == [folded(scenario.spelled(by))]
    ]
    return load_with(load_at_one_point(scenario, [each for each in settings or () if each not in own]), own)


def _tabulate(simulation: "Simulation", fields: list[str], executor: "Executor", output: Path | None) -> None:
    import pandas as pd

    from sweep.views.tables.files import TABLE_SUFFIXES, check_table_path, write_table
    from sweep.views.tables.terminal import print_table
    from sweep.views.thinning import spread

    if output is not None:
        if output.suffix.lower() not in TABLE_SUFFIXES:
            choices = ", ".join((*TABLE_SUFFIXES, *_FIGURE_SUFFIXES))
            raise InputError(f"{output}: the extension names no table or figure. Use one of {choices}.")
        check_table_path(output, simulation.space.size * len(simulation.times))
    scenario, points, frame = simulation.scenario, len(simulation.times), simulation.table(fields, executor)
    if output is not None:
        write_table(frame, output, scenario)
        return
    frame.attrs.clear()  # its notes have just been printed as notices
    if sum("[" in name for name in frame.loc[:, "time":]) > _MOST_COLUMNS_PRINTED:
        members = frame.loc[:, "time":].T
        totals = members.groupby(lambda name: name.partition("[")[0], sort=False).sum().T
        frame = pd.concat([frame.iloc[:, : frame.shape[1] - len(members)], totals], axis=1)
        frame.attrs["notes"] = ("Each column is the total over its groups; -o FILE writes every member.",)
    courses = spread(len(frame) // points, 5)
    rows = [
        course * points + row for course in courses for row in spread(points, 6 if len(courses) > 1 else 11)
    ]
    print_table(frame, scenario, rows=rows)


def _thinned(scenario: "Scenario", by: str | None) -> "Scenario":
    """Keep as many values of the axis of --by as a chart can show."""
    import numpy as np

    from sweep.analysis.simulate.simulate import axis_named, is_group
    from sweep.views.thinning import charted

    if by is not None and not is_group(scenario, by):
        by = axis_named(scenario, by)
        values = scenario.grid[by].values
        if len(chosen := charted(np.array(values))) < len(values):
            message = "Drawing %d of the %d values of %s. Choose your own with --set '%s=[a, b, c]'."
            logging.getLogger("sweep").info(message, len(chosen), len(values), by, by)
            return scenario.replace(**{by: chosen})
    return scenario


def _courses(
    simulation: "Simulation", fields: list[str], executor: "Executor", *, log: bool, bare: bool
) -> Any:
    from sweep.views.plan_charts import plans_figure
    from sweep.views.time_series import time_course_figure

    if simulation.scenario.tables:
        return plans_figure(simulation, fields, executor, log=log, bare=bare)
    frame = simulation.table([name for name in fields if name == "r_effective"], executor)
    return time_course_figure(frame, simulation.scenario, fields=fields, log=log, bare=bare)


def _portrait(scenario: "Scenario", until: str, x: str | None, y: str | None, *, bare: bool) -> Any:
    from sweep.analysis.simulate.simulate import end_time
    from sweep.views.time_series import phase_portrait

    if x is None or y is None:
        raise InputError("A phase portrait needs two compartments. Give both --x and --y.")
    return phase_portrait(scenario, x, y, end_time(until), bare=bare)
