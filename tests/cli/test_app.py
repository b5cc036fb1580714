import io
import sys

import pytest

from sweep import SweepWarning
from sweep.cli.app import _set_up_streams
from sweep.cli.notices import Notices
from tests.support import run_command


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


def test_warnings_come_once_and_repeats_are_summed_up(tmp_path):
    (tmp_path / "a.csv").write_text("beta,beta_a,beta_b,beta_c,beta_d\n0.1,1,1,1,1\n")
    first, rest = run_command("point", "seirs-saturated", "--cases", tmp_path / "a.csv").stderr.split(
        "Warning: "
    )[1:]
    assert "'beta_a' is not the parameter beta" in first
    assert rest.startswith("3 more like") and "'beta_b', 'beta_c', 'beta_d'" in rest


def test_repeats_and_numpy_s_own_warnings_are_not_printed(capsys, monkeypatch):
    monkeypatch.setattr(sys, "warnoptions", [])
    notices = Notices()
    for text in ("The step is too large.", "The step is too large.", "No row has a label."):
        notices.show(text, SweepWarning)
    notices.show("overflow encountered in exp", RuntimeWarning)
    notices.sum_up()
    assert capsys.readouterr().err == "Warning: The step is too large.\nWarning: No row has a label.\n"
