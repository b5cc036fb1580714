"""Whether a scenario's parts fit together."""

import math
from collections.abc import Iterator, Mapping
from graphlib import CycleError, TopologicalSorter

import numpy as np

from sweep.errors import InputError
from sweep.messages import did_you_mean, excerpt, located, nearest
from sweep.scenario.expressions.complexity import Complexity
from sweep.scenario.expressions.evaluate import Evaluator
from sweep.scenario.expressions.functions import MEASURES
from sweep.scenario.expressions.printer import to_text
from sweep.scenario.expressions.tree import Expression, Name, names_behind, names_in, operations_in
from sweep.scenario.grid import Grid, check_grid_size
from sweep.scenario.model import FORMULA_TABLES, OUTBREAK_NAMES, Model
from sweep.scenario.names import check_axis_name, check_result_name
from sweep.scenario.timing.periods import Periods

_NOT_BUILT_IN = {
    "e": "For the exponential write exp(x).",
    "time": "Time is written t.",
    "r_effective": "It can stand only inside a measure, as in peak(r_effective).",
}


def validate(model: Model, grid: Grid) -> None:
    _check_roles(model, grid)
    _check_compartment_keys(model)
    _check_outputs(model)
    _check_names(model)
    _check_axes_are_parameters(model)
    _check_complexity(model)
    _check_time(model)
    _check_measures(model)
    check_values(model, grid)


def check_values(model: Model, grid: Grid) -> None:
    """The part of the checks that a change of values or axes can upset."""
    with located("[grid]"):
        check_grid_size(len(axis.values) for axis in grid.values())
    for name in grid:
        with located(f"[grid] {name}"):
            check_axis_name(name)
    _check_state("initial", model.start())
    _check_intervals(model, grid)
    value_of = Evaluator(model.values, model.definitions)
    state = {name: value_of(formula) for name, formula in (model.disease_free or {}).items()}
    _check_state("disease_free", state)
    for name in model.infected:
        if state.get(name):
            raise InputError(
                f"[disease_free] {name}: an infected compartment must be 0 here. Remove the entry."
            )


def unused_parameters(model: Model) -> list[str]:
    formulas = [formula for table, _, formula in _formulas(model) if table != "definitions"]
    used = names_behind(formulas, model.definitions) | {model.timing.clock, *model.timing.switches}
    if model.timing.frozen:  # its events are set aside
        return []
    if model.indexed is None:
        return [name for name in model.parameters if name not in used]
    # What only a zero has removed, such as the travel between regions that have none, is no slip.
    used |= model.indexed.stems_used()
    timed = names_behind((each for event in model.timing.written.values() for each in event.formulas), {})
    used |= {name.partition("[")[0] for name in (*timed, *model.timing.switches)}
    return [
        name for name in (*model.parameters, *model.indexed.arrays) if "[" not in name and name not in used
    ]


def _formulas(model: Model) -> Iterator[tuple[str, str, Expression]]:
    for table in FORMULA_TABLES:
        for name, formula in (getattr(model, table) or {}).items():
            yield table, name, formula
    timing = model.timing
    for event in timing.events:
        yield from (("events", event.name, formula) for formula in event.formulas)
    for name, series in timing.series.items():
        yield from [("series", name, series.period)] if series.period else ()
    if timing.period:
        yield "period", "", timing.period


def _check_time(model: Model) -> None:
    timing, states = model.timing, set(model.equations)
    for table, name, formula in _formulas(model):
        for part in operations_in([formula]):
            inside = {"floor": part.operands, "mod": part.operands, "if": part.operands[:1]}.get(
                part.operator
            )
            if inside and (used := sorted(names_behind(inside, model.formulas) & states)):
                raise InputError(
                    f"[{table}] {name}: {excerpt(to_text(part))} jumps with the compartment '{used[0]}', but it may "
                    'use only time and parameters. Use min or max, or an event with when = "I > high".'
                )
    for event in timing.events:
        with located(f"[events.{event.name}]"):
            settable = [*model.equations, *model.constants]
            for name in (name for name, _ in event.changes if name not in settable):
                raise InputError(
                    f"it sets {excerpt(name)}, which is no compartment or parameter. {did_you_mean(name, settable)}"
                )
    for place, formula in _times(model):
        if used := sorted(names_behind([formula], model.definitions) & {*states, *timing.moving}):
            raise InputError(
                f"{place}: it depends on '{used[0]}'. Give a number, or a formula in the parameters."
            )
    for event in timing.events if timing.period else ():
        if event.every is None:
            raise InputError(
                f"period: the event '{event.name}' does not repeat. Give it every, or remove the period."
            )


