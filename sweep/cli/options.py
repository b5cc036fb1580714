"""Arguments that several commands share."""

from typing import Annotated

import typer

Source = Annotated[
    str, typer.Argument(metavar="SOURCE", help="A bundled scenario's name, a scenario file or a store.")
]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="NAME=VALUE",
        help="A number fixes the parameter; start:stop:num[:log] or [a, b, c] sweeps it. Repeatable.",
    ),
]
