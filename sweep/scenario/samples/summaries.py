"""Rows of totals and means, which people leave above or below their cases and draws."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from sweep.arrays import FloatArray

_TOTALS = (
    "(grand |sub-?)?tota(l|ls|le|les|al|ux)|sum|sum(a|me|ma)|som(a|me|ma)|gesamt|insgesamt|jumlah|toplam|razem"
    "|итого|всего|合计|总计|合計|tổng|overall|all|mean|average|avg|rata-rata|moyenne|mittelwert|promedio|média"
)
_STATISTICS = r"median|sd|std|st\.? ?dev\w*|se|var|variance|min|minimum|max|maximum|count|q[0-9.]+"
_TOTAL = re.compile(rf"(?:{_TOTALS})\b(?<!\ball)(?:[ :(].*)?|.* total|all(?: \w+s)?", re.IGNORECASE)
_STATISTIC = re.compile(rf"(?:{_STATISTICS})[.:]?", re.IGNORECASE)
_FEWEST_SUMMED = 3  # among fewer, a row is too often the sum of the others by chance
_LAST_ROWS = 4


def named_summaries(labels: Sequence[Sequence[str]], *, draws: bool) -> dict[int, str]:
    """Return the rows that a column of labels calls summaries. Among numbered draws, any word does."""
    found: dict[int, str] = {}
    for place, texts in enumerate(labels):
        numbered = draws and place == 0 and 2 * sum(map(str.isdigit, texts)) >= len(texts)
        rows = {
            row: text
            for row, text in enumerate(texts)
            if not text[-1:].isdigit() or text[0] in "qQ"
            if _TOTAL.fullmatch(text)
            or (draws and _STATISTIC.fullmatch(text))
            or (numbered and row not in range(1, len(texts) - 10) and text not in ("", "NA"))
        }
        if rows and draws:  # quantiles, as pandas labels them
            rows |= {row: text for row, text in enumerate(texts) if text.endswith("%")}
        # A column such as "age" may say "all" in many rows.
        if len(set(rows.values())) == len(rows) < len(texts) or (
            place == 0 and not draws and len(set(texts)) > 2
        ):
            found = rows | found
    return found


def computed_summary(columns: Mapping[str, FloatArray], *, draws: bool) -> int | None:
    """Return a first or late row that is the sum of the others, or for draws their mean."""
    values = np.transpose(list(columns.values()))
    late = range(len(values) - 1, len(values) - 1 - (_LAST_ROWS if draws else 1), -1)
    for row, others in [(0, values[1:]), *((row, values[:row]) for row in late if row > 0)]:
        if len(others) >= _FEWEST_SUMMED and np.ptp(others, axis=0).any():
            with np.errstate(over="ignore"):
                sums, means = (
                    np.isclose(values[row], each, rtol=1e-6, atol=0)
                    for each in (others.sum(0), others.mean(0))
                )
            if (sums & ((others > 0).sum(0) >= _FEWEST_SUMMED)).any() or (draws and means.all()):
                return row
    return None
