import pytest

import sweep
from sweep.algebra.infections.split import check_model
from sweep.scenario.formats.toml_read import from_text
from sweep.scenario.names import COLUMN_NAMES
from sweep.variables import STORED_NAMES, VARIABLES
from tests.support import ROOT, reference_rows, run_command


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", sweep.list())
def test_bundled_scenarios_are_complete_and_raise_no_alarm(name):
    scenario = sweep.load(name)
    check_model(scenario)
    assert all((scenario.title, scenario.description, scenario.source, len(scenario.grid) >= 2))
    assert all(parameter.label for parameter in scenario.parameters.values())
    assert from_text(scenario.to_toml()) == scenario


def test_bundled_grids_span_the_reference_bifurcations():
    for row in reference_rows("bifurcations"):
        grid = sweep.load(row["model"]).grid
        assert grid.keys() & row["where"].keys()
        for name in grid.keys() & row["where"].keys():
            assert grid[name].values[0] < row["where"][name] < grid[name].values[-1]


def test_list_names_them():
    assert [line.split()[0] for line in run_command("list").stdout.splitlines()] == list(sweep.list())


def test_new_never_overwrites_unasked(tmp_path):
    path = tmp_path / "mine.toml"
    assert run_command("new", "two-patch", path).returncode == 0
    refused = run_command("new", "sir-closed", path)
    assert (refused.returncode, "--overwrite" in refused.stderr) == (2, True)
    assert sweep.load(path) == sweep.load("two-patch")
    assert sweep.load(sweep.new("sir-closed", path, overwrite=True)) == sweep.load("sir-closed")


@pytest.mark.parametrize(
    ("name", "target"), [("sir-closd", "a.toml"), ("sir-closed", "no/a.toml"), ("sir-closed", "")]
)
def test_new_writes_nothing_for_bad_arguments(tmp_path, name, target):
    with pytest.raises(sweep.InputError):
        sweep.new(name, tmp_path / target)
    assert not list(tmp_path.iterdir())


def test_every_stored_name_is_reserved_and_documented():
    stored = {name for variable in VARIABLES for name in (variable.name, *variable.leading)}
    assert stored == set(STORED_NAMES)
    page = (ROOT / "docs" / "scenarios.md").read_text("utf-8")
    assert [name for name in STORED_NAMES + COLUMN_NAMES if f"`{name}`" not in page] == []
