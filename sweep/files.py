"""Writing an output whole or not at all."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from sweep.errors import InputError, SweepError

_drafts: set[Path] = set()
_output: ContextVar[object] = ContextVar("output", default=None)


@contextmanager
def will_write(path: object) -> Iterator[None]:
    """Name a command's output, so that `check_not_output` can refuse it as an input."""
    token = _output.set(path)
    try:
        yield
    finally:
        _output.reset(token)


def check_not_output(path: object) -> None:
    output = _output.get()
    with suppress(OSError):
        if isinstance(path, Path) and isinstance(output, Path) and path.samefile(output.expanduser()):
            raise InputError("it is also the output, and would be overwritten. Give -o another name.")


def check_writable(path: str | os.PathLike[str]) -> None:
    target = Path(path).expanduser().resolve()
    if Path(path).parts[:1] == ("s3:",):
        raise InputError("Only `sweep run` writes to an object store. Give the name of a local file.")
    if target.is_dir():
        raise InputError(f"{path} is a folder. Give the name of a file.")
    if not target.parent.is_dir():
        raise InputError(f"{path}: the folder {target.parent} does not exist. Create it, or choose another.")
    if not os.access(target.parent, os.W_OK) or (target.exists() and not os.access(target, os.W_OK)):
        raise InputError(f"{path}: there is no permission to write here. Choose another place.")


@contextmanager
def written_whole(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yields a name for a draft, file or folder, which takes the place of `path` once it is finished."""
    given = Path(path).expanduser()
    if given.is_char_device() or given.is_fifo():  # such as /dev/stdout, which must not be replaced
        yield given
        return
    target = given.resolve()
    draft = target.with_name(f".{os.urandom(8).hex()}{given.suffix.lower()}")
    _drafts.add(draft)
    try:
        yield draft
        if draft.is_file():
            with draft.open("rb+") as file:  # a network disk may report only now that it is full
                os.fsync(file.fileno())
            with suppress(OSError):
                shutil.copymode(target, draft)
        try:
            draft.replace(target)
        except PermissionError:
            raise SweepError(
                f"{path} cannot be replaced. If it is open in another program, close it and try again."
            ) from None
    except OSError as error:
        kept = " The earlier file is unchanged." if os.path.isfile(target) else ""  # noqa: PTH113 (never raises)
        raise OSError(f"{path} could not be written: {error.strerror or error}.{kept}") from error
    finally:
        _remove(draft)


def remove_drafts() -> None:
    """Delete what is half written, before an exit that will not wait for its writer."""
    for draft in list(_drafts):
        _remove(draft)


def _remove(draft: Path) -> None:
    shutil.rmtree(draft, ignore_errors=True)
    with suppress(OSError):
        draft.unlink()
    _drafts.discard(draft)


def unwritable(store: Path, error: OSError) -> InputError:
    return InputError(f"{store} cannot be written: {error.strerror}. Choose another path.")


def nearest_folder(store: Path) -> Path:
    """The store, or the closest folder above it that exists already."""
    resolved = store.resolve()
    return next(folder for folder in (resolved, *resolved.parents) if folder.is_dir())
