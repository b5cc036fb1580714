import re

import numpy as np
import pandas as pd
import pytest

import sweep
from tests.release.invoking import invoke
from tests.support import run_command


def shown(*arguments):
    return invoke("threshold", *arguments)


def test_one_case_is_put_in_words_and_written_in_full(tmp_path):
    settings = ("--set", "beta=0.12", "--set", "migration=0")
    result = run_command(
        "threshold", "seirs-saturated", "--control", "p", *settings, "-o", "t.csv", cwd=tmp_path
    )
    assert result.returncode == 0, result.stderr
    assert "p must be at least 1.1137" in result.stdout
    assert "r0 < 1 is not enough" in result.stdout
    assert "Assumption: " in result.stdout
    assert pd.read_csv(tmp_path / "t.csv").required_min[0] == pytest.approx(1.11364001619275, rel=1e-11)


def test_a_long_table_is_shown_on_an_even_grid():
    text = shown("seirs-saturated", "--control", "p", "--set", "beta=0.04:0.2:41")
    rows = np.array(re.findall(r"^ *(0\.\d+) +(\S+) ", text, re.MULTILINE), float)
    assert rows.tolist() == [[beta, m] for beta in (0.04, 0.08, 0.12, 0.16, 0.2) for m in (-0.3, 0, 0.3)]
    assert "15 of 1,025 rows" in text
    assert re.search(r"^ *0\.12 +0 +0\.54452 +1\.1137 +2 +fold +ok +NO", text, re.MULTILINE)


def test_no_warning_where_r0_is_enough():
    text = shown("seir-vaccination", "--control", "p", "--set", "beta=9.35e-3", "--set", "migration=0")
    assert "at least 4.6626e-05 (1/day)" in text
    assert "r0 < 1" not in text


def test_a_control_that_must_fall():
    settings = ("--set", "alpha=2e-6", "--set", "rho1=0.3")
    text = shown("sveir-migration", "--control", "theta", "--max-prevalence", "1000", *settings)
    assert "theta must be at most 0.079768" in text
    text = shown("sveir-migration", "--control", "theta", *settings)
    assert "no range of theta meets the goal" in text
    assert "set a target with --max-prevalence" in text


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--control", "q", "-o", "t.csv"], "with a range: beta, p, migration"),
        ([], "Add --control NAME"),
        (["--control", "p", "-o", "t.xls"], ".xlsx"),
    ],
)
def test_bad_input_gets_a_message_and_writes_nothing(tmp_path, arguments, message):
    result = run_command("threshold", "seirs-saturated", *arguments, cwd=tmp_path)
    assert (result.returncode, result.stdout, list(tmp_path.iterdir())) == (2, "", [])
    assert message in result.stderr
    assert "Traceback" not in result.stderr


@pytest.fixture
def scenario():
    return sweep.load("seirs-saturated").replace(
        beta=np.linspace(0.02, 0.2, 300), p=np.linspace(0, 2, 30), migration=0
    )


def test_a_store_or_a_selection_from_it_gives_the_table_of_its_scenario(scenario, tmp_path):
    dataset = sweep.run(scenario, tmp_path / "s.zarr", keep="summary")
    table = sweep.threshold(scenario, "p")
    pd.testing.assert_frame_equal(sweep.threshold(tmp_path / "s.zarr", "p"), table)
    pd.testing.assert_frame_equal(sweep.threshold(dataset.isel(beta=slice(200)), "p"), table[:200])
    assert sweep.threshold(dataset.isel(beta=150), "p").required_min.tolist() == [table.required_min[150]]


def test_a_table_from_a_partial_store_says_so(scenario, tmp_path):
    store = tmp_path / "s.zarr"
    sweep.run(scenario, store, keep="summary")
    min(path for path in (store / "regime").iterdir() if path.name != "zarr.json").unlink()
    with pytest.warns(sweep.SweepWarning, match="partial"):
        unfinished = (sweep.open(store).regime == 0).any("p").values
        table = sweep.threshold(store, "p")
        shown(store, "--control", "p", "--set", "beta=0.021", "-o", tmp_path / "t.md")
    assert 0 < unfinished.sum() < len(unfinished)
    expected = sweep.threshold(scenario, "p")
    pd.testing.assert_frame_equal(
        table, expected.assign(status=expected.status.mask(unfinished, "incomplete"))
    )
    assert "| incomplete |" in (tmp_path / "t.md").read_text()
    assert "The store is partial" in (tmp_path / "t.md").read_text()


def test_a_cluster_gives_the_same_table(scenario):
    from distributed import Client

    loopback = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
    }
    with Client(n_workers=1, **loopback) as client:
        table = sweep.threshold(scenario, "p", client=client)
    pd.testing.assert_frame_equal(table, sweep.threshold(scenario, "p"), check_exact=True)
