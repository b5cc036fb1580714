"""`sweep list` and `sweep new`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from sweep.scenario import catalogue


def list_scenarios() -> None:
    """Name the bundled scenarios."""
    titles = catalogue.list()
    width = max(map(len, titles))
    for name, title in titles.items():
        print(f"{name:{width}}  {title}")


def new(
    name: Annotated[str, typer.Argument(metavar="NAME", help="A bundled scenario's name.")],
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The scenario file to write.")],
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace FILE if it exists.")] = False,
) -> None:
    """Write a bundled scenario out, to edit."""
    written = catalogue.new(name, file, overwrite=overwrite)
    print(f"Wrote {written}. Edit it, then try: sweep point {shlex.quote(str(written))}")
