"""The parts that messages about bad input are made of."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches

from sweep.errors import InputError

_LONGEST_EXCERPT = 80
_MOST_LISTED = 40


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
