"""CSV whose labels stay text when a spreadsheet opens it."""

import pandas as pd

from sweep.scenario.tables.cells import is_misread


def as_text(frame: pd.DataFrame) -> pd.DataFrame:
    """With an apostrophe before each label that would be taken for a formula, a date or another number."""
    marked = frame.copy(deep=False)
    for name in frame.select_dtypes(["object", "string"]):
        if risky := {text: _marked(text) for text in frame[name].unique() if _marked(text) is not text}:
            marked[name] = frame[name].replace(risky)
    return marked.rename(columns=_marked)


def _marked(text: object) -> object:
    return f"'{text}" if isinstance(text, str) and is_misread(text) else text
