"""Differential equations, turned into the programs that the integrator runs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from sweep.algebra.graph import (
    ONE,
    UNDEFINED,
    ZERO,
    Node,
    build,
    choose,
    dependents,
    derivative,
    is_kink,
    jacobian,
    ordered,
    substitute,
    symbol,
    total,
)
from sweep.algebra.identity_testing import vanishing
from sweep.algebra.numeric import evaluate
from sweep.algebra.rounding import rounding_errors
from sweep.kernels.dynamics.segments import PROBE, Segments
from sweep.kernels.jit.program import Program, assemble
from sweep.kernels.plans import nonzero_entries
from sweep.scenario.timing.timing import Series

# In a deep trough the infected are stored magnified. These undo that, and its growth within a step.
_INVERSE_SCALE, _SHIFT = symbol("the inverse scale"), symbol("the shift")
_CLOCK, _BEGUN = symbol("the clock"), symbol("has begun")
# A difference below this share of its terms gives way to two terms of its series. Both then keep ten digits.
_CANCELLING = 1e-5


@dataclass(frozen=True)
class Jump:
    """One of the model's events. It fires when its trigger rises."""

    trigger: Node
    changes: tuple[tuple[Node, Node], ...]  # a state or parameter, and its new value
    before: Node | None  # for a condition, what it counts as having been: 0, or its exact value at the start


@dataclass(frozen=True)
class Timeline:
    """The clock and the series are among the parameters, whose own values are then not used."""

    clock: Node
    series: tuple[tuple[Node, Series, Node], ...] = ()  # each with its period, or 0
    jumps: tuple[Jump, ...] = ()
    switches: tuple[Node, ...] = ()  # the parameters that jumps set


@dataclass(frozen=True)
class ODESystem:
    """What to integrate: dx/dt = rates(x, t), with jumps."""

    states: tuple[Node, ...]
    rates: tuple[Node, ...]
    parameters: tuple[Node, ...]
    infected: tuple[int, ...]
    # Steps land on the extremes of these. The first is the total infection, if there is any.
    watched: tuple[Node, ...]
    quadratures: tuple[Node, ...] = ()  # integrated along the way; for an outbreak, the incidence comes first
    free: tuple[Node, ...] = ()  # parameters to take derivatives by
    timeline: Timeline | None = None
    always_magnifies: bool = False  # even where a power of the infection might not be negligible near 0


@dataclass(frozen=True)
class SystemPrograms:
    """All but `setup` read its outputs, the controls of `records`, and the values."""

    setup: Program  # the segment's end, then the parts of the formulas that stay constant within it
    rates: Program  # then the integrands
    linear: Program  # the same, then the entries of the Jacobian by the states and the free parameters
    entries: tuple[tuple[int, int], ...]
    noise: Program  # the rounding bounds of `rates`
    events: (
        Program  # each watched formula; then for each event its gap, and the gap's rate; then the triggers
    )
    n_events: int  # the extremes of each watched formula, then the kinks
    jump: Program  # the values after the jumps that fire, then the entries of its Jacobian
    jump_entries: tuple[tuple[int, int], ...]
    fed: tuple[bool, ...]  # for each state, whether it is uninfected and others fill it when it is empty
    hosts: tuple[int, ...]  # see `_hosts`
    magnifies: bool  # whether the rates of the infected are linear in them near 0
    settles: bool  # whether, after the last segment begins, neither time nor an event can change the course


