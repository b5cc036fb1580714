"""The `sweep` command: its subcommands, and how failures and warnings reach the terminal."""

import atexit
import gc
import io
import os
import sys
from typing import Annotated

import typer

from sweep.cli.boundaries import boundaries
from sweep.cli.cycles import cycles
from sweep.cli.derive import derive
from sweep.cli.explore import explore
from sweep.cli.export import export
from sweep.cli.info import info
from sweep.cli.interrupt import stoppable, watch_for_interrupts
from sweep.cli.list import list_scenarios
from sweep.cli.new import new
from sweep.cli.notices import Notices
from sweep.cli.optimise import optimise
from sweep.cli.plot import plot
from sweep.cli.point import point
from sweep.cli.run import run
from sweep.cli.sensitivity import sensitivity
from sweep.cli.simulate import simulate
from sweep.cli.threshold import threshold
from sweep.errors import InputError, SweepError
from sweep.version import __version__

app = typer.Typer(
    help="Parameter sweeps, stability maps and policy thresholds for compartmental epidemic models.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"episweep {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


app.command("list")(list_scenarios)
for command in (
    new,
    run,
    info,
    export,
    point,
    derive,
    simulate,
    boundaries,
    cycles,
    threshold,
    optimise,
    sensitivity,
    plot,
    explore,
):
    app.command()(stoppable(command))
app.command("optimize", hidden=True)(stoppable(optimise))


def _set_up_streams() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # Windows gives a file or a pipe its old code page, which has no Greek.
            recode = sys.platform == "win32" and not stream.isatty() and "PYTHONIOENCODING" not in os.environ
            # A terminal that cannot show β must not end the command.
            stream.reconfigure(encoding="utf-8" if recode else None, errors="backslashreplace")


def main() -> None:
    # The collector's passes over Numba's objects, at import and at exit, would take much of a short run.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    _set_up_streams()
    notices = Notices()
    notices.install()
    watch_for_interrupts()
    try:
        try:
            app(prog_name="sweep")
        finally:
            notices.sum_up()
    except UnicodeEncodeError as error:  # as when an axis called β becomes a folder
        character = error.object[error.start]
        sys.exit(f"Error: {character!a} cannot be written in {error.encoding}. Use a UTF-8 locale.")
    except (SweepError, OSError) as error:
        print(f"Error: {error}", *getattr(error, "__notes__", ()), file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
