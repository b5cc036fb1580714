"""Each page's `sweep` commands and Python blocks, in order, in an empty folder."""

import re
import shlex
from pathlib import Path

import pytest
from typer.main import get_command

import sweep
from sweep.cli.app import app
from tests.release.invoking import invoke
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# Benchmarks, and what needs a cluster or starts a server: these commands are parsed but not run.
PAGES_NOT_RUN = {"performance.md"}
WORDS_NOT_RUN = {"explore", "--cluster", "--scheduler"}
PYTHON_NOT_RUN = re.compile(r"Client\(|cluster=|scheduler=|\.show\(|serve\(")
BLOCK = re.compile(r"(?:as `([\w.-]+)`:\s+)?^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def commands_in(script):
    for line in script.replace("\\\n", " ").splitlines():
        for part in line.split(" && "):
            if found := re.match(r"\s*(?:\S*/|python -m )?sweep (.*)", part):
                yield shlex.split(re.split(r" [>|] ", found[1])[0], comments=True)


def parse(words):
    group = get_command(app)
    group.commands[words[0]].make_context(words[0], words[1:])


def follow(text, *, run=True):
    """Returns the number of commands and Python blocks met."""
    namespace, met = {"sweep": sweep}, 0
    for file, language, body in BLOCK.findall(text):
        if file:  # as in: Save this as `measles.toml`:
            Path(file).write_text(body, "utf-8")
        elif language == "python":
            code, met = compile(body, "<python block>", "exec"), met + 1
            if run and not PYTHON_NOT_RUN.search(body):
                exec(code, namespace)
        elif language in ("sh", "bash"):
            for words in commands_in(body):
                met += 1
                if not run or WORDS_NOT_RUN.intersection(words):
                    parse(words)
                    continue
                invoke(*words)
                assert (
                    "-o" not in words or "--dry-run" in words or Path(words[words.index("-o") + 1]).exists()
                )
    return met


def has_examples(page):
    return re.search(r"^```python|^```(sh|bash)\n(.+\n)*?sweep ", page.read_text("utf-8"), re.MULTILINE)


@pytest.mark.parametrize("page", [*filter(has_examples, PAGES)], ids=lambda page: page.name)
def test_a_page_can_be_followed(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert follow(page.read_text("utf-8"), run=page.name not in PAGES_NOT_RUN) > 0


@pytest.mark.parametrize(
    ("block", "message"),
    [
        ("sh\nsweep point seirs-saturatd", "no bundled scenario"),
        ("sh\n.venv/bin/sweep list \\\n  --all  # a comment", "No such option"),
        ("sh\nsweep explore out.zarr --prot 5006", "No such option"),
        ("python\nsweep.lode('seirs-saturated')", "no attribute"),
    ],
)
def test_a_wrong_example_fails(block, message):
    with pytest.raises(Exception, match=message):
        follow(f"```{block}\n```\n")
