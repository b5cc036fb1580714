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
    """Sweep the scenario's grid into a store, or finish that store.

    Args:
        scenario: Anything that `load` takes.
        store: Where to write. With none, the result is in memory. `overwrite` replaces an existing store.
        keep: "all", "summary" (no equilibria or eigenvalues) or names of variables. Only what they need is computed.
        max_branches: How many equilibria a point keeps.
        until: The time at which an outbreak ends.
        cycles: Add the stable cycles.
        cases: A table of parameter values, whose rows are crossed with the grid.
        draws: A table of samples, crossed with it too; or draw `samples` from [uncertainty] with `seed`.
        workers: How many threads to use, in place of all cores. Or give one of: the address of a Dask `scheduler`,
            a file that describes a `cluster`, or a `client` of yours.
        dry_run: Write nothing, and return an estimate of memory, size and time.

    Returns:
        A dataset with a dimension for each axis.

    Example:
        >>> scenario = sweep.load("sir-closed").along().replace(beta=[0.2, 0.3], gamma=0.1)
        >>> sweep.run(scenario, keep="r0").r0.values.round(6).tolist()
        [2.0, 3.0]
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
