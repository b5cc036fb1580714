"""Writing a table in the format that the file's extension names."""

import json
import os
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from sweep.engine.export.spreadsheet import as_text
from sweep.errors import InputError, SweepWarning
from sweep.files import check_writable, written_whole
from sweep.messages import excerpt
from sweep.scenario.scenario import Scenario
from sweep.views.tables.markup import BEYOND_PDFLATEX, latex, markdown

_EXCEL_ROWS = 1_048_575


def _write_csv(frame: pd.DataFrame, path: Path, scenario: Scenario) -> None:
    as_text(frame).to_csv(path, index=False, lineterminator="\n")


def _write_json(frame: pd.DataFrame, path: Path, scenario: Scenario) -> None:
    path.write_text(json_records(frame), encoding="utf-8")


def json_records(frame: pd.DataFrame) -> str:
    # DataFrame.to_json keeps 15 decimal places at most, which is no precision at all for a small rate.
    finite = frame.replace([np.inf, -np.inf], np.nan)
    records = finite.astype(object).where(finite.notna(), None).to_dict("records")
    return "[\n" + ",\n".join(map(json.dumps, records)) + "\n]\n"


def _write_excel(frame: pd.DataFrame, path: Path, scenario: Scenario) -> None:
    from sweep.views.tables.excel import write_workbook  # slow to import

    write_workbook(frame, path, scenario)


def _write_markdown(frame: pd.DataFrame, path: Path, scenario: Scenario) -> None:
    path.write_text(markdown(frame, scenario), encoding="utf-8")


def _write_latex(frame: pd.DataFrame, path: Path, scenario: Scenario) -> None:
    path.write_text(with_engine_named(latex(frame, scenario), "table"), encoding="utf-8")


def with_engine_named(text: str, what: str) -> str:
    """Warn of letters that pdfLaTeX lacks, and say so in a first line of the LaTeX."""
    if foreign := list(dict.fromkeys(BEYOND_PDFLATEX.findall(text))):
        need = "XeLaTeX or LuaLaTeX, with fontspec and a font that has its letters"
        text = f"% Needs {need}.\n{text}"
        message = f"The LaTeX {what} needs {need}: pdfLaTeX lacks {excerpt(' '.join(foreign[:10]))}."
        warnings.warn(message, SweepWarning, stacklevel=2)
    return text


_WRITERS: dict[str, Callable[[pd.DataFrame, Path, Scenario], None]] = {
    ".csv": _write_csv,
    ".xlsx": _write_excel,
    ".md": _write_markdown,
    ".tex": _write_latex,
    ".json": _write_json,
}
TABLE_SUFFIXES = tuple(_WRITERS)


def check_table_path(path: str | os.PathLike[str], rows: int = 0) -> None:
    """Refuse a path that no table of so many rows can be written to, before any work is done."""
    if Path(path).suffix.lower() not in _WRITERS:
        raise InputError(
            f"{path}: the extension names no table format. End the name with one of "
            f"{', '.join(TABLE_SUFFIXES)}."
        )
    if Path(path).suffix.lower() == ".xlsx" and rows > _EXCEL_ROWS:
        raise InputError(
            f"{path}: the table has {rows:,} rows and an Excel sheet holds {_EXCEL_ROWS:,}. "
            "Write .csv, or fix an axis with --set."
        )
    check_writable(path)


def write_table(frame: pd.DataFrame, path: str | os.PathLike[str], scenario: Scenario) -> None:
    """Write the whole table or nothing: a file already at `path` is replaced only by a finished one."""
    check_table_path(path, len(frame))
    with written_whole(path) as draft:
        _WRITERS[Path(path).suffix.lower()](frame, draft, scenario)
