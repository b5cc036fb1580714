"""`sweep sensitivity`."""

from pathlib import Path
from typing import Annotated

import typer

from sweep.cli.options import (
    Cases,
    Cluster,
    Draws,
    Limits,
    MaxPrevalence,
    Samples,
    Scheduler,
    Seed,
    Settings,
    Source,
    Until,
    Workers,
    check_table_or_figure,
    one_control,
    report_written,
)
from sweep.cli.plot import Bare


def sensitivity(
    source: Source,
    of: Annotated[
        str | None,
        typer.Option(
            "--of",
            metavar="NAME",
            help="r0 (the default), prevalence, an output, a compartment, peak, peak_time or final_size.",
        ),
    ] = None,
    method: Annotated[
        str | None,
        typer.Option(
            metavar="elasticity|prcc|sobol",
            help="Default: elasticity. The others vary the parameters of [uncertainty]; prcc also takes --draws.",
        ),
    ] = None,
    controls: Annotated[
        list[str] | None,
        typer.Option(
            "--control", metavar="NAME", help="Analyse the value of this parameter that meets the goal."
        ),
    ] = None,
    max_prevalence: MaxPrevalence = None,
    limits: Limits = None,
    until: Until = None,
    cases: Cases = None,
    draws: Draws = None,
    samples: Samples = None,
    seed: Seed = None,
    spread: Annotated[
        str | None,
        typer.Option(
            metavar="SHARE", help="Vary each parameter without a distribution by this much, such as 20%."
        ),
    ] = None,
    settings: Settings = None,
    output: Annotated[
        Path | None,
        typer.Option(
            "-o",
            "--output",
            metavar="FILE",
            help="A table (.csv .xlsx .md .tex .json) or a bar chart (.png .svg .pdf .html).",
        ),
    ] = None,
    bare: Bare = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    cluster: Cluster = None,
) -> None:
    """Rank the parameters by how much they matter to a result."""
    from sweep.analysis.sensitivity.sensitivity import compute_sensitivity
    from sweep.analysis.threshold.goal import GoalOptions
    from sweep.engine.executors.executor import Executor
    from sweep.engine.options import Sampling
    from sweep.scenario.settings import load_at_one_point
    from sweep.views.tables.files import write_table
    from sweep.views.tables.results import print_sensitivity

    control = one_control(controls)
    if is_figure := check_table_or_figure(output):
        from sweep.views.drawing.saving import save_figure
        from sweep.views.sensitivity_plot import sensitivity_figure

    with Executor.choose(workers, scheduler, cluster).job(output) as executor:
        found = compute_sensitivity(
            load_at_one_point(source, settings, swept=[name for name in (of, control) if name]),
            of,
            method=method or "elasticity",
            control=control,
            asked=GoalOptions(max_prevalence, limits, until),
            sampling=Sampling(cases, draws, samples, seed),
            executor=executor,
            spread=spread,
        )
        if output is not None and is_figure:
            save_figure(sensitivity_figure(found.table, found.scenario, bare=bare), output)
        elif output is not None:
            write_table(found.table, output, found.scenario)
    print_sensitivity(found.table, found.scenario)
    report_written(output)
