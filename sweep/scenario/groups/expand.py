"""Writing an indexed model out, with one name for each member and numbers in place of arrays."""

import math
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial
from graphlib import CycleError, TopologicalSorter
from itertools import product
from typing import Any

from sweep.errors import InputError
from sweep.messages import did_you_mean, excerpt, located
from sweep.scenario import limits
from sweep.scenario.expressions.tree import (
    ZERO,
    Expression,
    Name,
    Number,
    Operation,
    combine,
    names_in,
    negate,
    operands_of,
)
from sweep.scenario.groups.group import Group, Member, join_name, member_name, split_name
from sweep.scenario.groups.indexed import DECLARING_TABLES, IndexedModel, Line
from sweep.scenario.groups.subscripts import Subscript, read_subscript
from sweep.scenario.timing.timing import Event

Formulas = dict[str, Expression]


def written_out(model: IndexedModel, parameters: Collection[str]) -> dict[str, Any]:
    """The fields of a `Model`. An array's element is a number, unless it is among the parameters."""
    check_size(model)
    expander = _Expander(model, parameters)
    tables = {table: expander.table(table) for table in model.lines}
    zeros = _zero_definitions(tables["definitions"])
    for table, formulas in tables.items():
        for name, formula in formulas.items():
            with located(f"[{table}] {name}"):
                formulas[name] = _finished(formula, zeros)
    return {
        "indexed": model,
        "infected": _infected(model),
        "equations": tables["equations"],
        "definitions": tables["definitions"],
        "new_infections": tables.get("new_infections") or None,
        "initial": tables.get("initial") or None,
        "disease_free": tables.get("disease_free"),
        "outputs": tables["outputs"],
    }


def events_written_out(model: IndexedModel, parameters: Collection[str], event: Event) -> Iterator[Event]:
    """Yield the event with a change for each member. An index in its time or condition makes an event for each."""
    expander = _Expander(model, parameters)
    free = sorted({letter for formula in event.triggers for letter in _free_letters(formula, model)})
    for positions in product(*(range(len(model.letters[letter])) for letter in free)):
        bound = dict(zip(free, positions, strict=True))
        changes: dict[str, Expression] = {}
        # A line for fewer members comes later, and so overrides a more general one.
        for key, formula in sorted(event.changes, key=lambda line: -len(_free_letters(Name(line[0]), model))):
            letters = sorted(_free_letters(Name(key), model) - set(free))
            for member in product(*(range(len(model.letters[letter])) for letter in letters)):
                inner = bound | dict(zip(letters, member, strict=True))
                target = expander.name(key, inner)
                if not isinstance(target, Name):
                    raise InputError(
                        f"{excerpt(key)} is outside its group. Set a compartment or a parameter."
                    )
                changes[target.name] = expander.formula(formula, inner)
        expanded = event.with_triggers(partial(expander.formula, bound=bound))
        yield replace(expanded, changes=tuple(changes.items()))


def _free_letters(formula: Expression, model: IndexedModel) -> set[str]:
    if isinstance(formula, Operation):
        inside = set().union(*(_free_letters(operand, model) for operand in formula.operands))
        return inside - set(names_in(formula.operands[0])) if formula.operator == "sum" else inside
    subscripts = split_name(formula.name)[1] if isinstance(formula, Name) else ()
    return {re.split(r"\s*[-+]", each)[0] for each in subscripts} & set(model.letters)


def check_size(model: IndexedModel) -> None:
    """Counts what writing out would make, without making it."""
    for table, what, most in (
        ("equations", "compartments", limits.COMPARTMENTS),
        ("definitions", "definitions", limits.INDEXED_DEFINITIONS),
        ("outputs", "outputs", limits.OUTPUTS),
    ):
        stems = {line.stem for line in model.lines[table]}
        count = sum(math.prod(map(len, model.over(stem))) for stem in stems)
        if count > most:
            raise InputError(f"[{table}]: {count:,} {what} pass the limit of {most:,}. Use smaller groups.")
    total = 0
    for table, lines in model.lines.items():
        for line in lines:
            with located(f"[{table}] {line.key}"):
                members = math.prod(len(model.letters[letter]) for letter in line.letters)
                total += members * _terms(line.formula, model)
                if total > limits.INDEXED_TERMS:
                    raise InputError(
                        f"with its groups written out, the model passes the limit of {limits.INDEXED_TERMS:,} "
                        "names, numbers and operations. Use smaller groups, or move inner sums to [definitions]."
                    )


