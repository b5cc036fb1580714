"""Reading a store through, and marking what is damaged for the next run to recompute."""

import uuid
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path

from sweep.engine.chunking import Layout, Shape
from sweep.engine.executors.tasks import map_tasks
from sweep.engine.plan import Plan
from sweep.engine.store.manifest import ShardRecord, StoreScan, record_of
from sweep.engine.store.metadata import damaged_metadata, metadata_files
from sweep.engine.store.shards import file_of, is_intact
from sweep.errors import InputError, SweepWarning
from sweep.objects import StorePath
from sweep.scenario.formats.toml_read import from_text
from sweep.scenario.samples.stored import with_store_tables


def verify_checksums(store: StorePath, plan: Plan, found: StoreScan) -> None:
    """Adds to the scan's faults, and takes damaged shards out of its finished ones."""
    scenario = with_store_tables(from_text(plan.scenario, name=plan.name), plan.tables, store)
    for name in damaged_metadata(store, metadata_files(plan, scenario)):
        found.faults.setdefault(name, "damaged" if (store / name).exists() else "missing")
    records = list(found.finished.items())
    checks = map_tasks(partial(_damaged_variables, store, plan.layout), records)
    for (shard, record), damaged in zip(records, checks, strict=True):
        if damaged:
            _mark(store, shard, replace(record, damaged=tuple(damaged)))
            del found.finished[shard]
            found.faults |= dict.fromkeys(damaged.values(), "damaged")


def _damaged_variables(
    store: StorePath, layout: Layout, finished: tuple[Shape, ShardRecord]
) -> dict[str, str]:
    shard, record = finished
    return {
        variable.name: file_of(variable, shard)
        for variable in layout.variables
        if not is_intact(store / file_of(variable, shard), variable, layout, record.files[variable.name])
    }


def _mark(store: StorePath, shard: Shape, record: ShardRecord) -> None:
    path = store / record_of(shard)
    try:
        if isinstance(path, Path):
            (staged := path.with_suffix(f".{uuid.uuid4().hex}")).write_bytes(record.encode())
            staged.replace(path)
        else:
            path.write_bytes(record.encode())
    except (OSError, InputError) as error:
        cause = error.strerror if isinstance(error, OSError) else error
        warnings.warn(
            f"{path} cannot be marked as damaged ({cause}), so a run will not recompute it. "
            "Verify again once the store can be written.",
            SweepWarning,
            stacklevel=4,
        )
