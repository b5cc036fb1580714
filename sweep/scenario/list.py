"""The `list` verb."""

import tomllib

from sweep.scenario.catalogue import bundled_files


def list() -> dict[str, str]:
    """List the bundled scenarios.

    Returns:
        The title of each, by name.

    Example:
        >>> "sir-closed" in sweep.list()
        True
    """
    return {name: tomllib.loads(path.read_text("utf-8"))["title"] for name, path in bundled_files().items()}
