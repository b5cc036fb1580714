"""The cells of a table, and the numbers in them."""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

from sweep.errors import InputError
from sweep.messages import excerpt
from sweep.scenario.expressions.signs import MINUS_SIGNS, plain_characters

_MINUS = str.maketrans(dict.fromkeys(MINUS_SIGNS, "-"))
_NUMBER = re.compile(
    r"(?P<sign>[-+]?)(?P<digits>[.,]?[0-9][0-9.,'’\s]{0,100}?)(?P<power>[eE][-+]?[0-9]{1,4})?\s*(?P<percent>%?)"
)
_EITHER = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
# By decimal mark.
_SPELLINGS = {
    mark: re.compile(rf"(?:[0-9]*|[1-9][0-9]{{0,2}}(?:[{other}'’\s][0-9]{{3}})+)(?:[{mark}][0-9]*)?")
    for mark, other in (".,", ",.")
}
_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_MISREAD = re.compile(
    rf"\s*[-+=@].*|true|false|[$€£(]?\.?[0-9][-+0-9.,:/%)e\s]*(?:[ap]m)?"
    rf"|[0-9]+[-/ ]?{_MONTH}[-/ 0-9]*|{_MONTH}[-/ ]?[0-9]+",
    re.IGNORECASE | re.DOTALL,
)
_PLAIN_NUMBER = re.compile(r"-?(?:0|[1-9][0-9]{0,10})(?:\.[0-9]*[1-9])?")


def is_misread(text: str) -> bool:
    """Whether a spreadsheet would run this text of a CSV file, or show it as something else."""
    return bool(_MISREAD.fullmatch(text)) and not _PLAIN_NUMBER.fullmatch(text)


class Cell(NamedTuple):
    text: str
    row: int  # from 1, as a spreadsheet counts
    column: int
    value: float | None = None  # where a workbook holds a number, not text

    @property
    def place(self) -> str:
        letters, rest = "", self.column
        while rest:
            rest, letter = divmod(rest - 1, 26)
            letters = chr(ord("A") + letter) + letters
        return f"cell {letters}{self.row}"

    @property
    def is_number(self) -> bool:
        return self.value is not None or bool(_marks(_parts(self.text)))

    @property
    def is_word(self) -> bool:
        return bool(self.text) and not self.is_number


def _parts(text: str) -> re.Match[str] | None:
    return _NUMBER.fullmatch(plain_characters(text).translate(_MINUS))


def _marks(parts: re.Match[str] | None) -> list[str]:
    """The decimal marks under which these digits are a number."""
    return [mark for mark, spelling in _SPELLINGS.items() if parts and spelling.fullmatch(parts["digits"])]


def is_ambiguous(cell: Cell) -> bool:
    """Tell whether its one mark may be that of thousands or of decimals, as in 1,234."""
    parts = _parts(cell.text) if cell.value is None else None
    return bool(parts and not parts["power"] and _EITHER.fullmatch(parts["digits"]))


def decimal_mark(cells: Iterable[Cell], usual: str) -> str:
    """The mark that the numbers show, else the usual one. It is empty if they show both."""
    shown = set()
    for cell in cells:
        marked = cell.value is None and re.search("[.,][0-9]", cell.text)  # 1. is an ordinal
        if marked and len(marks := _marks(_parts(cell.text))) == 1:
            shown.add(marks[0])
    return usual if not shown else shown.pop() if len(shown) == 1 else ""


def cell_number(cell: Cell, mark: str) -> float:
    """`mark` settles 1,234 and 1.234. It is "?" where nothing speaks against a point, or for a comma."""
    if not cell.text:
        raise InputError(f"{cell.place} is empty. Give it a number, or 0 for none.")
    number = _from_text(cell, mark) if cell.value is None else cell.value
    if not math.isfinite(number):
        raise InputError(f"{cell.place}: {excerpt(cell.text)} is too large. Give a finite number.")
    return number


def _from_text(cell: Cell, mark: str) -> float:
    parts = _parts(cell.text)
    marks = _marks(parts)
    if cell.text.startswith("="):
        raise InputError(
            f"{cell.place} holds the formula {excerpt(cell.text)} with no saved value. Open the file in a "
            "spreadsheet and save it, or write the number."
        )
    if not parts or not marks:
        raise InputError(
            f"{cell.place}: {excerpt(cell.text)} is not a number. Write one such as 0.3, with no unit or note."
        )
    digits = parts["digits"]
    if _EITHER.fullmatch(digits):
        if parts["power"]:
            mark = digits[-4]
        elif mark == "?":
            mark = "." if "." in digits else ""
        if not mark:
            whole, rest = digits[:-4], digits[-3:]
            raise InputError(
                f"{cell.place}: {excerpt(cell.text)} is ambiguous: the '{digits[-4]}' may mark thousands or "
                f"decimals. Write {whole}{rest}, or {digits}0."
            )
    else:
        mark = marks[0]
    plain = re.sub(f"[^0-9{mark}]", "", digits).replace(",", ".")
    power = int((parts["power"] or "e0")[1:]) - 2 * len(parts["percent"])
    return float(f"{parts['sign']}{plain}e{power}")
