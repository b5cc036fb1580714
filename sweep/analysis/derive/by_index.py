"""The derivatives of a model with groups, with one formula for all the members of a group."""

import dataclasses
import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import sympy

from sweep.algebra.infections.split import new_infections
from sweep.analysis.derive.printers import SUM
from sweep.analysis.derive.to_sympy import Expr
from sweep.scenario import limits
from sweep.scenario.expressions.evaluate import Evaluator
from sweep.scenario.expressions.functions import ELEMENTARY
from sweep.scenario.expressions.tree import (
    PI,
    ZERO,
    Expression,
    Name,
    Number,
    combine,
    names_in,
    negate,
    operands_of,
)
from sweep.scenario.groups.expand import written_out
from sweep.scenario.groups.group import join_name, split_name
from sweep.scenario.groups.indexed import IndexedModel, Line
from sweep.scenario.groups.subscripts import read_subscript
from sweep.scenario.scenario import Scenario

Entries = dict[tuple[str, str], Expr]  # by row and column, such as ("E[i]", "I[j]")

_MOST_STEPS = 20_000


class NoIndexedForm(Exception):
    """The derivatives differ from member to member in a way that one formula cannot show."""


@dataclasses.dataclass(frozen=True)
class IndexedFormulas:
    """In symbols named like S[i-1], and the function `sum`. A matrix is None where it has no such form."""

    definitions: Mapping[str, Expr]
    equations: Mapping[str, Expr]
    new_infections: Mapping[str, Expr] | None = None
    disease_free: Mapping[str, Expr] | None = None  # the rates that are 0 there
    F: Entries | None = None
    V: Entries | None = None
    jacobian: Entries | None = None


class _Scope(NamedTuple):
    """What each letter of a line stands for, and the letters that a sum cannot take."""

    subscripts: Mapping[str, str]
    used: frozenset[str]


def indexed_formulas(scenario: Scenario, model: IndexedModel) -> IndexedFormulas:
    general = _Calculus(model, ())
    equations = model.lines["equations"]
    found = IndexedFormulas(general.values(model.lines["definitions"]), general.values(equations))
    try:
        found = dataclasses.replace(found, jacobian=general.entries(equations))
        inflows = _inflows(scenario, model)
        if not inflows:
            return found
        free = _Calculus(model, model.infected)
        lines = [line for line in equations if line.stem in model.infected]
        resting = free.values(tuple(line for line in equations if line not in lines))
        outflows = tuple(
            dataclasses.replace(line, formula=combine("+", [inflow.formula, negate(line.formula)]))
            for line, inflow in zip(lines, inflows, strict=True)
        )
        return dataclasses.replace(
            found,
            new_infections={key: value for key, value in general.values(inflows).items() if value != 0},
            disease_free={key: value for key, value in resting.items() if value != 0},
            F=free.entries(inflows),
            V=free.entries(outflows),
        )
    except NoIndexedForm:
        return found


def _inflows(scenario: Scenario, model: IndexedModel) -> tuple[Line, ...] | None:
    """Return the new infections in each infected line, or None if they are not those that r0 is taken with."""
    if not model.infected or not set(model.infected) <= set(model.compartments):
        return None
    stated = {line.pattern: line for line in model.lines["new_infections"]}
    inflows = []
    for line in (line for line in model.lines["equations"] if line.stem in model.infected):
        if stated:
            given = stated.get(line.pattern)
            formula = given.formula if given and given.subscripts == line.subscripts else ZERO
        else:
            terms = operands_of(line.formula, "+") or (line.formula,)
            formula = combine("+", [term for term in terms if _infects(term, model)])
        inflows.append(dataclasses.replace(line, formula=formula))
    trial = dataclasses.replace(model, lines={**model.lines, "new_infections": tuple(inflows)})
    ours, theirs = written_out(trial, scenario.parameters)["new_infections"], new_infections(scenario)
    names = (*scenario.equations, *scenario.parameters)
    values = dict(zip(names, np.random.default_rng(0).uniform(0.1, 0.4, len(names)), strict=True))
    value_of = Evaluator(values, scenario.definitions)
    same = all(math.isclose(value_of(ours[name]), value_of(theirs.get(name, ZERO))) for name in ours)
    return tuple(inflows) if same and theirs else None


