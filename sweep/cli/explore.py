"""`sweep explore`."""

import sys
from typing import Annotated

import typer

from sweep.cli.options import Settings, Source


def explore(
    source: Source,
    port: Annotated[
        int,
        typer.Option(metavar="N", min=0, max=65535, show_default=False, help="By default, any free port."),
    ] = 0,
    browser: Annotated[bool, typer.Option(help="Open a browser, when run from a terminal.")] = True,
    settings: Settings = None,
) -> None:
    """Browse a store interactively. The server listens on loopback only."""
    from sweep.scenario.settings import parse_settings
    from sweep.views.explorer.explore import open_explorable
    from sweep.views.explorer.server import serve

    def announce(address: str) -> None:
        print(f"The explorer is at {address} (Ctrl-C stops it)", flush=True)
        if browser and sys.stdout.isatty():
            typer.launch(address)

    serve(open_explorable(source, parse_settings(settings)), port, announce)
