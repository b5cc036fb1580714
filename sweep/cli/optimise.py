"""`sweep optimise`."""

from pathlib import Path
from typing import Annotated

import typer

from sweep.cli.options import (
    Cases,
    Cluster,
    Cycles,
    Draws,
    Limits,
    MaxPrevalence,
    Probability,
    Samples,
    Scheduler,
    Seed,
    Settings,
    Source,
    Until,
    Workers,
    check_table_or_figure,
    report_written,
)
from sweep.cli.plot import Bare


def optimise(
    source: Source,
    controls: Annotated[
        list[str] | None,
        typer.Option(
            "--control",
            metavar="NAME[=LOW:HIGH]",
            help="A parameter or array to set, over its axis or this range. Repeatable.",
        ),
    ] = None,
    cost: Annotated[
        str | None,
        typer.Option("--cost", metavar="FORMULA", help="A formula of parameters, outputs and measures."),
    ] = None,
    budget: Annotated[
        str | None,
        typer.Option(
            "--budget",
            metavar="B",
            help="Make --of least within this cost. START:STOP:NUM gives the frontier.",
        ),
    ] = None,
    of: Annotated[
        str | None,
        typer.Option("--of", metavar="NAME", help="A variable to report, or to spend the budget on."),
    ] = None,
    max_prevalence: MaxPrevalence = None,
    limits: Limits = None,
    until: Until = None,
    cycles: Cycles = False,
    cases: Cases = None,
    probability: Probability = None,
    draws: Draws = None,
    samples: Samples = None,
    seed: Seed = None,
    settings: Settings = None,
    output: Annotated[
        Path | None,
        typer.Option(
            "-o",
            "--output",
            metavar="FILE",
            help="A table (.csv .xlsx .md .tex .json) or a figure (.png .svg .pdf .html).",
        ),
    ] = None,
    bare: Bare = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    cluster: Cluster = None,
) -> None:
    """Find the cheapest mix of controls, or the best use of a budget."""
    from sweep.analysis.optimise.controls import prices_in_use
    from sweep.analysis.optimise.optimise import compute_optimise
    from sweep.analysis.threshold.goal import GoalOptions
    from sweep.engine.executors.executor import Executor
    from sweep.engine.options import Sampling
    from sweep.scenario.settings import load_with
    from sweep.views.tables.files import write_table
    from sweep.views.tables.results import print_cases

    if is_figure := check_table_or_figure(output):
        from sweep.views.drawing.saving import save_figure
        from sweep.views.mix_plot import check_size, mix_figure

    with prices_in_use(cost):
        scenario = load_with(source, settings)
    with Executor.choose(workers, scheduler, cluster).job(output) as executor:
        found = compute_optimise(
            scenario,
            controls or [],
            cost,
            GoalOptions(max_prevalence, limits, until, cycles),
            Sampling(cases, draws, samples, seed),
            executor,
            budget=budget,
            of=of,
            probability=probability,
            check=check_size if is_figure else None,
        )
        if output is not None and is_figure:
            save_figure(mix_figure(found, bare=bare), output)
        elif output is not None:
            write_table(found.table, output, found.scenario)
    print_cases(found.table, found.scenario)
    report_written(output)
