"""`sweep threshold`."""

from functools import partial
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
    TableFile,
    Until,
    Workers,
    one_control,
    report_written,
)


def threshold(
    source: Source,
    controls: Annotated[
        list[str] | None,
        typer.Option(
            "--control", metavar="NAME", help="The parameter to set. Its axis is the range searched."
        ),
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
    output: TableFile = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    cluster: Cluster = None,
) -> None:
    """Find the range of a control that eliminates the disease."""
    from sweep.analysis.threshold.goal import GoalOptions
    from sweep.analysis.threshold.threshold import compute_threshold
    from sweep.engine.executors.executor import Executor
    from sweep.engine.options import Sampling
    from sweep.scenario.settings import load_with
    from sweep.views.tables.files import check_table_path, write_table
    from sweep.views.tables.threshold import print_threshold

    control = one_control(controls)
    if output is not None:
        check_table_path(output)
    with Executor.choose(workers, scheduler, cluster).job(output) as executor:
        found = compute_threshold(
            load_with(source, settings),
            control,
            GoalOptions(max_prevalence, limits, until, cycles),
            Sampling(cases, draws, samples, seed),
            executor,
            probability=probability,
            source=source,
            check_rows=partial(check_table_path, output) if output else None,
        )
        if output is not None:
            write_table(found.table, output, found.scenario)
    print_threshold(found)
    report_written(output)
