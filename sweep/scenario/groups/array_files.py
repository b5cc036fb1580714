"""An array's numbers from a table: one column, a matrix, or a list of pairs."""

import json
import logging
import re
import warnings
from collections.abc import Sequence
from dataclasses import replace
from difflib import get_close_matches
from itertools import combinations

import numpy as np

from sweep.arrays import FloatArray
from sweep.errors import InputError, SweepWarning
from sweep.messages import count, excerpt, nearest
from sweep.scenario.groups.group import Group, Member
from sweep.scenario.names import label_key
from sweep.scenario.tables.cells import Cell
from sweep.scenario.tables.read import DataTable, Row

_MOST_NAMED = 4
_MOST_COMPARED = 200
_ALIKE = 0.8
_ORIGINS = {"from", "ori", "orig", "origin", "source", "src", "home", "row", "i", "o", "participant", "part"}
_DESTINATIONS = {"to", "dest", "destination", "target", "dst", "work", "col", "column", "j", "d"}


class ArrayReader:
    """`origin` names the file in notices."""

    def __init__(self, table: DataTable, origin: str) -> None:
        self.table, self.rows, self.origin = table, table.rows, origin

    def read(self, groups: Sequence[Group], keys: Sequence[str], column: str | None) -> FloatArray:
        if keys and len(keys) != len(groups):
            raise InputError(
                f"'key' must name one column for each group in 'over', which makes {len(groups)}."
            )
        if names := {label_key(name) for name in (*keys, column) if name}:
            self.table = self.table.headed(lambda text: label_key(text) in names)
        elif self.table.above and _covers(self.table.above[-1], groups[-1]) and self.rows[0][0].is_number:
            self.table = replace(
                self.table, rows=[self.table.above[-1], *self.rows]
            )  # as NumPy heads a matrix
        self.rows = self.table.rows
        if not any(cell.is_number for row in self.rows for cell in row):
            raise InputError(
                f"it has no numbers, only text such as {excerpt(self.rows[-1][-1].text)}. Check the file."
            )
        for cell in self.table.captions:
            if cell.row != self.rows[0][0].row and any(_matches([cell], group) for group in groups):
                raise InputError(
                    f"{cell.place} names {excerpt(cell.text)}, but its row is incomplete. Fill it in."
                )
        places = [self.table.column(key) for key in keys]
        value = None if column is None else self.table.column(column)
        if len(groups) == 1:
            return self._vector(groups[0], places[0] if places else None, value)
        if len(groups) > 2 or keys or column or self._is_long(*groups):
            return self._long(groups, places, value)
        return self._matrix(*groups)

    def _notice(self, sentence: str) -> None:
        logging.getLogger("sweep").info("%s: %s", self.origin, sentence)

    def _warn(self, sentence: str) -> None:
        warnings.warn(f"{self.origin}: {sentence}", SweepWarning, stacklevel=1)

    def _vector(self, group: Group, key: int | None, value: int | None) -> FloatArray:
        rows, named = self.rows, key is not None or value is not None
        across = len(rows[0]) > 2 or (len(rows) == 1 and len(group) > 1) or _covers(rows[0], group)
        if not named and len(rows) <= 2 and across and not _covers([row[0] for row in rows], group):
            rows = list(zip(*rows, strict=True))
        header, width = rows[0], len(rows[0])
        if value is None:
            if width > 2 or (key is not None and width == 1):
                raise InputError(
                    f"it has {count(width, 'column')}: {_listed(header)}. Say which holds the numbers with "
                    'column = "NAME", and which the labels with key = "NAME".'
                )
            value = 0 if key == 1 else width - 1
        has_header = named or (header[value].is_word and not (width > 1 and _matches(header[:1], group)))
        body = rows[has_header:]
        others = [[row[place] for row in body] for place in range(width) if place != value]
        if key is not None:
            order = self._by_label([row[key] for row in body], group, "row")
        else:
            labels = max(others, key=lambda cells: (_matches(cells, group), _are_words(cells)), default=None)
            if labels and named and not _are_words(labels) and not _matches(labels, group):
                labels = None  # other numbers, not labels
            order = self._order(labels, len(body), group, "row")
        if width == 1 and all(row[0].text.startswith(f"{place},") for place, row in enumerate(body, 1)):
            self._warn(f"{excerpt(body[0][0].text)} is read as one number. If it is two, head both columns.")
        return np.array(self.table.numbers([body[place][value] for place in order]))

    def _is_long(self, down: Group, across: Group) -> bool:
        """Three columns may also be a small matrix."""
        top = self.rows[0]
        if (
            len(top) != 3
            or _covers(top, across)
            or _is_numbering(top)
            or _is_numbering(top[1:])
            or not top[0].text
        ):
            return False
        has_header = top[2].is_word
        body = self.rows[has_header:]
        first, second = ([row[place] for row in body] for place in (0, 1))
        if _are_words(second):
            return True
        if not (_matches(first, down) and _matches(second, across)):
            return False
        if any(
            re.search("[.,]", cell.text) and cell.is_number and across.labelled(cell.text) is None
            for cell in second
        ):
            return False
        return has_header or len(body) != len(down) or len(across) not in (2, 3)

    def _long(self, groups: Sequence[Group], keys: list[int], value: int | None) -> FloatArray:
        width = len(self.rows[0])
        has_header = bool(keys) or value is not None
        free = [place for place in range(width) if place != value and place not in keys]
        if len(free) != (0 if keys else len(groups)) + (value is None) and not (keys and value is not None):
            raise InputError(
                f"it has {count(width, 'column')}, not {len(groups)} of labels and one of numbers. "
                'Name them, as in key = ["from", "to"], column = "value".'
            )
        top, named = self.rows[0], bool(keys)
        if value is None:  # the last column, unless that holds labels and just one other could be the numbers
            numeric = [
                place for place in free if not _are_words([row[place] for row in self.rows[1:] or [top]])
            ]
            value = numeric[0] if len(numeric) == 1 else free[-1]
        keys = keys or [place for place in free if place != value]
        has_header |= top[value].is_word and not any(
            _matches([top[k]], g) for k, g in zip(keys, groups, strict=True)
        )
        numbers = np.zeros([len(group) for group in groups])
        given: dict[Member, Cell] = {}
        seen: dict[str, set[int]] = {group.name: set() for group in groups}
        outside: list[Cell] = []
        for row in self.rows[has_header:]:
            found = [group.labelled(row[key].text) for key, group in zip(keys, groups, strict=True)]
            member = tuple(position for position in found if position is not None)
            for group, position in zip(groups, found, strict=True):
                seen[group.name].update(() if position is None else (position,))
            if len(member) < len(groups):
                strangers = [row[key] for key, position in zip(keys, found, strict=True) if position is None]
                if member:  # a row without any member, such as a total, needs no more labels
                    _refuse_empty(strangers)
                outside.append(strangers[0])
            elif member in given:
                pair = ", ".join(row[key].text for key in keys)
                raise InputError(
                    f"{given[member].place} and {row[value].place} both give {excerpt(pair)}. "
                    "Keep one row, or add them up."
                )
            else:
                given[member] = row[value]
        for member, number in zip(given, self.table.numbers(list(given.values())), strict=True):
            numbers[member] = number
        for group in dict.fromkeys(groups):
            if absent := [label for place, label in enumerate(group.labels) if place not in seen[group.name]]:
                if outside or not given:  # then it is more likely misspelled than without any flow
                    raise InputError(_missing(absent, group, outside, "row"))
                self._warn(f"no row names {excerpt(', '.join(absent))}, so all its numbers are 0.")
        if not given:
            raise InputError(
                f"no row has a member in each column of labels, which hold {_listed(outside)}. "
                'Name the columns, as in key = ["from", "to"], column = "value".'
            )
        for cell in list({cell.text: cell for cell in reversed(outside)}.values())[:_MOST_COMPARED]:
            if meant := _misspelt(cell, groups):
                cause = f"{cell.place}: {excerpt(cell.text)} is no member, so its row is left out."
                self._warn(f"{cause} Did you mean '{meant}'?")
        self._left_out(outside, " or ".join(seen), "row")
        if has_header and not named:
            self._state_order([top[key].text for key in keys], groups, numbers)
        return numbers

    def _state_order(self, headings: list[str], groups: Sequence[Group], numbers: FloatArray) -> None:
        """Say which column is which index. Warn where the order matters and the headings do not vouch for it."""
        first, *rest = map(excerpt, headings)
        sentence = f"its column {first} is taken as the first index, then {', '.join(rest)}."
        matters = any(
            groups[one] == groups[other]
            and not _from_before_to(headings[one], headings[other])
            and not np.array_equal(numbers, numbers.swapaxes(one, other))
            for one, other in combinations(range(len(groups)), 2)
        )
        if matters:
            self._warn(
                f"{sentence} Say which order is meant, as in key = {json.dumps(headings, ensure_ascii=False)}."
            )
        else:
            self._notice(sentence)

    def _matrix(self, down: Group, across: Group) -> FloatArray:
        header, labels, body = self._parts(down, across)
        shape = len(body), len(body[0]) if body else 0
        if header is None and labels is None and shape != (len(down), len(across)):
            self._numbers(body, range(shape[0]), range(shape[1]))  # a stray cell says more than the size
            raise InputError(
                f"{_span(body)} {shape[0]} x {shape[1]} numbers, but {down.name} by {across.name} needs "
                f"{len(down)} x {len(across)}. Change the group's size, or label the rows and columns."
            )
        foreign = header and not _matches(header, across) and not _is_numbering(header)
        if (
            foreign
            and (shape[1] != len(across) or not across.numbered)
            and _matches([row[0] for row in self.rows], down)
        ):
            raise InputError(
                f"its columns, {_listed(self.rows[0])}, are not the members of {across.name}. "
                'If it lists pairs, name the columns, as in key = ["from", "to"], column = "value".'
            )
        columns = self._order(header, shape[1], across, "column")
        if down == across and header and not _is_numbering(header):
            if labels is None and shape[0] == shape[1]:
                if columns != sorted(columns):
                    self._notice("its rows have no labels, so they are taken in the order of its columns.")
                return self._numbers(body, columns, columns)
            if labels and not _covers(header, down):  # the header's order stands in for the group's labels
                down = Group(down.name, down.indices, tuple(cell.text for cell in header))
        rows = self._order(labels, shape[0], down, "row")
        by_position = header is None or (_is_numbering(header) and not _covers(header, across))
        if down == across and by_position and rows != sorted(rows):
            raise InputError(
                f"its rows are labelled in another order than {down.name}, and its columns have no labels, so "
                "their order is unknown. Add a header row with the labels."
            )
        return self._numbers(body, rows, columns)

    def _numbers(self, body: Sequence[Row], rows: Sequence[int], columns: Sequence[int]) -> FloatArray:
        cells = [body[row][column] for row in rows for column in columns]
        return np.reshape(self.table.numbers(cells), (len(rows), len(columns)))

    def _parts(self, down: Group, across: Group) -> tuple[Row | None, Row | None, Sequence[Row]]:
        """The header, the row labels and the numbers. Labels may be numbers too, so the size has a say."""
        top, *rest = self.rows
        side = [row[0] for row in rest]
        if rest and top[0].text and not top[-1].text and all(row[-1].text for row in rest):
            shifted = top[:-1]  # R heads the columns of numbers only
            if _are_words(shifted) or (_covers(shifted, across) and len(rest) >= len(down)):
                return shifted, side, [row[1:] for row in rest]
        has_header = _has_header(top, side, down, across)
        body = self.rows[has_header:]
        side = [row[0] for row in body]
        has_labels = len(top) > 1 and _has_row_labels(
            top if has_header else None, side, len(top), down, across
        )
        header = top[has_labels:] if has_header else None
        return header, side if has_labels else None, [row[has_labels:] for row in body]

    def _order(self, labels: Row | None, length: int, group: Group, what: str) -> list[int]:
        """The row or column of each member: by label, or by position where there are none to match."""
        if labels is not None and not _covers(labels, group):
            from_zero = label_key(labels[0].text) == "0" if labels else False
            if _is_numbering(labels) and (from_zero or not _matches(labels, group)):
                labels = None
            elif group.numbered and length == len(group) and (from_zero or not _matches(labels, group)):
                _refuse_repeats(labels, what)
                self._notice(
                    f"{group.name} has no labels, so the {what}s are taken in order: {_listed(labels)}."
                )
                labels = None
            elif group.numbered and not _matches(labels, group):
                labels = None
        if labels is not None:
            return self._by_label(labels, group, what)
        if length != len(group):
            raise InputError(
                f"it has {count(length, what)} of numbers, but {group.name} has {count(len(group), 'member')}. "
                f"Change the group's size, or label the {what}s with its members."
            )
        return list(range(length))

    def _by_label(self, labels: Row, group: Group, what: str) -> list[int]:
        found = [group.labelled(cell.text) for cell in labels]
        _refuse_repeats(
            [cell for cell, position in zip(labels, found, strict=True) if position is not None], what
        )
        outside = [cell for cell, position in zip(labels, found, strict=True) if position is None]
        places = {position: place for place, position in enumerate(found)}
        if absent := [label for position, label in enumerate(group.labels) if position not in places]:
            _refuse_empty(outside)
            raise InputError(_missing(absent, group, outside, what))
        self._left_out(outside, group.name, what)
        return [places[position] for position in range(len(group))]

    def _left_out(self, outside: Row, groups: str, what: str) -> None:
        if outside:
            self._notice(
                f"left out {count(len(outside), what)} for members outside {groups}: {_listed(outside)}."
            )


