"""The parts that messages are made of: quoted input, suggestions, quantities and commands."""

import re
import shlex
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from difflib import get_close_matches

from sweep.errors import InputError, SweepError

_LONGEST_EXCERPT = 80
_MOST_LISTED = 40
INTERVAL = r"[\[(][^\[\](),]+,[^\[\](),]+[\])]"  # a label as R and pandas write it: [0,5) or (0, 20]
SUBSCRIPTS = rf"\[(?:(?<=[\[, ]){INTERVAL}(?= ?[,\]])|[^\[\]])*+\]"


def nearest(name: str, choices: Iterable[str]) -> str | None:
    """The choice that was most likely meant, if any is close."""
    by_folded = {choice.casefold(): choice for choice in choices}
    matches = get_close_matches(name[:_LONGEST_EXCERPT].casefold(), by_folded, n=1)
    return by_folded[matches[0]] if matches else None


def did_you_mean(name: str, choices: Iterable[str]) -> str:
    """The sentences that end a message about an unknown name."""
    listed = list(choices)
    match = nearest(name, listed)
    guess = f"Did you mean '{match}'? " if match else ""
    more = ", ..." if len(listed) > _MOST_LISTED else ""
    return f"{guess}The choices are: {', '.join(listed[:_MOST_LISTED]) or 'none'}{more}."


def printable(text: str) -> str:
    """The text with control characters spelled out, so that it cannot steer a terminal."""
    return re.sub("[\0-\b\v-\x1f\x7f-\x9f\ud800-\udfff]", lambda found: ascii(found[0])[1:-1], text)


def excerpt(value: object) -> str:
    """Offending input, quoted and short."""
    text = " ".join(str(value)[: 10 * _LONGEST_EXCERPT].split())
    return f"'{printable(text[:_LONGEST_EXCERPT])}{'...' if len(text) > _LONGEST_EXCERPT else ''}'"


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put the file or key in front of any complaint raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{printable(place[:1000])}: {error}") from None


@contextmanager
def needing_extra(extra: str, purpose: str) -> Iterator[None]:
    """Around the import of an optional library."""
    try:
        yield
    except ModuleNotFoundError as error:
        raise SweepError(
            f"{purpose} needs the module {error.name}. Install episweep with its extra '{extra}': "
            f'in its folder, pip install ".[{extra}]"'
        ) from None


def listing(items: Sequence[str]) -> str:
    more = f" and {len(items) - _MOST_LISTED:,} more" if len(items) > _MOST_LISTED else ""
    return ", ".join(items[:_MOST_LISTED]) + more


def names_from(given: str | Iterable[str]) -> list[str]:
    """The names in a flag's "A,B", or in Python's list."""
    if isinstance(given, str):
        return re.findall(rf"(?:{SUBSCRIPTS}|[^\s,])+", given)  # S[adult,north] is one name
    return [str(name) for name in given]


def count(number: int, noun: str) -> str:
    plural = "es" if noun.endswith("ch") else "s"
    return f"{number:,} {noun}{'' if number == 1 else plural}"


def share(part: float, whole: float) -> str:
    """Never rounded to none or to all."""
    percent = 100 * part / whole
    if 0 < percent < 0.1:
        return "<0.1%"
    return ">99.9%" if 99.9 < percent < 100 else f"{percent:.1f}%"


def size(number: float) -> str:
    if number < 1e3:
        return count(round(number), "byte")
    return _scaled(number, [(1e12, "TB"), (1e9, "GB"), (1e6, "MB"), (1e3, "kB")])


def duration(seconds: float) -> str:
    return _scaled(seconds, [(86400, "days"), (3600, "h"), (60, "min"), (1, "s")])


def rate(per_second: float) -> str:
    return f"{per_second / 1e6:,.1f} million points/s" if per_second >= 1e6 else f"{per_second:,.0f} points/s"


def box(edges: Iterable[int]) -> str:
    return " x ".join(map(str, edges)) or "1"


def command(*words: object) -> str:
    """Quoted, so that it can be pasted even where a path has spaces."""
    quote = _quoted_for_windows if sys.platform == "win32" else shlex.quote
    return " ".join(quote(str(word)) for word in ("sweep", *words))


def _quoted_for_windows(word: str) -> str:
    """cmd.exe knows only double quotes. A backslash before the closing one would escape it."""
    if re.fullmatch(r"[\w.:/\\+-]+", word):
        return word
    return '"' + re.sub(r'(\\*)("|\Z)', lambda found: 2 * found[1] + 2 * found[2], word) + '"'


def labelled(rows: Iterable[tuple[str, str]]) -> str:
    return "\n".join(f"{label:<16}{text}" for label, text in rows)


def _scaled(number: float, units: list[tuple[float, str]]) -> str:
    unit, name = next((pair for pair in units if number >= pair[0]), units[-1])
    scaled = number / unit
    return f"{scaled:,.{0 if scaled >= 100 else 1 if scaled >= 1 else 2}f} {name}"
