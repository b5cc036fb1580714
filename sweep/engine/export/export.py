"""The `export` verb."""

import logging
import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from sweep.engine.export.arrays import write_netcdf, write_zarr
from sweep.engine.export.boxes import values_in
from sweep.engine.export.tables import write_csv, write_parquet
from sweep.engine.store.manifest import scan_store
from sweep.engine.store.metadata import read_plan
from sweep.engine.store.open import open as open_store
from sweep.engine.store.open import store_path
from sweep.errors import InputError, SweepWarning
from sweep.files import check_writable, written_whole
from sweep.messages import count, did_you_mean, excerpt, located, names_from
from sweep.objects import StorePath
from sweep.scenario.load import load
from sweep.scenario.names import folded, spellings
from sweep.scenario.scenario import Scenario
from sweep.variables import VARIABLES, Regime

_WRITERS = {".nc": write_netcdf, ".csv": write_csv, ".parquet": write_parquet, ".zarr": write_zarr}
_SAME_VALUE = 1e-9


def export(
    store: str | os.PathLike[str],
    path: str | os.PathLike[str],
    *,
    at: Mapping[str, Any] | None = None,
    keep: str | Sequence[str] = "all",
) -> Path:
    """Write a store's results in another format, in bounded memory.

    Args:
        store: The store to read.
        path: The file to write. Its suffix chooses netCDF, CSV, Parquet or plain Zarr.
        at: A number or a sequence for each axis to narrow. The nearest stored values are taken.
        keep: "all", "summary", or the names of variables.

    Returns:
        The path that was written.

    Example:
        >>> _ = sweep.run(sweep.load("seirs-saturated").along().replace(beta=[0.1, 0.2]), "two.zarr")
        >>> sweep.export("two.zarr", "two.csv", keep="r0").read_text().splitlines()[0]
        'beta,r0'
    """
    target = Path(path).expanduser()
    suffix = target.suffix.lower()
    if suffix not in _WRITERS:
        raise InputError(f"{path}: the name of an export must end in one of {', '.join(_WRITERS)}.")
    if suffix == ".zarr" and os.path.lexists(target):
        raise InputError(f"{path} exists, and an export never replaces a folder. Choose another name.")
    check_writable(target)
    dataset = open_store(store)
    with located(str(store)):
        scenario = load(dataset)
        dataset = _narrowed(dataset, scenario, at or {})[_kept(dataset, scenario, keep)]
    # An export is not a store, and must not be taken for one.
    dataset.attrs = {key: value for key, value in dataset.attrs.items() if key != "format_version"}
    dataset.encoding["source"] = str(store_path(store))
    for name in dataset.coords.keys() - dataset.indexes.keys():  # read once, and not again for each box
        dataset.variables[name].values = values_in(dataset, str(name), {})
    with written_whole(target) as draft:
        _WRITERS[suffix](dataset, draft)
    _state_doubts(store_path(store), dataset)
    return target


def _state_doubts(store: StorePath, dataset: xr.Dataset) -> None:
    """What the run said of these results, since a table has no place for it."""
    if (plan := read_plan(store)) is None:
        return
    for note in plan.notes:
        logging.getLogger("sweep").info("%s", note)
    doubts = list(plan.warnings)
    unmarked = plan.layout.has_regime and "regime" not in dataset and set(dataset.data_vars) != {"r0"}
    if unmarked and (failed := scan_store(store, plan.layout).tally.regimes[Regime.FAILED]):
        doubts.append(
            f"{store} has {count(failed, 'failed point')}, which only `regime` marks. Add it to --keep."
        )
    for doubt in doubts:
        warnings.warn(doubt, SweepWarning, stacklevel=3)


def _kept(dataset: xr.Dataset, scenario: Scenario, keep: str | Sequence[str]) -> list[str]:
    declared = [*(variable.name for variable in VARIABLES), *scenario.outputs, *scenario.compartments]
    order = {name: index for index, name in enumerate(dict.fromkeys(declared))}
    stored = sorted(map(str, dataset.data_vars), key=lambda name: (order.get(name, len(order)), name))
    sets = {"all": stored, "summary": [name for name in stored if "branch" not in dataset[name].dims]}
    for name in stored:  # an indexed name stands for its members
        if "[" in name:
            sets.setdefault(name.partition("[")[0], []).append(name)
    known, names = spellings([*sets, *stored]), []
    for text in names_from(keep) or [""]:
        if (found := known.get(folded(scenario.spelled(text)))) is None:
            raise InputError(f"--keep: it holds no {excerpt(text)}. {did_you_mean(text, [*sets, *stored])}")
        names += sets.get(found, [found])
    return list(dict.fromkeys(names))


def _narrowed(dataset: xr.Dataset, scenario: Scenario, at: Mapping[str, Any]) -> xr.Dataset:
    if not at:
        return dataset
    for table in scenario.tables:
        if listed := [name for name in at if name == table.name or scenario.declared(name) in table.columns]:
            raise InputError(
                f"--set {listed[0]}: the {table.name}s are exported whole. Filter the export instead."
            )
    changed = scenario.replace(**at)
    for name in map(scenario.parameter_named, at):
        wanted = np.array(changed.grid[name].values if name in changed.grid else [changed.values[name]])
        if name in scenario.grid:
            places = _nearest(name, dataset[name].values, wanted, log=scenario.grid[name].scale == "log")
            dataset = dataset.isel({name: places if name in changed.grid else places[0]})
        elif not np.allclose(wanted, scenario.values[name], _SAME_VALUE, atol=0):
            raise InputError(
                f"--set {name}: it holds only {name} = {scenario.values[name]:.8g}. Sweep it first."
            )
    return dataset


def _nearest(name: str, stored: Any, wanted: Any, *, log: bool) -> list[int]:
    low, high = stored.min(), stored.max()
    if (outside := ~np.isclose(wanted, wanted.clip(low, high), _SAME_VALUE, atol=0)).any():
        raise InputError(
            f"--set {name}: {wanted[outside][0]:.8g} is outside the stored range ({low:.8g} to {high:.8g}). "
            "Choose a stored value, or run a wider sweep."
        )
    spacing = np.log if log else np.asarray
    order = stored.argsort()
    rising = spacing(stored[order])
    places = order[np.searchsorted((rising[1:] + rising[:-1]) / 2, spacing(wanted))]
    if not np.allclose(stored[places], wanted, _SAME_VALUE, atol=0):
        taken = f"value, {stored[places[0]]:.8g}, is" if len(places) == 1 else "values are"
        logging.getLogger("sweep").info("--set %s: the nearest stored %s taken.", name, taken)
    return sorted(set(places.tolist()))