def _has_header(top: Row, side: Row, down: Group, across: Group) -> bool:
    if _are_words(top[1:] or top):
        return True
    if len(side) < len(down):
        return False
    if len(top) > len(across) and not top[0].is_number and not _matches(top[:1], down):  # a corner
        return not top[0].text or not _are_words(side) or _covers(top[1:], across)
    if across.numbered and len(top) != len(across):  # 1, 2, 3 may as well be a row of a larger matrix
        return _covers(top[1:], across) and _covers(side, down)
    return _covers(top, across) or _is_numbering(top)


def _has_row_labels(header: Row | None, side: Row, width: int, down: Group, across: Group) -> bool:
    if _are_words(side):
        return True
    like_labels = width > len(across) and (_covers(side, down) or _is_numbering(side))
    if header is None:
        return like_labels and len(side) == len(down)
    corner, *headings = header
    if corner.is_word and _matches([corner], across):
        return False
    return like_labels or not corner.text or (corner.is_word and not _are_words(headings))


def _from_before_to(*headings: str) -> bool:
    first, second = ({word.lower() for word in re.findall("[A-Z]?[a-z]+|[A-Z]+", text)} for text in headings)
    return bool(first & _ORIGINS or second & _DESTINATIONS) and not (
        first & _DESTINATIONS or second & _ORIGINS
    )


