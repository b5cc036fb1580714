import logging
import os
import pickle
from functools import partial

import numpy as np
import pytest

import sweep
from sweep.engine import checkpoint, progress
from sweep.engine.checkpoint import Checkpoint
from sweep.engine.executors.executor import Executor

computed = []


def scaled(scenario, number):
    computed.append(number)
    return {"value": np.array([number * scenario.values["beta"]])}


def values(output, beta, *, stop_after=None):
    computed.clear()
    function, found = partial(scaled, sweep.load("seirs-saturated").replace(beta=beta)), []
    with Executor(workers=1).job(output) as executor:
        for result in executor.map(function, range(100), 100):
            found.append(float(result["value"][0]))
            if len(found) == stop_after:
                raise KeyboardInterrupt
    return found


@pytest.fixture
def stopped(tmp_path, monkeypatch):
    """The output of a job that was stopped, and its pieces."""
    monkeypatch.setattr(checkpoint, "GRACE_SECONDS", 0)
    with pytest.raises(KeyboardInterrupt) as stop:
        values(tmp_path / "out.csv", 0.5, stop_after=5)
    assert "run the same command again" in stop.value.__notes__[0]
    pieces = sorted((tmp_path / "out.csv.pieces").iterdir())
    assert 5 <= len(pieces) == len(computed) < 100
    return tmp_path / "out.csv", pieces


def test_only_the_rest_is_computed_and_the_pieces_then_go(stopped):
    output, pieces = stopped
    assert values(output, 0.5) == [number / 2 for number in range(100)]
    assert sorted(computed) == list(range(len(pieces), 100))
    assert not list(output.parent.iterdir())


def test_pieces_of_another_question_are_not_used(stopped):
    assert values(stopped[0], 0.25) == [number / 4 for number in range(100)]


def test_pieces_of_another_release_are_not_used(stopped, monkeypatch):
    monkeypatch.setattr(checkpoint, "_release", lambda: b"another")
    values(stopped[0], 0.5)
    assert len(computed) == 100


def test_torn_or_swapped_pieces_are_computed_again_and_other_files_stay(stopped):
    output, pieces = stopped
    pieces[0].write_bytes(b"")
    pieces[1].write_bytes(pieces[1].read_bytes()[:-3])
    pieces[2].write_bytes(pieces[3].read_bytes())
    (notes := pieces[0].with_name("notes.txt")).write_text("mine")
    assert values(output, 0.5) == [number / 2 for number in range(100)]
    assert len(computed) == 100 - len(pieces) + 3
    assert list(notes.parent.iterdir()) == [notes]


def test_a_piece_holds_only_data(stopped):
    saved = Checkpoint(stopped[0])
    saved.save(abs, 1, os.getcwd)
    saved.save(abs, 2, pickle.loads(pickle.dumps([np.array(["a", None]), np.float64(2)])))
    assert saved.recall(abs, 1) is None
    assert saved.recall(abs, 2)[1] == 2


def test_a_short_job_saves_and_shows_nothing(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(checkpoint, "GRACE_SECONDS", 600)
    with caplog.at_level(logging.INFO, "sweep"), pytest.raises(KeyboardInterrupt):
        values(tmp_path / "out.csv", 0.5, stop_after=5)
    assert not list(tmp_path.iterdir())
    assert not caplog.messages


def test_export_and_boundaries_show_progress(small_store, tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    monkeypatch.setattr(progress, "_NOTICE_SECONDS", 0)
    monkeypatch.setattr("sweep.engine.export.boxes.BOX_BYTES", 1)
    with caplog.at_level(logging.INFO, "sweep"):
        sweep.export(small_store, tmp_path / "out.csv", keep="r0")
        sweep.boundaries("seirs-saturated", "beta", "p")
    assert {"Exporting", "Tracing curves"} <= {each.partition(":")[0] for each in caplog.messages}


def test_progress_counts_saved_pieces_and_gives_the_time_left(stopped, monkeypatch, caplog):
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    monkeypatch.setattr(progress, "_NOTICE_SECONDS", 0)
    with caplog.at_level(logging.INFO, "sweep"):
        values(stopped[0], 0.5)
    assert caplog.messages[0].startswith("Resuming from")
    assert caplog.messages[1].startswith(f"Computing: {len(stopped[1]) + 1}.0%, ")
    assert caplog.messages[1].endswith(" s left")
