"""Where compiled kernels and finished algebra are kept between runs."""

import ast
import getpass
import hashlib
import os
import pickle
import re
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import TypeVar

from platformdirs import user_cache_path

from sweep.errors import SweepError

T = TypeVar("T")

_PACKAGE = Path(__file__).parent
# The modules that compiled code is made from, and those that algebra is.
COMPILED_SOURCES = ("sweep.kernels", "sweep.variables", "sweep.scenario.expressions.functions")
_ALGEBRA_SOURCES = (*COMPILED_SOURCES, "sweep.algebra", "sweep.scenario.expressions", "sweep.scenario.model")
_CHECKSUM_BYTES = 32
_LARGE_MODEL = 48
_DAY = 86400
_KEPT_DAYS = 30
_OWN_FOLDER = re.compile(r".+-[0-9a-f]{20}")
_OWN_FILE = re.compile(r"[0-9a-f]{16,20}\.(code|pickle|lock|partial)")


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:20]


@cache
def code_version(module: str, sources: tuple[str, ...]) -> str:
    """Hash a module and all that it imports from `sources`, directly or not. Comments and docstrings do not count."""
    trees, pending = {}, [module]
    while pending:
        if (name := pending.pop()) not in trees and name.startswith(sources):
            trees[name], imported = _outline(name)
            pending += imported
    return digest(sorted(trees.items()))


@cache
def _outline(module: str) -> tuple[str, list[str]]:
    """Return the hash of a module's syntax tree and the modules that it imports. Parsing is slow, so both are kept."""
    try:
        source = _file_of(module).read_bytes()
    except OSError:
        return "", []

    def parse() -> tuple[str, list[str]]:
        tree, imported = ast.parse(source), []
        for node in ast.walk(tree):
            if isinstance(node, ast.Import):
                imported += [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                named = [f"{node.module}.{alias.name}" for alias in node.names]
                imported += [str(node.module), *(name for name in named if _file_of(name).is_file())]
            elif isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef) and ast.get_docstring(node):
                del node.body[0]
        return digest(ast.dump(tree)), imported

    return _stored(digest("outline", hashlib.sha256(source).digest()), parse)


def _file_of(module: str) -> Path:
    return _PACKAGE.joinpath(*module.split(".")[1:]).with_suffix(".py")


@cache
def cache_root() -> Path:
    """Return the first folder for the cache that can be written."""
    for root in _roots():
        with suppress(OSError):
            root.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=root).close()
            return root
    raise SweepError("No folder for compiled kernels can be written. Set SWEEP_CACHE_DIR to one that can.")


@cache
def prune(root: Path) -> None:
    """Delete the cache's files that nothing has used for a month, and the folders that this empties.

    Age alone decides, since other versions of the package may be running from the same cache.
    """
    oldest = time.time() - _KEPT_DAYS * _DAY
    for folder in root.glob("*-*"):
        with suppress(OSError):
            if not _OWN_FOLDER.fullmatch(folder.name) or folder.is_symlink():
                continue
            idle = folder.stat().st_mtime < oldest
            for path in folder.iterdir():
                status = path.lstat()
                if _OWN_FILE.fullmatch(path.name) and max(status.st_atime, status.st_mtime) < oldest:
                    path.unlink()
            if idle:
                folder.rmdir()  # refused unless it is empty


def _roots() -> Iterator[Path]:
    if chosen := os.environ.get("SWEEP_CACHE_DIR"):
        yield Path(chosen).absolute()
    yield user_cache_path("episweep")
    # The cache holds code, so in the shared temporary folder only a directory private to this user will do.
    with suppress(OSError, KeyError):
        private = Path(tempfile.gettempdir()) / f"episweep-{getpass.getuser()}"
        private.mkdir(mode=0o700, exist_ok=True)
        status = private.lstat()
        if os.name == "nt" or (status.st_uid == os.getuid() and not status.st_mode & 0o077):
            yield private
    yield Path(tempfile.mkdtemp(prefix="episweep-"))


def write_checked(path: Path, content: bytes) -> None:
    """Store the content behind its checksum. A cache that cannot be written costs only time."""
    draft = path.with_name(f"{os.urandom(8).hex()}.partial")
    try:
        path.parent.mkdir(exist_ok=True)
        draft.write_bytes(hashlib.sha256(content).digest() + content)
        draft.replace(path)
    except OSError:
        with suppress(OSError):
            draft.unlink()


def read_checked(path: Path) -> bytes | None:
    """Return the content, or None if it is missing or damaged. Damaged code would crash or compute nonsense."""
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    with suppress(OSError):
        if path.stat().st_mtime < time.time() - _DAY:
            os.utime(path)  # shows `prune` that it is in use, where the file system records no reads
    checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
    return content if hashlib.sha256(content).digest() == checksum else None


def disk_cached(name: str, compute: Callable[[], T]) -> T:
    """Return the stored result of an earlier `compute`, or a new one if that is missing or damaged.

    A result is outdated by a change to the module that defines `compute`, or to one that it imports.
    """
    return _stored(digest(name, code_version(compute.__module__, _ALGEBRA_SOURCES)), compute)


def kept_if_large(n_compartments: int, key: object, compute: Callable[[], T]) -> T:
    """Use `disk_cached` for a large model, which takes seconds to read. `key` must have the same text in every run."""
    return disk_cached(digest(key), compute) if n_compartments >= _LARGE_MODEL else compute()


def _stored(key: str, compute: Callable[[], T]) -> T:
    path = cache_root() / f"algebra-{digest(sys.version)}" / f"{key}.pickle"
    if content := read_checked(path):
        stored: T = pickle.loads(content)
        return stored
    result = compute()
    write_checked(path, pickle.dumps(result))
    return result