def _misspelt(cell: Cell, groups: Sequence[Group]) -> str | None:
    """A member with nearly this label. One with other digits is another place or age."""
    digits = re.findall("[0-9]", cell.text)
    labels = {
        label_key(label): label
        for group in groups
        for label in group.labels
        if re.findall("[0-9]", label) == digits
    }
    text = label_key(cell.text)
    close = get_close_matches(text[:_MOST_COMPARED], labels, 1, _ALIKE) or set(text.split()) & set(labels)
    return labels[min(close)] if close else None


def _refuse_empty(labels: Row) -> None:
    for cell in labels:
        if not cell.text:
            raise InputError(f"{cell.place} is empty. Give it a member's label.")


def _matches(cells: Row, group: Group) -> int:
    return len({group.labelled(cell.text) for cell in cells} - {None})


def _covers(cells: Row, group: Group) -> bool:
    return _matches(cells, group) == len(group)


def _are_words(cells: Row) -> bool:
    """Most of them, so that one slip among numbers is still reported as a slip."""
    return 2 * sum(cell.is_word for cell in cells) > len(cells)


def _is_numbering(cells: Row) -> bool:
    """X1, X2, ..., or 0, 1, ..., or [,1], [,2], ..., which programs write where there are no labels."""
    found = re.fullmatch(r"(\D*)([01])(,?\]|)", cells[0].text) if len(cells) > 1 else None
    return found is not None and all(
        cell.text == f"{found[1]}{number}{found[3]}" for number, cell in enumerate(cells, int(found[2]))
    )


