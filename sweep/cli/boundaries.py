"""`sweep boundaries`."""

from typing import Annotated

import typer

from sweep.cli.options import Settings, Source, TableFile, report_written
from sweep.errors import InputError


def boundaries(
    source: Source,
    x: Annotated[
        str | None,
        typer.Option("--x", metavar="NAME", help="The parameter to vary. Its axis is the range searched."),
    ] = None,
    y: Annotated[
        str | None, typer.Option("--y", metavar="NAME", help="A second parameter, for curves in a plane.")
    ] = None,
    cycles: Annotated[
        bool, typer.Option("--cycles", help="Add folds of cycles, period doublings and homoclinic orbits.")
    ] = False,
    settings: Settings = None,
    output: TableFile = None,
) -> None:
    """Locate bifurcation points along a parameter, or their curves in a plane."""
    from sweep.analysis.boundaries.boundaries import boundaries as find_boundaries
    from sweep.scenario.settings import load_with
    from sweep.views.tables.boundaries import print_boundaries
    from sweep.views.tables.files import check_table_path, write_table

    if output is not None:
        check_table_path(output)
    scenario = load_with(source, settings)
    if x is None:
        choices = ", ".join(scenario.grid) or "none yet; make one with --set NAME=START:STOP:NUM"
        raise InputError(f"--x is missing: name the parameter to vary. Those with a range are: {choices}.")
    table = find_boundaries(scenario, x, y, cycles=cycles)
    if output is not None:
        write_table(table, output, scenario)
    print_boundaries(table, scenario)
    report_written(output)