def _times(model: Model, *, lengths_only: bool = False) -> Iterator[tuple[str, Expression]]:
    """Yield each interval and period, and unless `lengths_only` each time of an event, with its place."""
    timing = model.timing
    places = [
        ("period", timing.period),
        *((f"[series] {key}: period", each.period) for key, each in timing.series.items()),
    ]
    for event in timing.events:
        places.append((f"[events.{event.name}] every", event.every))
        places += [] if lengths_only else [(f"[events.{event.name}] at", at) for at in event.at]
    return ((place, formula) for place, formula in places if formula)


def _check_intervals(model: Model, grid: Grid) -> None:
    timing, value_of = model.timing, Evaluator(model.values, model.definitions)
    for place, formula in _times(model, lengths_only=True):
        axis = grid.get(formula.name) if isinstance(formula, Name) else None
        if not 0 < (length := min([value_of(formula), *(axis.values if axis else ())])) < math.inf:
            raise InputError(f"{place}: it comes to {length:g}. Give a length of time above 0.")
    for name, series in timing.series.items():
        if (period := timing.period_of(series)) and series.times[-1] - series.times[0] > value_of(period):
            raise InputError(
                f"[series] {name}: its times span more than its period of {value_of(period):g}. Give one period."
            )
    if timing.period and (periods := Periods(model)).repeats:
        periods.period({}, strict=True)
        for name, axis in grid.items():
            periods.period({name: np.array([*axis.values[:2], axis.values[-1]])}, strict=True)


def _check_measures(model: Model) -> None:
    for table, name, formula in _formulas(model):
        for part in (each for each in operations_in([formula]) if each.operator in MEASURES):
            with located(f"[{table}] {name}"):
                if table != "outputs":
                    raise InputError(
                        f"{to_text(part)} measures a whole course, so only an output can use it."
                    )
                of = to_text(part.operands[0])
                choices = (
                    list(model.infected)
                    if part.operator == "final_size"
                    else [*model.equations, *model.state_outputs, "r_effective"]
                )
                if of not in choices:
                    raise InputError(
                        f"{part.operator} cannot be taken of {excerpt(of)}. {did_you_mean(of, choices)}"
                    )
    for name in (name for name in model.outputs if name not in model.state_outputs):
        known = dict.fromkeys([*model.measures_behind(name), *model.constants], 1.0)
        try:
            Evaluator(known, model.formulas)(Name(name))
        except KeyError as moving:
            raise InputError(
                f"[outputs] {name}: it mixes a measure of the whole course with {moving}, which changes along it. "
                f"Say which value is meant, as in final({moving.args[0]})."
            ) from None


def _check_roles(model: Model, grid: Grid) -> None:
    if not model.equations:
        raise InputError(
            '[equations] is missing or empty. Give each compartment\'s rate, as in I = "beta*S*I - gamma*I", '
            'or build on another scenario with model = "NAME".'
        )
    for table, names in (
        ("definitions", model.definitions),
        ("grid", grid),
        ("parameters", model.parameters),
    ):
        for name in names:
            taken = f"[{table}] {name}: '{name}' is already"
            if name in model.equations:
                raise InputError(
                    f"{taken} a compartment in [equations]. Rename one; a starting value belongs in [initial]."
                )
            if table != "definitions" and name in model.definitions:
                raise InputError(f"{taken} a formula in [definitions]. Rename one.")
    for name in model.equations:
        with located(f"[equations] {name}"):
            check_result_name(name, "compartment")


def _check_compartment_keys(model: Model) -> None:
    for table in ("infected", "new_infections", "initial", "disease_free"):
        for name in getattr(model, table) or ():
            if name not in model.equations:
                place = table if table == "infected" else f"[{table}]"
                raise InputError(
                    f"{place}: {excerpt(name)} is not a compartment. {did_you_mean(name, model.equations)}"
                )
    for index, name in enumerate(model.infected):
        if name in model.infected[:index]:
            raise InputError(f"infected: '{name}' is listed twice. Keep one.")
    for name, formula in (model.new_infections or {}).items():
        if name not in model.infected:
            raise InputError(
                f"[new_infections] {name}: {excerpt(to_text(formula))} enters an uninfected compartment. "
                f"Add '{name}' to infected, or remove the entry."
            )


