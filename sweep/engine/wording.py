"""Quantities and commands as people read them."""

import shlex
from collections.abc import Iterable


def count(number: int, noun: str) -> str:
    plural = "es" if noun.endswith("ch") else "s"
    return f"{number:,} {noun}{'' if number == 1 else plural}"


def share(part: int, whole: int) -> str:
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
    return shlex.join(["sweep", *map(str, words)])


def labelled(rows: Iterable[tuple[str, str]]) -> str:
    return "\n".join(f"{label:<16}{text}" for label, text in rows)


def _scaled(number: float, units: list[tuple[float, str]]) -> str:
    unit, name = next((pair for pair in units if number >= pair[0]), units[-1])
    scaled = number / unit
    return f"{scaled:,.{0 if scaled >= 100 else 1 if scaled >= 1 else 2}f} {name}"
