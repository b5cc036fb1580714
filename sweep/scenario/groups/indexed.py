"""A model as it was written, with its indices. `Model` holds the same model written out."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product

from sweep.scenario.expressions.printer import to_text
from sweep.scenario.expressions.tree import Expression, names_in
from sweep.scenario.groups.group import Array, Group, Member, join_name, member_name, split_name
from sweep.scenario.groups.subscripts import read_subscript
from sweep.scenario.names import folded, spellings

# These say which groups a name runs over, and need a line for every member. In the others the rest are 0.
DECLARING_TABLES = ("equations", "definitions", "outputs")


@dataclass(frozen=True)
class Line:
    """One entry of a table. In its formula S[i-1] is one `Name`, and a sum is the operator "sum"."""

    stem: str
    subscripts: tuple[str | int, ...]  # index letters, or positions from 0
    formula: Expression

    @property
    def key(self) -> str:
        return join_name(
            self.stem, (each if isinstance(each, str) else str(each + 1) for each in self.subscripts)
        )

    @property
    def letters(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(each for each in self.subscripts if isinstance(each, str)))

    @property
    def pattern(self) -> tuple[object, ...]:
        """What lines for the same members share, whichever letters they use."""
        slots = ((self.letters.index(each),) if isinstance(each, str) else each for each in self.subscripts)
        return (self.stem, *slots)


@dataclass(frozen=True)
class IndexedModel:
    groups: Mapping[str, Group]
    arrays: Mapping[str, Array]
    shapes: Mapping[str, tuple[str, ...]]  # the groups of each compartment, definition, output and array
    lines: Mapping[str, tuple[Line, ...]]  # by table
    infected: tuple[str, ...]

    def over(self, stem: str) -> tuple[Group, ...]:
        return tuple(self.groups[name] for name in self.shapes.get(stem, ()))

    def members(self, stem: str) -> dict[str, Member]:
        """By name, with the last index running fastest. A name without indices is its own one member."""
        groups = self.over(stem)
        positions = product(*(range(len(group)) for group in groups))
        return {member_name(stem, groups, member): member for member in positions}

    @cached_property
    def letters(self) -> dict[str, Group]:
        return {letter: group for group in self.groups.values() for letter in group.indices}

    @cached_property
    def compartments(self) -> dict[str, dict[str, Member]]:
        """The members of each compartment as it was written."""
        return {
            stem: self.members(stem) for stem in dict.fromkeys(line.stem for line in self.lines["equations"])
        }

    def signatures(self) -> list[str]:
        """The compartments with their groups, such as S[age]."""
        return [join_name(stem, self.shapes[stem]) for stem in self.compartments]

    def tables(
        self, values: Mapping[str, float]
    ) -> Iterator[tuple[tuple[Group, ...], dict[str, dict[Member, float]]]]:
        """The values of the compartments, gathered by the groups that they run over."""
        for groups in dict.fromkeys(map(self.over, self.compartments)):
            columns = {
                stem: {member: values[name] for name, member in members.items() if name in values}
                for stem, members in self.compartments.items()
                if self.over(stem) == groups
            }
            if columns := {stem: column for stem, column in columns.items() if column}:
                yield groups, columns

    def labels_in(self, group: str) -> dict[str, str]:
        """The label that each compartment has in a group. It is empty where the compartment is not in it."""
        labels = {}
        for stem, members in self.compartments.items():
            slot = self.shapes[stem].index(group) if group in self.shapes[stem] else None
            for name, member in members.items():
                labels[name] = "" if slot is None else self.groups[group].labels[member[slot]]
        return labels

    def find(self, text: str) -> tuple[str, Member] | None:
        """The member that a user means by v[north] or v[2]. A label comes first, as results show labels."""
        stem, subscripts = split_name(text)
        stem = spellings(self.shapes).get(folded(stem), "")
        if not (groups := self.over(stem)) or not subscripts:
            return None
        if len(subscripts) != len(groups):  # a label may hold a comma
            wanted = join_name(stem, subscripts)
            alike = (
                member
                for name, member in self.members(stem).items()
                if join_name(*split_name(name)) == wanted
            )
            return next(((stem, member) for member in alike), None)
        positions = []
        for group, subscript in zip(groups, subscripts, strict=True):
            position = group.labelled(subscript)
            position = group.counted(subscript) if position is None else position
            if position is None or not 0 <= position < len(group):
                return None
            positions.append(position)
        return stem, tuple(positions)

    def spelled(self, text: str) -> str | None:
        """The name that results give to that member."""
        found = self.find(text)
        return found and member_name(found[0], self.over(found[0]), found[1])

    def hint(self, text: str) -> str:
        """How to name a member, if `text` tries to."""
        stem = spellings(self.shapes).get(folded(split_name(text)[0]), "")
        if not (groups := self.over(stem)):
            return ""
        ends = [member_name(stem, groups, tuple(end % len(group) for group in groups)) for end in (0, -1)]
        return (
            f"'{stem}' runs over {' and '.join(self.shapes[stem])}. "
            f"Name one member, from '{ends[0]}' to '{ends[1]}'."
        )

    def stems_used(self) -> set[str]:
        """Every name in a formula, even in a term that a zero has removed."""
        formulas = (line.formula for lines in self.lines.values() for line in lines)
        return {split_name(name)[0] for formula in formulas for name in names_in(formula)}

    def texts(self, table: str) -> dict[str, str]:
        lines = self.lines.get(table, ())
        return {self._key(line, lines): to_text(line.formula) for line in lines}

    def _key(self, line: Line, lines: Sequence[Line]) -> str:
        """Where no line has a letter to show the group, a label shows it."""
        subscripts = list(split_name(line.key)[1])
        for slot, (each, group) in enumerate(zip(line.subscripts, self.over(line.stem), strict=True)):
            siblings = (other.subscripts[slot] for other in lines if other.stem == line.stem)
            if isinstance(each, int) and not any(isinstance(other, str) for other in siblings):
                label = group.labels[each]
                if "," not in label and read_subscript(label, group, self.letters) == ("", each):
                    subscripts[slot] = label
        return join_name(line.stem, subscripts)

    def descriptions(self, values: Mapping[str, float]) -> Iterator[tuple[str, str]]:
        """A sentence on each group and array. That of a matrix says which way it is read.

        `values` holds the parameters, among which are the elements that have been set.
        """
        for name, group in self.groups.items():
            labels = group.labels if len(group) <= 6 else (*group.labels[:3], "...", group.labels[-1])
            yield name, f"{', '.join(labels)} ({len(group)} in all), indexed by {', '.join(group.indices)}."
        for name, array in self.arrays.items():
            groups = self.over(name)
            unit = array.unit and f"({array.unit})"
            words = [
                array.label,
                unit,
                f"over {' by '.join(array.over)}",
                array.origin and f"from {array.origin}",
            ]
            sentence = " ".join(filter(None, words)) + "."
            if len(groups) == 2:
                member = (0, min(1, len(groups[1]) - 1))
                row, column = (group.labels[position] for group, position in zip(groups, member, strict=True))
                element = member_name(name, groups, member)
                value = values.get(element, array.at(member, groups))
                sentence += (
                    f" The first index is the row: {element} = {value:.6g} is row {row}, column {column}."
                )
            yield name, sentence
