"""What `derive` returns, and how it is laid out as text, LaTeX or Markdown."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import sympy

from sweep.analysis.derive.by_index import Entries, IndexedFormulas, typed
from sweep.analysis.derive.centre_manifold import CentreManifold
from sweep.analysis.derive.flows import Flow, Network
from sweep.analysis.derive.names import Names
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
from sweep.analysis.derive.stability import MOST_DEGREE, Factor
from sweep.analysis.derive.to_sympy import Expr
from sweep.scenario.expressions.tree import Name
from sweep.scenario.scenario import Scenario
from sweep.scenario.timing.periods import Periods
from sweep.scenario.timing.timing import Event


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
    characteristic: tuple[Factor, ...] = ()  # the factors of that polynomial at the disease-free state
    sensitivity: Mapping[str, Expr] = field(default_factory=dict)  # a Float where there is no short formula
    sensitivity_values: Mapping[str, float] = field(default_factory=dict)
    centre_manifold: CentreManifold | None = None
    periodic_r0: float | None = None  # of a model that repeats; all else is of the model frozen at the start

    @cached_property
    def flows(self) -> list[Flow]:
        """List (source, target, rate), with None for outside, in the compartments and parameters alone."""
        network = Network(self.scenario, self.scenario.equations, self.scenario.definitions)
        return [(source, target, network.in_full(rate)) for source, target, rate in network.flows]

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


class PrintedLine(NamedTuple):
    text: str
    latex: str
    breakable: str = ""  # the LaTeX for a page, if it needs more than one line


class Section(NamedTuple):
    heading: str
    note: str
    lines: list[PrintedLine]


def derivation_text(derivation: Derivation) -> str:
    blocks = []
    for heading, note, lines in sections(derivation):
        body = "\n".join(filter(None, [note, *(line.text for line in lines)]))
        blocks.append(f"{heading}\n  " + body.replace("\n", "\n  "))
    return "\n\n".join(blocks)


def derivation_latex(derivation: Derivation) -> str:
    blocks = []
    for heading, note, lines in sections(derivation):
        opening = rf"\paragraph{{{_latex_words(heading)}}} {_latex_words(note)}".strip()
        blocks.append("\n".join([opening, *map(displayed, lines)]))
    return "\n\n".join(blocks)


def displayed(line: PrintedLine) -> str:
    if line.breakable:
        return rf"\begin{{flushleft}}\hangindent=2em ${line.breakable}$\end{{flushleft}}"
    return rf"\[ {line.latex} \]"


def _latex_words(words: str) -> str:
    """Typeset one of our own sentences, in which only the names are the user's."""
    words = re.sub(r"\w+\[[^\]]*\]|\w*(?:_|[^\0-\x7f])\w*", lambda name: f"${latex_name(name[0])}$", words)
    return words.replace("[", "{[}").replace("F V^-1", "$F V^{-1}$")


def derivation_markdown(derivation: Derivation) -> str:
    blocks = []
    for heading, note, lines in sections(derivation):
        blocks.append(re.sub(r"([_\[\]])", r"\\\1", f"**{heading}** {note}"))
        blocks += [f"$${line.latex}$$" for line in lines]
    return "\n\n".join(blocks)


def sections(derivation: Derivation) -> Iterator[Section]:
    """Lay out the report, for every format."""
    scenario, notes = derivation.scenario, derivation.notes
    infected = [name for name in scenario.compartments if name in scenario.infected]
    shown = derivation.short or derivation
    r0, pending = shown.r0, dict(derivation.short.names if derivation.short else {})
    free = shown.disease_free or {}
    if derivation.by_index:
        yield from _indexed_sections(derivation, derivation.by_index)
    yield from _time_sections(derivation)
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
            yield Section(heading, notes.get(key, ""), lines)
    for polynomial in shown.endemic or ():
        yield _endemic(polynomial, derivation, pending)
    yield from _stability_sections(derivation)
    values = derivation.sensitivity_values
    indices = [
        _valued(f"index of {name}", index, values[name], rf"\Upsilon_{{{latex_name(name)}}}")
        for name, index in derivation.sensitivity.items()
    ]
    if indices or "sensitivity" in notes:
        meaning = "Each is the relative change in R0 for a relative change in one parameter." * bool(indices)
        yield Section("Sensitivity indices", f"{meaning} {notes.get('sensitivity', '')}".strip(), indices)
    if derivation.centre_manifold:
        yield _bifurcation(derivation.centre_manifold)


