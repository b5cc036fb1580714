import shutil

import pytest

import sweep
from tests.engine.stores import MODEL, SMALL, assert_same_store, stamps
from tests.support import run_command


def test_run_names_the_store_and_reports(tmp_path, small_store):
    result = run_command("run", *SMALL, cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    assert_same_store(tmp_path / f"{MODEL}.zarr", small_store)
    bistable = int((sweep.open(small_store).regime == 3).sum())
    assert any(line.split()[::2] == ["bistable", f"{bistable:,}"] for line in result.stdout.splitlines())
    for expected in (
        "algebraic",
        "marginal",
        "failed",
        "points/s",
        f"sweep plot {MODEL}.zarr --x beta --y p",
    ):
        assert expected in result.stdout


def test_a_finished_store_is_left_as_it_is(copy):
    before = stamps(copy)
    result = run_command("run", *SMALL, "-o", copy)
    assert result.returncode == 0
    assert "nothing was left to compute" in result.stdout
    assert stamps(copy) == before


@pytest.mark.parametrize("flags", [(), ("-o", "out.zarr")])
def test_a_store_named_as_the_source_is_resumed_with_its_own_settings(flags, store, tmp_path):
    sweep.run(sweep.load(MODEL).replace(migration=0), store, keep="summary")
    whole = shutil.copytree(store, tmp_path / "whole.zarr")
    min(store.glob("r0/c*")).write_bytes(b"")
    verified = run_command("info", store, "--verify")
    assert verified.returncode == 1
    assert "r0/c.0.0 is empty" in verified.stdout
    assert run_command("run", store, *flags, cwd=tmp_path if flags else tmp_path.parent).returncode == 0
    assert_same_store(store, whole)


def test_a_refusal_is_one_message(copy):
    result = run_command("run", *SMALL, "--set", "alpha=3", "-o", copy)
    assert (result.returncode, result.stdout, len(result.stderr.splitlines())) == (2, "", 1)


def test_a_dry_run_of_ten_billion_points(tmp_path):
    axes = ["--set", "beta=0.02:0.2:2500", "--set", "p=0:2:2000", "--set", "migration=-0.3:0.3:2000"]
    result = run_command("run", MODEL, *axes, "--dry-run", cwd=tmp_path)
    assert [line.split()[0] for line in result.stdout.splitlines()] == [
        "Points",
        "Chunks",
        "Memory",
        "Size",
        "Time",
    ]
    assert "10,000,000,000" in result.stdout
    assert not list(tmp_path.iterdir())


def test_an_inferred_split_is_shown(tmp_path, store):
    text = sweep.load(MODEL).replace(p=0, migration=0).to_toml()
    given = text[text.index("[new_infections]") :].split("\n\n")[0]
    (tmp_path / "mine.toml").write_text(text.replace(given, ""))
    sweep.run(tmp_path / "mine.toml", store)
    shown = str(sweep.info(store))
    assert "inferred" in shown
    assert "E: beta" in shown
