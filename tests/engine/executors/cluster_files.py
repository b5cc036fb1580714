"""The shipped cluster files, adapted as a user would adapt them."""

import tomllib

import tomli_w

from tests.support import ROOT


def adapted(name, folder, options=None, **changes):
    settings = tomllib.loads((ROOT / "cluster" / f"{name}.toml").read_text()) | changes
    settings["options"] |= options or {}
    path = folder / f"{name}.toml"
    path.write_text(tomli_w.dumps(settings))
    return path