def model_lines(scenario: Scenario) -> list[PrintedLine]:
    """Print the equations and the definitions of a model without groups."""
    sides = {name: rf"\frac{{d{latex_name(name)}}}{{dt}}" for name in scenario.equations}
    last = (*scenario.definitions, *scenario.equations)
    return [
        _formula(typed(formula), f"{name} = ", f"{sides.get(name) or latex_name(name)} = ", last=last)
        for name, formula in (*scenario.equations.items(), *scenario.definitions.items())
    ]


def event_words(event: Event, formula: Callable[[Expr], str], words: Callable[[str], str]) -> str:
    """Say when an event happens and what it sets, with these printers for formulas and for words."""
    parts = [("when ", event.when), ("every ", event.every)]
    parts += [
        (", " if k else " from time " if event.every else "at time ", at) for k, at in enumerate(event.at)
    ]
    for place, (name, new) in enumerate(event.changes):
        parts += [(", " if place else ": ", Name(name)), (" becomes ", new)]
    return words(f"{event.name}, ") + "".join(words(text) + formula(typed(f)) for text, f in parts if f)


def _time_sections(derivation: Derivation) -> Iterator[Section]:
    scenario, timing = derivation.scenario, derivation.scenario.timing
    for name, series in timing.series.items():
        period = timing.period_of(series)
        pairs = [f"({time:g}, {value:g})" for time, value in zip(series.times, series.values, strict=True)]
        shown = ", ".join(pairs if len(pairs) <= 24 else [*pairs[:3], "...", pairs[-1]])
        note = f"It is {'constant' if series.steps else 'linear'} between these times and values: {shown}."
        yield Section(f"Series {name}", note, _equations({"period": typed(period)} if period else {}))
    for event in timing.written.values() if timing.events else ():
        latex = event_words(event, as_latex, latex_text)
        yield Section("Event", "", [PrintedLine(event_words(event, as_text, str), latex, latex)])
    start = ", ".join(f"{name} = {scenario.values.get(name, 0):g}" for name in timing.moving) or "the start"
    note, lines = f"The formulas that follow are those of the model frozen at {start}, before any event.", []
    note += " The model repeats, so its threshold is not their R0." * Periods(scenario).repeats
    if derivation.periodic_r0 is not None:
        lines = [_valued("periodic R0", None, derivation.periodic_r0, r"R_0^{\text{periodic}}")]
    yield from [Section("Time", note, lines)] * Periods(scenario).has_time


def _valued(name: str, formula: Expr | None, value: float, latex: str = "") -> PrintedLine:
    """Print a formula, if there is one, and then its value. The sign ~ marks what holds at these values only."""
    latex, number = latex or latex_name(name), as_latex(sympy.Float(f"{value:.6g}") or sympy.S.Zero)
    after = (f" ~ {value + 0.0:.6g}", rf" \approx {number}")
    if formula is None or formula.is_Float:
        return PrintedLine(name + after[0], latex + after[1])
    return _formula(formula, f"{name} = ", f"{latex} = ", after=("", "") if formula.is_Number else after)


