"""Running programs: as generated code where that pays, and otherwise through one vectorised interpreter."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sweep.algebra.graph import Node
from sweep.arrays import FloatArray
from sweep.kernels.jit import program as op
from sweep.kernels.jit.compile import compile_entry, generated_function, jit_inline
from sweep.kernels.jit.lanes import WIDTH, choose, elementary, power
from sweep.kernels.jit.memory import Floats, Integers, Record, Rows, indirect, load, store
from sweep.kernels.jit.program import Program, assemble


class Tape(Record):
    function: int  # the address of the generated code, or of the interpreter
    length: int
    instructions: Integers
    constants: Floats


_call: Callable[[int, Tape, Rows, Rows, Rows], None] = indirect(Tape, Rows, Rows, Rows)


def tape_of(program: Program, *, generated: bool = False) -> Tape:
    function = generated_function(program.source(), "evaluate") if generated else _interpret
    return Tape(
        function=compile_entry(function).address,
        length=len(program.instructions),
        instructions=Integers.of(program.instructions),
        constants=Floats.of(program.constants),
    )


@jit_inline
def evaluate(tape: Tape, inputs: Rows, outputs: Rows, registers: Rows) -> None:
    _call(tape.function, tape, inputs, outputs, registers)


def _interpret(tape: Tape, inputs: Rows, outputs: Rows, registers: Rows) -> None:
    for number in range(tape.length):
        step = tape.instructions + 5 * number
        code, target, a, b = step[0], step[1], step[2], step[3]
        if code == op.MUL:
            registers[target] = registers[a] * registers[b]
        elif code == op.ADD:
            registers[target] = registers[a] + registers[b]
        elif code == op.SUB:
            registers[target] = registers[a] - registers[b]
        elif code == op.ABS:
            registers[target] = abs(registers[a])
        elif code == op.DIV:
            registers[target] = registers[a] / registers[b]
        elif code == op.NEG:
            registers[target] = -registers[a]
        elif code == op.CHOOSE:
            registers[target] = choose(registers[a], registers[b], registers[step[4]])
        elif code == op.POW:
            registers[target] = power(registers[a], registers[b])
        elif code == op.INPUT:
            registers[target] = inputs[a]
        elif code == op.CONSTANT:
            registers[target] = tape.constants[a]
        elif code == op.OUTPUT:
            outputs[target] = registers[a]
        else:
            registers[target] = elementary(code - op.FIRST_FUNCTION, registers[a])


def _map_over_points(
    tape: Tape, source: int, n_inputs: int, target: int, n_outputs: int, n_points: int, rows: Rows
) -> None:
    outputs = rows + n_inputs
    for start in range(0, n_points, WIDTH):
        count = min(WIDTH, n_points - start)
        for row in range(n_inputs):
            rows[row] = load(source, row * n_points + start, count)
        evaluate(tape, rows, outputs, outputs + n_outputs)
        for row in range(n_outputs):
            store(target, row * n_points + start, count, outputs[row])


class ArrayFunction:
    """Any nodes as a function of arrays, with no compilation."""

    def __init__(self, outputs: Sequence[Node] | Program, inputs: Sequence[Any]) -> None:
        self._program = outputs if isinstance(outputs, Program) else assemble(outputs, inputs)
        self._n_inputs = len(inputs)
        self._tape = tape_of(self._program)

    def __call__(self, inputs: ArrayLike) -> FloatArray:
        """Evaluate the formulas on an array of shape (inputs, ...), and return one of shape (outputs, ...)."""
        source = np.ascontiguousarray(inputs, np.float64)
        if len(source) != self._n_inputs:
            raise ValueError(f"expected {self._n_inputs} inputs, got {len(source)}")
        n_outputs = self._program.n_outputs
        target = np.empty((n_outputs, *source.shape[1:]))
        if target.size:
            rows = Rows.zeros(self._n_inputs + self._program.n_rows)
            compile_entry(_map_over_points)(
                self._tape,
                Floats(source),
                self._n_inputs,
                Floats(target),
                n_outputs,
                target.size // n_outputs,
                rows,
            )
        return target
