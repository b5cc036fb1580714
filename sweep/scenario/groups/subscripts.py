"""What stands between the brackets of a key or a formula: i, i-1, 3, last or a label."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from sweep.errors import InputError
from sweep.messages import did_you_mean, excerpt
from sweep.scenario.groups.group import Group

_SHIFTED = re.compile(r"(\w+)(?:\s*([-+])\s*([0-9]{1,9}))?")


class Subscript(NamedTuple):
    letter: str  # empty for a fixed member
    offset: int  # from the letter's position, or from the first member


def read_subscript(text: str, group: Group, letters: Mapping[str, Group]) -> Subscript:
    """A whole number is a position, unless only a label can be meant."""
    shifted = _SHIFTED.fullmatch(text)
    if shifted and shifted[1] in group.indices:
        return Subscript(shifted[1], int(shifted[2] + shifted[3]) if shifted[2] else 0)
    counted, labelled = group.counted(text), group.labelled(text)
    if counted is not None and (labelled is None or 0 <= counted < len(group)):
        return Subscript("", counted)
    if labelled is not None:
        return Subscript("", labelled)
    if shifted and shifted[1] in letters:
        raise InputError(
            f"{shifted[1]} runs over {letters[shifted[1]].name}, but this place is for {group.name}. "
            f"Use {' or '.join(group.indices)}, or check the order of the indices."
        )
    raise InputError(
        f"{excerpt(text)} is no index or member of {group.name}. An index may be shifted by a whole number, "
        f"as in {group.indices[0]}-1. {did_you_mean(text, [*group.indices, 'last', *group.labels])}"
    )


def doubt_about(text: str, group: Group, letters: Mapping[str, Group]) -> str | None:
    """A sentence if a fixed subscript may not be the member that was meant."""
    letter, position = read_subscript(text, group, letters)
    if letter:
        return None
    if not 0 <= position < len(group):
        return f"{text} is outside {group.name}, whose positions are 1 to {len(group)}, so this counts as 0."
    if group.labelled(text) not in (None, position):
        return (
            f"{text} is read as a position in {group.name}, which is the member labelled "
            f"{group.labels[position]} and not the one labelled {text}."
        )
    return None
