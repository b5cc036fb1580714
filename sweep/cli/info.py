"""`sweep info`."""

from typing import Annotated

import typer


def info(
    store: Annotated[str, typer.Argument(metavar="STORE", help="A folder written by `sweep run`.")],
    verify: Annotated[
        bool, typer.Option("--verify", help="Check every chunk; the next run recomputes the damaged ones.")
    ] = False,
) -> None:
    """Show a store's scenario, progress, size and the share of each regime."""
    from sweep.engine.info import info as describe_store
    from sweep.messages import labelled

    found = describe_store(store, verify=verify)
    print(found)
    if verify and found.faults:
        raise typer.Exit(1)
    if verify:
        print(labelled([("Verified", "every finished chunk matches its checksum")]))