def _terms(formula: Expression, model: IndexedModel) -> int:
    if not isinstance(formula, Operation):
        return 1
    if formula.operator == "sum":
        letter = names_in(formula.operands[0])[0]
        if letter not in model.letters:
            raise InputError(
                f"a sum cannot run over {excerpt(letter)}. {did_you_mean(letter, model.letters)}"
            )
        return len(model.letters[letter]) * _terms(formula.operands[1], model)
    return 1 + sum(_terms(operand, model) for operand in formula.operands)


def _infected(model: IndexedModel) -> tuple[str, ...]:
    return tuple(
        name
        for entry in model.infected
        for name in model.compartments.get(entry) or [model.spelled(entry) or entry]
    )


class _Expander:
    def __init__(self, model: IndexedModel, parameters: Collection[str]) -> None:
        self.model, self.parameters = model, parameters
        self.references: dict[str, tuple[str, tuple[Group, ...], list[Subscript]]] = {}
        self.values: dict[tuple[str, Member], Expression] = {}

    def table(self, table: str) -> Formulas:
        by_stem: dict[str, list[Line]] = {}
        for line in self.model.lines[table]:
            by_stem.setdefault(line.stem, []).append(line)
        formulas = {}
        for stem, lines in by_stem.items():
            claims = self.claims(lines)
            for name, member in self.model.members(stem).items():
                with located(f"[{table}]"):
                    chosen = self.chosen(stem, name, claims.get(member, []), needed=table in DECLARING_TABLES)
                if chosen:
                    bound = {
                        s: p for s, p in zip(chosen.subscripts, member, strict=True) if isinstance(s, str)
                    }
                    with located(f"[{table}] {chosen.key}"):
                        formulas[name] = self.formula(chosen.formula, bound)
        return formulas

    def claims(self, lines: Sequence[Line]) -> dict[Member, list[Line]]:
        """The lines that cover each member."""
        claims: dict[Member, list[Line]] = {}
        for line in lines:
            for positions in product(*(range(len(self.model.letters[each])) for each in line.letters)):
                bound = dict(zip(line.letters, positions, strict=True))
                member = tuple(bound[each] if isinstance(each, str) else each for each in line.subscripts)
                claims.setdefault(member, []).append(line)
        return claims

    def chosen(self, stem: str, name: str, lines: Sequence[Line], *, needed: bool) -> Line | None:
        """The line with the fewest letters."""
        if not lines:
            if needed:
                general = join_name(stem, (group.indices[0] for group in self.model.over(stem)))
                raise InputError(f'{name} has no line. Give it one, or a general one such as "{general}".')
            return None
        best, *others = sorted(lines, key=lambda line: len(line.letters))
        if others and len(others[0].letters) == len(best.letters):
            raise InputError(
                f"both {best.key} and {others[0].key} give {name}. Add a line for that member alone."
            )
        return best

    def formula(self, formula: Expression, bound: Mapping[str, int]) -> Expression:
        if isinstance(formula, Number):
            return formula
        if isinstance(formula, Name):
            return self.name(formula.name, bound)
        if formula.operator != "sum":
            return _simplified(
                formula.operator, [self.formula(operand, bound) for operand in formula.operands]
            )
        letter, body = names_in(formula.operands[0])[0], formula.operands[1]
        group = self.model.letters[letter]
        if letter in bound:
            raise InputError(
                f"the sum runs over {letter}, which is already in use here. Sum over another index of "
                f"{group.name}, and add one to its indices in [groups] if need be."
            )
        return _simplified("+", [self.formula(body, {**bound, letter: each}) for each in range(len(group))])

    def name(self, text: str, bound: Mapping[str, int]) -> Expression:
        if text not in self.references:
            self.references[text] = self.reference(text)
        stem, groups, subscripts = self.references[text]
        if not groups:
            if stem in self.model.letters and stem not in self.parameters and stem not in self.model.shapes:
                return Number(Fraction(_position(stem, text, bound) + 1))
            return Name(stem)
        member = tuple(
            each.offset + (_position(each.letter, text, bound) if each.letter else 0) for each in subscripts
        )
        if (stem, member) not in self.values:
            self.values[stem, member] = self.value(stem, groups, member)
        return self.values[stem, member]

    def reference(self, text: str) -> tuple[str, tuple[Group, ...], list[Subscript]]:
        stem, subscripts = split_name(text)
        groups = self.model.over(stem)
        if subscripts and not groups:
            if stem in self.parameters or stem in self.model.shapes:
                raise InputError(
                    f"{excerpt(text)} has an index, but '{stem}' runs over no group. Write {stem} alone, declare "
                    f"it over a group, or put * before the bracket to multiply."
                )
            indexed = [name for name, shape in self.model.shapes.items() if shape]
            raise InputError(
                f"unknown name {excerpt(stem)} in {excerpt(text)}. {did_you_mean(stem, indexed)}"
            )
        if len(subscripts) != len(groups):
            example = join_name(stem, distinct_letters(groups))
            raise InputError(
                f"{excerpt(text)} needs an index for {' and one for '.join(group.name for group in groups)}. "
                f"Write {example}, inside sum(...) for a total."
            )
        with located(excerpt(text)):
            pairs = zip(subscripts, groups, strict=True)
            return stem, groups, [read_subscript(each, group, self.model.letters) for each, group in pairs]

    def value(self, stem: str, groups: Sequence[Group], member: Member) -> Expression:
        if not all(0 <= position < len(group) for position, group in zip(member, groups, strict=True)):
            return ZERO
        name = member_name(stem, groups, member)
        if stem not in self.model.arrays or name in self.parameters:
            return Name(name)
        value = self.model.arrays[stem].at(member, groups)
        number = Number(Fraction(repr(abs(value))))  # as if it had been typed into the formula
        return negate(number) if value < 0 else number


