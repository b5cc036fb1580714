"""`sweep point`."""

import json
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sweep.cli.options import Cases, Cluster, Scheduler, Settings, Source, TableFile, Workers, report_written
from sweep.errors import InputError

if TYPE_CHECKING:
    from sweep.engine.executors.executor import Executor
    from sweep.scenario.scenario import Scenario


def point(
    source: Source,
    settings: Settings = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, at full precision.")] = False,
    cases: Cases = None,
    output: TableFile = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    cluster: Cluster = None,
) -> None:
    """Show r0, every equilibrium and its stability at one point."""
    from sweep.scenario.settings import load_at_one_point

    scenario = load_at_one_point(source, settings)
    if cases is not None or scenario.cases:
        from sweep.engine.cases import with_cases
        from sweep.engine.executors.executor import Executor
        from sweep.engine.options import Sampling

        scenario = with_cases(replace(scenario, samples=None), Sampling(cases))
        executor = Executor.choose(workers, scheduler, cluster)
        return _show_cases(replace(scenario, grid={}), executor, output, as_json=as_json)
    if output is not None:
        raise InputError("-o writes the table of --cases. To keep one point, redirect the output of --json.")
    if (scheduler, cluster) != (None, None):
        raise InputError("--scheduler and --cluster share out the rows of --cases. One point needs neither.")
    from sweep.analysis.point.point import point_result

    result = point_result(scenario)
    print(json.dumps(result.to_dict(), indent=2, allow_nan=False) if as_json else result)


def _show_cases(scenario: "Scenario", executor: "Executor", output: Path | None, *, as_json: bool) -> None:
    from sweep.analysis.point.cases import cases_table
    from sweep.views.tables.files import check_table_path, json_records, write_table
    from sweep.views.tables.results import print_cases

    if output is not None:
        check_table_path(output, len(scenario.cases or ()))
    with executor.job(output) as running:
        table = cases_table(scenario, running)
        if output is not None:
            write_table(table, output, scenario)
    if as_json:
        print(json_records(table), end="")
    else:
        print_cases(table, scenario)
    report_written(output)
