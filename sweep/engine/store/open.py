"""The `open` verb, and how a source is recognised as a store."""

import os
import re
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sweep.engine.store.manifest import scan_store
from sweep.engine.store.metadata import check_format, read_plan
from sweep.errors import InputError, SweepWarning
from sweep.messages import command, count, share
from sweep.objects import StorePath, object_path
from sweep.scenario.catalogue import bundled_files
from sweep.scenario.load import Source

if TYPE_CHECKING:
    import xarray as xr


def open(store: str | os.PathLike[str] | StorePath) -> "xr.Dataset":
    """Open a store lazily: a selection reads only the chunks it touches.

    Args:
        store: The store's path. There is a warning if its sweep is unfinished or files are lost.

    Returns:
        The dataset. Call its `.chunk()` to compute with Dask on more than fits in memory.

    Example:
        >>> _ = sweep.run(sweep.load("seirs-saturated").along().replace(beta=[0.1, 0.2]), "two.zarr")
        >>> sweep.open("two.zarr").r0.dims
        ('beta',)
    """
    import xarray as xr
    from zarr.errors import BaseZarrError

    path = store_path(store)
    check_format(path)
    _warn_if_partial(path)
    try:
        dataset: xr.Dataset = xr.open_zarr(_reader(path), chunks=None, zarr_format=3)
    except (BaseZarrError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path} is damaged ({error}). `{command('run', path)}` restores it.") from None
    if not isinstance(path, Path):
        dataset.encoding["source"] = str(path)
    for variable in dataset.variables.values():
        # The store's shards fit no selection, and `to_zarr` would try to use them.
        variable.encoding.pop("shards", None)
        variable.encoding.pop("chunks", None)
    return dataset


def _reader(path: StorePath) -> Any:
    if isinstance(path, Path):
        return path.absolute()
    from sweep.engine.store.remote import ObjectReader

    return ObjectReader.at(path)


def store_path(store: object) -> StorePath:
    if remote := object_path(store):
        return remote
    if not isinstance(store, str | os.PathLike):
        raise InputError(
            f"A store is given by its path, such as 'out.zarr', not by a {type(store).__name__}."
        )
    if not os.fspath(store) or re.search("://|^s3:", os.fspath(store)):  # a Path has lost one of the slashes
        raise InputError(
            f"{store!r} cannot be a store: give the path of a folder, such as 'out.zarr', or s3://BUCKET/NAME.zarr."
        )
    return Path(store).expanduser()


def _warn_if_partial(path: StorePath) -> None:
    if (plan := read_plan(path)) is None:  # a copy made by another program has no records
        return
    found = scan_store(path, plan.layout)
    if found.remaining or found.faults:
        state = f"has {count(len(found.faults), 'lost or damaged file')}" if found.faults else "is unfinished"
        done = f" ({share(found.tally.points, plan.layout.points)} done)" if found.remaining else ""
        message = f"{path} {state}, so its results are partial{done}. `{command('run', path)}` completes it."
        warnings.warn(message, SweepWarning, stacklevel=3)


def store_folder(source: Source) -> StorePath | None:
    """As in `load`, a bundled name comes before a folder of that name."""
    if remote := object_path(source):
        return remote
    if not isinstance(source, str | os.PathLike) or os.fspath(source) in bundled_files():
        return None
    path = Path(source).expanduser()
    return path if path.is_dir() else None


def is_finished(folder: StorePath) -> bool:
    """False where that is not known, as for a copy made by another program."""
    plan = read_plan(folder)
    return plan is not None and not scan_store(folder, plan.layout).remaining
