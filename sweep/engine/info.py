"""The `info` verb: what a store holds, and what is in doubt about it."""

import json
import os
import tomllib
from dataclasses import dataclass

from sweep.engine.chunking import Layout
from sweep.engine.plan import Plan
from sweep.engine.stages import DOUBTS
from sweep.engine.store.lock import is_being_written
from sweep.engine.store.manifest import RegimeCounts, scan_store
from sweep.engine.store.metadata import check_format, read_plan
from sweep.engine.store.open import store_path
from sweep.engine.store.verify import verify_checksums
from sweep.errors import InputError
from sweep.messages import command, count, labelled, listing, names_from, printable, share, size
from sweep.objects import StorePath
from sweep.scenario.formats.store_header import PLAN
from sweep.variables import WITHOUT_INFECTION, Regime

MOST_FAULTS_SHOWN = 10


@dataclass(frozen=True, repr=False)
class StoreInfo:
    """`regimes` counts points by name, if equilibria were sought. `faults` names files that are lost or damaged."""

    path: StorePath
    points: int
    computed: int
    size: int
    regimes: dict[str, int]
    faults: dict[str, str]
    running: bool
    _plan: Plan
    _tally: RegimeCounts

    @property
    def complete(self) -> bool:
        return self.computed == self.points and not self.faults

    def __repr__(self) -> str:
        plan, layout = self._plan, self._plan.layout
        title = tomllib.loads(plan.scenario).get("title")
        axes = " x ".join(
            f"{name} ({length})" for name, length in zip(layout.axes, layout.shape, strict=True)
        )
        words = {"all": "everything", "summary": "the summary"}
        kept = listing([words.get(name, name) for name in names_from(layout.keep)])
        kept += f", for {count(layout.branches, 'branch')}" if layout.branches else ""
        splits = [f"{name}: {term}" for name, term in plan.inferred_infections.items()]
        faults = [f"{name} is {fault}" for name, fault in list(self.faults.items())[:MOST_FAULTS_SHOWN]]
        if len(self.faults) > MOST_FAULTS_SHOWN:
            faults.append(f"and {len(self.faults) - MOST_FAULTS_SHOWN:,} more")
        sections = {
            "Scenario": [f"{plan.name}: {title}" if title else plan.name],
            "Grid": [f"{count(self.points, 'point')}: {axes or 'no axes'}"],
            **{key.title(): json.loads(text)["notes"] for key, text in plan.tables.items()},
            "Method": [f"{plan.method}. {plan.guarantee}"],
            "New infections": ["inferred as follows, and r0 depends on it", *splits] if splits else [],
            "Reading": list(plan.notes),
            "Warning": list(plan.warnings),
            "Store": [f"{self.path}, {size(self.size)}, keeping {kept}"],
            "Progress": [self._progress()],
            "Regimes": self._shares() if len(self.regimes) > 1 else [],
            "Faults": faults,
            "Note": result_warnings(self._tally, layout),
        }
        return labelled(
            ("" if number else label, printable(line))
            for label, lines in sections.items()
            for number, line in enumerate(lines)
        )

    def _progress(self) -> str:
        if self.complete:
            return "100%, complete"
        state = "running now" if self.running else f"unfinished: `{command('run', self.path)}` completes it"
        return f"{share(self.computed, self.points)} ({self.computed:,} of {self.points:,} points), {state}"

    def _shares(self) -> list[str]:
        width = len(f"{self.points:,}")
        words = {} if "no infection" not in (self._plan.reading or ()) else WITHOUT_INFECTION
        return [
            f"{words.get(name, name):<15}{share(number, self.points):>7}  {number:>{width},}"
            for name, number in self.regimes.items()
            if number or name in ("marginal", "failed")
        ]


def info(store: str | os.PathLike[str] | StorePath, *, verify: bool = False) -> StoreInfo:
    """Report on a store, also while a run goes on.

    Args:
        store: The store's path.
        verify: Read and check every chunk, and mark damaged ones for the next run to recompute.

    Returns:
        The store's scenario, progress, size and count of each regime.

    Example:
        >>> _ = sweep.run(sweep.load("seirs-saturated").along().replace(beta=[0.1, 0.2]), "two.zarr")
        >>> sweep.info("two.zarr").regimes["not_computed"]
        0
    """
    path = store_path(store)
    check_format(path)
    if (plan := read_plan(path)) is None:
        raise InputError(
            f"{path}: its {PLAN} is missing or damaged, as in a copy made by another program, so its "
            "progress is unknown. Its results can still be opened and plotted."
        )
    running = is_being_written(path)
    found = scan_store(path, plan.layout)
    if running:  # a shard may be halfway through its renames
        found.faults.clear()
    if verify:
        verify_checksums(path, plan, found)
    tally = found.tally
    classified = plan.layout.has_regime or any(tally.regimes[1:])
    regimes = {regime.name.lower(): tally.regimes[regime] for regime in Regime if classified}
    regimes["not_computed"] = plan.layout.points - tally.points
    return StoreInfo(
        path, plan.layout.points, tally.points, found.size, regimes, found.faults, running, plan, tally
    )


def result_warnings(tally: RegimeCounts, layout: Layout) -> list[str]:
    """Warnings of failed points, of overflowing branches, and of more marginal points than boundaries have."""
    found = []
    if failed := tally.regimes[Regime.FAILED]:
        marked = "marked `failed`" if layout.has_regime else "whose figures are NaN"
        found.append(
            f"The solver could not vouch for {count(failed, 'point')} of {tally.points:,}, {marked}. "
            "`sweep point` shows any one of them."
        )
    if (marginal := tally.regimes[Regime.MARGINAL]) > tally.points / 20:
        found.append(
            f"Stability is undecided at {count(marginal, 'point')} of {tally.points:,}, marked `marginal`: "
            "a leading eigenvalue has zero real part, or the equilibria are not isolated."
        )
    if tally.overflowing:
        found.append(
            f"More equilibria exist than fit in the {count(layout.branches, 'branch')} stored "
            f"at {count(tally.overflowing, 'point')}. Stable ones were kept first, and n_equilibria counts "
            "them all. Raise --max-branches to store the rest."
        )
    for key, number in tally.doubts.items():
        found.append(DOUBTS.get(key, key).format(points=f"{count(number, 'point')} of {tally.points:,}"))
    return found
