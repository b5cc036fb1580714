"""The indexed model of a scenario file, laid over that of the scenario that it builds on."""

import dataclasses
import math
import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from sweep.errors import InputError, SweepWarning
from sweep.messages import did_you_mean, excerpt, located
from sweep.scenario import limits
from sweep.scenario.expressions.numbers import to_formula
from sweep.scenario.expressions.tree import names_in
from sweep.scenario.formats.toml_schema import Document
from sweep.scenario.groups.entries import check_elements, groups_of, to_array, to_group
from sweep.scenario.groups.expand import distinct_letters
from sweep.scenario.groups.group import Array, Group, join_name, split_name
from sweep.scenario.groups.indexed import DECLARING_TABLES, IndexedModel, Line
from sweep.scenario.groups.subscripts import doubt_about, read_subscript
from sweep.scenario.model import FORMULA_TABLES, Model
from sweep.scenario.names import bare_key, declared, folded, spellings

Shapes = dict[str, tuple[str, ...]]
Keys = dict[str, tuple[str, tuple[str, ...]]]  # each key's stem and subscripts


def read_indexed(document: Document, base: Model, folder: Path | None) -> IndexedModel:
    """`folder` holds the scenario's file. Without one, no other file is read."""
    old = base.indexed or _as_indexed(base)
    groups = _groups(document, old, folder)
    known = spellings([*old.shapes, *base.parameters])
    keys = {table: _keys(table, document.formulas(table), known) for table in DECLARING_TABLES}
    entries = _keys("parameters", document.parameters, known)
    known = spellings(split_name(key)[0].strip() for key in document.grid or ()) | known
    for table in FORMULA_TABLES:
        if table not in keys:
            keys[table] = _keys(table, document.formulas(table), dict(known))
    parameters = {key: stem for key, (stem, subscripts) in entries.items() if not subscripts}

    old = _without_redeclared(old, keys, parameters.values())
    arrays = _arrays(document, parameters, old, groups, folder)
    kept = {line.stem: old.shapes[line.stem] for table in DECLARING_TABLES for line in old.lines[table]}
    shapes = kept | _shapes(keys, kept, groups)
    _check_roles(shapes, parameters.values())
    shapes |= {name: array.over for name, array in arrays.items()}
    model = IndexedModel(groups, arrays, shapes, {}, ())

    lines = {}
    for table in FORMULA_TABLES:
        if table in old.lines or getattr(document, table) is not None:
            own = _lines(table, keys[table], document.formulas(table), model, known)
            inherited = [line for line in old.lines.get(table, ()) if _still_holds(table, line, old, model)]
            lines[table] = tuple({line.pattern: line for line in (*inherited, *own)}.values())
    named = old.infected if document.infected is None else document.infected
    infected = tuple(model.spelled(name) or known.get(folded(name), name) for name in named)
    model = dataclasses.replace(model, lines=lines, infected=infected)
    if folder is not None:  # a stored text has had its warnings
        _warn_of_fixed_members(model, keys)
    return model


def _without_redeclared(
    old: IndexedModel, keys: Mapping[str, Keys], parameters: Iterable[str]
) -> IndexedModel:
    """Without the arrays that are given anew, and the definitions that become something else."""
    compartments, defined, _ = ({stem for stem, _ in keys[table].values()} for table in DECLARING_TABLES)
    taken = {*compartments, *parameters}
    definitions = tuple(line for line in old.lines["definitions"] if line.stem not in taken)
    arrays = {name: array for name, array in old.arrays.items() if name not in taken | defined}
    return dataclasses.replace(old, arrays=arrays, lines={**old.lines, "definitions": definitions})


def _as_indexed(base: Model) -> IndexedModel:
    lines = {
        table: tuple(Line(name, (), formula) for name, formula in formulas.items())
        for table in FORMULA_TABLES
        if (formulas := getattr(base, table)) is not None
    }
    shapes = dict.fromkeys([*base.equations, *base.definitions, *base.outputs], ())
    return IndexedModel({}, {}, shapes, lines, base.infected)


def _groups(document: Document, old: IndexedModel, folder: Path | None) -> dict[str, Group]:
    if len({*document.groups, *old.groups}) > limits.GROUPS:
        raise InputError(f"[groups]: it passes the limit of {limits.GROUPS} groups. Use fewer.")
    groups = dict(old.groups)
    for key, entry in document.groups.items():
        with located(f"[groups] {key[: limits.NAME_LENGTH]}"):
            name = declared(key)
            groups[name] = to_group(name, entry, folder)
    owners: dict[str, str] = {}
    for group in groups.values():
        for letter in group.indices:
            if letter in owners:
                raise InputError(
                    f"[groups] {group.name}: the index {letter} already runs over {owners[letter]}. Choose another."
                )
            owners[letter] = group.name
    return groups


def _keys(table: str, keys: Iterable[str], known: dict[str, str]) -> Keys:
    found = {}
    for key in keys:
        with located(f"[{table}]"):
            stem, subscripts = split_name(key)
            bare = bare_key(table, stem)
            found[key] = known.setdefault(folded(bare), declared(bare)), subscripts
            if len(subscripts) > limits.INDICES:
                raise InputError(
                    f"{excerpt(key)} passes the limit of {limits.INDICES} indices. Use fewer groups."
                )
    return found


