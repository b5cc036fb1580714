"""A threshold table beside the sweep of the same grid, both warm and on all cores."""

import shutil
import tempfile
import time
from functools import partial
from pathlib import Path

import sweep

CONTROLS = {"seirs-saturated": "p", "seir-vaccination": "p", "seir-masks": "v", "sveis-nonmonotone": "omega"}


def fastest(work, repeats, after=lambda: None):
    """The first call is left out, since it may compile."""
    seconds = []
    for _ in range(repeats + 1):
        started = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - started)
        after()
    return min(seconds[1:])


def compare(scenario, control, repeats):
    with tempfile.TemporaryDirectory() as folder:
        store = Path(folder) / "sweep.zarr"
        everything, summary = (
            fastest(partial(sweep.run, scenario, store, keep=keep), repeats, partial(shutil.rmtree, store))
            for keep in ("all", "summary")
        )
    table = fastest(partial(sweep.threshold, scenario, control), repeats)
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
