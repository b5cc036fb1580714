"""`sweep plot`."""

from pathlib import Path
from typing import Annotated

import typer

from sweep.cli.options import (
    Cases,
    Cycles,
    Draws,
    Limits,
    MaxPrevalence,
    Probability,
    Samples,
    Seed,
    Settings,
    Source,
    Until,
    one_control,
    report_written,
)
from sweep.variables import FIELDS

Log = Annotated[bool, typer.Option("--log", help="Use a logarithmic vertical axis.")]
Bare = Annotated[
    bool, typer.Option("--bare", help="Leave out the title and notes, and print them for a caption.")
]


def plot(
    source: Source,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="The figure: .png, .svg, .pdf or .html.")
    ],
    x: Annotated[
        str | None,
        typer.Option("--x", metavar="A", help="The axis across. Alone, it gives a bifurcation diagram."),
    ] = None,
    y: Annotated[str | None, typer.Option("--y", metavar="B", help="The axis up.")] = None,
    field: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help=f"{', '.join(FIELDS)}, peak, peak_time, final_size, cycle_period, probability, "
            "an output or a compartment. With groups, I or I[3].",
        ),
    ] = None,
    by: Annotated[
        str | None, typer.Option(metavar="AXIS", help="Draw small multiples over this axis or group.")
    ] = None,
    controls: Annotated[
        list[str] | None,
        typer.Option("--control", metavar="C", help="Draw the required range of this parameter against --x."),
    ] = None,
    max_prevalence: MaxPrevalence = None,
    limits: Limits = None,
    boundaries: Annotated[bool, typer.Option(help="Trace and draw the bifurcations.")] = True,
    levels: Annotated[
        str | None,
        typer.Option(metavar="A,B,C", help="Labelled contours at these values, or auto. On regimes, of r0."),
    ] = None,
    against: Annotated[
        str | None, typer.Option(metavar="r0", help="Draw the diagram along --x against r0.")
    ] = None,
    flows: Annotated[bool, typer.Option("--flows", help="Draw the flow diagram of the equations.")] = False,
    log: Log = False,
    bare: Bare = False,
    cycles: Cycles = False,
    until: Until = None,
    cases: Cases = None,
    draws: Draws = None,
    samples: Samples = None,
    seed: Seed = None,
    probability: Probability = None,
    settings: Settings = None,
) -> None:
    """Draw a stability map, a bifurcation diagram, the required range of a control, or a probability."""
    from sweep.scenario.settings import parse_settings
    from sweep.views.drawing.saving import check_figure_path, save_figure
    from sweep.views.plot import plot as draw

    control = one_control(controls)
    check_figure_path(output)
    figure = draw(
        source,
        x,
        y,
        field=field,
        by=by,
        control=control,
        max_prevalence=max_prevalence,
        boundaries=boundaries,
        at=parse_settings(settings),
        levels=levels,
        against=against,
        log=log,
        bare=bare,
        cycles=cycles,
        until=until,
        max=limits,
        cases=cases,
        draws=draws,
        samples=samples,
        seed=seed,
        probability=probability,
        flows=flows,
    )
    save_figure(figure, output)
    report_written(output)
