"""A sweep without a store."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from sweep.engine.chunking import Block, place
from sweep.engine.coordinates import coordinates
from sweep.engine.executors.tasks import run_tasks
from sweep.engine.job import Job
from sweep.engine.progress import showing_progress
from sweep.engine.store.manifest import RegimeCounts
from sweep.scenario.scenario import Scenario

if TYPE_CHECKING:
    from distributed import Client

Solved = tuple[Block, RegimeCounts, dict[str, NDArray[Any]]]


def sweep_in_memory(
    job: Job, scenario: Scenario, *, workers: int | None, client: "Client | None"
) -> tuple[xr.Dataset, RegimeCounts]:
    layout = job.plan.layout
    arrays = {
        variable.name: np.empty(layout.leading_shape(variable) + layout.shape, variable.dtype)
        for variable in layout.variables
    }
    tallies = []
    with showing_progress(0, layout.points) as advance:

        def collect(solved: Solved) -> None:
            block, tally, results = solved
            for name, values in results.items():
                place(values, arrays[name], block)
            tallies.append(tally)
            advance(tally.points)

        run_tasks(partial(_solve, job), layout.blocks(), collect, workers=workers, client=client)
    dataset = xr.Dataset(
        {
            variable.name: (variable.leading + layout.axes, arrays[variable.name], dict(variable.attributes))
            for variable in layout.variables
        },
        {name: tuple(coordinate) for name, coordinate in coordinates(scenario, layout).items()},
        job.plan.attributes,
    )
    return dataset, sum(tallies, RegimeCounts())


def _solve(job: Job, block: Block) -> Solved:
    results = job.solve(block)
    return block, RegimeCounts.of(results), {name: values.copy() for name, values in results.items()}