def _refuse_repeats(labels: Row, what: str) -> None:
    first: dict[str, Cell] = {}
    for cell in labels:
        if (other := first.setdefault(label_key(cell.text), cell)) is not cell:
            raise InputError(
                f"{other.place} and {cell.place} both label a {what} {excerpt(cell.text)}. Keep one."
            )


def _missing(absent: Sequence[str], group: Group, outside: Row, what: str) -> str:
    more = f" and {len(absent) - 1} more" if len(absent) > 1 else ""
    texts = {cell.text: cell for cell in reversed(outside)}
    near = nearest(absent[0], texts)
    close = f" Is it {excerpt(near)} in {texts[near].place}?" if near else ""
    others = f" The file has {_listed(outside)}." if outside and not near else ""
    return (
        f"no {what} is labelled {excerpt(absent[0])}{more} of {group.name}.{close}{others} "
        f"Add the {what}, or make the labels agree with [groups]."
    )


def _listed(cells: Row) -> str:
    texts = [excerpt(text) for text in list(dict.fromkeys(cell.text for cell in cells))[: _MOST_NAMED + 1]]
    return ", ".join([*texts[:_MOST_NAMED], "..."] if len(texts) > _MOST_NAMED else texts)


def _span(body: Sequence[Row]) -> str:
    return f"from {body[0][0].place} to {body[-1][-1].place} it has"