def _infects(term: Expression, model: IndexedModel) -> bool:
    compartments = _stems_behind(term, model) & set(model.compartments)
    mixed = compartments & set(model.infected) and compartments - set(model.infected)
    return bool(mixed) and not operands_of(term, "neg")


def _stems_behind(formula: Expression, model: IndexedModel) -> set[str]:
    found: set[str] = set()
    pending = [formula]
    while pending:
        new = {split_name(name)[0] for name in names_in(pending.pop())} - found
        found |= new
        pending += [line.formula for line in model.lines["definitions"] if line.stem in new]
    return found


class _Calculus:
    """Writes and differentiates formulas with their indices in place.

    If any compartments are `absent`, they are 0, and the derivatives are by them alone.
    """

    def __init__(self, model: IndexedModel, absent: tuple[str, ...]) -> None:
        self.model, self.absent, self.steps = model, absent, 0
        self.variables = set(absent or model.compartments)
        self.varying: dict[str, list[Line]] = {}
        for line in model.lines["definitions"]:
            if self.variables & _stems_behind(Name(line.stem), model):
                self.varying.setdefault(line.stem, []).append(line)

    def values(self, lines: tuple[Line, ...]) -> dict[str, Expr]:
        return {line.key: self.value(line.formula, _own_scope(line)) for line in lines}

    def entries(self, lines: tuple[Line, ...]) -> Entries:
        return {
            (line.key, column): slope
            for line in lines
            for column, slope in self.slopes(line.formula, _own_scope(line)).items()
            if slope != 0
        }

    def value(self, formula: Expression, scope: _Scope) -> Expr:
        if isinstance(formula, Number):
            return typed(formula)
        if isinstance(formula, Name):
            stem, subscripts = self.reference(formula.name, scope)
            if stem in self.absent or (
                self.absent and stem in self.varying and self.vanishes(stem, subscripts, scope)
            ):
                return sympy.S.Zero
            return sympy.Symbol(join_name(stem, subscripts))
        if formula.operator == "sum":
            letter, inner = self.entered(formula.operands[0], scope)
            return self.summed(formula.operands[0], letter, self.value(formula.operands[1], inner))
        return _applied(formula.operator, [self.value(operand, scope) for operand in formula.operands])

    def vanishes(self, stem: str, subscripts: tuple[str, ...], scope: _Scope) -> bool:
        return bool(self.value(*self.defined(stem, subscripts, scope)) == 0)

    def slopes(self, formula: Expression, scope: _Scope) -> dict[str, Expr]:
        """Differentiate by each compartment as it is written in the formula, such as S[i-1] or I[j]."""
        if isinstance(formula, Number):
            return {}
        if isinstance(formula, Name):
            stem, subscripts = self.reference(formula.name, scope)
            if stem in self.varying:
                return self.slopes(*self.defined(stem, subscripts, scope))
            return {join_name(stem, subscripts): sympy.S.One} if stem in self.variables else {}
        if formula.operator == "sum":
            letter, inner = self.entered(formula.operands[0], scope)
            return {
                column: slope
                if _runs_over(column, letter)
                else self.summed(formula.operands[0], letter, slope)
                for column, slope in self.slopes(formula.operands[1], inner).items()
            }
        places = [sympy.Dummy() for _ in formula.operands]
        at = {place: self.value(each, scope) for place, each in zip(places, formula.operands, strict=True)}
        found: dict[str, Expr] = {}
        for place, operand in zip(places, formula.operands, strict=True):
            inner_slopes = self.slopes(operand, scope)
            if inner_slopes and formula.operator not in ("+", "*", "neg", "inv", "^", *ELEMENTARY):
                raise NoIndexedForm
            outer = inner_slopes and _applied(formula.operator, places).diff(place)
            for column, slope in inner_slopes.items():
                found[column] = found.get(column, 0) + sympy.powsimp(outer).xreplace(at) * slope
                if found[column].has(sympy.nan, sympy.zoo):
                    raise NoIndexedForm
        return found

    def reference(self, text: str, scope: _Scope) -> tuple[str, tuple[str, ...]]:
        stem, subscripts = split_name(text)
        if stem in scope.subscripts and scope.subscripts[stem] != stem and stem not in self.model.shapes:
            raise NoIndexedForm  # an index used as a number, or a parameter of its name
        written = []
        for subscript, group in zip(subscripts, self.model.over(stem), strict=True):
            letter, offset = read_subscript(subscript, group, self.model.letters)
            given = scope.subscripts.get(letter, subscript)
            if not letter or not offset:
                written.append(given)
            elif given in scope.used:
                written.append(f"{given}{offset:+}")
            else:
                raise NoIndexedForm
        return stem, tuple(written)

    def defined(self, stem: str, subscripts: tuple[str, ...], scope: _Scope) -> tuple[Expression, _Scope]:
        """Return a definition's formula, and the scope that reads it at these subscripts."""
        line, *exceptions = self.varying[stem]
        self.steps += 1
        pairs = zip(subscripts, self.model.over(stem), strict=True)
        # A shifted definition is 0 beyond the group's ends, which its formula would not show.
        inside = all(
            text in scope.used or group.labelled(text) is not None or group.counted(text) in range(len(group))
            for text, group in pairs
        )
        if exceptions or len(line.letters) < len(subscripts) or not inside or self.steps > _MOST_STEPS:
            raise NoIndexedForm
        return line.formula, _Scope(dict(zip(line.letters, subscripts, strict=True)), scope.used)

    def summed(self, index: Expression, letter: str, body: Expr) -> Expr:
        if any(each.name == letter or _runs_over(each.name, letter) for each in body.free_symbols):
            return SUM(sympy.Symbol(letter), body)
        return len(self.model.letters[names_in(index)[0]]) * body

    def entered(self, index: Expression, scope: _Scope) -> tuple[str, _Scope]:
        """Choose the letter of a sum, its own unless that is in use, and return it with the scope inside."""
        own = names_in(index)[0]
        letter = next(
            (each for each in (own, *self.model.letters[own].indices) if each not in scope.used), own
        )
        while letter in scope.used:
            letter += "2"
        return letter, _Scope({**scope.subscripts, own: letter}, scope.used | {letter})


