"""Cutting time into segments in which the formulas are smooth.

A condition or a floor whose argument is linear in time, a + b t, changes only at times that follow from a and b.
Within a segment each is a constant, found from the segment's start. The integrator stops at the next such time, so
it cannot step over a spell, however short. Conditions that are not linear in time are located as kinks are.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from functools import reduce

from sweep.algebra.graph import ONE, ZERO, Node, build, choose, is_kink, ordered, symbol, unless_zero
from sweep.kernels.dynamics.records import NEVER

# A moment after the segment's start, so that times which differ only by rounding count as one.
PROBE = symbol("the probe")

_Line = tuple[Node, Node]  # a and b


class Segments:
    def __init__(self, clock: Node, states: Collection[Node], series: Mapping[Node, Node]) -> None:
        """Start with no stops. `series` has the formula of each series within one segment."""
        self._new = dict(series)
        self._lines: dict[Node, _Line | None] = {clock: (ZERO, ONE), **dict.fromkeys(states)}
        self._stops: dict[Node, None] = {}

    @property
    def next_stop(self) -> Node:
        """Return the time at which the segment ends, for all the formulas that have been smoothed."""
        ahead = (choose(stop - PROBE, NEVER, stop) for stop in self._stops)
        return reduce(lambda a, b: choose(a - b, a, b), ahead, ZERO + NEVER)

    def smoothed(self, formulas: Sequence[Node]) -> list[Node]:
        """Return the formulas as they are within the segment."""
        for node in ordered(formulas):
            if node not in self._new:
                rebuilt = build(node.op, *(self._new[arg] for arg in node.args)) if node.args else node
                self._new[node] = self._held(rebuilt) if rebuilt.args else rebuilt
            self._line(self._new[node])  # in this order its recursion stays shallow
        return [self._new[formula] for formula in formulas]

    def _held(self, node: Node) -> Node:
        lines = [line for arg in node.args if (line := self._line(arg)) and line[1] is not ZERO]
        first = self._line(node.args[0])
        if first and first[1] is not ZERO:
            if node.op == "floor":
                return self._floor(*first)
            if is_kink(node):
                return choose(self._sign(*first), *node.args[1:])
            if node.op in ("sin", "cos"):
                # Between its extremes it is monotonic, so no condition on it can turn twice unseen.
                self._floor(first[0] / math.pi + (node.op == "sin") / 2, first[1] / math.pi)
                return node
        # A narrow bump, such as exp(-(t - 50)^2), lies where a linear part is 0.
        is_bend = node.op in ("exp", "tanh", "pow") or (node.op == "mul" and len(lines) == 2)
        for line in lines if is_bend else ():
            self._sign(*line)
        return node

    def _sign(self, a: Node, b: Node) -> Node:
        """Return a number with the sign that a + b t has in the segment."""
        root = unless_zero(b, NEVER, -a / b)
        self._stops[root] = None
        return unless_zero(b, a, choose(root - PROBE, b, -b))

    def _floor(self, a: Node, b: Node) -> Node:
        def end_of(whole: Node) -> Node:
            return unless_zero(b, NEVER, (whole + choose(b, 0, 1) - a) / b)

        guess = build("floor", a + b * PROBE)
        whole = choose(
            end_of(guess) - PROBE, guess + choose(b, -1, 1), guess
        )  # rounding may leave it one behind
        self._stops[end_of(whole)] = None
        return whole

    def _line(self, node: Node) -> _Line | None:
        """Return a and b if the node is a + b t, and None if it is not linear or holds a state."""
        if node not in self._lines:
            parts = [line for line in map(self._line, node.args) if line]
            self._lines[node] = _combined(node, parts) if len(parts) == len(node.args) else None
        return self._lines[node]


def _combined(node: Node, parts: Sequence[_Line]) -> _Line | None:
    if all(slope is ZERO for _, slope in parts):
        return node, ZERO
    starts, slopes = zip(*parts, strict=True)
    match node.op:
        case "add" | "sub" | "neg":
            return build(node.op, *starts), build(node.op, *slopes)
        case "mul" if ZERO in slopes:
            return starts[0] * starts[1], slopes[0] * starts[1] + starts[0] * slopes[1]
        case "div" if slopes[1] is ZERO:
            return starts[0] / starts[1], slopes[0] / starts[1]
        case "choose" if slopes[0] is ZERO:
            return choose(*starts), choose(starts[0], *slopes[1:])
    return None
