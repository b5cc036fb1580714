"""The figures that docs/sources.md quotes are what its commands print."""

import re
import shlex
from decimal import Decimal

import pytest

from tests.release.invoking import invoke
from tests.support import ROOT

PAGE = (ROOT / "docs" / "sources.md").read_text(encoding="utf-8")
ROWS = re.findall(r"^\| `sweep (.*?)` \| (.*?) \|", PAGE, re.MULTILINE)


def numbers(text):
    return [Decimal(number) for number in re.findall(r"(?<![\w.])\d+(?:\.\d+)?(?:e-?\d+)?", text)]


def test_every_source_has_commands():
    assert len({command.split()[1] for command, _ in ROWS}) == 5


@pytest.mark.parametrize(("command", "quoted"), ROWS, ids=[command for command, _ in ROWS])
def test_a_command_prints_what_is_quoted(command, quoted):
    printed = invoke(*shlex.split(command))
    words, figures = re.findall("`(.*?)`", quoted), numbers(quoted)
    assert words or figures
    assert [word for word in words if word not in printed] == []
    for figure in figures:
        half_a_unit = Decimal("0.5").scaleb(figure.as_tuple().exponent)
        assert any(abs(number - figure) <= half_a_unit for number in numbers(printed)), figure
