"""Arguments that several commands share."""

import logging
from pathlib import Path
from typing import Annotated

import typer

Source = Annotated[
    str,
    typer.Argument(metavar="SOURCE", help="A bundled scenario's name, a scenario or SBML file, or a store."),
]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="NAME=VALUE",
        help="A number fixes the parameter; start:stop:num[:log] or [a, b, c] sweeps it. Repeatable.",
    ),
]
TableFile = Annotated[
    Path | None,
    typer.Option("-o", "--output", metavar="FILE", help="The whole table: .csv .xlsx .md .tex or .json."),
]


def report_written(output: Path | None) -> None:
    if output is not None:
        logging.getLogger("sweep").info("Wrote %s", output)