def _check_outputs(model: Model) -> None:
    for name, formula in model.outputs.items():
        with located(f"[outputs] {name}"):
            if name in model.parameters:
                raise InputError(f"'{name}' is already a parameter. Rename one.")
            if (name in model.equations or name in model.definitions) and formula != Name(name):
                raise InputError(
                    f"'{name}' is already a compartment or a definition. Rename the output, or to show that "
                    f'quantity write {name} = "{name}".'
                )
            if name in model.formulas and name not in model.definitions and name in names_in(formula):
                raise InputError(
                    "its formula uses its own name. Write it in the compartments and parameters."
                )
            check_result_name(name, "output")


def _check_names(model: Model) -> None:
    known = {**model.equations, **model.parameters, **model.definitions}
    for table, key, formula in _formulas(model):
        measured = [
            to_text(each.operands[0]) for each in operations_in([formula]) if each.operator in MEASURES
        ]
        for name in names_in(formula):
            if name in measured or (table == "outputs" and name in OUTBREAK_NAMES):
                continue
            if name not in known and name in model.outputs:
                if table != "outputs":
                    raise InputError(
                        f"[{table}] {key}: '{name}' is an output, which only other outputs can use. Move its "
                        f'formula to [definitions], and write {name} = "{name}" in [outputs].'
                    )
            elif name not in known:
                raise InputError(
                    f"[{table}] {key}: unknown name {excerpt(name)} in {excerpt(to_text(formula))}. "
                    + _remedy_for_unknown(name, known)
                )
    for key, formula in (model.disease_free or {}).items():
        if used := sorted(names_behind([formula], model.definitions) & set(model.equations)):
            raise InputError(
                f"[disease_free] {key}: {excerpt(to_text(formula))} depends on the compartment '{used[0]}'. "
                "Give a number, or a formula in the parameters."
            )


def _check_axes_are_parameters(model: Model) -> None:
    """An axis may stand in for a value, but one that no formula uses is a slip that would sweep nothing."""
    for name in unused_parameters(model):
        if name in model.parameters and model.parameters[name].assumed:
            choices = [other for other in model.parameters if other != name]
            raise InputError(f"[grid] {name}: there is no such parameter. {did_you_mean(name, choices)}")


def _remedy_for_unknown(name: str, known: Mapping[str, object]) -> str:
    if name in _NOT_BUILT_IN:
        return f"{_NOT_BUILT_IN[name]} Otherwise give it a value in [parameters]."
    if key := next((key for key in (f"d{name}", f"d{name}dt", f"d{name}_dt") if key in known), None):
        return f"If '{key}' is its rate of change, write that key as {name} or d{name}/dt."
    guesses = [
        f"{name[:cut]}*{name[cut:]}"
        for cut in range(len(name))
        if name[:cut] in known and name[cut:] in known
    ]
    guess = guesses[0] if guesses else nearest(name, known)
    opening = f"Did you mean '{guess}'? If not, add" if guess else "Add"
    return f"{opening} it to [parameters] or [definitions]."


def _check_complexity(model: Model) -> None:
    complexity = Complexity()
    for name in _in_order("definitions", model.definitions):
        with located(f"[definitions] {name}"):
            complexity.define(name, model.definitions[name])
    for table, name, formula in _formulas(model):
        if table not in ("definitions", "initial", "outputs"):
            with located(f"[{table}] {name}"):
                complexity.check(formula)
    for name in _in_order("outputs", model.formulas) if model.outputs else ():
        if name not in model.definitions:
            with located(f"[outputs] {name}"):
                complexity.define(name, model.outputs[name])
    # Starting values may use one another, so there they act as definitions.
    starting = {**model.definitions, **(model.initial or {})}
    for name in _in_order("initial", starting) if model.initial else ():
        with located(f"[initial] {name}"):
            complexity.define(name, starting[name], constant=False)


def _in_order(table: str, formulas: Mapping[str, Expression]) -> list[str]:
    try:
        order = TopologicalSorter(
            {name: names_in(formula) for name, formula in formulas.items()}
        ).static_order()
        return [name for name in order if name in formulas]
    except CycleError as error:
        cycle = error.args[1][::-1]
        raise InputError(
            f"[{table}] {cycle[0]}: the definition is circular: {excerpt(' -> '.join(cycle))}. "
            "Write one of them without the others."
        ) from None


def _check_state(table: str, state: Mapping[str, float]) -> None:
    for name, value in state.items():
        if not 0 <= value < math.inf:
            raise InputError(f"[{table}] {name}: it comes to {value:g}. Give a finite value of 0 or more.")
