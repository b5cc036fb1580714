"""How a requested sweep differs from the one that a store holds."""

import reprlib
import tomllib
from collections.abc import Iterator
from typing import Any

from sweep.algebra.infections.split import new_infections
from sweep.engine.chunking import keep_text
from sweep.engine.plan import Plan, Request
from sweep.errors import InputError
from sweep.kernels.choose import solver_for
from sweep.messages import command
from sweep.objects import StorePath
from sweep.scenario.expressions.printer import to_text
from sweep.scenario.samples.stored import ATTRIBUTES, digest_in
from sweep.scenario.scenario import Scenario

MOST_NAMED = 4
# Their order is that of the store's dimensions and labels.
ORDERED_TABLES = ("grid", "equations")


def refuse_different(store: StorePath, plan: Plan, request: Request) -> None:
    scenario, keep, max_branches = (
        request.scenario.to_toml(),
        keep_text(request.variables),
        request.max_branches,
    )
    found: list[str] = []
    if scenario != plan.scenario:
        found += _compare(tomllib.loads(plan.scenario), tomllib.loads(scenario))
    if keep != plan.layout.keep:
        found.append(_change("--keep", plan.layout.keep, keep))
    elif plan.layout.branches and max_branches not in (None, plan.layout.branches):
        found.append(_change("--max-branches", plan.layout.branches, max_branches))
    elif request.time != plan.time:
        found.append(_change("--until", plan.until, request.time.until))
    given = {ATTRIBUTES[table.name]: table.digest for table in request.scenario.tables}
    stored = {key: digest_in(text) for key, text in plan.tables.items()}
    found[:0] = [
        f"it has {'no' if key not in stored else 'other' if key in given else 'its own'} {key}"
        for key in ATTRIBUTES.values()
        if given.get(key) != stored.get(key)
    ]
    if found:
        more = f"; and {len(found) - MOST_NAMED} more" if len(found) > MOST_NAMED else ""
        raise InputError(
            f"{store} holds a different sweep: {'; '.join(found[:MOST_NAMED])}{more}. "
            "Choose another path, or replace it with --overwrite."
        )


def inferred_infections(scenario: Scenario) -> dict[str, str]:
    inferred = new_infections(scenario) if scenario.new_infections is None else {}
    return {name: to_text(term) for name, term in inferred.items()}


def changed_reading(store: StorePath, plan: Plan, scenario: Scenario) -> str | None:
    """A sentence if the store's model is no longer read as it was when the store was begun."""
    solver = solver_for(scenario.spanned())
    old = plan.reading if plan.reading is not None else () if scenario.disease_free is None else ("closed",)
    changes = (
        []
        if old == solver.reading
        else [f"it was read as {_traits(old)}, and is now read as {_traits(solver.reading)}"]
    )
    if plan.inferred_infections != inferred_infections(scenario):
        changes.append("other terms count as new infections")
    if not changes and plan.layout.modes == solver.n_modes:
        return None
    return (
        f"{store} was begun by episweep {plan.package_version}, which read its model differently: "
        f"{'; '.join(changes) or 'it has another number of eigenvalues'}. Its results may be wrong. "
        f"`{command('run', store, '--overwrite')}` computes it all anew."
    )


def _traits(reading: tuple[str, ...]) -> str:
    return f"({', '.join(reading)})" if reading else "(plain)"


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
            yield _first_difference(prefix + key, old, new)
        elif old != new:
            yield _change(prefix + key, old, new)


def _first_difference(what: str, old: Any, new: Any) -> str:
    """Of two lists, which may hold the rows of a matrix."""
    places = []
    while isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        index = next(index for index in range(len(old)) if old[index] != new[index])
        places.append(str(index + 1))
        old, new = old[index], new[index]
    return _change(f"entry {', '.join(places)} of {what}", old, new)


def _change(what: str, old: object, new: object) -> str:
    return f"{what} is {_show(old)} there and {_show(new)} here"


def _show(value: object) -> str:
    brief = reprlib.Repr()
    brief.maxstring = 120
    return "absent" if value is None else brief.repr(value)
