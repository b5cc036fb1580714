"""What `derive` returns, and how it is laid out as text, LaTeX or Markdown."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from sweep.analysis.derive.by_index import Entries, IndexedFormulas
from sweep.analysis.derive.printers import (
    as_breakable_latex,
    as_latex,
    as_text,
    latex_name,
    latex_text,
    typeset_width,
)
from sweep.analysis.derive.r0_minus_one import naming_r0
from sweep.analysis.derive.short_forms import EndemicPolynomial, ShortForms
from sweep.analysis.derive.to_sympy import Expr
from sweep.scenario.scenario import Scenario


@dataclass(frozen=True)
class Derivation:
    """SymPy objects in plain symbols with the scenario's names. Where one is None, `notes` says why."""

    scenario: Scenario
    new_infections: Mapping[str, Expr]
    totals: Mapping[str, Expr]  # the conserved sums, under the names that the formulas use for them
    disease_free: Mapping[str, Expr] | None
    F: Expr | None
    V: Expr | None
    r0: Expr | None
    jacobian: Expr | None
    endemic: tuple[EndemicPolynomial, ...] | None
    notes: Mapping[str, str]  # by the name of the field that each is about
    by_index: IndexedFormulas | None = None  # for a model with groups
    short: ShortForms | None = None  # as printed, where some formulas are too long without names

    def to_latex(self) -> str:
        """Paragraphs and displayed equations for a document that loads amsmath."""

        return derivation_latex(self)

    def __repr__(self) -> str:

        return derivation_text(self)

    def _repr_latex_(self) -> str:
        return self.to_latex()

    def _repr_markdown_(self) -> str:

        return derivation_markdown(self)


_LARGEST_TYPESET_MATRIX = 8
_LETTERS_ON_A_LINE = 60


class _PrintedLine(NamedTuple):
    text: str
    latex: str
    breakable: str = ""  # the LaTeX for a page, if it needs more than one line


class _Section(NamedTuple):
    heading: str
    note: str
    lines: list[_PrintedLine]


def derivation_text(derivation: Derivation) -> str:
    blocks = []
    for heading, note, lines in _sections(derivation):
        body = "\n".join(filter(None, [note, *(line.text for line in lines)]))
        blocks.append(f"{heading}\n  " + body.replace("\n", "\n  "))
    return "\n\n".join(blocks)


def derivation_latex(derivation: Derivation) -> str:
    blocks = []
    for heading, note, lines in _sections(derivation):
        opening = rf"\paragraph{{{_latex_words(heading)}}} {_latex_words(note)}".strip()
        blocks.append("\n".join([opening, *map(_displayed, lines)]))
    return "\n\n".join(blocks)


def _displayed(line: _PrintedLine) -> str:
    if line.breakable:
        return rf"\begin{{flushleft}}\hangindent=2em ${line.breakable}$\end{{flushleft}}"
    return rf"\[ {line.latex} \]"


def _latex_words(words: str) -> str:
    """Our own sentences, in which only the names are the user's."""
    words = re.sub(r"\w+\[[^\]]*\]|\w*(?:_|[^\0-\x7f])\w*", lambda name: f"${latex_name(name[0])}$", words)
    return words.replace("[", "{[}").replace("F V^-1", "$F V^{-1}$")


def derivation_markdown(derivation: Derivation) -> str:
    blocks = []
    for heading, note, lines in _sections(derivation):
        blocks.append(re.sub(r"([_\[\]])", r"\\\1", f"**{heading}** {note}"))
        blocks += [f"$${line.latex}$$" for line in lines]
    return "\n\n".join(blocks)


