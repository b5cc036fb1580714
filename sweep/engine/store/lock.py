"""Who may write to a store, and what they may delete.

A lock keeps a second run out. Tasks may outlive their run, though, and some file systems ignore locks. So
each run also has a staging folder that all its files pass through, and begins by taking away every other.
"""

import re
import shutil
import sys
import tempfile
import uuid
import warnings
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TypeAlias

from sweep.engine.coordinates import WINDOWS_DEVICE
from sweep.engine.plan import Plan
from sweep.engine.store.lease import LOCK, Lease, expired_tag, is_leased, leased
from sweep.engine.store.metadata import read_plan
from sweep.errors import InputError, SweepWarning
from sweep.files import nearest_folder, unwritable
from sweep.locks import exclusive
from sweep.objects import REQUESTS_AT_ONCE, ObjectPath, StorePath
from sweep.scenario.formats.store_header import PLAN, RECORDS, ROOT, read_attributes, refuse_other_format
from sweep.scenario.names import folded
from sweep.variables import STORED_NAMES

Staging: TypeAlias = Path | Lease  # what all of a run's files pass through

# Whoever names the output so expects a single file of that format.
OTHER_FORMATS = {
    *(".csv", ".tsv", ".txt", ".xlsx", ".md", ".tex", ".json", ".toml"),
    *(".html", ".png", ".svg", ".pdf", ".nc", ".h5", ".hdf5", ".parquet", ".npz", ".zip"),
}


def existing_plan(store: StorePath) -> Plan | None:
    """The plan of the store at this path, or None if one may be made there."""
    if not store.exists():
        if store.suffix.lower() in OTHER_FORMATS:
            raise InputError(
                f"{store}: a run writes a Zarr folder, not a {store.suffix} file. Name it "
                f"{store.with_suffix('.zarr')}; `export`, `plot` and `threshold` make other files from it."
            )
        return None
    refuse_other_format(read_attributes(store / ROOT), store)
    if plan := read_plan(store):
        return plan
    if store.is_dir() and all(entry.name == RECORDS for entry in store.iterdir()):
        return None
    if (store / RECORDS).is_dir():
        raise InputError(
            f"{store}: its {PLAN} is missing or damaged. Delete the store or choose another path."
        )
    raise InputError(
        f"{store} exists and is not a store written by `sweep run`, so it is left alone, even with "
        "--overwrite. Choose another path."
    )


def check_folder_names(store: StorePath, axes: Sequence[str], variables: Sequence[str] = ()) -> None:
    """Each axis and variable is a folder, so R0 beside r0 needs a file system that tells them apart."""
    taken = {name: name for name in STORED_NAMES}
    for name in (*axes, *variables):
        role, owner = ("axis", "parameter") if name in axes else ("variable", "output or compartment")
        remedy = f"rename the {owner}, for example to '{name}_value'"
        if re.search(r"[/\\]", name):
            raise InputError(
                f"{store}: the {role} '{name}' is a folder of the store, so it cannot hold a slash. Change the "
                "member's label, or keep other variables with --keep."
            )
        if WINDOWS_DEVICE.fullmatch(name):
            cause = f"The {role} '{name}' is a folder of the store, and Windows keeps that name for a device"
            if sys.platform == "win32":
                raise InputError(f"{store}: {cause}. To write a store, {remedy}.")
            warnings.warn(
                f"{cause}. If the store is to be copied there, {remedy}.", SweepWarning, stacklevel=2
            )
        if (other := taken.setdefault(folded(name).casefold(), name)) == name:
            continue
        clash = f"The {role} '{name}' differs from '{other}' in case alone, and each is a folder of the store"
        if isinstance(store, Path) and not _tells_case_apart(store):
            raise InputError(
                f"{store}: {clash}, which this disk cannot tell apart. To write a store, {remedy}."
            )
        message = f"{clash}. If the store is to be copied to macOS or Windows, {remedy}."
        warnings.warn(message, SweepWarning, stacklevel=2)


def _tells_case_apart(store: Path) -> bool:
    try:
        with tempfile.NamedTemporaryFile(prefix=".sweep-probe-", dir=nearest_folder(store)) as file:
            return not Path(file.name).with_name(Path(file.name).name.upper()).exists()
    except OSError as error:
        raise unwritable(store, error) from None


