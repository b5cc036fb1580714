import io
import sys

import pytest

from sweep.cli.app import _set_up_streams


@pytest.mark.portable
@pytest.mark.parametrize(("chosen", "expected"), [(None, "β".encode()), ("cp1252", rb"\u03b2")])
@pytest.mark.parametrize("name", ["stdout", "stderr"])
def test_redirected_output_on_windows_keeps_greek_letters(name, chosen, expected, monkeypatch):
    streams = {each: io.TextIOWrapper(io.BytesIO(), "cp1252") for each in ("stdout", "stderr")}
    with monkeypatch.context() as patch:
        patch.delenv("PYTHONIOENCODING", raising=False)
        if chosen:
            patch.setenv("PYTHONIOENCODING", chosen)
        for attribute, value in {"platform": "win32", **streams}.items():
            patch.setattr(sys, attribute, value)
        _set_up_streams()
    print("β", end="", file=streams[name], flush=True)
    assert streams[name].buffer.getvalue() == expected