def _sections(derivation: Derivation) -> Iterator[_Section]:
    scenario, notes = derivation.scenario, derivation.notes
    infected = [name for name in scenario.compartments if name in scenario.infected]
    shown = derivation.short or derivation
    r0, pending = shown.r0, dict(derivation.short.names if derivation.short else {})
    free = shown.disease_free or {}
    if derivation.by_index:
        yield from _indexed_sections(derivation, derivation.by_index)
    for key, heading, lines in (
        ("reading", "How the model is read", []),
        ("totals", "Conserved totals", _equations(derivation.totals)),
        ("disease_free", "Disease-free state", [*_introduced(pending, free.values()), *_equations(free)]),
        ("new_infections", "New infections", _inflows(derivation.new_infections)),
        ("F", "Transmissions F", [*_introduced(pending, [shown.F]), *_matrix("F", shown.F, infected)]),
        ("V", "Transitions V", [*_introduced(pending, [shown.V]), *_matrix("V", shown.V, infected)]),
        (
            "r0",
            "Basic reproduction number",
            [] if r0 is None else [*_introduced(pending, [r0]), _line("R0", "R_0", r0)],
        ),
        ("jacobian", "Jacobian", _matrix("J", derivation.jacobian, scenario.compartments)),
        ("endemic", "Endemic polynomial" if derivation.new_infections else "Equilibria", []),
    ):
        if lines or key in notes:
            yield _Section(heading, notes.get(key, ""), lines)
    for polynomial in shown.endemic or ():
        yield _endemic(polynomial, derivation, pending)


def _introduced(pending: dict[str, Expr], formulas: Iterable[Expr | None]) -> list[_PrintedLine]:
    """The lines of the names that these formulas are the first to need. They are taken out of `pending`."""
    needed = {each.name for formula in formulas if formula is not None for each in formula.free_symbols}
    for name in reversed(pending):
        if name in needed:
            needed |= {each.name for each in pending[name].free_symbols}
    return _equations({name: pending.pop(name) for name in list(pending) if name in needed})


def _indexed_sections(derivation: Derivation, formulas: IndexedFormulas) -> Iterator[_Section]:
    scenario = derivation.scenario
    descriptions = scenario.indexed.descriptions(scenario.values) if scenario.indexed else ()
    lines = [
        _PrintedLine(
            f"{name}: {text}",
            f"{latex_name(name)}: {latex_text(text)}",
            f"{latex_name(name)}: {_spaced(text)}",
        )
        for name, text in descriptions
    ]
    yield _Section("Groups and arrays", "", lines)
    rates = [
        _formula(rate, f"d{key}/dt = ", rf"\frac{{d{latex_name(key)}}}{{dt}} = ")
        for key, rate in formulas.equations.items()
    ]
    note = "A name is 0 outside its group. A position counts from 1, and its line replaces the general one."
    yield _Section("The model", note, [*_equations(formulas.definitions), *rates])
    adding = "An entry holds for every value of its indices, and entries that fall on one element add up."
    there = "Each name has its disease-free value."
    resting = [_formula(rate, "0 = ", "0 = ") for rate in (formulas.disease_free or {}).values()]
    for section in (
        _Section("Without infection, the other compartments rest where", "", resting),
        _Section("New infections, by index", "", _inflows(formulas.new_infections or {})),
        _Section("Transmissions F, by index", f"{there} {adding}", _entries("F", formulas.F)),
        _Section("Transitions V, by index", there, _entries("V", formulas.V)),
        _Section("Jacobian, by index", adding, _entries("J", formulas.jacobian)),
    ):
        if section.lines:
            yield section
    if "by_index" in derivation.notes:
        yield _Section("For each member", derivation.notes["by_index"], [])


def _spaced(text: str) -> str:
    """Words in a formula, between which a line may break."""
    return r"\ \allowbreak ".join(map(latex_text, text.split()))


def _entries(letter: str, entries: Entries | None) -> list[_PrintedLine]:
    return [
        _line(f"{letter}[{row}, {column}]", f"{letter}_{{{latex_name(row)}, {latex_name(column)}}}", value)
        for (row, column), value in (entries or {}).items()
    ]