@contextmanager
def locked(store: StorePath) -> Iterator[Staging]:
    """Be the store's only writer."""
    with ExitStack() as stack:
        try:
            staging: Staging = (
                stack.enter_context(_locked(store))
                if isinstance(store, Path)
                else stack.enter_context(leased(store))
            )
        except TimeoutError:
            raise busy(store) from None
        yield staging


@contextmanager
def _locked(store: Path) -> Iterator[Path]:
    held = ExitStack()
    try:
        (store / RECORDS).mkdir(parents=True, exist_ok=True)
        held.enter_context(exclusive(store / LOCK, timeout=0.5))  # `is_being_written` holds it for an instant
    except TimeoutError:
        raise busy(store) from None
    except OSError as error:
        raise unwritable(store, error) from None
    staging = store / RECORDS / f"staging-{uuid.uuid4().hex}"
    try:
        for stale in _staging_folders(store):
            _revoke(stale)
        staging.mkdir()
        yield staging
    finally:
        with suppress(OSError):
            _revoke(staging)
        held.close()


def busy(store: StorePath) -> InputError:
    return InputError(f"{store}: another run is writing to this store. Wait for it, or choose another path.")


def refuse_rival(store: StorePath) -> None:
    """Raise if another run is writing. In an object store, that takes a wait to tell from a killed run."""
    try:
        if isinstance(store, ObjectPath):
            expired_tag(store)
        elif is_being_written(store):
            raise busy(store)
    except TimeoutError:
        raise busy(store) from None


def is_being_written(store: StorePath) -> bool:
    if isinstance(store, ObjectPath):
        return is_leased(store)
    if not _staging_folders(store):
        return False
    try:
        with exclusive(store / LOCK, timeout=0):
            return False
    except OSError as error:
        return isinstance(error, TimeoutError)


def put(store: StorePath, staging: Staging, files: Mapping[str, bytes]) -> None:
    if isinstance(staging, Lease):
        return staging.put(files)
    assert isinstance(store, Path)
    for name, data in files.items():
        (store / name).parent.mkdir(exist_ok=True)
        staged = staging / "file"
        staged.write_bytes(data)
        staged.replace(store / name)


def clear(store: StorePath, plan: Plan) -> None:
    """Delete what runs have written, and nothing else. If cut short, it leaves a store that is still ours."""
    (store / ROOT).unlink(missing_ok=True)
    records = (store / RECORDS).iterdir()
    delete(store, [f"{RECORDS}/{each.name}" for each in records if re.fullmatch(r"c.*\.json", each.name)])
    layout = plan.layout
    ours = {*STORED_NAMES, *layout.axes, *layout.labels, *(variable.name for variable in layout.variables)}
    if isinstance(store, ObjectPath):
        return delete(store, [name for name in store.files() if name.partition("/")[0] in ours])
    for entry in store.iterdir():
        if entry.name in ours:
            if entry.is_dir() and not entry.is_symlink():
                shutil.rmtree(entry)
            else:
                entry.unlink()


def delete(store: StorePath, names: Sequence[str]) -> None:
    """Delete those of the files that exist."""
    if isinstance(store, Path):
        for name in names:
            (store / name).unlink(missing_ok=True)
    elif names:
        present = set(store.files()).intersection(names)
        with ThreadPoolExecutor(REQUESTS_AT_ONCE) as pool:
            list(pool.map(lambda name: (store / name).unlink(), present))


def staged_bytes(store: StorePath) -> int:
    """What killed runs left half written. The next run deletes it."""
    total = 0
    with suppress(OSError):  # a run that is alive moves its files
        for folder in _staging_folders(store) if isinstance(store, Path) else ():
            total += sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())
    return total


def _staging_folders(store: Path) -> list[Path]:
    return list((store / RECORDS).glob("staging-*"))


def _revoke(staging: Path) -> None:
    # Renamed first: that is one step, whereas deleting races with the tasks that still write there.
    with suppress(FileNotFoundError):
        shutil.rmtree(staging.rename(staging.with_name(f"staging-{uuid.uuid4().hex}")), ignore_errors=True)
