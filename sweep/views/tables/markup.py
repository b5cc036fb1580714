"""Tables as Markdown and LaTeX, in which the user's text stays text."""

import re
import unicodedata

import pandas as pd

from sweep.scenario.model import Scenario
from sweep.views.tables.text import caption, cells, headings, notes, numeric, one_line

_ROWS_ON_A_PAGE = 40
_MARKDOWN_ENTITIES = {"&": "&amp;", "<": "&lt;", ">": "&gt;"}
# An underscore inside a word starts no emphasis, and names are full of them.
_MARKDOWN_SPECIAL = re.compile(r"[\\`*\[\]|~$#{}&<>]|(?<![^\W_])_|_(?![^\W_])")
_LATEX_SPECIAL = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    **{character: f"{{{character}}}" for character in "[]*`"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "−": r"\ensuremath{-}",
    "≤": r"\ensuremath{\leq}",
    "≥": r"\ensuremath{\geq}",
    "≈": r"\ensuremath{\approx}",
    **{character: rf"\textsubscript{{{digit}}}" for digit, character in enumerate("₀₁₂₃₄₅₆₇₈₉")},
    **{character: rf"\textsuperscript{{{digit}}}" for digit, character in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")},
    "⁻": r"\textsuperscript{-}",
    # pdfLaTeX has Greek letters in maths only, and none for those that look like Latin ones.
    **{
        letter: rf"\ensuremath{{\{unicodedata.name(letter).split()[-1].lower().replace('lamda', 'lambda')}}}"
        for letter in "αβγδεζηθικλμνξπρστυφχψω"
    },
    **{
        letter: rf"\ensuremath{{\{unicodedata.name(letter).split()[-1].title().replace('Lamda', 'Lambda')}}}"
        for letter in "ΓΔΘΛΞΠΣΥΦΨΩ"
    },
    **dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True)),
}
_LATEX_TRANSLATION = str.maketrans(_LATEX_SPECIAL)


def markdown(frame: pd.DataFrame, scenario: Scenario) -> str:
    def row(texts: list[str] | tuple[str, ...]) -> str:
        return f"| {' | '.join(map(_markdown_text, texts))} |"

    lines = [
        f"## {_markdown_text(caption(scenario))}",
        "",
        row(headings(frame, scenario)),
        row(["---:" if is_number else "---" for is_number in numeric(frame)]),
        *map(row, cells(frame, scenario)),
        "",
        *(f"- {_markdown_text(note)}" for note in notes(frame, scenario)),
    ]
    return "\n".join(lines) + "\n"


def _markdown_text(text: str) -> str:
    return _MARKDOWN_SPECIAL.sub(
        lambda match: _MARKDOWN_ENTITIES.get(match[0], f"\\{match[0]}"), one_line(text)
    )


def latex(frame: pd.DataFrame, scenario: Scenario) -> str:
    """A fragment to `\\input`. Only a table longer than a page needs a package."""

    def row(texts: list[str] | tuple[str, ...]) -> str:
        return " & ".join(map(_latex_text, texts)) + r" \\"

    is_long = len(frame) > _ROWS_ON_A_PAGE
    environment = "longtable" if is_long else "tabular"
    alignment = "".join("r" if is_number else "l" for is_number in numeric(frame))
    lines = [
        *([r"% Needs \usepackage{longtable}."] if is_long else []),
        rf"\noindent\textbf{{{_latex_text(caption(scenario))}}}\par\smallskip\noindent",
        rf"\begin{{{environment}}}{{{alignment}}}",
        r"\hline",
        row(headings(frame, scenario)),
        r"\hline",
        *([r"\endhead"] if is_long else []),
        *map(row, cells(frame, scenario)),
        r"\hline",
        rf"\end{{{environment}}}\par\smallskip",
        *(rf"{{\noindent\footnotesize {_latex_text(note)}\par}}" for note in notes(frame, scenario)),
    ]
    return "\n".join(lines) + "\n"


def _latex_text(text: str) -> str:
    return one_line(text).translate(_LATEX_TRANSLATION)
