import pytest

import sweep
from sweep.views.drawing.saving import save_figure
from tests.support import run_command


def test_the_command_draws_and_states_the_slice(saturated_store, tmp_path):
    done = run_command("plot", saturated_store, "--set", "migration=0.12", "-o", tmp_path / "map.png")
    assert done.returncode == 0, done.stderr
    assert "migration = 0.1 " in done.stderr
    assert (tmp_path / "map.png").read_bytes().startswith(b"\x89PNG")


def test_the_command_refuses_a_slice_out_of_range_and_writes_nothing(saturated_store, tmp_path):
    done = run_command("plot", saturated_store, "--set", "migration=5", "-o", tmp_path / "map.png")
    assert done.returncode == 2
    assert "outside the stored range" in done.stderr and "Traceback" not in done.stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("suffix", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("PDF", b"%PDF")])
def test_a_dense_map_stays_under_a_megabyte(tmp_path, suffix, start):
    path = tmp_path / f"map.{suffix}"
    save_figure(sweep.plot("seirs-saturated", field="r0", by="migration", boundaries=False), path)
    assert path.read_bytes().startswith(start)
    assert path.stat().st_size < 1e6


@pytest.mark.parametrize(
    ("name", "message"), [("map.jpg", "must end in"), ("absent/map.png", "does not exist")]
)
def test_a_bad_path_is_refused(tmp_path, name, message):
    with pytest.raises(sweep.InputError, match=message):
        save_figure(None, tmp_path / name)