def system_programs(system: ODESystem) -> SystemPrograms:
    states, size, line = system.states, len(system.states), system.timeline or Timeline(_CLOCK)
    infected = [states[index] for index in system.infected]
    values = [*states, *(symbol(f"quadrature {k}") for k in range(len(system.quadratures)))]
    values += [symbol(f"{each.name} now") for each in line.switches]
    fires = [symbol(f"fires {number}") for number in range(len(line.jumps))]
    pieces = [
        [symbol(f"{part} of {name.name}") for part in ("start", "value", "slope")] for name, *_ in line.series
    ]
    data = {
        each[0]: value + slope * (_CLOCK - start)
        for each, (start, value, slope) in zip(line.series, pieces, strict=True)
    }
    segments = Segments(_CLOCK, values, {line.clock: _CLOCK, **data})
    smoothed = segments.smoothed if system.timeline else list
    triggers = [each.trigger for each in line.jumps]
    formulas = smoothed(
        [*system.rates, *system.quadratures, *[ZERO] * len(line.switches), *system.watched, *triggers]
    )
    after_jump = smoothed(_after_jumps(line, values, fires))
    formulas, gaps, sides = _with_frozen_kinks(formulas, [*states, _CLOCK])
    formulas = _without_cancellation(formulas, infected)
    rates, integrands, watched = formulas[:size], formulas[size : len(values)], formulas[len(values) :]
    watched, triggers = watched[: len(system.watched)], watched[len(system.watched) :]
    for number, each in enumerate(line.jumps):
        if each.before is not None:
            [before] = substitute([each.before], {line.clock: _CLOCK, **data})
            triggers[number] = choose(_BEGUN, before, triggers[number])
    shifted = [rate - _SHIFT * x if x in infected else rate for x, rate in zip(states, rates, strict=True)]
    gaps = [*derivative(watched, {**dict(zip(states, rates, strict=True)), _CLOCK: ONE}), *gaps]
    slopes = derivative(gaps, {**dict(zip(states, shifted, strict=True)), _CLOCK: ONE})
    entries = nonzero_entries(jacobian(shifted, [*states, *system.free]))
    jump_entries = nonzero_entries(jacobian(after_jump[:size], states)) if line.jumps else {}
    outputs = [
        [*shifted, *integrands],
        [*shifted, *integrands, *entries.values()],
        rounding_errors([*shifted, *integrands]),
        [
            *substitute(watched, {state: state * _INVERSE_SCALE for state in infected}),
            *(formula for pair in zip(gaps, slopes, strict=True) for formula in pair),
            *triggers,
        ],
        [*after_jump, *jump_entries.values()],
    ]
    extremes = [symbol(f"extreme {k}") for k in range(len(watched))]
    moving = [_INVERSE_SCALE, _SHIFT, _CLOCK, *extremes, *sides, *fires, *values]
    constants = _constant_parts([formula for part in outputs for formula in part], moving)
    names = {node: symbol(f"coefficient {number}") for number, node in enumerate(constants)}
    rates_program, linear, noise, events, jump = (
        assemble(substitute(part, names), [symbol("the next stop"), *names.values(), *moving])
        for part in outputs
    )
    emptied = [substitute([rate], {state: ZERO})[0] for state, rate in zip(states, system.rates, strict=True)]
    hosts = _hosts(system, infected)
    periods = [symbol(f"period of {name.name}") for name, *_ in line.series]
    given = [*system.parameters, *periods, PROBE, _BEGUN, *(part for piece in pieces for part in piece)]
    return SystemPrograms(
        setup=assemble([segments.next_stop, *constants], given),
        rates=rates_program,
        linear=linear,
        entries=tuple(entries),
        noise=noise,
        events=events,
        n_events=len(gaps),
        jump=jump,
        jump_entries=tuple(jump_entries),
        fed=tuple(
            x not in (*infected, *hosts) and rate is not ZERO for x, rate in zip(states, emptied, strict=True)
        ),
        hosts=tuple(map(states.index, hosts)),
        magnifies=_is_linear_near_zero(system, infected),
        settles=_CLOCK not in ordered([*rates, *integrands, *watched])
        and all(each.before is None for each in line.jumps),
    )


def _after_jumps(line: Timeline, values: Sequence[Node], fires: Sequence[Node]) -> list[Node]:
    """Return each value after the jumps that fire, taken in turn."""
    names = [*values[: len(values) - len(line.switches)], *line.switches]
    now = dict(zip(names, values, strict=True))
    for jump, fire in zip(line.jumps, fires, strict=True):
        targets = [target for target, _ in jump.changes]
        new = substitute([formula for _, formula in jump.changes], now)
        now |= {target: choose(fire, now[target], value) for target, value in zip(targets, new, strict=True)}
    return list(now.values())


def _rewritten(formulas: Sequence[Node], change: Callable[[Node, Node], Node]) -> list[Node]:
    """Rebuild formulas from the leaves up, with `change(old, rebuilt)` in the place of each operation."""
    new: dict[Node, Node] = {}
    for node in ordered(formulas):
        new[node] = change(node, build(node.op, *(new[arg] for arg in node.args))) if node.args else node
    return [new[formula] for formula in formulas]


def _with_frozen_kinks(
    formulas: Sequence[Node], states: Sequence[Node]
) -> tuple[list[Node], list[Node], list[Node]]:
    """Let an input pick the side of each min or max, so a step is smooth. Return the formulas, gaps and inputs."""
    varying = dependents(formulas, states)
    sides: dict[Node, Node] = {}

    def frozen(old: Node, new: Node) -> Node:
        if not (is_kink(old) and old.args[0] in varying and new.op == "choose"):
            return new
        gap, low, high = new.args
        return choose(sides.setdefault(gap, symbol(f"side {len(sides)}")), low, high)

    return _rewritten(formulas, frozen), list(sides), list(sides.values())


