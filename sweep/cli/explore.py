"""`sweep explore`."""

import logging
import sys
from pathlib import Path
from typing import Annotated

import typer

from sweep.cli.options import Cases, Cycles, Settings, Source, Until


def explore(
    source: Source,
    port: Annotated[
        int,
        typer.Option(metavar="N", min=0, max=65535, show_default=False, help="By default, any free port."),
    ] = 0,
    browser: Annotated[bool, typer.Option(help="Open a browser, when run from a terminal.")] = True,
    settings: Settings = None,
    x: Annotated[str | None, typer.Option("--x", metavar="A", help="The axis across.")] = None,
    y: Annotated[str | None, typer.Option("--y", metavar="B", help="The axis up.")] = None,
    field: Annotated[str | None, typer.Option(metavar="NAME", help="What the map is coloured by.")] = None,
    cases: Cases = None,
    until: Until = None,
    cycles: Cycles = False,
    output: Annotated[
        Path | None,
        typer.Option(
            "-o", "--output", metavar="FILE.html", help="Write one offline page, and start no server."
        ),
    ] = None,
    size: Annotated[
        str | None, typer.Option(metavar="MB", help="The most megabytes that the page may take. Default: 10.")
    ] = None,
) -> None:
    """Browse a store interactively, or write a page to share. The server listens on loopback only."""
    from sweep.scenario.settings import parse_settings
    from sweep.views.explorer.view import open_view

    whole, view = open_view(
        source, parse_settings(settings), x=x, y=y, field=field, cases=cases, until=until, cycles=cycles
    )
    if output is not None or size is not None:
        from sweep.views.explorer.page import write_page

        path = write_page(whole, view, output, size)
        logging.getLogger("sweep").info("Wrote %s (%.1f MB)", output, path.stat().st_size / 1e6)
        return
    from sweep.views.explorer.server import serve

    def announce(address: str) -> None:
        print(f"The explorer is at {address} (Ctrl-C stops it)", flush=True)
        if browser and sys.stdout.isatty():
            typer.launch(address)

    serve(whole, view, port, announce)
