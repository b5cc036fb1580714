"""The `new` verb."""

import os
from collections.abc import Sequence
from pathlib import Path

from sweep.errors import InputError
from sweep.files import written_whole
from sweep.messages import did_you_mean, excerpt, names_from
from sweep.scenario.catalogue import SBML_SUFFIXES, bundled_files, find_source


def new(
    name: str | os.PathLike[str],
    path: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    infected: str | Sequence[str] | None = None,
) -> Path:
    """Write a bundled scenario or an SBML model as a scenario file, to edit.

    Args:
        name: A bundled name, or an SBML file.
        path: The file to write. One that exists is kept, unless `overwrite` is set.
        infected: The infected species of an SBML model, which are otherwise inferred.

    Returns:
        The path that was written.

    Example:
        >>> sweep.load(sweep.new("sir-closed", "mine.toml")).compartments
        ('S', 'I', 'R')
    """
    name, target = os.fspath(name), Path(path).expanduser()
    from_sbml = Path(name).suffix.lower() in SBML_SUFFIXES
    if not from_sbml and name not in bundled_files():
        raise InputError(
            f"There is no bundled scenario {excerpt(name)}. {did_you_mean(name, bundled_files())} "
            "The name of an SBML file must end in .xml or .sbml."
        )
    if not from_sbml and infected is not None:
        raise InputError(f"--infected is for SBML files, and {name} lists its own. Edit that list instead.")
    _check_target(target, Path(name).stem, overwrite=overwrite)
    text = _imported(name, infected) if from_sbml else bundled_files()[name].read_bytes()
    with written_whole(target) as draft:
        draft.write_bytes(text)
    return target


def _check_target(target: Path, name: str, *, overwrite: bool) -> None:
    if target.is_dir():
        raise InputError(f"{target} is a folder. Name a file, such as {target / name}.toml.")
    if target.suffix.lower() in SBML_SUFFIXES:
        raise InputError(f"{target}: a scenario is TOML, not SBML. Name it {target.with_suffix('.toml')}.")
    if os.path.lexists(target) and not overwrite:
        raise InputError(f"{target} already exists. Choose another name, or pass --overwrite.")
    if not target.parent.is_dir() or not os.access(target if target.exists() else target.parent, os.W_OK):
        raise InputError(f"{target} cannot be written. Choose a folder that exists and is writable.")


def _imported(name: str, infected: str | Sequence[str] | None) -> bytes:
    from sweep.scenario.formats.sbml.read import read_sbml  # the command's help must not wait for NumPy

    species = None if infected is None else names_from(infected)
    scenario = read_sbml(find_source(name, Path(), SBML_SUFFIXES), name, species)
    hint = "\n# To sweep, add a [grid] table with lines such as: NAME = { start = 0, stop = 1, num = 101 }\n"
    return (scenario.to_toml() + hint).encode()
