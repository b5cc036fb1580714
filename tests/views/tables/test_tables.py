import dataclasses
import json
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
from markdown_it import MarkdownIt

import sweep
from sweep.analysis.threshold.threshold import compute_threshold
from sweep.cli.app import app
from sweep.scenario.model import Parameter
from sweep.views.tables.files import TABLE_SUFFIXES, check_table_path, write_table
from sweep.views.tables.terminal import print_table
from sweep.views.tables.text import cells, headings, notes
from sweep.views.tables.threshold import print_threshold

HOSTILE = "=1+1 <b>x</b> *y* _z_ [a](b) `c` | $d$ \\input{e} 5% & #f ~ ^\n# g\x1b[31m [bold]"


@pytest.fixture
def scenario():
    return sweep.load("seir-vaccination")


@pytest.fixture
def hostile(scenario):
    parameters = {**scenario.parameters, "beta": Parameter(1.0, unit=HOSTILE, label=HOSTILE)}
    return dataclasses.replace(scenario, title=HOSTILE, assumptions=(HOSTILE,), parameters=parameters)


def limits(low, high, crossing=np.nan):
    frame = pd.DataFrame({"r0_threshold": crossing, "required_min": low, "required_max": high})
    frame.attrs["control"] = "p"
    return frame


@pytest.fixture
def frame():
    frame = limits([2.9043932573821437e-05, np.nan], [0.002, np.nan], [2.9043932573821437e-05, np.nan])
    frame.insert(0, "beta", [0.00735, 0.1 + 0.2])
    return frame.assign(min_limited_by=["transcritical", None], status=["ok", "unreachable"])


def test_csv_keeps_bare_names_and_every_digit(frame, scenario, tmp_path):
    write_table(frame, tmp_path / "t.CSV", scenario)
    assert (tmp_path / "t.CSV").read_text().splitlines() == [
        "beta,r0_threshold,required_min,required_max,min_limited_by,status",
        f"0.00735,{2.9043932573821437e-05!r},{2.9043932573821437e-05!r},0.002,transcritical,ok",
        "0.30000000000000004,,,,,unreachable",
    ]


def test_json_is_strict_and_keeps_every_digit(frame, scenario, tmp_path):
    write_table(frame, tmp_path / "t.json", scenario)
    first, second = json.loads((tmp_path / "t.json").read_text(), parse_constant=pytest.fail)
    assert first == frame.iloc[0].to_dict()
    assert second == dict.fromkeys(frame.columns) | {"beta": 0.1 + 0.2, "status": "unreachable"}


@pytest.mark.parametrize("suffix", [".md", ".tex"])
def test_formats_for_reading_have_units_assumptions_and_safe_figures(frame, scenario, tmp_path, suffix):
    write_table(frame, tmp_path / f"t{suffix}", scenario)
    text = (tmp_path / f"t{suffix}").read_text()
    assert "transmission rate beta (1/day)" in text
    assert "required min p (1/day)" in text
    assert "2.9044e-05" in text
    assert "this assumption decides the sign" in text
    assert "sigma = 0.000988 (1/day)" in text
    assert "beta = " not in text
    assert "nan" not in text.lower()


def test_excel_holds_numbers_units_and_assumptions(frame, scenario, tmp_path):
    write_table(frame, tmp_path / "t.xlsx", scenario)
    book = openpyxl.load_workbook(tmp_path / "t.xlsx")
    header, first, second = book["Table"].values
    assert header[2] == "required min p (1/day)"
    assert first[2] == pytest.approx(frame.required_min[0], rel=1e-15)
    assert second[1:] == (None, None, None, None, "unreachable")
    assert any("decides the sign" in note for (note,) in book["Notes"].values)


