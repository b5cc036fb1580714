"""What the benchmarks share."""

import time

import numpy as np


def best_in_turns(*works, repeats=5):
    """The fastest run of each, after one that warms up. In turns, a change in the machine touches all alike."""
    times = np.empty((repeats + 1, len(works)))
    for turn, number in np.ndindex(times.shape):
        start = time.perf_counter()
        works[number]()
        times[turn, number] = time.perf_counter() - start
    return times[1:].min(axis=0)


def best_seconds(work, repeats=5):
    return best_in_turns(work, repeats=repeats)[0]


def grid_points(scenario, *sizes):
    """A grid over the ranges of the scenario's axes, as one flat array for each."""
    axes = [
        (np.geomspace if axis.scale == "log" else np.linspace)(axis.values[0], axis.values[-1], size)
        for axis, size in zip(scenario.grid.values(), sizes, strict=False)
    ]
    columns = np.meshgrid(*axes, indexing="ij")
    return {name: column.ravel() for name, column in zip(scenario.grid, columns, strict=False)}
