"""Tables as Markdown and LaTeX, in which the user's text stays text."""

import re
from collections.abc import Iterable

import pandas as pd

from sweep.greek import GREEK_IN_LATEX
from sweep.scenario.scenario import Scenario
from sweep.views.tables.text import caption, cells, headings, notes, numeric, one_line

_ROWS_ON_A_PAGE = 40
_LETTERS_ON_A_LINE = {r"\normalsize": 68, r"\footnotesize": 80, r"\scriptsize": 86}
_NARROWEST_WRAPPED_HEADING = 8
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
    # pdfLaTeX has Greek letters in maths only.
    **{
        letter: name if len(name) == 1 else rf"\ensuremath{{{name}}}"
        for letter, name in GREEK_IN_LATEX.items()
    },
}
_LATEX_TRANSLATION = str.maketrans(_LATEX_SPECIAL)
# Without packages it has most of Latin-1 and Latin Extended-A, and the usual punctuation.
BEYOND_PDFLATEX = re.compile("[«»ÐÞðþĄąĐđĘęĦħĮįĸĿŀŉŊŋŦŧŲųſ]|[^\\0-\u017fȘșȚț–—‘’“”†‡•…‰€™→←]")


def markdown(frame: pd.DataFrame, scenario: Scenario) -> str:
    def row(texts: Iterable[str]) -> str:
        return f"| {' | '.join(map(markdown_text, texts))} |"

    lines = [
        f"## {markdown_text(caption(scenario))}",
        "",
        row(headings(frame, scenario)),
        row(["---:" if is_number else "---" for is_number in numeric(frame)]),
        *map(row, cells(frame, scenario)),
        "",
        *(f"- {markdown_text(note)}" for note in notes(frame, scenario)),
    ]
    return "\n".join(lines) + "\n"


def markdown_text(text: str) -> str:
    return _MARKDOWN_SPECIAL.sub(
        lambda match: _MARKDOWN_ENTITIES.get(match[0], f"\\{match[0]}"), one_line(text)
    )


def latex(frame: pd.DataFrame, scenario: Scenario) -> str:
    """A fragment to `\\input`. Only a table longer than a page needs a package.

    Headings are wrapped and the type is reduced, since LaTeX lets a wide table run off the paper.
    """

    def row(texts: Iterable[str]) -> str:
        return " & ".join(texts) + r" \\"

    is_long = len(frame) > _ROWS_ON_A_PAGE
    environment = "longtable" if is_long else "tabular"
    sides = ["r" if is_number else "l" for is_number in numeric(frame)]
    titles, body = headings(frame, scenario), list(cells(frame, scenario))
    widths = [_column_width(*column) for column in zip(titles, *body, strict=True)]
    letters = sum(widths) + len(widths)
    size = next((size for size, most in _LETTERS_ON_A_LINE.items() if letters <= most), r"\tiny")
    lines = [
        *([r"% Needs \usepackage{longtable}."] if is_long else []),
        rf"\noindent\textbf{{{latex_text(caption(scenario))}}}\par\smallskip",
        rf"{{{size}\setlength{{\tabcolsep}}{{0.25em}}\noindent",
        rf"\begin{{{environment}}}{{{''.join(sides)}}}",
        r"\hline",
        row(map(_latex_heading, titles, widths, sides)),
        r"\hline",
        *([r"\endhead"] if is_long else []),
        *(row(map(latex_text, texts)) for texts in body),
        r"\hline",
        rf"\end{{{environment}}}\par}}\smallskip",
        *(rf"{{\noindent\footnotesize {latex_text(note)}\par}}" for note in notes(frame, scenario)),
    ]
    return "\n".join(lines) + "\n"


def _column_width(heading: str, *texts: str) -> int:
    """In letters: the longest cell, or word of the heading."""
    return max(min(len(heading), _NARROWEST_WRAPPED_HEADING), *map(len, (*heading.split(), *texts)))


def _latex_heading(heading: str, letters: int, side: str) -> str:
    if len(heading) <= letters:
        return latex_text(heading)
    ragged = r"\raggedleft" if side == "r" else r"\raggedright"
    return rf"\parbox[b]{{{letters / 2:g}em}}{{{ragged}\strut {latex_text(heading)}}}"


def latex_text(text: str) -> str:
    return one_line(text).translate(_LATEX_TRANSLATION)
