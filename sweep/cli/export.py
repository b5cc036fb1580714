"""`sweep export`."""

from pathlib import Path
from typing import Annotated

import typer

from sweep.cli.options import report_written


def export(
    store: Annotated[str, typer.Argument(metavar="STORE", help="A folder written by `sweep run`.")],
    output: Annotated[
        Path,
        typer.Option("-o", "--output", metavar="FILE", help="Ends in .nc .csv .parquet or .zarr."),
    ],
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="NAME=VALUE",
            help="Only the stored values of an axis nearest to a number, start:stop:num or [a, b, c]. Repeatable.",
        ),
    ] = None,
    keep: Annotated[
        str | None, typer.Option(metavar="all|summary|NAMES", help="The variables to write. Default: all.")
    ] = None,
) -> None:
    """Write a store's results for R, MATLAB and other programs."""
    from sweep.engine.export.export import export as export_store
    from sweep.scenario.settings import parse_settings

    report_written(
        export_store(store, output, at=parse_settings(settings), keep="all" if keep is None else keep)
    )
