"""`sweep simulate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sweep.cli.options import Settings, Source, report_written
from sweep.errors import InputError

if TYPE_CHECKING:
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
) -> None:
    """Follow the model through time. --set also gives starting values."""
    from sweep.scenario.settings import load_at_one_point

    scenario = load_at_one_point(source, settings)
    if output is not None and output.suffix.lower() in _FIGURE_SUFFIXES:
        _draw(scenario, until, points, x, y, output)
    elif x is not None or y is not None:
        raise InputError(
            f"--x and --y draw a phase portrait. Add -o FILE, ending in {', '.join(_FIGURE_SUFFIXES)}."
        )
    else:
        _tabulate(scenario, until, _POINTS_IN_A_TABLE if points is None else points, output)
    report_written(output)


def _tabulate(scenario: "Scenario", until: str, points: int, output: Path | None) -> None:
    import pandas as pd

    from sweep.analysis.simulate.simulate import simulate as time_course
    from sweep.views.tables.files import TABLE_SUFFIXES, check_table_path, write_table
    from sweep.views.tables.terminal import print_table

    if output is not None:
        if output.suffix.lower() not in TABLE_SUFFIXES:
            choices = ", ".join((*TABLE_SUFFIXES, *_FIGURE_SUFFIXES))
            raise InputError(f"{output}: the extension names no table or figure. Use one of {choices}.")
        check_table_path(output)
    frame = time_course(scenario, until, points=points)
    if output is None:
        frame.attrs.clear()  # its notes have just been printed as notices
        if scenario.indexed and len(scenario.equations) > _MOST_COLUMNS_PRINTED:
            totals = {
                stem: frame[list(names)].sum(axis=1) for stem, names in scenario.indexed.compartments.items()
            }
            frame = frame[["time"]].join(pd.DataFrame(totals))
            frame.attrs["notes"] = ("Each column is the total over its groups; -o FILE writes every member.",)
        print_table(frame, scenario, max_rows=11)
    else:
        write_table(frame, output, scenario)


def _draw(
    scenario: "Scenario", until: str, points: int | None, x: str | None, y: str | None, output: Path
) -> None:
    from sweep.analysis.simulate.simulate import FINE, end_time
    from sweep.analysis.simulate.simulate import simulate as time_course
    from sweep.views.drawing.saving import check_figure_path, save_figure
    from sweep.views.time_series import phase_portrait, time_course_figure

    check_figure_path(output)
    if x is None and y is None:
        frame = time_course(scenario, until, points=FINE if points is None else points)
        figure = time_course_figure(frame, scenario)
    elif x is None or y is None:
        raise InputError("A phase portrait needs two compartments. Give both --x and --y.")
    else:
        figure = phase_portrait(scenario, x, y, end_time(until))
    save_figure(figure, output)
