"""Whether a source is a store on disk, and whether its sweep has finished."""

import os
from pathlib import Path

from sweep.engine.store.manifest import survey
from sweep.engine.store.metadata import read_plan
from sweep.scenario.catalogue import bundled_files
from sweep.scenario.load import Source


def store_folder(source: Source) -> Path | None:
    """As in `load`, a bundled name comes before a folder of that name."""
    if not isinstance(source, str | os.PathLike) or os.fspath(source) in bundled_files():
        return None
    path = Path(source).expanduser()
    return path if path.is_dir() else None


def is_finished(folder: Path) -> bool:
    """False where that is not known, as for a copy made by another program."""
    plan = read_plan(folder)
    return plan is not None and not survey(folder, plan.layout).remaining
