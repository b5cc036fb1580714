"""A table of cases or draws, from a file or a DataFrame: which columns set parameters, and which are labels."""

import math
import os
import warnings
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from sweep.arrays import FloatArray, IndexArray
from sweep.errors import InputError, SweepWarning
from sweep.messages import count, excerpt, listing, located, printable
from sweep.scenario.dimension import CASE, SOURCE_ROW, Dimension
from sweep.scenario.model import Model
from sweep.scenario.names import folded, label_key, spellings
from sweep.scenario.samples.headers import BOOKKEEPING, parameter_of, resembled
from sweep.scenario.samples.summaries import computed_summary, named_summaries
from sweep.scenario.samples.weights import WEIGHT, resampled
from sweep.scenario.tables.cells import Cell, cell_number, decimal_mark
from sweep.scenario.tables.read import DataTable, read_table

_MOST_REPEATS_NAMED = 3


@dataclass(frozen=True)
class _TableColumn:
    """That of a file has cells. That of a DataFrame has its values, and counts its rows from 1."""

    header: str
    items: Any
    table: DataTable | None = None

    def place(self, row: int) -> str:
        item = self.items[row]
        return item.place if isinstance(item, Cell) else f"row {row + 1}"

    def texts(self) -> list[str]:
        return [item.text if isinstance(item, Cell) else _text(item) for item in self.items]

    def is_numeric(self) -> bool:
        """Whether most of what it holds is numbers."""
        filled = [text for text in self.texts()[:1000] if text]
        return 2 * sum(Cell(text, 0, 0).is_number for text in filled) >= len(filled)

    def numbers(self, mark: str) -> FloatArray:
        if (
            isinstance(self.items, np.ndarray)
            and self.items.dtype.kind in "iuf"
            and np.isfinite(self.items).all()
        ):
            return self.items.astype("<f8")
        if "" in (texts := self.texts()):
            raise InputError(f"{self.place(texts.index(''))} is empty. Give it a number, or remove its row.")
        if self.table:
            return np.array(self.table.numbers(self.items, mark), "<f8")
        return np.array([self._number(row, item) for row, item in enumerate(self.items)], "<f8")

    def without(self, rows: Collection[int]) -> "_TableColumn":
        kept = [row for row in range(len(self.items)) if row not in rows]
        return replace(self, items=[self.items[row] for row in kept] if self.table else self.items[kept])

    def _number(self, row: int, item: object) -> float:
        try:
            return cell_number(Cell(_text(item), row + 1, 1), "?" if isinstance(item, str) else ".")
        except InputError as error:
            raise InputError(str(error).replace("cell A", "row ", 1)) from None


def _text(item: object) -> str:
    text = " ".join(str(item).split())
    if isinstance(item, float | np.floating):
        return "" if math.isnan(item) else text.removesuffix(".0")
    return "" if not isinstance(item, str) and text in ("None", "<NA>", "NaT") else text


def origin_of(source: object) -> str:
    return os.fspath(source) if isinstance(source, str | os.PathLike) else "the table"