def _stability_sections(derivation: Derivation) -> Iterator[Section]:
    factors, note = derivation.characteristic, derivation.notes.get("characteristic", "")
    if factors:
        note = f"It is the product of these factors, and the state is stable if each meets its conditions. {note}"
    yield from [Section("Characteristic polynomial at the disease-free state", note.strip(), [])] * bool(note)
    names = Names(derivation.scenario, derivation.scenario.values)
    x, a, d = sympy.Symbol(names.unused("lambda")), names.unused_stem("ABC"), names.unused_stem("DH")
    for compartments, coefficients, test in factors:
        n, heading = len(compartments), f"Factor of {', '.join(compartments)}"
        verdict = f"At the scenario's values it is {test.verdict or 'not judged'}."
        if not coefficients or n > _LARGEST_TYPESET_MATRIX:
            yield Section(heading, f"It has degree {n}. {verdict}", [])
            continue
        letters = dict(enumerate([sympy.S.One, *sympy.symbols(f"{a}1:{n + 1}")]))
        terms = [letter * x ** (n - k) for k, letter in letters.items()]
        lines = [PrintedLine(" + ".join(map(as_text, terms)), " + ".join(map(as_latex, terms)))]
        for k, formula in enumerate(coefficients, 1):
            lines.append(_valued(f"{a}{k}", naming_r0(formula, derivation.r0), test.coefficients[k]))
        hurwitz = sympy.Matrix([[letters.get(2 * j - i + 1, 0) for j in range(n)] for i in range(n)])
        for k in range(2, n):
            minor = hurwitz[:k, :k].det().expand() if n <= MOST_DEGREE else None
            lines.append(_valued(f"{d}{k}", minor, test.determinants[k - 1]))
        needed = [*dict.fromkeys([f"{a}1", *(f"{d}{k}" for k in range(2, n)), f"{a}{n}"])]
        text, latex = (", ".join(f"{form(name)} > 0" for name in needed) for form in (str, latex_name))
        lines.append(PrintedLine(f"Routh-Hurwitz: {text}", rf"\text{{Routh-Hurwitz: }} {latex}"))
        yield Section(heading, verdict, lines)


def _bifurcation(found: CentreManifold) -> Section:
    note = (
        f"It is {found.direction}, by Castillo-Chavez and Song (2004): a positive coefficient a means backward. "
        "The right null vector w of the Jacobian has infected entries that add up to 1. The left one v is 0 on "
        "the uninfected, and its product with w is 1. All is taken where R0 = 1, at the disease-free state."
    ) + " Another eigenvalue is not stable, so neither branch is." * (not found.others_stable)
    shown = {found.parameter: found.value} | (found.vectors if len(found.vectors) <= 24 else {})
    lines = [_valued(name, None, value) for name, value in shown.items()]
    lines += [
        _valued("a", found.a_formula, found.a, r"\mathbf{a}"),
        _valued("b", None, found.b, r"\mathbf{b}"),
    ]
    return Section("Bifurcation at R0 = 1", note, lines)


def _introduced(pending: dict[str, Expr], formulas: Iterable[Expr | None]) -> list[PrintedLine]:
    """Define the names that these formulas are the first to need, and take them out of `pending`."""
    needed = {each.name for formula in formulas if formula is not None for each in formula.free_symbols}
    for name in reversed(pending):
        if name in needed:
            needed |= {each.name for each in pending[name].free_symbols}
    return _equations({name: pending.pop(name) for name in list(pending) if name in needed})


def _indexed_sections(derivation: Derivation, formulas: IndexedFormulas) -> Iterator[Section]:
    scenario = derivation.scenario
    descriptions = scenario.indexed.descriptions(scenario.values) if scenario.indexed else ()
    lines = [
        PrintedLine(
            f"{name}: {text}",
            f"{latex_name(name)}: {latex_text(text)}",
            f"{latex_name(name)}: {_spaced(text)}",
        )
        for name, text in descriptions
    ]
    yield Section("Groups and arrays", "", lines)
    rates = [
        _formula(rate, f"d{key}/dt = ", rf"\frac{{d{latex_name(key)}}}{{dt}} = ")
        for key, rate in formulas.equations.items()
    ]
    note = "A name is 0 outside its group. A position counts from 1, and its line replaces the general one."
    yield Section("The model", note, [*_equations(formulas.definitions), *rates])
    adding = "An entry holds for every value of its indices, and entries that fall on one element add up."
    there = "Each name has its disease-free value."
    resting = [_formula(rate, "0 = ", "0 = ") for rate in (formulas.disease_free or {}).values()]
    for section in (
        Section("Without infection, the other compartments rest where", "", resting),
        Section("New infections, by index", "", _inflows(formulas.new_infections or {})),
        Section("Transmissions F, by index", f"{there} {adding}", _entries("F", formulas.F)),
        Section("Transitions V, by index", there, _entries("V", formulas.V)),
        Section("Jacobian, by index", adding, _entries("J", formulas.jacobian)),
    ):
        if section.lines:
            yield section
    if "by_index" in derivation.notes:
        yield Section("For each member", derivation.notes["by_index"], [])