def test_a_fixed_parameter_named_like_a_column_does_not_relabel_it(scenario):
    parameters = {**scenario.parameters, "frequency": Parameter(3.0, label="visits")}
    scenario, frame = dataclasses.replace(scenario, parameters=parameters), pd.DataFrame({"frequency": [0.5]})
    assert headings(frame, scenario) == ["frequency (1/day)"]
    assert any("frequency = 3" in note for note in notes(frame, scenario))


def test_latex_wraps_its_headings_to_the_width_of_a_page(frame, scenario, tmp_path):
    write_table(frame, tmp_path / "t.tex", scenario)
    boxes = re.findall(r"\\parbox\[b\]\{([\d.]+)em\}", (tmp_path / "t.tex").read_text())
    assert len(boxes) == 5  # all but the status
    assert sum(map(float, boxes)) < 34.5  # an article's line


def test_the_terminal_states_the_fixed_values_of_a_threshold_table(scenario, capsys):
    scenario = scenario.replace(beta=[0.00935], migration=0)
    print_threshold(compute_threshold(scenario, "p"))
    (fixed,) = re.findall("Fixed: .*", capsys.readouterr().out)
    assert {"sigma", "migration"} == {"sigma", "migration", "beta", "p"} & set(re.findall(r"(\w+) =", fixed))


def test_a_conserved_total_is_stated_with_the_fixed_values(capsys):
    scenario = sweep.load("seir-head-counts").replace(beta=0.00935)
    print_threshold(compute_threshold(scenario, "p"))
    assert f"S + E + I + R = {10550006 + 5646 + 3476 + 2960:,}." in " ".join(capsys.readouterr().out.split())


def test_ranges_round_inwards_and_never_close(scenario):
    random = np.random.default_rng(0)
    low = random.choice([-1, 1], 2000) * 10 ** random.uniform(-12, 12, 2000)
    high = low + abs(low) * 10 ** random.uniform(-9, 1, 2000)
    crossing, shown_low, shown_high = np.array(list(cells(limits(low, high, low), scenario)), float).T
    assert np.all((low <= shown_low) & (shown_low < shown_high) & (shown_high <= high))
    assert np.all(shown_low - low <= 1e-4 * abs(low))
    assert np.array_equal(crossing, shown_low)


def test_round_figures_stay_as_typed(scenario):
    assert list(cells(limits([0.01, -0.0], [0.3, 2.0]), scenario)) == [("", "0.01", "0.3"), ("", "0", "2")]


@pytest.mark.parametrize("error", [2e-16, 1e-12])
def test_r0_of_one_at_a_round_figure_is_shown_there_and_the_limit_stays_inside(scenario, error):
    below, above = 1.35 - error, 1.35 + error
    shown = cells(limits([0.0, above], [below, 2.0], [below, above]), scenario)
    assert list(shown) == [("1.35", "0", "1.3499"), ("1.35", "1.3501", "2")]


def test_close_axis_values_are_told_apart(scenario):
    shown = list(cells(pd.DataFrame({"beta": [0.0596302, 0.05963021]}), scenario))
    assert shown == [("0.0596302",), ("0.05963021",)]


def test_no_formula_reaches_a_spreadsheet(frame, hostile, tmp_path):
    write_table(frame, tmp_path / "t.xlsx", hostile)
    book = openpyxl.load_workbook(tmp_path / "t.xlsx")
    assert book["Table"]["A1"].value.startswith("=1+1")
    assert {cell.data_type for sheet in book for row in sheet for cell in row} == {"s", "n"}


def test_no_markup_reaches_markdown(frame, hostile, tmp_path):
    write_table(frame, tmp_path / "t.md", hostile)
    page = MarkdownIt().enable(["table", "strikethrough"]).render((tmp_path / "t.md").read_text())
    assert set(re.findall(r"<(\w+)", page)) == {"h2", "table", "thead", "tbody", "tr", "th", "td", "ul", "li"}
    assert len(re.findall("<th[ >]", page)) == len(frame.columns)
    assert "*y* _z_ [a](b) `c` | $d$ \\input{e}" in page


