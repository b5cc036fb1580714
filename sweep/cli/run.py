"""`sweep run`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sweep.cli.options import Cases, Cluster, Cycles, Draws, Samples, Scheduler, Seed, Settings, Source, Until

if TYPE_CHECKING:
    from sweep.engine.fill_store import RunStats
    from sweep.engine.plan import Plan
    from sweep.objects import StorePath
    from sweep.scenario.scenario import Scenario


def run(
    source: Source,
    output: Annotated[
        str | None,
        typer.Option(
            "-o",
            "--output",
            metavar="STORE",
            help="A folder, or s3://BUCKET/NAME. Default: <scenario name>.zarr, or SOURCE if a store.",
        ),
    ] = None,
    settings: Settings = None,
    keep: Annotated[
        str | None,
        typer.Option(
            metavar="all|summary|NAMES",
            help="The variables to compute, such as r0 or regime,prevalence. "
            "summary leaves out equilibria and eigenvalues. Default: all.",
        ),
    ] = None,
    max_branches: Annotated[
        int | None,
        typer.Option(metavar="N", help="Equilibria to store at each point. Default: from the algebra."),
    ] = None,
    until: Until = None,
    cycles: Cycles = False,
    cases: Cases = None,
    draws: Draws = None,
    samples: Samples = None,
    seed: Seed = None,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Threads to use. Default: all cores.")
    ] = None,
    scheduler: Scheduler = None,
    cluster: Cluster = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace an existing store.")] = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Estimate memory, size and time, and write nothing.")
    ] = False,
) -> None:
    """Sweep the grid into a store, or resume it."""
    from sweep.engine.cases import with_cases
    from sweep.engine.estimate import Estimate
    from sweep.engine.executors.executor import Executor
    from sweep.engine.info import info as describe_store
    from sweep.engine.options import Sampling
    from sweep.engine.plan import Request
    from sweep.engine.run import run_into_store
    from sweep.scenario.settings import load_with

    scenario = load_with(source, settings)
    scenario = with_cases(scenario, Sampling(cases, draws, samples, seed))
    store, resumed = _destination(source, scenario, output)
    kept: str | list[str] = "all" if keep is None else keep
    end: str | float | None = until
    if resumed and keep is None:
        kept, end = [each.name for each in resumed.layout.variables], until or resumed.until
    request = Request(scenario, kept, max_branches, end, cycles)
    executor = Executor.choose(workers=workers, scheduler=scheduler, cluster=cluster)
    outcome = run_into_store(request, store, executor, overwrite=overwrite, dry_run=dry_run)
    if isinstance(outcome, Estimate):
        print(outcome)
    else:
        print(describe_store(store), _closing_lines(outcome, store), sep="\n")


def _destination(source: str, scenario: "Scenario", output: str | None) -> "tuple[StorePath, Plan | None]":
    """The store to write, and its plan if it is its own source: it then keeps what it kept."""
    from sweep.engine.store.metadata import read_plan
    from sweep.engine.store.open import store_path
    from sweep.objects import object_path
    from sweep.scenario.catalogue import bundled_files

    origin = object_path(scenario.origin) or Path(scenario.origin)
    plan = None if source in bundled_files() else read_plan(origin)
    if output is None:
        output = scenario.origin if plan else f"{scenario.name}.zarr"
    store = store_path(output)
    return store, plan if store.resolve() == origin.resolve() else None


def _closing_lines(stats: "RunStats", store: "StorePath") -> str:
    from sweep.messages import command, count, duration, labelled, rate

    speed = "nothing was left to compute"
    if stats.points:
        speed = f"{count(stats.points, 'point')} in {duration(stats.seconds)}"
        speed += f", {rate(stats.points / stats.seconds)}"
    first, *others = (command(*words) for words in _next_commands(stats.plan, str(store)))
    return labelled([("Speed", speed), ("Next", first), *(("", other) for other in others)])


def _next_commands(plan: "Plan", store: str) -> list[list[str]]:
    layout = plan.layout
    axes = [name for name, length in zip(layout.axes, layout.shape, strict=True) if length > 1]
    if plan.tables:
        axes = [name for name in axes if f"{name}s" not in plan.tables]
        likely = ["--probability", "0.95"] if "samples" in plan.tables else []
        tables = [["threshold", store, "--control", name, *likely] for name in axes[-1:]]
        return [["export", store, "-o", "results.csv"], *tables]
    axes = axes[:2]
    if not axes:
        return [["point", store]]
    flags = [word for pair in zip(("--x", "--y"), axes, strict=False) for word in pair]
    fields = [variable.name for variable in layout.variables if not variable.leading]
    if fields and not layout.has_regime and len(axes) == 2:
        flags += ["--field", fields[0]]
    return [
        ["plot", store, *flags, "-o", "map.png"],
        ["threshold", store, "--control", axes[-1]],
        ["explore", store],
    ]
