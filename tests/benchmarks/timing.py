"""What the benchmarks share."""

import time

import numpy as np


def best_seconds(work, repeats=5):
    """The fastest of several runs, after one that warms up."""
    work()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def grid_points(scenario, *sizes):
    """A grid over the ranges of the scenario's axes, as one flat array for each."""
    axes = [
        (np.geomspace if axis.scale == "log" else np.linspace)(axis.values[0], axis.values[-1], size)
        for axis, size in zip(scenario.grid.values(), sizes, strict=False)
    ]
    columns = np.meshgrid(*axes, indexing="ij")
    return {name: column.ravel() for name, column in zip(scenario.grid, columns, strict=False)}
