"""`sweep threshold`."""

from typing import Annotated

import typer

from sweep.cli.options import Settings, Source, TableFile, report_written


def threshold(
    source: Source,
    control: Annotated[
        str | None,
        typer.Option(
            "--control", metavar="NAME", help="The parameter to set. Its axis is the range searched."
        ),
    ] = None,
    max_prevalence: Annotated[
        str | None,
        typer.Option(
            "--max-prevalence",
            metavar="X",
            help="Instead of elimination, keep infection at or below X, in the compartments' own unit.",
        ),
    ] = None,
    settings: Settings = None,
    output: TableFile = None,
    workers: Annotated[
        int | None, typer.Option("--workers", min=1, metavar="N", help="Threads to use. Default: every core.")
    ] = None,
) -> None:
    """Find the range of a control that eliminates the disease."""
    from sweep.analysis.threshold.threshold import compute_threshold
    from sweep.scenario.settings import load_with
    from sweep.views.tables.files import check_table_path, write_table
    from sweep.views.tables.threshold import print_threshold

    if output is not None:
        check_table_path(output)
    scenario = load_with(source, settings)
    found = compute_threshold(
        source, control, changed=scenario, max_prevalence=max_prevalence, workers=workers
    )
    if output is not None:
        write_table(found.table, output, scenario)
    print_threshold(found, scenario)
    report_written(output)
