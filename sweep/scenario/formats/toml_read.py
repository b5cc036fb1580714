"""Reading a scenario file: its tables, laid over those of the scenario that it builds on."""

import dataclasses
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

from sweep.errors import InputError
from sweep.messages import did_you_mean, excerpt, located
from sweep.scenario import limits
from sweep.scenario.catalogue import bundled_files, find_source
from sweep.scenario.expressions.numbers import to_formula, to_number
from sweep.scenario.expressions.tree import Expression
from sweep.scenario.formats.decoding import decode, read_bytes
from sweep.scenario.formats.toml_schema import AxisEntry, Document, ParameterEntry, to_document
from sweep.scenario.formats.toml_text import plain_tables, to_tables
from sweep.scenario.grid import Axis, axis_length, check_grid_size, listed_axis, spaced_axis
from sweep.scenario.model import Caption, Parameter
from sweep.scenario.names import bare_key, declared, folded, spellings
from sweep.scenario.samples.distributions import Distribution, to_distribution
from sweep.scenario.scenario import Scenario
from sweep.scenario.timing.clock import with_clock, without_clock
from sweep.scenario.validation import validate

T = TypeVar("T")
U = TypeVar("U")

EMPTY = Scenario(name="", infected=(), equations={}, parameters={})


def read_toml(path: Path, origin: str) -> Scenario:
    with located(origin):
        return _checked(_from_file(path, ()), name=path.stem, origin=origin)


def from_text(text: str, *, name: str = "scenario", origin: str = "") -> Scenario:
    """The scenario in a text, which may build on a bundled one but never reads another file."""
    with located(origin or name):
        return _checked(_resolve(to_tables(text), ()), name=name, origin=origin or name)


def from_dict(tables: Mapping[str, Any]) -> Scenario:
    """Read a dict with the keys of a scenario file. The files that it names are sought in the working folder."""
    with located("the dict"):
        scenario = _resolve(plain_tables(tables), (Path.cwd() / "scenario",))
        return _checked(scenario, name="scenario", origin="the dict")


def with_outputs(scenario: Scenario, formulas: Mapping[str, str]) -> Scenario:
    """Add outputs, as a file that builds on the scenario would."""
    document = to_document({"outputs": dict(formulas)})
    built = _build_indexed(document, scenario, None) if scenario.indexed else _build(document, scenario)
    return _checked(built, name=scenario.name, origin=scenario.origin)


def _checked(scenario: Scenario, *, name: str, origin: str) -> Scenario:
    validate(scenario, scenario.grid)
    return dataclasses.replace(scenario, name=name, origin=origin)


def _from_file(path: Path, including: tuple[Path, ...]) -> Scenario:
    chain = (*including, path.resolve())
    if chain[-1] in including:
        names = " -> ".join(link.name for link in chain)
        raise InputError(f"the includes are circular: {names}. Remove one 'model' line.")
    if len(including) > limits.INCLUDES:
        raise InputError(f"the includes pass the limit of {limits.INCLUDES} files. Merge some of them.")
    return _resolve(to_tables(decode(read_bytes(path, limits.FILE_BYTES))), chain)


def _resolve(tables: dict[str, Any], chain: tuple[Path, ...]) -> Scenario:
    document = to_document(tables)
    base = EMPTY
    if document.model is not None:
        with located(f"model = {excerpt(document.model)}"):
            base = _from_file(_included(document.model.strip(), chain), chain)
    _check_counts(document, base)
    base, folder = without_clock(base), chain[-1].parent if chain else None
    # Formulas are read with the series as parameters, so that they know those names.
    series = dict.fromkeys([*base.timing.series, *document.series], Parameter(0.0))
    base = dataclasses.replace(base, parameters={**base.parameters, **series})
    scenario = (
        _build_indexed(document, base, folder) if document.groups or base.indexed else _build(document, base)
    )
    if document.series or document.events or document.period is not None or document.frozen or series:
        from sweep.scenario.timing.read import read_timing

        scenario = dataclasses.replace(scenario, timing=read_timing(document, base.timing, scenario, folder))
    scenario = with_clock(scenario, scenario.grid)
    return dataclasses.replace(
        scenario, captions=_captions(document, scenario), uncertainty=_uncertainty(document, scenario)
    )


def _included(reference: str, chain: tuple[Path, ...]) -> Path:
    if not chain:
        if reference not in bundled_files():
            raise InputError("only a scenario file can build on another file. Name a bundled scenario.")
        return bundled_files()[reference]
    path = find_source(reference.replace("\\", "/"), chain[-1].parent, [".toml"])
    if not path.is_file():
        raise InputError("this is not a regular file. Name a scenario file or a bundled scenario.")
    return path


