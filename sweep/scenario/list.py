"""The `list` verb."""

import tomllib

from sweep.scenario.catalogue import bundled_files


def list() -> dict[str, str]:
    """The title of each bundled scenario, by name."""
    return {name: tomllib.loads(path.read_text("utf-8"))["title"] for name, path in bundled_files().items()}