def distinct_letters(groups: Sequence[Group]) -> list[str]:
    """An index for each group, and a different one where a group comes twice."""
    return [
        group.indices[groups[:place].count(group) % len(group.indices)] for place, group in enumerate(groups)
    ]


def _position(letter: str, text: str, bound: Mapping[str, int]) -> int:
    if letter not in bound:
        raise InputError(
            f"the index {letter} in {excerpt(text)} is neither in the key nor summed over. "
            f"Add it to the key, or write sum({letter}, ...)."
        )
    return bound[letter]


def _simplified(operator: str, operands: Sequence[Expression]) -> Expression:
    """Without zeros. A term with a factor of 0 goes whole, so I[i-1]/N[i-1] is 0 for the first member."""
    if operator == "+":
        return combine("+", [operand for operand in operands if not _is_zero(operand)])
    if operator in ("*", "neg") and any(map(_is_zero, operands)):
        return ZERO
    return Operation(operator, tuple(operands))


def _is_zero(formula: Expression) -> bool:
    return isinstance(formula, Number) and not formula.value


def _without(formula: Expression, zeros: Collection[str]) -> Expression:
    if isinstance(formula, Operation):
        return _simplified(formula.operator, [_without(operand, zeros) for operand in formula.operands])
    return ZERO if isinstance(formula, Name) and formula.name in zeros else formula


def _zero_definitions(definitions: Formulas) -> set[str]:
    """The indexed definitions that have come to 0, such as the movement between regions that have none."""
    zeros: set[str] = set()
    if not any(map(_is_zero, definitions.values())):
        return zeros
    try:
        order = list(
            TopologicalSorter({key: names_in(body) for key, body in definitions.items()}).static_order()
        )
    except CycleError:  # validation explains it
        return zeros
    for name in order:
        if name in definitions and name.endswith("]") and _is_zero(_without(definitions[name], zeros)):
            zeros.add(name)
    return zeros


def _finished(formula: Expression, zeros: Collection[str]) -> Expression:
    formula = _without(formula, zeros) if zeros else formula
    pending = [formula]
    while pending:
        part = pending.pop()
        if any(map(_is_zero, operands_of(part, "inv"))):
            raise InputError(
                "it divides by 0: an element of an array is 0, or an index is outside its group. "
                "Change that number, or give this member a line of its own."
            )
        pending += part.operands if isinstance(part, Operation) else ()
    return formula