def test_no_markup_reaches_latex(frame, hostile, tmp_path):
    write_table(frame, tmp_path / "t.tex", dataclasses.replace(hostile, source="β₁ Λ"))
    text = (tmp_path / "t.tex").read_text()
    assert text.isascii()
    assert r"\ensuremath{\beta}\textsubscript{1} \ensuremath{\Lambda}" in text
    assert r"\input" not in text
    assert not re.search(r"(?<!\\)[$%#_^~<>|\x1b]", text)
    rows = [line for line in text.splitlines() if line.endswith(r"\\")]
    assert [len(re.findall(r"(?<!\\)&", row)) for row in rows] == [len(frame.columns) - 1] * 3


def test_the_terminal_shows_text_as_text_and_whole_numbers(frame, hostile, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "20")
    print_table(frame, hostile)
    shown = capsys.readouterr().out
    assert "\x1b" not in shown
    assert shown.count("[bold]") == 3
    assert shown.count("2.9044e-05") == 2


def test_the_terminal_spreads_a_long_table_evenly(scenario, capsys):
    print_table(pd.DataFrame({"time": np.arange(101.0)}), scenario, max_rows=5)
    shown = capsys.readouterr().out
    assert re.findall(r"^ *(\d+) *$", shown, re.MULTILINE) == ["0", "25", "50", "75", "100"]
    assert "5 of 101 rows" in shown


@pytest.mark.parametrize("suffix", TABLE_SUFFIXES)
def test_an_empty_table_is_written(frame, scenario, tmp_path, suffix):
    write_table(frame.iloc[:0], tmp_path / f"t{suffix}", scenario)
    assert [path.name for path in tmp_path.iterdir()] == [f"t{suffix}"]


@pytest.mark.parametrize(
    ("name", "cause"), [("t.txt", r"\.csv, \.xlsx"), ("none/t.csv", "does not exist"), ("d.csv", "folder")]
)
def test_a_bad_path_is_refused(tmp_path, name, cause):
    (tmp_path / "d.csv").mkdir()
    with pytest.raises(sweep.InputError, match=cause):
        check_table_path(tmp_path / name)


def test_a_table_too_long_for_excel_is_refused(scenario, tmp_path):
    with pytest.raises(sweep.InputError, match=r"Write \.csv"):
        write_table(pd.DataFrame({"time": np.zeros(2**20)}), tmp_path / "t.xlsx", scenario)


def test_a_failed_write_leaves_the_old_file(frame, scenario, tmp_path, monkeypatch):
    def fill_the_disk(self, path, **options):
        path.write_text("half")
        raise OSError("No space left on device")

    monkeypatch.setattr(pd.DataFrame, "to_csv", fill_the_disk)
    (tmp_path / "t.csv").write_text("old")
    with pytest.raises(OSError, match="No space"):
        write_table(frame, tmp_path / "t.csv", scenario)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize(
    ("label", "needs"), [("São Tomé – β ≤ 1", False), ("Quận Một", True), ("Київ", True)]
)
def test_latex_says_when_it_needs_another_engine(label, needs, scenario, tmp_path, recwarn):
    write_table(pd.DataFrame({"place": [label]}), tmp_path / "t.tex", scenario)
    assert ("XeLaTeX" in (tmp_path / "t.tex").read_text("utf-8")) == needs
    assert any("XeLaTeX" in str(each.message) for each in recwarn) == needs


def test_a_table_too_long_for_excel_is_refused_before_the_work(tmp_path, monkeypatch):
    monkeypatch.setattr("sweep.analysis.threshold.threshold.GoalEvaluator", None)
    axes = ["--set", "beta=0.1:0.2:1100", "--set", "migration=0:0.01:1000"]
    with pytest.raises(sweep.InputError, match="1,100,000 rows and an Excel sheet"):
        app(["threshold", "seirs-saturated", "--control", "p", *axes, "-o", str(tmp_path / "t.xlsx")])