def _without_cancellation(formulas: Sequence[Node], infected: Sequence[Node]) -> list[Node]:
    """Replace differences such as 1 - exp(-I) by their series, where a tiny infection would leave no digits."""
    absent = dict.fromkeys(infected, ZERO)
    varying = dependents(formulas, infected)
    nodes = [node for node in ordered(formulas) if node in varying and node.op in ("add", "sub", "log")]
    terms = dict(zip(nodes, substitute([node.args[0] for node in nodes], absent), strict=True))
    nodes = [node for node in nodes if terms[node] is not ZERO]
    cancelling = {
        node
        for node, zero in zip(nodes, vanishing(substitute(nodes, absent)) if nodes else (), strict=True)
        if zero and _has_series([node], absent) and all(part.op != "choose" for part in ordered([node]))
    }
    steps = {state: symbol(f"step in {state.name}") for state in infected}

    def with_series(old: Node, new: Node) -> Node:
        if old not in cancelling:
            return new
        [first] = derivative([old], steps)
        at_zero = substitute([first, derivative([first], steps)[0] / 2], absent)
        series = substitute(at_zero, {step: state for state, step in steps.items()})
        return choose(total(map(abs, [new, *series])) - _CANCELLING * abs(terms[old]), total(series), new)

    return _rewritten(formulas, with_series) if cancelling else list(formulas)


def _has_series(formulas: Sequence[Node], absent: dict[Node, Node]) -> bool:
    """Tell whether the formulas are free of roots, logarithms and powers of what vanishes with the infection."""
    bases = [node.args[0] for node in ordered(formulas) if node.op in ("pow", "sqrt", "log")]
    return not any(base is ZERO for base in substitute(bases, absent))


def _hosts(system: ODESystem, infected: Sequence[Node]) -> list[Node]:
    """Return the uninfected of a population that the rates divide by, and that nothing outside it refills.

    In S I/(S + I) they keep their effect however few they are, so they need all their digits.
    """
    found: dict[Node, None] = {}
    for divisor in dict.fromkeys(node.args[1] for node in ordered(system.rates) if node.op == "div"):
        members = (
            [state for state in system.states if state in set(ordered([divisor]))]
            if divisor.op == "add"
            else []
        )
        rates = [system.rates[system.states.index(state)] for state in members]
        if set(members) & set(infected):
            empty = dict.fromkeys([*members, *infected], ZERO)
            # A rate that comes to 0/0 is of that population's own order of size.
            left = substitute([divisor, *rates], empty)
            if left[0] is ZERO and all(vanishing(substitute(left[1:], {UNDEFINED: ZERO}))):
                found |= dict.fromkeys(state for state in members if state not in infected)
    return list(found)


def _is_linear_near_zero(system: ODESystem, infected: Sequence[Node]) -> bool:
    absent = dict.fromkeys(infected, ZERO)
    if not infected or not (system.always_magnifies or _has_series(system.rates, absent)):
        return False
    jumps = system.timeline.jumps if system.timeline else ()
    formulas = [system.rates[index] for index in system.infected]
    formulas += [new for jump in jumps for target, new in jump.changes if target in infected]
    if all(vanishing(substitute(formulas, absent))):
        return True
    # That test cannot see through min(I, max(beds, 0)), or I^n. So try values, with every other switch half on.
    varying = dependents(formulas, infected)

    def blended(old: Node, new: Node) -> Node:
        if new.op == "choose" and old.args[0] not in varying:
            return abs(new.args[1]) + abs(new.args[2])
        return new + 0.5 if new.op == "floor" else new

    left, draw = substitute(_rewritten(formulas, blended), absent), np.random.default_rng(0)
    values = {node.name: 10 ** draw.uniform(-3, 1, 256) for node in ordered(left) if node.op == "symbol"}
    return not any(np.any(np.nan_to_num(each)) for each in evaluate(left, values))


def _constant_parts(formulas: Sequence[Node], moving: Sequence[Node]) -> list[Node]:
    """List the largest sub-formulas that hold parameters alone."""
    varying = dependents(formulas, moving)
    parts = [*formulas, *(arg for node in ordered(formulas) if node in varying for arg in node.args)]
    return [node for node in dict.fromkeys(parts) if node not in varying and node.op != "constant"]
