"""Each public function documents its arguments and its result, and has an example that runs."""

import doctest
import inspect
import re
from pathlib import Path

import pytest

import sweep

FUNCTIONS = [name for name in sweep.__all__ if inspect.isfunction(getattr(sweep, name))]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_public_function_is_documented_with_an_example_that_runs(
    name: str, tmp_path: Path, monkeypatch: pytest.MonkeyPatch
) -> None:
    function = getattr(sweep, name)
    text = inspect.getdoc(function) or ""
    headings = ", ".join(re.findall(r"^    ([\w, ]+):", text.partition("\nReturns:\n")[0], re.MULTILINE))
    described = {*headings.split(", "), *re.findall(r"`(\w+)`", text)}
    assert set(inspect.signature(function).parameters) <= described
    assert "\nReturns:\n" in text
    example = doctest.DocTestParser().get_doctest(
        text.partition("\nExample:\n")[2], {"sweep": sweep}, name, None, None
    )
    assert any(f"sweep.{function.__name__}(" in line.source for line in example.examples)
    monkeypatch.chdir(tmp_path)
    report: list[str] = []
    assert not doctest.DocTestRunner(verbose=False).run(example, out=report.append).failed, "".join(report)
