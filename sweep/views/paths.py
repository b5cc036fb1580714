"""Whether a figure or a table can be written where it is asked for."""

import os
from pathlib import Path

from sweep.errors import InputError


def check_writable(path: str | os.PathLike[str]) -> None:
    target = Path(path).expanduser().resolve()
    if target.is_dir():
        raise InputError(f"{path} is a folder. Give the name of a file.")
    if not target.parent.is_dir():
        raise InputError(f"{path}: the folder {target.parent} does not exist. Create it, or choose another.")
    if not os.access(target.parent, os.W_OK) or (target.exists() and not os.access(target, os.W_OK)):
        raise InputError(f"{path}: there is no permission to write here. Choose another place.")