def _arrays(
    document: Document,
    given: Mapping[str, str],
    old: IndexedModel,
    groups: Mapping[str, Group],
    folder: Path | None,
) -> dict[str, Array]:
    arrays = dict(old.arrays)
    for name, array in arrays.items():
        for group in array.over if isinstance(array.values, tuple) else ():
            if groups[group].labels != old.groups[group].labels:
                raise InputError(
                    f"[groups] {group}: its members have changed, so give '{name}' again in [parameters]."
                )
    elements = sum(math.prod(len(groups[group]) for group in array.over) for array in arrays.values())
    for key, name in given.items():
        entry = document.parameters[key]
        with located(f"[parameters] {name}"):
            if name in arrays:
                raise InputError("it is given a second time. Keep one of them.")
            if entry.is_array:
                over = groups_of(entry, groups)
                elements += math.prod(map(len, over))
                check_elements(elements)
                arrays[name] = to_array(entry, over, folder)
    return arrays


def _shapes(keys: Mapping[str, Keys], kept: Shapes, groups: Mapping[str, Group]) -> Shapes:
    """The groups of each compartment and definition, as the letters in its keys show them."""
    shapes = {}
    for table in DECLARING_TABLES:
        by_stem: dict[str, list[tuple[str, ...]]] = {}
        for stem, subscripts in keys[table].values():
            by_stem.setdefault(stem, []).append(subscripts)
        for stem, written in by_stem.items():
            with located(f"[{table}] {stem}"):
                if stem in shapes and table == "outputs":  # it shows that compartment or definition
                    continue
                if stem in shapes:
                    raise InputError(f"'{stem}' is already a compartment in [equations]. Rename one.")
                if len({len(each) for each in written}) > 1:
                    raise InputError("its keys have different numbers of indices. Give each the same number.")
                before: Sequence[str | None] = kept.get(stem, ())
                before = before if len(before) == len(written[0]) else [None] * len(written[0])
                slots = zip(zip(*written, strict=True), before, strict=True)
                shapes[stem] = tuple(_group_of(slot, groups, earlier) for slot, earlier in slots)
    return shapes


def _group_of(subscripts: Sequence[str], groups: Mapping[str, Group], earlier: str | None) -> str:
    for name, group in groups.items():
        if set(subscripts) & set(group.indices):
            return name
    fitting = [
        name for name, group in groups.items() if all(group.labelled(each) is not None for each in subscripts)
    ]
    if earlier or len(groups) == 1:
        return earlier or next(iter(groups))
    if len(fitting) == 1:
        return fitting[0]
    letters = [letter for group in groups.values() for letter in group.indices]
    raise InputError(
        f"{excerpt(subscripts[0])} does not show which group it runs over. Give it a line with an index from "
        f"[groups]. {did_you_mean(subscripts[0], letters)}"
    )


def _check_roles(shapes: Shapes, parameters: Iterable[str]) -> None:
    for name in parameters:
        if name in shapes:
            raise InputError(
                f"[parameters] {name}: '{name}' is already a compartment, definition or output. Rename one; "
                "a starting value belongs in [initial]."
            )


def _lines(
    table: str, keys: Keys, texts: Mapping[str, float | str], model: IndexedModel, known: Mapping[str, str]
) -> list[Line]:
    lines: dict[tuple[object, ...], Line] = {}
    for key, (stem, subscripts) in keys.items():
        with located(f"[{table}] {join_name(stem, subscripts)}"):
            groups = model.over(stem)
            if subscripts and stem not in model.shapes:
                raise InputError(f"{excerpt(stem)} is not a compartment. Name one from [equations].")
            if len(subscripts) != len(groups):
                example = join_name(stem, distinct_letters(groups))
                raise InputError(f'the key has the wrong number of indices. Write "{example}".')
            slots = tuple(_slot(each, group, model) for each, group in zip(subscripts, groups, strict=True))
            line = Line(stem, slots, to_formula(texts[key], known, indexed=True))
            if lines.setdefault(line.pattern, line) is not line:
                raise InputError(f"it gives {lines[line.pattern].key} a second time. Keep one of them.")
    return list(lines.values())


def _slot(text: str, group: Group, model: IndexedModel) -> str | int:
    letter, offset = read_subscript(text, group, model.letters)
    if letter and offset:
        raise InputError(f"a key cannot shift its index. Write {letter} here, and shift it in the formula.")
    if not letter and not 0 <= offset < len(group):
        raise InputError(f"{text} is outside {group.name}. Give a position from 1 to {len(group)}.")
    return letter or offset


def _still_holds(table: str, line: Line, old: IndexedModel, model: IndexedModel) -> bool:
    """Whether an inherited line stays. It goes where its name is declared anew over other groups."""
    if old.shapes.get(line.stem) != model.shapes.get(line.stem):
        if table in DECLARING_TABLES:
            return False
        raise InputError(
            f"[{table}] {line.key}: '{line.stem}' now runs over other groups. Write a file of its own."
        )
    for each, group in zip(line.subscripts, model.over(line.stem), strict=True):
        if each not in group.indices and (isinstance(each, str) or each >= len(group)):
            raise InputError(
                f"[{table}] {line.key}: it does not fit {group.name} any more. Keep its indices and size."
            )
    return True


def _warn_of_fixed_members(model: IndexedModel, keys: Mapping[str, Keys]) -> None:
    written = [pair for table in keys.values() for pair in table.values()]
    written += [
        split_name(name)
        for lines in model.lines.values()
        for line in lines
        for name in names_in(line.formula)
    ]
    for stem, subscripts in dict.fromkeys(written):
        for text, group in zip(subscripts, model.over(stem), strict=False):
            if group.counted(text) is not None and (doubt := doubt_about(text, group, model.letters)):
                warnings.warn(f"{join_name(stem, subscripts)}: {doubt}", SweepWarning, stacklevel=1)
