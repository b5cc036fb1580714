"""The commands that write tables, under each fault."""

import os
import resource
import signal
import subprocess
import sys
import textwrap
import tracemalloc
from contextlib import contextmanager
from functools import partial

import numpy as np
import pytest
from distributed import Client, LocalCluster

import sweep
from sweep.engine import checkpoint
from sweep.engine.executors.executor import Executor
from tests.engine.executors.long_table import MODEL, TABLE, pieces
from tests.engine.stores import running, wait_until
from tests.release.invoking import invoke
from tests.support import ROOT, run_command

AS_IN_A_TERMINAL = partial(signal.signal, signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    invoke("threshold", *TABLE, "-o", path := tmp_path_factory.mktemp("table") / "out.csv")
    return path.read_bytes()


@pytest.fixture
def output(tmp_path):
    (tmp_path / "out.csv.pieces").mkdir()  # so that saving starts at once, however fast the machine
    return tmp_path / "out.csv"


@contextmanager
def two_workers():
    options = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
    }
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        yield cluster


def finish(output, expected, *flags):
    done = run_command("threshold", *TABLE, "-o", output, *flags)
    assert "Resuming from" in done.stderr
    assert output.read_bytes() == expected
    assert list(output.parent.iterdir()) == [output]


def test_a_table_stopped_in_every_way_goes_on_and_repeats_no_piece(output, expected):
    table, kept = partial(running, *TABLE, "-o", output, "--workers", 1, verb="threshold"), {}
    for sign in (signal.SIGKILL, signal.SIGINT, signal.SIGTERM):
        with table(preexec_fn=AS_IN_A_TERMINAL) as process:
            wait_until(lambda kept=kept: len(pieces(output)) >= len(kept) + 3)
            process.send_signal(sign)
            errors = process.communicate(timeout=60)[1]
        if sign != signal.SIGKILL:
            assert process.returncode == 130
            assert errors.endswith(
                "Stopped. Finished pieces are kept: run the same command again to resume.\n"
            )
        assert len(kept.items() - pieces(output).items()) <= 1  # the kill may have torn one
        kept = pieces(output)
    with table(preexec_fn=partial(resource.setrlimit, resource.RLIMIT_FSIZE, (1000, 1000))) as process:
        errors = process.communicate(timeout=120)[1]
    assert process.returncode == 1
    assert "Could not write to" in errors
    assert "run the same command again" in errors
    assert kept.items() <= pieces(output).items()
    finish(output, expected, "--cluster", ROOT / "cluster" / "local.toml")


def test_a_table_outlives_a_worker_and_goes_on_after_its_scheduler(output, expected):
    with two_workers() as cluster:
        with Client(cluster, set_as_default=False) as client:
            victim = min(client.run(os.getpid).values())
        with running(
            *TABLE, "-o", output, "--scheduler", cluster.scheduler_address, verb="threshold"
        ) as process:
            wait_until(lambda: len(pieces(output)) >= 3)
            os.kill(victim, signal.SIGKILL)
            wait_until(lambda: len(pieces(output)) >= 12)
            cluster.sync(cluster.scheduler.close)
            errors = process.communicate(timeout=120)[1]
    assert process.returncode == 1
    assert "scheduler was lost" in errors
    assert "run the same command again" in errors
    finish(output, expected)


@pytest.mark.parametrize(
    "words",
    [
        ["point"],
        ["optimise", "--control", "v", "--control", "gamma=0.1:1", "--cost", "v^2 + gamma^2"],
        ["sensitivity", "--control", "v"],
        ["sensitivity", "--method", "prcc", "--of", "incidence", "--samples", "200"],
        ["sensitivity", "--method", "sobol", "--samples", "8192"],
    ],
    ids=" ".join,
)
def test_other_tables_are_the_same_from_workers_and_from_saved_pieces(words, tmp_path, monkeypatch):
    (cases := tmp_path / "cases.csv").write_text("town,mu\na,0.001\nb,0.01\nc,0.02\n")
    command = [words[0], MODEL, *words[1:], "--cases", cases, "-o"]
    invoke(*command, tmp_path / "threads.json")
    monkeypatch.setattr(checkpoint, "GRACE_SECONDS", 0)
    monkeypatch.setattr(checkpoint.Checkpoint, "remove", lambda self: None)
    invoke(*command, output := tmp_path / "out.json", "--cluster", ROOT / "cluster" / "local.toml")
    assert output.read_bytes() == (tmp_path / "threads.json").read_bytes()
    output.unlink()
    monkeypatch.setattr(checkpoint.Checkpoint, "save", lambda *_: pytest.fail("a piece was computed again"))
    invoke(*command, output)
    assert output.read_bytes() == (tmp_path / "threads.json").read_bytes()


def test_the_drivers_memory_does_not_grow_with_the_samples(monkeypatch):
    def peak(samples):
        tracemalloc.start()
        try:
            sweep.threshold(scenario, "v", probability=0.9, samples=samples, workers=1)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    monkeypatch.setattr("sweep.engine.executors.tasks.ORDERED_WINDOW", 2)  # so that a small table fills it
    scenario = sweep.load(MODEL).replace(mu=np.linspace(0.001, 0.02, 10))
    peak(64)
    assert peak(8192) < 1.2 * peak(2048)


def test_a_job_that_needs_no_task_starts_no_cluster(monkeypatch):
    monkeypatch.setattr("sweep.engine.executors.cluster.started", lambda file: pytest.fail("it was started"))
    with pytest.raises(sweep.InputError, match="not a parameter"):
        sweep.sensitivity(MODEL, control="nothing", cluster=ROOT / "cluster" / "local.toml")
    with pytest.raises(sweep.InputError, match="only one"):
        Executor.choose(2, "tcp://127.0.0.1:1", None)


def test_ctrl_c_ends_a_command_that_is_in_compiled_code_and_leaves_no_draft(tmp_path):
    script = """
        import hashlib, sys
        from sweep.cli import app
        from sweep.files import written_whole

        def stuck(**_):
            with written_whole("out.csv") as draft:
                draft.write_text("half")
                hashlib.pbkdf2_hmac("sha256", b"", b"", 2**31 - 1)  # minutes in one call

        app.app = stuck
        app.main()
    """
    command = [sys.executable, "-c", textwrap.dedent(script)]
    options = {"cwd": tmp_path, "stderr": subprocess.PIPE, "env": os.environ | {"PYTHONPATH": str(ROOT)}}
    with subprocess.Popen(command, preexec_fn=AS_IN_A_TERMINAL, **options) as process:
        try:
            wait_until(lambda: any(path.stat().st_size for path in tmp_path.iterdir()))
            with pytest.raises(subprocess.TimeoutExpired):
                process.wait(0.5)
            process.send_signal(signal.SIGINT)
            assert process.communicate(timeout=30)[1] == b"Stopped.\n"
        finally:
            process.kill()
    assert process.returncode == 130
    assert not list(tmp_path.iterdir())
