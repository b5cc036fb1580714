"""Helpers that tests in several folders share."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
import tomli_w

from sweep.scenario.formats.toml_read import from_text

ROOT = Path(__file__).parent.parent


def reference_rows(name):
    return json.loads((ROOT / "tests" / "reference" / f"{name}.json").read_text())


def run_command(*arguments, cwd=None, env=None):
    return subprocess.run(
        [sys.executable, "-m", "sweep", *map(str, arguments)],
        cwd=cwd,
        env=os.environ | (env or {}),
        capture_output=True,
        text=True,
        timeout=600,
    )


def require(available, reason):
    """Skip where a system program is missing, except in CI, which must have them all."""
    if not available:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def table(text):
    return dict(part.strip().split(": ") for part in text.split(";") if part.strip())


def model(infected, equations, parameters, *, grid=None, **tables):
    """A scenario from tables written on one line, as in "S: -b*S*I; I: b*S*I - g*I"."""
    written = {"equations": equations, "parameters": parameters, **tables}
    parts = {name: table(text) for name, text in written.items()}
    return from_text(tomli_w.dumps({"infected": infected.split(), **parts, "grid": grid or {}}))
