"""Outputs are whole or absent, whatever stops them."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import sweep
from sweep.engine import write_shard
from sweep.files import written_whole
from tests.release.invoking import invoke

# A limit on the size of files fails a write halfway, as a full disk does.
ON_A_FULL_DISK = """
import resource
from sweep.cli.app import main
resource.setrlimit(resource.RLIMIT_FSIZE, (500, 500))
main()
"""


@pytest.mark.skipif(sys.platform == "win32", reason="it needs a limit on the size of files")
@pytest.mark.parametrize(
    "words",
    [
        "plot STORE --no-boundaries -o out.png",
        "export STORE -o out.nc",
        "export STORE -o out.parquet",
        "new seirs-saturated --overwrite out.toml",
    ],
)
def test_a_full_disk_keeps_the_earlier_file(words, saturated_store, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    arguments = [str(saturated_store) if word == "STORE" else word for word in words.split()]
    invoke(*arguments)
    good = (path := tmp_path / arguments[-1]).read_bytes()
    done = subprocess.run(
        [sys.executable, "-B", "-c", ON_A_FULL_DISK, *arguments], capture_output=True, text=True, timeout=300
    )
    assert (path.read_bytes(), list(tmp_path.iterdir())) == (good, [path])
    assert done.returncode == 1
    assert f"Error: {path.name} could not be written" in done.stderr
    assert "Traceback" not in done.stderr


@pytest.mark.portable
def test_a_table_that_is_open_elsewhere_gets_a_remedy(tmp_path, monkeypatch):
    def refuse(*_):
        raise PermissionError(13, "Access is denied")

    if sys.platform != "win32":  # there the open file is enough
        monkeypatch.setattr(Path, "replace", refuse)
    (path := tmp_path / "course.csv").write_text("earlier")
    with path.open(), pytest.raises(sweep.SweepError, match="open in another program"):
        invoke("simulate", "sir-closed", "--until", "1", "-o", path)
    assert (path.read_text(), list(tmp_path.iterdir())) == ("earlier", [path])


@pytest.mark.skipif(sys.platform == "win32", reason="it needs links and modes")
def test_a_link_and_a_private_mode_are_kept(tmp_path):
    (target := tmp_path / "private.csv").touch(0o600)
    (link := tmp_path / "link.csv").symlink_to(target)
    with written_whole(link) as draft:
        draft.write_text("new")
    assert (link.is_symlink(), target.read_text(), target.stat().st_mode & 0o777) == (True, "new", 0o600)


@pytest.mark.skipif(sys.platform == "win32", reason="it needs modes")
def test_colleagues_can_write_all_that_a_run_leaves_in_a_shared_store(store, monkeypatch):
    def stage_and_look(*arguments):
        record = stage(*arguments)
        modes.update({path: path.stat().st_mode for path in store.rglob("*")})  # as a kill would leave it
        return record

    stage, modes = write_shard._stage, {}
    monkeypatch.setattr(write_shard, "_stage", stage_and_look)
    earlier = os.umask(0o002)
    try:
        sweep.run(sweep.load("seirs-saturated").replace(beta=[0.1, 0.2], p=0, migration=0), store)
    finally:
        os.umask(earlier)
    assert any(path.parent.name.startswith("staging-") for path in modes)
    assert [path for path, mode in modes.items() if mode & 0o060 != 0o060] == []
