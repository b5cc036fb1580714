"""The `new` verb."""

import os
from pathlib import Path

from sweep.errors import InputError
from sweep.messages import did_you_mean, excerpt
from sweep.scenario.catalogue import bundled_files


def new(name: str, path: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
    """Write a bundled scenario to a file, to edit. An existing file is kept unless `overwrite` is set."""
    files = bundled_files()
    if name not in files:
        raise InputError(f"There is no bundled scenario {excerpt(name)}. {did_you_mean(name, files)}")
    text, target = files[name].read_bytes(), Path(path).expanduser()
    if target.is_dir():
        raise InputError(f"{target} is a folder. Name a file, such as {target / name}.toml.")
    try:
        with target.open("wb" if overwrite else "xb") as file:
            file.write(text)
    except FileExistsError:
        raise InputError(f"{target} already exists. Choose another name, or pass --overwrite.") from None
    except (FileNotFoundError, NotADirectoryError, PermissionError) as error:
        raise InputError(
            f"{target} cannot be written: {error.strerror}. Choose a folder that exists and is writable."
        ) from None
    return target
