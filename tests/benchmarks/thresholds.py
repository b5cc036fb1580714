"""A threshold table beside the sweep of the same grid, both warm and on all cores."""

import tempfile
from itertools import count
from pathlib import Path

import sweep
from tests.benchmarks.timing import best_in_turns

CONTROLS = {"seirs-saturated": "p", "seir-vaccination": "p", "seir-masks": "v", "sveis-nonmonotone": "omega"}


def compare(scenario, control, repeats):
    with tempfile.TemporaryDirectory() as folder:
        stores = (Path(folder) / f"{number}.zarr" for number in count())
        everything, summary, table = best_in_turns(
            lambda: sweep.run(scenario, next(stores), keep="all"),
            lambda: sweep.run(scenario, next(stores), keep="summary"),
            lambda: sweep.threshold(scenario, control),
            repeats=repeats,
        )
    rows = len(sweep.threshold(scenario, control))
    print(
        f"{scenario.name:<20}{rows:>7,}{table:>9.3f}{everything:>9.3f}{table / everything:>7.2f}"
        f"{summary:>11.3f}{table / summary:>7.2f}"
    )


def main(repeats=3):
    print("Threshold table against the sweep of the same grid (seconds; ratio = table / sweep)")
    print(f"{'scenario':<20}{'rows':>7}{'table':>9}{'sweep':>9}{'ratio':>7}{'summary':>11}{'ratio':>7}")
    for name, control in CONTROLS.items():
        compare(sweep.load(name), control, repeats)


if __name__ == "__main__":
    main()