def _build(document: Document, base: Scenario) -> Scenario:
    """The document's entries override the base's one by one, except that a grid replaces the grid."""
    known = spellings([*base.equations, *base.parameters, *base.definitions, *base.outputs])
    equations = _declare("equations", document.equations, known)
    definitions = _declare("definitions", document.definitions, known)
    entries = _declare("parameters", document.parameters, known)
    outputs = _declare("outputs", document.formulas("outputs"), known)
    axes = _declare("grid", document.grid or {}, dict(known))
    known = spellings(axes) | known
    redefined = {*equations, *definitions}

    def formulas(table: str, given: Mapping[str, float | str]) -> dict[str, Expression]:
        return _each(table, _declare(table, given, dict(known)), lambda value: to_formula(value, known))

    grid = _without(base.grid, redefined) if document.grid is None else _grid(axes)
    disease_free = base.disease_free
    if document.disease_free is not None:
        disease_free = {**(disease_free or {}), **formulas("disease_free", document.disease_free)}
    infected = base.infected if document.infected is None else document.infected
    return dataclasses.replace(
        _with_texts(document, base),
        infected=tuple(known.get(folded(name), name) for name in infected),
        equations={**base.equations, **formulas("equations", equations)},
        definitions=_without(base.definitions, {*equations, *entries}) | formulas("definitions", definitions),
        parameters=_parameters(entries, _without(base.parameters, redefined), grid),
        new_infections={**(base.new_infections or {}), **formulas("new_infections", document.new_infections)}
        or None,
        initial={**(base.initial or {}), **formulas("initial", document.initial)} or None,
        disease_free=disease_free,
        outputs={**base.outputs, **formulas("outputs", outputs)},
        grid=grid,
    )


def _build_indexed(document: Document, base: Scenario, folder: Path | None) -> Scenario:
    """An element of an array becomes a parameter where [parameters], [grid], [uncertainty] or an event names it."""
    from sweep.scenario.groups.elements import element_name, element_parameter
    from sweep.scenario.groups.expand import written_out
    from sweep.scenario.groups.read import read_indexed

    indexed = read_indexed(document, base, folder)
    known = spellings([*indexed.shapes, *base.parameters])

    def named(table: str, given: Mapping[str, T]) -> dict[str, T]:
        return _declare(table, given, known, lambda key: element_name(indexed, key))

    entries = named(
        "parameters", {key: entry for key, entry in document.parameters.items() if not entry.is_array}
    )
    grid = (
        _without(base.grid, {*indexed.shapes})
        if document.grid is None
        else _grid(named("grid", document.grid))
    )
    elements = named("uncertainty", {key: None for key in document.uncertainty if "[" in key})
    uncertain = [*(name for name in base.uncertainty if "[" in name), *elements]
    for key in (key for event in document.events.values() for key in event.set):
        if (stem := known.get(folded(key.partition("[")[0]), "")) in indexed.arrays:
            uncertain += indexed.members(stem)
    inherited = _without(base.parameters, {*indexed.shapes})
    for name in [name for name in inherited if "[" in name]:
        stem = name.partition("[")[0]
        if not base.indexed or indexed.arrays.get(stem) is not base.indexed.arrays[stem]:
            del inherited[name]  # its array is given anew
    for name in (*inherited, *entries, *grid, *uncertain):
        if "[" in name:
            with located(name):
                inherited.setdefault(name, element_parameter(indexed, name))
    # The order is that of the file, so that the text written from this scenario reads back the same.
    order = dict.fromkeys(
        [*(name for name in base.parameters if name in inherited), *entries, *grid, *uncertain]
    )
    parameters = _parameters(entries, inherited, grid)
    return dataclasses.replace(
        _with_texts(document, base),
        **written_out(indexed, parameters),
        parameters={name: parameters[name] for name in order},
        grid=grid,
    )


def _with_texts(document: Document, base: Scenario) -> Scenario:
    texts = document.model_dump(include={"title", "description", "source", "time_unit"}, exclude_none=True)
    assumptions = base.assumptions if document.assumptions is None else tuple(document.assumptions)
    return dataclasses.replace(base, **texts, assumptions=assumptions)


