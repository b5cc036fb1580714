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


@pytest.mark.parametrize(
    "command",
    [
        "simulate sir-closed --until 10 --cases rates.csv -o rates.csv",
        "point sir-closed --cases rates.csv -o ./rates.csv",
        "threshold weekly.toml --control g -o rates.csv",
    ],
)
def test_an_output_never_replaces_an_input(command, tmp_path):
    (tmp_path / "rates.csv").write_text(given := "gamma,beta\n0.1,0.3\n0.2,0.4\n")
    (tmp_path / "weekly.toml").write_text(
        'infected = ["I"]\n[equations]\nI = "b*I*(1 - I) - g*I"\n[parameters]\ng = 0.1\n[grid]\ng = [0, 1]\n'
        '[series]\nb = { file = "rates.csv", time = "gamma", column = "beta" }'
    )
    done = run_command(*command.split(), cwd=tmp_path)
    assert done.returncode == 2 and "also the output" in done.stderr
    assert (tmp_path / "rates.csv").read_text() == given
