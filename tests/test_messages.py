import sys

import pytest

from sweep.messages import command


@pytest.mark.portable
@pytest.mark.parametrize(
    ("platform", "word", "quoted"),
    [
        ("win32", r"C:\runs\β.zarr", r"C:\runs\β.zarr"),
        ("win32", "my runs.zarr", '"my runs.zarr"'),
        ("win32", "R&D's.zarr", '"R&D\'s.zarr"'),
        ("win32", "my runs\\", '"my runs\\\\"'),
        ("linux", "my runs.zarr", "'my runs.zarr'"),
    ],
)
def test_a_command_is_quoted_for_the_shell_at_hand(platform, word, quoted, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", platform)
        written = command("info", word)
    assert written == f"sweep info {quoted}"
