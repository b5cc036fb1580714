"""Formulas as straight-line programs, and the Numba source that is generated from them."""

from collections.abc import Sequence
from dataclasses import dataclass

from sweep.algebra.graph import Node, ordered, to_float
from sweep.scenario.expressions.functions import ELEMENTARY

# Each operation, in the order of its code, with its source. No name or text of the user's reaches the source.
_SOURCES = {
    "mul": "{a} * {b}",
    "add": "{a} + {b}",
    "sub": "{a} - {b}",
    "abs": "abs({a})",
    "div": "{a} / {b}",
    "neg": "-{a}",
    "choose": "choose({a}, {b}, {c})",
    "pow": "power({a}, {b})",
    "symbol": "inputs[{index}]",
    "constant": "lanes({number})",
    "output": "",
    **{name: f"elementary({number}, {{a}})" for number, name in enumerate(ELEMENTARY)},
}
_CODES = {name: code for code, name in enumerate(_SOURCES)}
MUL, ADD, SUB, ABS, DIV, NEG, CHOOSE, POW, INPUT, CONSTANT, OUTPUT, FIRST_FUNCTION, *_ = _CODES.values()

_HEADER = '''"""Generated from a model's equations."""

from sweep.kernels.jit.interpreter import Tape
from sweep.kernels.jit.lanes import INFINITY as inf, choose, elementary, lanes, power
from sweep.kernels.jit.memory import Rows


def evaluate(tape: Tape, inputs: Rows, outputs: Rows, registers: Rows) -> None:
'''

Instruction = tuple[int, int, int, int, int]  # operation, target, and up to three operands


@dataclass(frozen=True)
class Program:
    instructions: tuple[Instruction, ...]
    constants: tuple[float, ...]
    n_registers: int
    n_outputs: int

    @property
    def n_rows(self) -> int:
        """Count the rows that running the program takes: its outputs, then its registers."""
        return self.n_outputs + self.n_registers

    def source(self) -> str:
        """Write the program as a Numba function. Each value gets a name of its own, which compiles fastest."""
        templates = list(_SOURCES.values())
        names: dict[int, str] = {}
        lines = []
        for number, (code, target, a, b, c) in enumerate(self.instructions):
            if code == OUTPUT:
                lines.append(f"    outputs[{target}] = {names[a]}\n")
                continue
            constant = self.constants[a] if code == CONSTANT else None
            text = templates[code].format(
                a=names.get(a), b=names.get(b), c=names.get(c), index=a, number=constant
            )
            names[target] = f"v{number}"
            lines.append(f"    v{number} = {text}\n")
        return _HEADER + "".join(lines) + "    return\n"


def assemble(outputs: Sequence[Node], inputs: Sequence[Node]) -> Program:
    steps = ordered(outputs)
    last_use = {arg: step for step in steps for arg in step.args}
    places: dict[Node, list[int]] = {}
    for place, output in enumerate(outputs):
        places.setdefault(output, []).append(place)
    input_rows = {node: row for row, node in enumerate(inputs)}
    registers: dict[Node, int] = {}
    free: list[int] = []
    instructions: list[Instruction] = []
    constants: list[float] = []
    n_registers = 0
    for step in steps:
        operands = [registers[arg] for arg in step.args]
        if step.op == "symbol":
            operands = [input_rows[step]]
        elif step.op == "constant":
            operands = [len(constants)]
            constants.append(to_float(step.value))
        free += [registers[arg] for arg in dict.fromkeys(step.args) if last_use[arg] is step]
        registers[step] = free.pop() if free else n_registers
        n_registers = max(n_registers, registers[step] + 1)
        a, b, c, *_ = *operands, 0, 0
        instructions.append((_CODES[step.op], registers[step], a, b, c))
        instructions += [(OUTPUT, place, registers[step], 0, 0) for place in places.get(step, ())]
        if step not in last_use:
            free.append(registers[step])
    return Program(tuple(instructions), tuple(constants), n_registers, len(outputs))
