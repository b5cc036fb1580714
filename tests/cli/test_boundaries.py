"""The `boundaries` command and its files."""

import re

import pandas as pd
import pytest
from typer.testing import CliRunner

import sweep
from sweep.analysis.boundaries import newton
from sweep.cli.app import app
from sweep.errors import InputError, SweepWarning
from tests.support import run_command
from tests.views.drawn import Printed

FOLD = 0.0596302917522369


def shown(*arguments):
    result = CliRunner().invoke(app, ["boundaries", *map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == 0
    return result.stdout


def test_points_are_shown_and_written_in_full(tmp_path):
    result = run_command("boundaries", "seirs-saturated", "--x", "beta", "-o", "b.csv", cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    assert re.search(r"fold +0 +0\.0596303 +0\.742902", result.stdout)
    assert re.search(r"transcritical +1 +0\.0802667 +1 .* backward", result.stdout)
    assert re.search(r"Fixed: .*alpha = 10, .*p = 0, migration = 0\.", result.stdout)
    assert pd.read_csv(tmp_path / "b.csv").beta[0] == pytest.approx(FOLD, rel=1e-13)


@pytest.mark.parametrize(
    ("suffix", "read"), [("csv", pd.read_csv), ("json", lambda path: pd.read_json(path, precise_float=True))]
)
def test_a_plane_is_shown_in_short_and_written_whole(tmp_path, suffix, read):
    path = tmp_path / f"plane.{suffix}"
    text = shown("seirs-saturated", "--x", "beta", "--y", "alpha", "--set", "alpha=0:20:2", "-o", path)
    table = sweep.boundaries(sweep.load("seirs-saturated").replace(alpha=[0, 20]), "beta", "alpha")
    assert f"11 of {len(table)} rows" in text
    assert "backward_onset" in text
    written = read(path)
    assert list(written) == list(table)
    assert list(written.kind) == list(table.kind)
    assert written.alpha.to_numpy() == pytest.approx(table.alpha.to_numpy(), rel=1e-14)


@pytest.mark.parametrize("suffix", ["md", "tex"])
def test_formats_for_reading_carry_the_notes(tmp_path, suffix):
    shown("sveir-migration", "--x", "rho1", "-o", path := tmp_path / f"b.{suffix}")
    assert all(part in path.read_text() for part in ("unbounded", "0.4625", "1/day", "Searched rho1"))


def test_a_spreadsheet_holds_an_infinite_compartment(tmp_path):
    shown("sveir-migration", "--x", "rho1", "-o", path := tmp_path / "b.xlsx")
    cells = pd.read_excel(path, header=None).astype(str).to_numpy()
    assert {"unbounded", "inf"} <= set(cells.ravel())


def test_a_store_gives_the_same_as_its_scenario(tmp_path):
    sweep.run(sweep.load("sirs-quadratic").replace(beta=[0.5, 4.5], nu=124), store := tmp_path / "s.zarr")
    assert shown(store, "--x", "beta") == shown("sirs-quadratic", "--x", "beta")


def test_finding_nothing_is_said_and_still_writes_the_header(tmp_path):
    text = shown("seirs-saturated", "--x", "beta", "--set", "beta=0.1:0.2:2", "-o", tmp_path / "b.csv")
    assert "No boundary was found.\nSearched beta from 0.1 to 0.2." in text
    assert list(pd.read_csv(tmp_path / "b.csv"))[:3] == ["kind", "curve", "beta"]


def test_an_unconverged_point_does_not_pass_for_exact(monkeypatch):
    assert "status" not in shown("seirs-saturated", "--x", "beta")
    monkeypatch.setattr(newton, "TOLERANCE", -1.0)
    with pytest.warns(SweepWarning, match="did not converge"):
        assert re.search("fold .* not_converged", shown("seirs-saturated", "--x", "beta"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "--x is missing.*beta, p, migration"),
        (["--y", "p"], "--x is missing"),
        (["--x", "beta", "--set", "beta=0.1"], "beta has no range"),
        (["--x", "beta", "-o", "b.png"], "csv"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        shown("seirs-saturated", *arguments)


def test_a_refusal_has_status_2_and_leaves_the_file_alone(tmp_path):
    (tmp_path / "b.csv").write_text("earlier")
    result = run_command("boundaries", "seirs-saturated", "--x", "alpha", "-o", "b.csv", cwd=tmp_path)
    assert (result.returncode, result.stdout) == (2, "")
    assert "alpha has no range" in result.stderr
    assert (tmp_path / "b.csv").read_text() == "earlier"


def test_a_stretch_that_could_not_be_searched_is_named_in_files_and_figures(tmp_path):
    path = tmp_path / "idle.toml"
    # X is in equilibrium at any value once a >= 1.
    path.write_text(
        'infected = ["I"]\n[equations]\nX = "max(1 - a, 0)*(1 - X)"\nI = "b*I - I"\n[new_infections]\nI = "b*I"\n'
        "[parameters]\na = 0.5\nb = 0.5\n[grid]\na = [0, 2]"
    )
    with pytest.warns(SweepWarning, match="may be missing"):
        shown(path, "--x", "a", "-o", tmp_path / "b.md")
        drawn = Printed(sweep.plot(path, "a"))
    for text in ((tmp_path / "b.md").read_text(), drawn.words):
        assert re.search(r"a from 1\.00\d* to 2\. Boundaries there may be missing", text)
