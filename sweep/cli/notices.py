"""Warnings and notices on the terminal: each once, and a run of similar ones in one line."""

import logging
import re
import sys
import warnings

from sweep.errors import SweepWarning
from sweep.messages import listing

_WORD = re.compile(r"(?<!\w)'[^']*'(?!\w)\S*|\S+")  # a quotation is one word
_ALIKE = 4  # one word in so many may differ


class Notices:
    """Prints the first warning of each kind at once, and holds the others back for `sum_up`."""

    def __init__(self) -> None:
        self._seen: set[str] = set()
        self._kinds: list[list[list[str]]] = []

    def install(self) -> None:
        logger, handler = logging.getLogger("sweep"), logging.StreamHandler(sys.stderr)
        handler.addFilter(lambda record: self._is_new(record.getMessage()))
        logger.addHandler(handler)
        logger.setLevel(logging.INFO)
        logger.propagate = False
        warnings.showwarning = self.show

    def show(self, message: Warning | str, category: type[Warning], *_: object, **__: object) -> None:
        # What NumPy calls invalid becomes NaN, which results flag themselves. PYTHONWARNINGS shows it.
        is_numerical = issubclass(category, RuntimeWarning) and not issubclass(category, SweepWarning)
        if (is_numerical and not sys.warnoptions) or not self._is_new(str(message)):
            return
        words = _WORD.findall(str(message))
        for kind in self._kinds:
            if len(kind[0]) == len(words) and _ALIKE * sum(map(str.__ne__, kind[0], words)) <= len(words):
                kind.append(words)
                return
        self._kinds.append([words])
        print(f"Warning: {message}", file=sys.stderr)

    def sum_up(self) -> None:
        for first, *others in self._kinds:
            if len(others) == 1:
                print("Warning:", *others[0], file=sys.stderr)
            elif others:
                varied = [
                    place for place, word in enumerate(first) if any(each[place] != word for each in others)
                ]
                parts = [" ".join(each[place] for place in varied).rstrip(".,:;") for each in others]
                pattern = " ".join("..." if place in varied else word for place, word in enumerate(first))
                print(f'Warning: {len(others):,} more like "{pattern}": {listing(parts)}.', file=sys.stderr)
        self._kinds.clear()

    def _is_new(self, text: str) -> bool:
        is_new = text not in self._seen
        self._seen.add(text)
        return is_new
