"""The equations that the integrator follows for a model, with its clock, series and events."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from sweep.algebra.graph import ZERO, Node, build, choose, ordered, substitute, symbol, total
from sweep.algebra.reading.equations import Equations
from sweep.kernels.dynamics.plan import Jump, ODESystem, Timeline
from sweep.scenario.expressions.tree import Expression
from sweep.scenario.model import Model


def timeline(model: Model, *, for_ever: bool = False) -> Timeline | None:
    """Translate a model's timing. With `for_ever`, an event at intervals has also been happening before its first."""
    timing, equations = model.timing, Equations.of(model)
    if not timing.moving:
        return None

    def node(formula: Expression) -> Node:
        return equations.to_nodes([formula])[0]

    clock, jumps = symbol(timing.clock), []
    for event in timing.events:
        waits = [clock - node(at) for at in event.at] or [clock]
        if event.when:
            trigger = node(event.when)
        elif event.every:
            counts = [build("floor", wait / node(event.every)) + 1 for wait in waits]
            trigger = total(count if for_ever else choose(count, 0, count) for count in counts)
        else:
            trigger = total(choose(-wait, 1, 0) for wait in waits)
        changes = tuple((symbol(name), node(formula)) for name, formula in event.changes)
        jumps.append(Jump(trigger, changes, (ZERO if event.at_start else trigger) if event.when else None))
    periods = map(timing.period_of, timing.series.values())
    series = zip(map(symbol, timing.series), timing.series.values(), periods, strict=True)
    return Timeline(
        clock,
        tuple((name, data, node(period) if period else ZERO) for name, data, period in series),
        tuple(jumps),
        tuple(symbol(name) for name in timing.switches if name in model.parameters),
    )


def whole_system(model: Model, watched: Sequence[Node] = (), quadratures: Sequence[Node] = ()) -> ODESystem:
    """Return the equations as they are typed. The total infection is watched first."""
    equations = Equations.of(model)
    return ODESystem(
        states=equations.states,
        rates=equations.rates,
        parameters=equations.parameters,
        infected=equations.infected,
        watched=(total(equations.states[index] for index in equations.infected), *watched),
        quadratures=tuple(quadratures),
        timeline=timeline(model),
    )


def needed_part(system: ODESystem, also: Sequence[Node] = ()) -> tuple[list[int], ODESystem]:
    """Return the states behind what is watched, integrated or in `also`, and the system of those alone."""
    jumps = system.timeline.jumps if system.timeline else ()
    behind = {state: [rate] for state, rate in zip(system.states, system.rates, strict=True)}
    for jump in jumps:
        for target, formula in jump.changes:
            behind.setdefault(target, []).append(formula)
    # Every event is followed, so that one which makes a compartment negative is seen.
    pending = [*system.watched, *system.quadratures, *also, *(jump.trigger for jump in jumps)]
    pending += [target for jump in jumps for target, _ in jump.changes]
    used: dict[Node, None] = {}
    while pending:
        new = [node for node in ordered(pending) if node in behind and node not in used]
        used |= dict.fromkeys(new)
        pending = [formula for node in new for formula in behind[node]]
    kept = [index for index, state in enumerate(system.states) if state in used]
    return kept, restricted(system, kept, {})


def restricted(system: ODESystem, kept: Sequence[int], known: Mapping[Node, Node]) -> ODESystem:
    """Return the system of some states, with `known` formulas in the place of the others."""
    gone = set(system.states) - {system.states[index] for index in kept}

    def each(formulas: Sequence[Node]) -> tuple[Node, ...]:
        return tuple(substitute(formulas, known))

    def jump_of(jump: Jump) -> Jump:
        changes = tuple((target, each([new])[0]) for target, new in jump.changes if target not in gone)
        return Jump(each([jump.trigger])[0], changes, jump.before and each([jump.before])[0])

    line = system.timeline
    return replace(
        system,
        states=tuple(system.states[index] for index in kept),
        rates=each([system.rates[index] for index in kept]),
        infected=tuple(place for place, index in enumerate(kept) if index in system.infected),
        watched=each(system.watched),
        quadratures=each(system.quadratures),
        timeline=line and replace(line, jumps=tuple(map(jump_of, line.jumps))),
    )