def _captions(document: Document, scenario: Scenario) -> dict[str, Caption]:
    captions = dict(scenario.captions)
    for table, names in (("compartments", scenario.equations), ("outputs", scenario.outputs)):
        stems = spellings(name.partition("[")[0] for name in names)
        for key, entry in getattr(document, table).items():
            if (stem := stems.get(folded(key.partition("[")[0]))) is None:
                raise InputError(
                    f"[{table}]: {excerpt(key)} is not a compartment. {did_you_mean(key, stems.values())}"
                )
            if table == "compartments" and scenario.spelled(key) in names and "[" in key:
                raise InputError(f"[{table}] {key}: all members share one entry. Write it for {stem}.")
            captions[stem] = dataclasses.replace(captions.get(stem, Caption()), **entry.texts)
    return {name: caption for name, caption in captions.items() if caption != Caption()}


def _uncertainty(document: Document, scenario: Scenario) -> dict[str, Distribution]:
    found = {name: each for name, each in scenario.uncertainty.items() if name in scenario.parameters}
    known = spellings(scenario.parameters)
    for key, entry in document.uncertainty.items():
        with located(f"[uncertainty] {key[: limits.NAME_LENGTH]}"):
            if (name := known.get(folded(scenario.spelled(key)))) is None:
                hint = scenario.indexed and scenario.indexed.hint(key)
                raise InputError(
                    f"there is no such parameter. {hint or did_you_mean(key, scenario.parameters)}"
                )
            found[name] = to_distribution(entry)
    return found


def _check_counts(document: Document, base: Scenario) -> None:
    for table, what, most in (
        ("equations", "compartments", limits.COMPARTMENTS),
        ("parameters", "parameters", limits.PARAMETERS),
        ("definitions", "definitions", limits.DEFINITIONS),
        ("outputs", "outputs", limits.OUTPUTS),
    ):
        count = len({*getattr(document, table), *(() if base.indexed else getattr(base, table))})
        if count > most:
            raise InputError(f"[{table}]: {count:,} {what} pass the limit of {most:,}. Use a smaller model.")


def _declare(
    table: str,
    entries: Mapping[str, T],
    known: dict[str, str],
    element: Callable[[str], str | None] = lambda key: None,
) -> dict[str, T]:
    """The entries under their names, each spelled as where it was first declared."""
    named: dict[str, T] = {}
    for key, value in entries.items():
        with located(f"[{table}]"):
            bare = bare_key(table, key)
            name = element(key) or known.setdefault(folded(bare), declared(bare))
            if name in named:
                raise InputError(f"{excerpt(key)} gives '{name}' a second time. Keep one of them.")
        named[name] = value
    return named


def _each(table: str, entries: Mapping[str, T], convert: Callable[[T], U]) -> dict[str, U]:
    converted = {}
    for name, entry in entries.items():
        with located(f"[{table}] {name}"):
            converted[name] = convert(entry)
    return converted


def _without(entries: Mapping[str, T], names: set[str]) -> dict[str, T]:
    return {name: entry for name, entry in entries.items() if name not in names}


def _grid(entries: Mapping[str, AxisEntry]) -> dict[str, Axis]:
    lengths = _each("grid", entries, _length)
    with located("[grid]"):
        check_grid_size(lengths.values())
    return _each("grid", entries, _axis)


def _length(entry: AxisEntry) -> int:
    missing = [key for key in ("start", "stop", "num") if getattr(entry, key) is None]
    if entry.values is None and missing:
        raise InputError(f"'{missing[0]}' is missing. Write {{ start = 0, stop = 1, num = 101 }} or a list.")
    if entry.values is not None and len(missing) < 3:
        raise InputError("it has both values and a range. Keep either values, or start, stop and num.")
    return axis_length(entry.num) if entry.values is None else len(entry.values)


def _axis(entry: AxisEntry) -> Axis:
    if entry.values is not None:
        return listed_axis(entry.values, entry.scale)
    return spaced_axis(entry.start, entry.stop, entry.num, entry.scale or "linear")


def _parameters(
    entries: Mapping[str, ParameterEntry], inherited: Mapping[str, Parameter], grid: Mapping[str, Axis]
) -> dict[str, Parameter]:
    parameters = {}
    for name in {**inherited, **entries, **grid}:
        entry = entries.get(name, ParameterEntry())
        parameter = inherited.get(name, Parameter(0.0, assumed=True))
        with located(f"[parameters] {name}"):
            if entry.is_array:
                raise InputError(
                    "it is written as an array, but the scenario has no [groups]. Declare the groups that it runs "
                    "over; a list of values to sweep belongs in [grid]."
                )
            if entry.value is not None:
                parameter = dataclasses.replace(parameter, value=to_number(entry.value), assumed=False)
            elif parameter.assumed and name in grid:
                parameter = dataclasses.replace(parameter, value=grid[name].middle)
            elif parameter.assumed:
                raise InputError("it has no value. Give it one, or an axis in [grid].")
        parameters[name] = dataclasses.replace(parameter, **entry.texts)
    return parameters