def typed(formula: Expression) -> Expr:
    """Convert a formula to SymPy as it was typed, with its definitions by name."""
    if isinstance(formula, Number):
        return sympy.pi if formula is PI else sympy.Rational(formula.value)
    if isinstance(formula, Name):
        return sympy.Symbol(formula.name)
    operands = [*map(typed, formula.operands)]
    return SUM(*operands) if formula.operator == "sum" else _applied(formula.operator, operands)


def _own_scope(line: Line) -> _Scope:
    return _Scope({letter: letter for letter in line.letters}, frozenset(line.letters))


def _runs_over(column: str, letter: str) -> bool:
    return any(each.replace("+", "-").partition("-")[0].strip() == letter for each in split_name(column)[1])


def _applied(operator: str, operands: list[Expr]) -> Expr:
    match operator:
        case "+":
            return sympy.Add(*operands)
        case "*":
            return sympy.Mul(*operands)
        case "neg":
            return -operands[0]
        case "inv":
            return 1 / operands[0]
        case "^":
            base, power = operands
            return sympy.Pow(base, power, evaluate=not (power.is_Number and abs(power) > limits.EXPONENT))
        case "min" | "max" | "abs" | "mod" | "and" | "or" | "not":
            return getattr(sympy, operator.title())(*operands, evaluate=False)
        case "if":
            return sympy.Piecewise((operands[1], operands[0]), (operands[2], True), evaluate=False)
        case "<" | "<=" | ">" | ">=":
            return sympy.Rel(*operands, operator)
    return getattr(sympy, operator)(operands[0])