def _formula(value: Expr, text: str, latex: str, *, after: tuple[str, str] = ("", "")) -> _PrintedLine:
    """The value, with what comes before and after it as text and as LaTeX."""
    fits = typeset_width(value) <= _LETTERS_ON_A_LINE
    return _PrintedLine(
        text + as_text(value) + after[0],
        latex + as_latex(value) + after[1],
        "" if fits else latex + as_breakable_latex(value) + after[1],
    )


def _line(text: str, latex: str, value: Expr) -> _PrintedLine:
    return _formula(value, f"{text} = ", f"{latex} = ")


def _equations(values: Mapping[str, Expr] | None) -> list[_PrintedLine]:
    return [_line(name, latex_name(name), value) for name, value in (values or {}).items()]


def _inflows(values: Mapping[str, Expr]) -> list[_PrintedLine]:
    return [
        _formula(value, f"into {name}: ", rf"\mathcal{{F}}_{{{latex_name(name)}}} = ")
        for name, value in values.items()
    ]


def _matrix(letter: str, matrix: Expr | None, names: Sequence[str]) -> list[_PrintedLine]:
    """Its entries other than 0, by row and column. A small matrix is typeset whole."""
    if matrix is None:
        return []
    elements = {(row, column): matrix[i, j] for i, row in enumerate(names) for j, column in enumerate(names)}
    entries = _entries(letter, {place: value for place, value in elements.items() if value != 0})
    if entries and (len(names) > _LARGEST_TYPESET_MATRIX or _matrix_width(matrix) > _LETTERS_ON_A_LINE):
        return entries
    text = "\n".join(entry.text for entry in entries) or f"{letter} = 0"
    order = ", ".join(map(latex_name, names))
    return [_PrintedLine(text, rf"{letter} = {as_latex(matrix)} \quad \text{{in the order }} {order}")]


def _matrix_width(matrix: Expr) -> int:
    return sum(max(map(typeset_width, column)) + 2 for column in matrix.T.tolist())


def _endemic(polynomial: EndemicPolynomial, derivation: Derivation, pending: dict[str, Expr]) -> _Section:
    scenario, r0 = derivation.scenario, derivation.r0
    unknown, degree = polynomial.unknown, polynomial.degree
    heading = f"Endemic polynomial, with infection in {', '.join(polynomial.present)}"
    if not derivation.new_infections:
        heading = f"Equilibria with {', '.join(polynomial.present) or 'nothing'} above 0"
    role = (
        ""
        if unknown.name in scenario.equations
        else ", an auxiliary unknown such as a scaled force of infection"
    )
    note = f"It has degree {degree} in {unknown.name}{role}. A root counts if no compartment is negative."
    if polynomial.coefficients is None:
        return _Section(heading, f"{note} Its coefficients are too long to read.", [])
    # Compared as typeset, where a1 and a_1 look the same.
    used = set(map(latex_name, (*scenario.equations, *scenario.parameters, *scenario.definitions)))
    names = [f"a{power}" for power in range(degree, -1, -1)]
    while used.intersection(map(latex_name, names)):
        names = [f"a{name}" for name in names]
    powers = [unknown**power for power in range(degree, 0, -1)]
    text = [f"{name}*{as_text(power)}" for name, power in zip(names, powers, strict=False)]
    latex = [f"{latex_name(name)} {as_latex(power)}" for name, power in zip(names, powers, strict=False)]
    state = [(name, value) for name, value in (polynomial.state or {}).items() if name != unknown.name]
    formulas = [*zip(names, polynomial.coefficients, strict=True), *state]
    lines = [
        _PrintedLine(
            " + ".join([*text, names[-1]]) + " = 0", " + ".join([*latex, latex_name(names[-1])]) + " = 0"
        ),
        *_introduced(pending, (value for _, value in formulas)),
        *(_line(name, latex_name(name), naming_r0(value, r0)) for name, value in formulas),
        *(_formula(c, "where ", "", after=(" >= 0", r" \geq 0")) for c in polynomial.conditions),
    ]
    return _Section(heading, note, lines)
