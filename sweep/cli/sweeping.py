"""The `run` and `info` commands."""

import os
import shlex
import signal
import sys
import threading
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NoReturn

import typer

from sweep.cli.options import Settings, Source

if TYPE_CHECKING:
    from sweep.engine.filling import Effort


def run(
    source: Source,
    output: Annotated[
        str | None,
        typer.Option(
            "-o",
            "--output",
            metavar="STORE",
            help="Where to write. Default: <scenario name>.zarr, or SOURCE if a store.",
        ),
    ] = None,
    settings: Settings = None,
    keep: Annotated[
        str | None,
        typer.Option(
            metavar="all|summary", help="summary leaves out equilibria and eigenvalues. Default: all."
        ),
    ] = None,
    max_branches: Annotated[
        int | None,
        typer.Option(metavar="N", help="Equilibria to store at each point. Default: from the algebra."),
    ] = None,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Threads to use. Default: all cores.")
    ] = None,
    scheduler: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Use the Dask scheduler at this address or in this file."),
    ] = None,
    cluster: Annotated[
        str | None, typer.Option(metavar="FILE", help="Start the cluster that this file describes.")
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace an existing store.")] = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Estimate memory, size and time, and write nothing.")
    ] = False,
) -> None:
    """Sweep the grid into a store, or resume it."""
    # A batch system ends a job with SIGTERM; our own jobs must then be cancelled too.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        from sweep.engine import summary
        from sweep.engine.filling import fill_store, rehearse
        from sweep.engine.metadata import read_plan
        from sweep.engine.plan import Request
        from sweep.engine.store import store_path
        from sweep.engine.venue import Venue
        from sweep.scenario.catalogue import bundled_files
        from sweep.scenario.settings import load_with

        scenario = load_with(source, settings)
        origin = Path(scenario.origin or source)
        own = read_plan(origin) if output is None and source not in bundled_files() else None
        store = origin if own else store_path(f"{scenario.name}.zarr" if output is None else output)
        request = Request(
            scenario, (own.layout.keep if own else "all") if keep is None else keep, max_branches
        )
        venue = Venue.choose(workers=workers, scheduler=scheduler, cluster=cluster)
        if dry_run:
            print(rehearse(request, store, venue, overwrite=overwrite))
            return
        effort = fill_store(request, store, venue, overwrite=overwrite)
    except KeyboardInterrupt as interruption:
        _stop(interruption)
    print(summary.info(store), _closing_lines(effort, store), sep="\n")


def info(
    store: Annotated[str, typer.Argument(metavar="STORE", help="A folder written by `sweep run`.")],
    verify: Annotated[
        bool, typer.Option("--verify", help="Check every chunk; the next run recomputes the damaged ones.")
    ] = False,
) -> None:
    """Show a store's scenario, progress, size and the share of each regime."""
    from sweep.engine import summary
    from sweep.engine.wording import labelled

    found = summary.info(store, verify=verify)
    print(found)
    if verify and found.faults:
        raise typer.Exit(1)
    if verify:
        print(labelled([("Verified", "every finished chunk matches its checksum")]))


def _stop(interruption: KeyboardInterrupt) -> NoReturn:
    notes = getattr(interruption, "__notes__", ["Run the same command again to go on."])
    print("Stopped.", *notes, file=sys.stderr, flush=True)
    # A normal exit waits for the chunks in hand, though they can no longer be stored.
    deadline = threading.Timer(1, os._exit, [1])
    deadline.daemon = True
    deadline.start()
    raise typer.Exit(1)


def _closing_lines(effort: "Effort", store: Path) -> str:
    from sweep.engine.wording import count, duration, labelled, rate

    speed = "nothing was left to compute"
    if effort.points:
        speed = f"{count(effort.points, 'point')} in {duration(effort.seconds)}"
        speed += f", {rate(effort.points / effort.seconds)}"
    axes = [name for name, length in zip(effort.layout.axes, effort.layout.shape, strict=True) if length > 1]
    commands = [["point", str(store)]]
    if axes:
        flags = [word for pair in zip(("--x", "--y"), axes, strict=False) for word in pair]
        commands = [
            ["plot", str(store), *flags, "-o", "map.png"],
            ["threshold", str(store), "--control", axes[:2][-1]],
            ["explore", str(store)],
        ]
    steps = [
        ("" if number else "Next", f"sweep {shlex.join(words)}") for number, words in enumerate(commands)
    ]
    return labelled([("Speed", speed), *steps])
