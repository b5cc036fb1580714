import pandas as pd
import pytest
from typer.testing import CliRunner

from sweep.cli.app import app


def printed(*arguments):
    result = CliRunner().invoke(app, [*map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def test_the_cycles_at_a_point_are_printed_and_written(tmp_path):
    text = printed("cycles", "sirs-sigmoid", "--set", "beta=5.3", "-o", tmp_path / "cycles.csv")
    assert "11.0326" in text
    assert "missed" in text
    table = pd.read_csv(tmp_path / "cycles.csv")
    assert table.stable.tolist() == [False, True]
    assert table.period.tolist() == pytest.approx([11.032630687946458, 13.321803007212273])


def test_a_branch_shows_its_bifurcations():
    text = printed("cycles", "sirs-sigmoid", "--x", "beta", "--set", "beta=5:6:100")
    assert [line.split()[2] for line in text.splitlines() if "fold_of_cycles" in line] == ["5.55956"]


def test_no_cycle_is_said_in_words():
    assert "No cycle was found." in printed("cycles", "sirs-sigmoid", "--set", "beta=7")
