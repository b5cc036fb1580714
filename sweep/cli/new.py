"""`sweep new`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from sweep.scenario.new import new as write_scenario


def new(
    name: Annotated[str, typer.Argument(metavar="NAME", help="A bundled scenario's name.")],
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The scenario file to write.")],
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace FILE if it exists.")] = False,
) -> None:
    """Write a bundled scenario out, to edit."""
    written = write_scenario(name, file, overwrite=overwrite)
    print(f"Wrote {written}. Edit it, then try: sweep point {shlex.quote(str(written))}")
