"""A group, an array over groups, and the way in which an indexed name is written."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from sweep.messages import INTERVAL, SUBSCRIPTS
from sweep.scenario.names import label_key

Member = tuple[int, ...]  # a position in each group, from 0

_INDEXED = re.compile(rf"([^\[\]]*)({SUBSCRIPTS})([^\[\]]*)")
_SUBSCRIPT = re.compile(rf"\s*({INTERVAL}\s*|[^,]*),")


@dataclass(frozen=True)
class Group:
    name: str
    indices: tuple[str, ...]
    labels: tuple[str, ...]

    def __len__(self) -> int:
        return len(self.labels)

    @cached_property
    def numbered(self) -> bool:
        """Whether its labels are just its positions."""
        return self.labels == tuple(str(number) for number in range(1, len(self) + 1))

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {label_key(label): position for position, label in enumerate(self.labels)}

    def labelled(self, text: str) -> int | None:
        return self._positions.get(label_key(text))

    def counted(self, text: str) -> int | None:
        """The position that 3, last or last-1 stands for. It may lie outside the group."""
        if found := re.fullmatch(r"last(?:\s*([-+])\s*([0-9]{1,9}))?", text):
            return len(self) - 1 + (int(found[1] + found[2]) if found[1] else 0)
        return int(text) - 1 if re.fullmatch("0|-?[1-9][0-9]{0,8}", text) else None


@dataclass(frozen=True)
class Array:
    over: tuple[str, ...]
    values: float | tuple[float, ...]  # one for all, or row by row
    unit: str = ""
    label: str = ""
    symbol: str = ""
    origin: str = field(default="", compare=False)  # the file that it came from, and how

    def at(self, member: Member, groups: Sequence[Group]) -> float:
        if not isinstance(self.values, tuple):
            return self.values
        place = 0
        for position, group in zip(member, groups, strict=True):
            place = place * len(group) + position
        return self.values[place]


def split_name(text: str) -> tuple[str, tuple[str, ...]]:
    """("S", ("i", "r")) from S[i,r], and ("dS/dt", ("i",)) from dS[i]/dt."""
    found = _INDEXED.fullmatch(text.strip())
    if not found:
        return text, ()
    return found[1].strip() + found[3], tuple(
        part.strip() for part in _SUBSCRIPT.findall(found[2][1:-1] + ",")
    )


def join_name(stem: str, subscripts: Iterable[str]) -> str:
    inside = ",".join(subscripts)
    return f"{stem}[{inside}]" if inside else stem


def member_name(stem: str, groups: Sequence[Group], member: Member) -> str:
    return join_name(stem, (group.labels[position] for group, position in zip(groups, member, strict=True)))
