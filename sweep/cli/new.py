"""`sweep new`."""

from pathlib import Path
from typing import Annotated

import typer

from sweep.messages import command
from sweep.scenario.new import new as write_scenario


def new(
    name: Annotated[str, typer.Argument(metavar="NAME", help="A bundled scenario's name, or an SBML file.")],
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The scenario file to write.")],
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace FILE if it exists.")] = False,
    infected: Annotated[
        str | None,
        typer.Option(metavar="A,B", help="The infected species of an SBML model. Default: inferred."),
    ] = None,
) -> None:
    """Write a bundled scenario or an SBML model out, to edit."""
    written = write_scenario(name, file, overwrite=overwrite, infected=infected)
    print(f"Wrote {written}. Edit it, then try: {command('point', written)}")
