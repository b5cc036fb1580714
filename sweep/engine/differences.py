"""How a requested sweep differs from the one that a store holds."""

import reprlib
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from sweep.engine.plan import Plan, Request
from sweep.errors import InputError

MOST_NAMED = 4
# Their order is that of the store's dimensions and labels.
ORDERED_TABLES = ("grid", "equations")


def refuse_different(store: Path, plan: Plan, request: Request) -> None:
    scenario, keep, max_branches = request.scenario.to_toml(), request.keep, request.max_branches
    found: list[str] = []
    if scenario != plan.scenario:
        found += _compare(tomllib.loads(plan.scenario), tomllib.loads(scenario))
    if keep != plan.layout.keep:
        found.append(_change("--keep", plan.layout.keep, keep))
    elif keep == "all" and max_branches not in (None, plan.layout.branches):
        found.append(_change("--max-branches", plan.layout.branches, max_branches))
    if found:
        more = f"; and {len(found) - MOST_NAMED} more" if len(found) > MOST_NAMED else ""
        raise InputError(
            f"{store} holds a different sweep: {'; '.join(found[:MOST_NAMED])}{more}. "
            "Choose another path, or replace it with --overwrite."
        )


def _compare(stored: dict[str, Any], wanted: dict[str, Any], prefix: str = "") -> Iterator[str]:
    # The model and its values say more than a title does, so tables come first.
    either = stored | wanted
    for key in sorted(either, key=lambda key: not isinstance(either[key], dict)):
        old, new = stored.get(key), wanted.get(key)
        if isinstance(old, dict) and isinstance(new, dict):
            if key in ORDERED_TABLES and not prefix and old.keys() == new.keys() and list(old) != list(new):
                yield _change(f"the order of [{key}]", ", ".join(old), ", ".join(new))
            yield from _compare(old, new, f"{prefix}{key}.")
        elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new) and old != new:
            index = next(index for index in range(len(old)) if old[index] != new[index])
            yield _change(f"entry {index + 1} of {prefix}{key}", old[index], new[index])
        elif old != new:
            yield _change(prefix + key, old, new)


def _change(what: str, old: object, new: object) -> str:
    return f"{what} is {_show(old)} there and {_show(new)} here"


def _show(value: object) -> str:
    brief = reprlib.Repr()
    brief.maxstring = 120
    return "absent" if value is None else brief.repr(value)
