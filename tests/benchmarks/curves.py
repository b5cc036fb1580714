"""All boundary curves and special points of a plane, once compiled."""

from functools import partial

import sweep
from sweep.kernels.solver import Solver
from sweep.scenario.catalogue import bundled_files
from tests.benchmarks.timing import best_seconds, grid_points


def measure(scenario, size, repeats):
    """In the plane of the scenario's first two axes."""
    axes = {name: sorted(set(values)) for name, values in grid_points(scenario, size, size).items()}
    trace = partial(sweep.boundaries, scenario.replace(**axes), *axes)
    table, seconds = trace(), best_seconds(trace, repeats)
    lengths = table.groupby("curve").size()
    print(
        f"{scenario.name:<21}{Solver(scenario).method:<11}{', '.join(axes):<14}{(lengths > 1).sum():>7}"
        f"{len(table):>8,}{(table.status != 'ok').sum():>13}{seconds:>9.2f}"
    )


def main(size=256, repeats=3, names=None):
    print(f"Boundary curves of a {size} x {size} plane")
    print(
        f"{'scenario':<21}{'method':<11}{'plane':<14}{'curves':>7}{'points':>8}{'unconverged':>13}{'seconds':>9}"
    )
    for name in names or bundled_files():
        measure(sweep.load(name), size, repeats)


if __name__ == "__main__":
    main()