def _spaced(text: str) -> str:
    """Set words inside a formula so that a line may break between them."""
    return r"\ \allowbreak ".join(map(latex_text, text.split()))


def _entries(letter: str, entries: Entries | None) -> list[PrintedLine]:
    return [
        _line(f"{letter}[{row}, {column}]", f"{letter}_{{{latex_name(row)}, {latex_name(column)}}}", value)
        for (row, column), value in (entries or {}).items()
    ]


def _formula(
    value: Expr, text: str, latex: str, *, after: tuple[str, str] = ("", ""), last: Sequence[str] = ()
) -> PrintedLine:
    """Print a formula between what comes before and after it, as text and as LaTeX."""
    fits = typeset_width(value) <= _LETTERS_ON_A_LINE
    return PrintedLine(
        text + as_text(value) + after[0],
        latex + as_latex(value, last) + after[1],
        "" if fits else latex + as_breakable_latex(value) + after[1],
    )


def _line(text: str, latex: str, value: Expr) -> PrintedLine:
    return _formula(value, f"{text} = ", f"{latex} = ")


def _equations(values: Mapping[str, Expr] | None) -> list[PrintedLine]:
    return [_line(name, latex_name(name), value) for name, value in (values or {}).items()]


def _inflows(values: Mapping[str, Expr]) -> list[PrintedLine]:
    return [
        _formula(value, f"into {name}: ", rf"\mathcal{{F}}_{{{latex_name(name)}}} = ")
        for name, value in values.items()
    ]


def _matrix(letter: str, matrix: Expr | None, names: Sequence[str]) -> list[PrintedLine]:
    """List the entries other than 0 by row and column. A small matrix is typeset whole."""
    if matrix is None:
        return []
    elements = {(row, column): matrix[i, j] for i, row in enumerate(names) for j, column in enumerate(names)}
    entries = _entries(letter, {place: value for place, value in elements.items() if value != 0})
    if entries and (len(names) > _LARGEST_TYPESET_MATRIX or _matrix_width(matrix) > _LETTERS_ON_A_LINE):
        return entries
    text = "\n".join(entry.text for entry in entries) or f"{letter} = 0"
    order = ", ".join(map(latex_name, names))
    return [PrintedLine(text, rf"{letter} = {as_latex(matrix)} \quad \text{{in the order }} {order}")]


def _matrix_width(matrix: Expr) -> int:
    return sum(max(map(typeset_width, column)) + 2 for column in matrix.T.tolist())


def _endemic(polynomial: EndemicPolynomial, derivation: Derivation, pending: dict[str, Expr]) -> Section:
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
        return Section(heading, f"{note} Its coefficients are too long to read.", [])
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
        PrintedLine(
            " + ".join([*text, names[-1]]) + " = 0", " + ".join([*latex, latex_name(names[-1])]) + " = 0"
        ),
        *_introduced(pending, (value for _, value in formulas)),
        *(_line(name, latex_name(name), naming_r0(value, r0)) for name, value in formulas),
        *(_formula(c, "where ", "", after=(" >= 0", r" \geq 0")) for c in polynomial.conditions),
    ]
    return Section(heading, note, lines)
