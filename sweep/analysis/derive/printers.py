"""Formulas as a scenario file has them, and as LaTeX."""

import re
from collections.abc import Collection
from typing import Any

import sympy
from sympy.printing.latex import LatexPrinter, greek_letters_set, translate
from sympy.printing.printer import Printer
from sympy.printing.str import StrPrinter

from sweep.analysis.derive.spectral_radius import spectral_radius
from sweep.analysis.derive.to_sympy import Expr
from sweep.greek import GREEK_IN_LATEX
from sweep.scenario.names import folded

SUM = sympy.Function("sum")  # of an index and a formula

_MARK_WIDTHS = {"+": 2, "-": 2, r"\left": 0, r"\right": 0, r"\frac": 0, r"\mathit": 0}


def _gains_first(expression: Expr) -> list[Expr]:
    """Order a sum as mu - migration, where SymPy would print -migration + mu."""
    return sorted(
        expression.as_ordered_terms(), key=lambda term: (term.could_extract_minus_sign(), not term.is_Number)
    )


class _Ordered(Printer):  # type: ignore[misc]
    """Puts gains before losses, and the names in `last` at the end of a product, as in beta*S*I."""

    def __init__(self, last: Collection[str] = (), **settings: Any) -> None:
        super().__init__(settings | ({"order": "none"} if last else {}))
        self._last = {name.partition("[")[0]: place for place, name in enumerate(last, 1)}

    def _as_ordered_terms(self, expr: Expr, order: Any = None) -> list[Expr]:
        return _gains_first(expr)

    def _print_Mul(self, expr: Expr) -> str:
        def place(factor: Expr) -> tuple[bool, int]:
            stems = (each.name.partition("[")[0] for each in factor.free_symbols)
            return not factor.is_Number, max((self._last.get(stem, 0) for stem in stems), default=0)

        ordered = sympy.Mul._from_args(sorted(expr.args, key=place)) if self._last else expr
        return str(super()._print_Mul(ordered))


class _Text(_Ordered, StrPrinter):  # type: ignore[misc]
    def _print_Exp1(self, expr: Expr) -> str:
        return "exp(1)"  # SymPy's E would read as the exposed

    def _print_spectral_radius(self, expr: Expr) -> str:
        return f"spectral_radius({self._print(expr.args[0].tolist())})"

    def _print_Piecewise(self, expr: Expr) -> str:
        cases = [f"{self._print(value)} if {self._print(condition)}" for value, condition in expr.args[:-1]]
        return f"({', '.join(cases)}, else {self._print(expr.args[-1][0])})"


class _Latex(_Ordered, LatexPrinter):  # type: ignore[misc]
    def _print_Symbol(self, expr: Expr, style: str = "plain") -> str:
        return latex_name(expr.name)

    def _print_Exp1(self, expr: Expr) -> str:
        return r"\exp(1)"

    def _print_Function(self, expr: Expr, exp: str | None = None) -> str:
        if expr.func == spectral_radius:
            return rf"\rho {self._print(expr.args[0])}"
        if expr.func != SUM:
            return str(super()._print_Function(expr, exp))
        index, body = map(self._print, expr.args)
        body = rf"\left({body}\right)" if expr.args[1].is_Add else body
        return rf"\left(\sum_{{{index}}} {body}\right)" + (f"^{{{exp}}}" if exp else "")


class _BreakableLatex(_Latex):
    """Prints without fraction bars and root signs, inside which TeX cannot break a line."""

    def _print_Mul(self, expr: Expr) -> str:
        above, below = sympy.fraction(expr)
        if below == 1:
            return str(super()._print_Mul(expr))
        numerator = f"({self._print(above)})" if above.is_Add else self._print(above)
        return rf"{numerator} \,/\, ({self._print(below)})"

    def _print_Pow(self, expr: Expr) -> str:
        if expr.exp == sympy.S.Half:
            return f"({self._print(expr.base)})^{{1/2}}"
        return str(super()._print_Pow(expr))


def as_text(expression: Expr, last: Collection[str] = ()) -> str:
    """Write a formula as a scenario file would. In a product, the names in `last` follow the others."""
    text = _Text(last).doprint(expression)
    return re.sub(r"\b(Min|Max|Abs|Mod)\(", lambda call: call[0].lower(), text).replace("**", "^")


def as_latex(expression: Expr, last: Collection[str] = ()) -> str:
    return str(_Latex(last, mat_str="pmatrix", mat_delim="").doprint(expression))


def as_breakable_latex(expression: Expr) -> str:
    return re.sub(r"\\(?:left|right)(?=[()])", "", _BreakableLatex().doprint(expression))


def typeset_width(expression: Expr) -> int:
    """Roughly how many letters wide `as_latex` comes out."""
    if expression.is_Add:
        return sum(typeset_width(term) + 2 for term in expression.args) - 2
    if expression.func == spectral_radius:
        return 5 * int(expression.args[0].cols)
    above, below = sympy.fraction(expression)
    if below != 1:
        return max(typeset_width(above), typeset_width(below))
    marks = re.findall(r"\\[a-zA-Z]+|[^{}_^ ]", as_latex(expression))
    return sum(_MARK_WIDTHS.get(mark, 1) for mark in marks)


def latex_name(name: str) -> str:
    """Typeset a name. SymPy's own way would take the end of "alarm" or "vertical" for the name of a font."""
    name, _, subscripts = name.removesuffix("]").partition("[")
    stem, *rest = re.split(r"_+|(?<=\D)(?=\d+(?:_|$))", folded(name))
    members = [_subscript(part) for part in subscripts.split(",") if part]
    below = ",".join([*(_word(part) for part in rest if part), *members])
    return f"{_word(stem)}_{{{below}}}" if below else _word(stem)


def _subscript(text: str) -> str:
    """An index is maths, and a member's label is text."""
    return text if re.fullmatch(r"[A-Za-z](?: ?[-+] ?[0-9]+)?|[0-9]+", text) else latex_text(text)


def latex_text(text: str) -> str:
    """A user's words inside a formula, without the characters that TeX would act on."""
    signs = {
        "<": "{<}",
        ">": "{>}",
        **{sign: f"\\{sign}" for sign in "#$%&_{}"},
        **dict.fromkeys("\\^~", r"\,"),
    }
    pieces = re.findall(r"[<>#$%&_{}\\^~]|[^<>#$%&_{}\\^~]+", text)
    return "".join(signs.get(piece) or rf"\text{{{piece}}}" for piece in pieces)


def _word(word: str) -> str:
    if word.lower() in greek_letters_set and word[1:].islower():
        return str(translate(word))
    letters = "".join(map(_letter, word))
    return rf"\mathit{{{letters}}}" if len(word) > 1 and not word.isdigit() else letters


def _letter(letter: str) -> str:
    if letter in GREEK_IN_LATEX:
        return f"{{{GREEK_IN_LATEX[letter]}}}"
    return letter if letter.isascii() else rf"\textit{{{letter}}}"  # an accent is an error in maths
