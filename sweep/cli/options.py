"""Arguments that several commands share."""

import logging
from pathlib import Path
from typing import Annotated, Any

import typer

from sweep.errors import InputError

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
Workers = Annotated[
    int | None, typer.Option("--workers", min=1, metavar="N", help="Threads to use. Default: every core.")
]
Scheduler = Annotated[
    str | None,
    typer.Option(
        "--scheduler", metavar="ADDRESS", help="Use the Dask scheduler at this address or in this file."
    ),
]
Cluster = Annotated[
    str | None, typer.Option("--cluster", metavar="FILE", help="Start the cluster that this file describes.")
]


def _text(flag: str, metavar: str, meaning: str) -> Any:
    """The verb reads the value, so that 1e4 or 95% means the same here as in a scenario."""
    return typer.Option(flag, metavar=metavar, help=meaning)


Cases = Annotated[
    str | None,
    _text("--cases", "FILE", "A CSV or Excel table. Each row sets the parameters that its columns name."),
]
Draws = Annotated[
    str | None, _text("--draws", "FILE", "A table of equally likely parameter values, such as a posterior.")
]
Samples = Annotated[str | None, _text("--samples", "N", "Draw this many samples from [uncertainty].")]
Seed = Annotated[str | None, _text("--seed", "N", "Which samples are drawn. Default: 0.")]
Probability = Annotated[
    str | None, _text("--probability", "Q", "The share of the samples that must meet the goal, such as 0.95.")
]
MaxPrevalence = Annotated[
    str | None,
    _text(
        "--max-prevalence",
        "X",
        "Instead of elimination, keep infection at or below X, in the compartments' own unit.",
    ),
]
Limits = Annotated[
    list[str] | None,
    _text(
        "--max", "NAME=X", "Keep an output, a compartment or an outbreak's figure at or below X. Repeatable."
    ),
]
Until = Annotated[
    str | None,
    _text(
        "--until",
        "T",
        "Follow an outbreak until this time. Default in a closed population: until it is over.",
    ),
]
Cycles = Annotated[bool, typer.Option("--cycles", help="Take stable cycles into account too.")]


def one_control(controls: list[str] | None) -> str | None:
    if controls and len(controls) > 1:
        raise InputError(
            f"--control is given {len(controls)} times, but this command moves one control. For the cheapest mix of "
            "several, use `sweep optimise` with --cost."
        )
    return controls[0] if controls else None


def check_table_or_figure(output: Path | None) -> bool:
    """Refuse a name that is neither, and return whether it is a figure's."""
    from sweep.views.tables.files import TABLE_SUFFIXES, check_table_path

    if output is None:
        return False
    if output.suffix.lower() in TABLE_SUFFIXES:
        check_table_path(output)
        return False
    from sweep.views.drawing.saving import FIGURE_SUFFIXES, check_figure_path

    if output.suffix.lower() not in FIGURE_SUFFIXES:
        raise InputError(
            f"{output}: end the name with one of {', '.join((*TABLE_SUFFIXES, *FIGURE_SUFFIXES))}."
        )
    check_figure_path(output)
    return True


def report_written(output: Path | None) -> None:
    if output is not None:
        logging.getLogger("sweep").info("Wrote %s", output)