def read_settings(model: Model, source: object, dimension: str) -> Dimension:
    """`dimension` is that of cases or of samples. Only cases need labels that tell them apart."""
    origin, is_file = origin_of(source), isinstance(source, str | os.PathLike)
    with located(origin):
        columns, remarks = _from_file(model, origin) if is_file else (_from_frame(source), [])
        if not columns or not len(columns[0].items):
            raise InputError(
                "it has no rows. Give a header that names parameters, and a row of values below."
            )
        given, others = _sorted_columns(model, columns, origin)
        draws, length = dimension != CASE, len(columns[0].items)
        summaries = named_summaries([column.texts() for column in others], draws=draws)
        doubts, named = [], listing([excerpt(text) for text in summaries.values()])
        if summaries and draws and length - len(summaries) > 1:
            given = {name: column.without(summaries) for name, column in given.items()}
            others, length = [column.without(summaries) for column in others], length - len(summaries)
            doubts.append(f"These rows sum up the draws, and are left out: {named}.")
        elif summaries:
            doubts.append(f"Each of these rows is read as a {dimension}: {named}. If it is none, remove it.")
        weighing = [column for column in others if draws and WEIGHT.fullmatch(column.header)]
        mark = decimal_mark(
            (cell for each in (*given.values(), *weighing) if each.table for cell in each.items), "?"
        )
        values = {}
        for name, column in given.items():
            with located(f"column {column.header}"):
                values[name] = column.numbers(mark)
        if not summaries and (row := computed_summary(values, draws=draws)) is not None:
            doubts.append(
                f"The row at {columns[0].place(row)} is the sum or mean of the others, but is read as a "
                f"{dimension}. If it is none, remove it."
            )
        heading, labels = (dimension, []) if draws else _case_labels(others, origin)
        texts = {column.header: np.array(column.texts(), object) for column in others}
        rows = count(length, "weighted draw" if weighing else "equally likely draw" if draws else "case")
        notes = [
            f"{rows} from {Path(origin).name if is_file else 'a table'}, which set {listing(list(values))}."
        ]
        if weighing:
            picked = _picked_rows(weighing, mark)
            values = {name: column[picked] for name, column in values.items()}
            texts = {header: column[picked] for header, column in texts.items()}
            texts[SOURCE_ROW], length = (picked + 1).astype(str).astype(object), len(picked)
            del texts[weighing[0].header]  # or an export would seem to need weighing again
    numbers = np.arange(1, length + 1, dtype="<i8")
    names = numbers if draws else np.array(labels or list(map(str, numbers)), object)
    table = Dimension(dimension, names, values, {"long_name": heading}, texts)
    if weighing:
        notes.append(
            f"Each is repeated in proportion to its {weighing[0].header}, which gives {length:,} equally likely "
            f"samples, worth {table.effective_size:,.0f} independent ones."
        )
    if numeric := [column.header for column in others if column.header in texts and column.is_numeric()]:
        notes.append(f"These columns name no parameter, and are only labels: {listing(numeric)}.")
    for doubt in doubts:
        warnings.warn(f"{origin}: {doubt}", SweepWarning, stacklevel=2)
    return replace(table, notes=tuple(map(printable, (*notes, *remarks, *doubts))))


def _picked_rows(weighing: Sequence[_TableColumn], mark: str) -> IndexArray:
    column, *more = weighing
    if more:
        raise InputError(f"both {column.header} and {more[0].header} weigh the draws. Keep one.")
    with located(f"column {column.header}"):
        log = column.header.lower().lstrip(".").startswith("l")
        ruled_out = [row for row, text in enumerate(column.texts()) if log and text.lower() == "-inf"]
        rows = np.delete(np.arange(len(column.items)), ruled_out)
        weights = column.without(set(ruled_out)).numbers(mark)
        return rows[resampled(weights if len(rows) else np.zeros(1), log=log and len(rows) > 0)]


