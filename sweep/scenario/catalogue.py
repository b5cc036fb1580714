"""Finding a scenario by name or path. Nothing heavy is imported here, so that listing them is instant."""

import os
from collections.abc import Collection
from pathlib import Path

from sweep.errors import InputError
from sweep.messages import nearest

SBML_SUFFIXES = (".xml", ".sbml")


def bundled_files() -> dict[str, Path]:
    installed = Path(__file__).parent / "bundled"
    folder = installed if installed.is_dir() else Path(__file__).parents[2] / "scenarios"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def find_source(reference: str, folder: Path, suffixes: Collection[str]) -> Path:
    """A file comes before the bundled scenario of the same name, and that before a folder."""
    path, bundled = folder / os.path.expanduser(reference), bundled_files()  # noqa: PTH111 (it never raises)
    if reference in bundled and not os.path.isfile(path):  # noqa: PTH113
        return bundled[reference]
    if reference and os.path.exists(path):  # noqa: PTH110
        return path
    neighbours = [str(Path(reference).parent / name) for name in _neighbours(path, suffixes)]
    completed = [name for name in sorted(neighbours) if Path(name).stem == path.name]
    match = completed[0] if completed else nearest(reference, [*bundled, *neighbours])
    raise InputError(
        f"there is no bundled scenario, file or store named {reference[:1000]!r}. "
        + (f"Did you mean '{match}'? " if match else "")
        + "'sweep list' names the bundled scenarios."
    )


def _neighbours(path: Path, suffixes: Collection[str]) -> list[str]:
    try:
        return [entry.name for entry in path.parent.iterdir() if entry.suffix in suffixes]
    except (OSError, ValueError):
        return []
