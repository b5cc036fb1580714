"""The `run` verb."""

import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from sweep.engine.cases import with_cases
from sweep.engine.estimate import Estimate, check_memory, estimate
from sweep.engine.executors.executor import Executor, Location
from sweep.engine.fill_store import RunStats, estimate_run, fill_store
from sweep.engine.info import result_warnings
from sweep.engine.job import prepare
from sweep.engine.options import Sampling, TableSource
from sweep.engine.plan import Request
from sweep.engine.store.manifest import scan_store
from sweep.engine.store.open import open as open_store
from sweep.engine.store.open import store_path
from sweep.errors import SweepWarning
from sweep.objects import StorePath
from sweep.scenario.load import Source, load

if TYPE_CHECKING:
    import xarray as xr
    from distributed import Client


def run(
    scenario: Source,
    store: Location | None = None,
    *,
    keep: str | Sequence[str] = "all",
    max_branches: int | None = None,
    until: float | None = None,
    cycles: bool = False,
    cases: "TableSource | None" = None,
    draws: "TableSource | None" = None,
    samples: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: Location | None = None,
    cluster: Location | None = None,
    client: "Client | None" = None,
    overwrite: bool = False,
    dry_run: bool = False,
) -> "xr.Dataset | Any":  # Any is the estimate, so that callers need not narrow the usual result
    """Sweep the scenario's grid into `store`, or finish that store. With no store, the result is in memory.

    `keep` is "all", "summary" (without equilibria and eigenvalues) or names of variables, and only what they
    need is computed; `max_branches` sets how many equilibria a point keeps, and `until` when an outbreak ends.
    `cycles` adds the stable cycles. The grid is crossed with the rows of `cases`, and with those of `draws` or
    with `samples` from [uncertainty].
    The work goes to all cores, or to one of: `workers` threads, the Dask `scheduler` at an address, the
    `cluster` that a file describes, or a `client` of yours. `overwrite` replaces an existing store.
    `dry_run` writes nothing and returns an estimate of memory, size and time.
    """
    swept = with_cases(load(scenario), Sampling(cases, draws, samples, seed))
    request = Request(swept, keep, max_branches, until, cycles)
    executor = Executor.choose(workers=workers, scheduler=scheduler, cluster=cluster, client=client)
    if store is not None:
        path = store_path(store)
        outcome = run_into_store(request, path, executor, overwrite=overwrite, dry_run=dry_run)
        if isinstance(outcome, Estimate):
            return outcome
        plan = outcome.plan
        dataset, tally = open_store(path), scan_store(path, plan.layout).tally
    else:
        from sweep.engine.in_memory import sweep_in_memory  # the command never waits for xarray

        job = prepare(request)
        plan, layout = job.plan, job.plan.layout
        if dry_run:
            return estimate(job, layout.points, executor.expected_threads(), free=None)
        check_memory(layout)
        with executor.connected(None) as connection:
            dataset, tally = sweep_in_memory(job, request.scenario, workers=workers, client=connection)
    for doubt in (*plan.warnings, *result_warnings(tally, plan.layout)):
        warnings.warn(doubt, SweepWarning, stacklevel=2)
    return dataset


def run_into_store(
    request: Request, store: StorePath, executor: Executor, *, overwrite: bool, dry_run: bool
) -> RunStats | Estimate:
    """The part of `run` that the command shares."""
    return (estimate_run if dry_run else fill_store)(request, store, executor, overwrite=overwrite)