def _from_file(model: Model, name: str) -> tuple[list[_TableColumn], list[str]]:
    """Also notes on what was left out. A sheet is named as in districts.xlsx:2024."""
    try:
        path, sheet = Path(name).expanduser(), None
        stem, _, ending = name.rpartition(":")
        if not path.exists() and Path(stem).expanduser().is_file():
            path, sheet = Path(stem).expanduser(), ending
        table = read_table(path, sheet, sheet_form=f'"{path.name}:SHEET"')
    except (OSError, RuntimeError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError("this path cannot be followed. Name a CSV, TSV or Excel file.") from None
    table = table.headed(lambda text: parameter_of(model, text))
    header, *rows = table.rows
    columns = [
        _TableColumn(cell.text, [row[place] for row in rows], table) for place, cell in enumerate(header)
    ]
    skipped = listing([excerpt(cell.text) for cell in table.captions])
    notes = [f"These lines were taken as titles or footnotes: {skipped}."] if skipped else []
    return columns, notes + [f"Left out as warm-up: {count(table.warm_up, 'row')}."] * bool(table.warm_up)


def _from_frame(frame: Any) -> list[_TableColumn]:
    if not hasattr(frame, "items") or getattr(frame, "ndim", 2) != 2:
        raise InputError(f"give a file, a DataFrame or a dict of columns, not a {type(frame).__name__}.")
    pairs = list(frame.items())
    if hasattr(frame, "index"):  # an index that has a name, or is not row numbers, is a column too
        levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
        named = [level for level in levels if level.name is not None or level.dtype.kind not in "iu"]
        pairs[:0] = [(level.name or "", level) for level in named if level.name not in frame.columns]
    columns = [
        _TableColumn(_text(header), np.asarray(items, None if hasattr(items, "dtype") else object))
        for header, items in pairs
    ]
    if len({column.items.shape for column in columns}) > 1 or any(each.items.ndim != 1 for each in columns):
        raise InputError("its columns must be lists of one length.")
    return columns


def _sorted_columns(
    model: Model, columns: Sequence[_TableColumn], origin: str
) -> tuple[dict[str, _TableColumn], list[_TableColumn]]:
    """Those that set a parameter, by its name, and the labels."""
    given: dict[str, _TableColumn] = {}
    others: dict[str, _TableColumn] = {}
    for number, column in enumerate(columns, 1):
        if not column.header:
            if number > 1 and column.is_numeric():
                raise InputError(
                    f"the numbers from {column.place(0)} down have no header. Give them one; if they belong to "
                    "the column before, check the separators and decimal marks."
                )
            column = replace(column, header="label" if number == 1 else f"column {number}")
        name = parameter_of(model, column.header)
        if name in given or column.header in others:
            raise InputError(f"two columns are headed {excerpt(name or column.header)}. Keep one.")
        (others if name is None else given)[name or column.header] = column
    for column in others.values():
        if column.is_numeric() and not (
            BOOKKEEPING.fullmatch(column.header) or WEIGHT.fullmatch(column.header)
        ):
            _check_label(model, column.header, given, origin)
    if not given:
        headers = listing([excerpt(column.header) for column in columns])
        raise InputError(
            f"no column names a parameter. Its headers are {headers}, and the parameters are "
            f"{listing(list(model.parameters))}. Put their names in the first row of the table."
        )
    return given, list(others.values())


def _check_label(model: Model, header: str, given: Mapping[str, object], origin: str) -> None:
    """Numbers that set nothing are a slip if their header is close to a name of the model."""
    name = spellings([*model.equations, *model.formulas]).get(folded(model.spelled(header)))
    if name is not None and name in model.equations:
        raise InputError(
            f"the column {excerpt(header)} names a compartment. For a starting value, write {name} = "
            f'"{name.partition("[")[0]}_start" in [initial], and head the column with that new parameter.'
        )
    meant = None if name else resembled(model, header)
    if meant is not None and meant not in given:
        member = model.indexed and model.indexed.hint(meant) if meant not in model.parameters else ""
        unit = model.caption(meant).unit
        raise InputError(
            f"the column {excerpt(header)} names no parameter. Did you mean '{meant}'? "
            + (member or f"If so, head it {meant}{unit and f', with values in {unit}'}.")
            + " If it is only a label, give it a header unlike any parameter."
        )
    if name or meant:
        cause = "is a formula of the model" if name else f"is not the parameter {meant}"
        message = (
            f"{origin}: the column {excerpt(header)} {cause}, so it sets nothing and is kept as a label."
        )
        warnings.warn(message, SweepWarning, stacklevel=2)


def _case_labels(columns: Sequence[_TableColumn], origin: str) -> tuple[str, list[str]]:
    """The heading and labels of the first columns that tell the rows apart, text before numbers."""
    words = [column for column in columns if not column.is_numeric()]
    words = [
        column for column in words if all(column.texts())
    ] or words  # merged cells leave gaps in a CSV file
    candidates = [*words, *(column for column in columns if column.is_numeric() and any(column.texts()))]
    if not candidates:
        return CASE, []
    first, texts = candidates[0], [column.texts() for column in candidates]
    if words and "" in texts[0]:
        raise InputError(
            f"column {first.header}: {first.place(texts[0].index(''))} is empty. Give each row its label."
        )
    repeats = _repeats(first, texts[0])
    # A few repeats look like a slip. Many are a grouping, such as the province beside the district.
    if repeats and (not words or 2 * len(repeats) < len(texts[0])):
        slip = f"{origin}: column {first.header}: {'; '.join(repeats[:_MOST_REPEATS_NAMED])}."
    else:
        slip = ""
    for used in range(1, len(candidates) + 1):
        for chosen in ([used - 1], range(used)) if used <= len(words) and not slip else (range(used),):
            labels = [
                ", ".join(filter(None, row)) for row in zip(*(texts[each] for each in chosen), strict=True)
            ]
            if all(labels) and not _repeats(first, labels):
                heading = ", ".join(candidates[each].header for each in chosen)
                if slip:
                    warnings.warn(f"{slip} The rows are told apart by {heading}.", SweepWarning, stacklevel=2)
                return heading, labels
    if words:
        raise InputError(
            f"column {first.header}: {'; '.join(repeats[:_MOST_REPEATS_NAMED])}. Give each row its own label, "
            "or remove the repeat."
        )
    if slip:
        warnings.warn(f"{slip} The rows are numbered instead.", SweepWarning, stacklevel=2)
    return CASE, []


def _repeats(column: _TableColumn, labels: Sequence[str]) -> list[str]:
    firsts: dict[str, int] = {}
    return [
        f"{excerpt(label)} is repeated, in {column.place(first)} and {column.place(row)}"
        for row, label in enumerate(labels)
        if (first := firsts.setdefault(label_key(label), row)) != row
    ]
