"""A document of words, formulas, tables and figures, as LaTeX, Markdown or HTML. Words always stay words."""

import base64
import html
import re
from collections.abc import Sequence
from pathlib import Path

from latex2mathml.converter import convert
from markdown_it import MarkdownIt
from mdit_py_plugins.dollarmath import dollarmath_plugin

from sweep.analysis.derive.result import PrintedLine, displayed
from sweep.errors import InputError
from sweep.files import check_writable, written_whole
from sweep.views.drawing.figure import Drawing
from sweep.views.drawing.saving import picture
from sweep.views.tables.files import with_engine_named
from sweep.views.tables.markup import latex_text, markdown_text

_PICTURES = {".tex": "pdf", ".md": "png", ".html": "svg"}
_ROWS_KEPT_TOGETHER = 30
_PREAMBLE = r"""\documentclass[a4paper]{article}
\usepackage[margin=1in]{geometry}
\usepackage{amsmath,graphicx,longtable}
\begin{document}
\sloppy\raggedbottom\setlength{\parindent}{0pt}\setlength{\parskip}{0.5em}\setcounter{LTchunksize}{500}
% A figure with its caption, shrunk to the page if need be.
\makeatletter\providecommand{\shown}[2]{\sbox0{\includegraphics{#1}}%
  \ifdim\wd0>\linewidth\sbox0{\resizebox{\linewidth}{!}{\usebox0}}\fi
  \ifdim\ht0>0.75\textheight\sbox0{\resizebox{!}{0.75\textheight}{\usebox0}}\fi
  \begin{minipage}{\linewidth}\centering\usebox0\def\@captype{figure}\caption{#2}\end{minipage}\bigskip}
\makeatother"""
_HEAD = """<!DOCTYPE html><html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<style>body{font:17px/1.5 Georgia,serif;max-width:46em;margin:2em auto;padding:0 1em}img{max-width:100%}
th,td{padding:.1em .7em;text-align:left}.block,table{display:block;overflow-x:auto;padding:.4em 0}</style>"""


class Maths(str):
    """LaTeX of our own making, among words."""


class Document:
    """Each method adds a block. Words come in pieces, of which all but `Maths` are escaped."""

    def __init__(self, path: Path, title: str) -> None:
        self._path, self._title, self._kind = path.expanduser(), title, path.suffix.lower()
        if self._kind not in _PICTURES:
            raise InputError(f"{path}: a document's name must end in one of {', '.join(_PICTURES)}.")
        check_writable(path)
        self._tex, self._blocks, self._files = self._kind == ".tex", list[str](), dict[Path, bytes]()
        self.heading(0, title)

    def _words(self, *pieces: str) -> str:
        def escaped(found: re.Match[str]) -> str:
            return (latex_text if self._tex else markdown_text)(found[0]).replace(
                "--", "-{}-" if self._tex else "--"
            ) or " "

        return "".join(f"${p}$" if isinstance(p, Maths) else re.sub(r"\S+|\s+", escaped, p) for p in pieces)

    def heading(self, level: int, *words: str) -> None:
        command = (r"section*{\LARGE ", "section{", "subsection*{", "subsubsection*{")[level]
        text = self._words(*words)
        self._blocks.append(f"\\{command}{text}}}" if self._tex else f"{'#' * (level + 1)} {text}")

    def paragraph(self, *words: str, then: Sequence[PrintedLine] = ()) -> None:
        formulas = (displayed(line) if self._tex else f"\n$$\n{line.latex}\n$$" for line in then)
        self._blocks.append("\n".join([self._words(*words), *formulas]).strip())

    def table(self, *rows: Sequence[str]) -> None:
        """Add a table whose first row has the headings."""
        first, *rest = ((" & " if self._tex else " | ").join(map(self._words, row)) for row in rows)
        lines = [f"| {row} |" for row in (first, " | ".join(["---"] * len(rows[0])), *rest)]
        if self._tex:
            texts = (
                [cell for cell in column if not isinstance(cell, Maths)] for column in zip(*rows, strict=True)
            )
            columns = "".join(r"p{0.4\linewidth}" if max(map(len, each)) > 36 else "l" for each in texts)
            kind = "longtable" if len(rows) > _ROWS_KEPT_TOGETHER else "tabular"
            lines = [rf"\begin{{center}}\begin{{{kind}}}{{{columns}}}\hline", rf"{first} \\ \hline"]
            lines += [*(rf"{row} \\" for row in rest), rf"\hline\end{{{kind}}}\end{{center}}"]
        self._blocks.append("\n".join(lines))

    def figure(self, name: str, drawing: Drawing, *caption: str) -> None:
        """Add a figure. HTML holds it; beside the other formats it is a file named after the document."""
        form, words = _PICTURES[self._kind], self._words(*caption)
        content, link = (
            picture(drawing, form),
            re.sub(r"[^\w-]", "-", f"{self._path.stem}-{name}") + f".{form}",
        )
        if self._kind == ".html":
            link = f"data:image/svg+xml;base64,{base64.b64encode(content).decode()}"
        else:
            self._files[self._path.with_name(link)] = content
        self._blocks.append(rf"\shown{{{link}}}{{{words}}}" if self._tex else f"![{name}]({link})\n\n{words}")

    def write(self) -> None:
        text = "\n\n".join(filter(None, self._blocks)) + "\n"
        if self._tex:
            text = with_engine_named(f"{_PREAMBLE}\n\n{text}\n\\end{{document}}\n", "document")
        elif self._kind == ".html":  # with MathML, which needs neither scripts nor a network
            reader = MarkdownIt("commonmark", {"html": False}).enable("table")
            reader.use(
                dollarmath_plugin,
                renderer=lambda tex, how: convert(tex, display=("inline", "block")[how["display_mode"]]),
            )
            reader.validateLink = lambda url: url.startswith("data:image/svg+xml;")  # type: ignore[method-assign]
            text = f"{_HEAD}<title>{html.escape(self._title)}</title>\n{reader.render(text)}</html>\n"
        for path, content in (self._files | {self._path: text.encode()}).items():
            with written_whole(path) as draft:
                draft.write_bytes(content)
