import datetime

import openpyxl
import pytest

import sweep
from sweep.scenario.formats.toml_read import from_text
from sweep.scenario.timing.periods import Periods

SIS = {"infected": ["I"], "initial": {"S": 0.9, "I": 0.1}, "time_unit": "day"}


def sis(beta="b", parameters=(), **tables):
    equations = {"S": "0.1*I - beta*S*I", "I": "beta*S*I - 0.1*I"}
    parameters = {"b": 0.3, **dict(parameters)}
    return sweep.load(
        {**SIS, "equations": equations, "definitions": {"beta": beta}, "parameters": parameters, **tables}
    )


def grouped(events):
    return sweep.load(
        {
            "groups": {"town": {"indices": ["i", "j"], "labels": ["north", "south"]}},
            "equations": {"X[i]": "v[i]"},
            "parameters": {
                "v": {"over": "town", "values": [1, 2]},
                "day": {"over": "town", "values": [3, 5]},
            },
            "initial": {"X[i]": 0},
            "events": events,
        }
    )


def test_a_scenario_keeps_its_own_meaning_of_the_new_names():
    own = {"t": 2, "pi": 3, "cos": 5, "if": 7, "period": 11, "total": 13, "not": 17, "mod": 19}
    scenario = sis(f"b*{'*'.join(own)}", own)
    assert sweep.point(scenario).r0 == pytest.approx(3 * 2 * 3 * 5 * 7 * 11 * 13 * 17 * 19)
    assert sweep.run(scenario.replace(t=[1, 2]), keep="r0").format_version == 2


def test_a_model_that_does_not_repeat_is_frozen_and_says_so():
    scenario = sis("b*if(t < 10, 1, 0.5)*rain(t)", series={"rain": {"times": [0, 40], "values": [1, 3]}})
    point = sweep.point(scenario)
    assert point.r0 == pytest.approx(3)
    assert "frozen at t = 0" in point.notes[0]
    assert sweep.point(scenario.replace(t=20)).r0 == pytest.approx(3 * 0.5 * 2)
    swept = sweep.run(scenario.replace(t=[0, 9, 10, 99]), keep="r0")
    assert swept.r0.values == pytest.approx([3, 3 * 1.45, 1.5 * 1.5, 1.5 * 3])
    assert (swept.format_version, sweep.load(swept).timing.frozen) == (3, True)
    assert sweep.point(scenario.replace(rain=4)).r0 == pytest.approx(12)


def test_the_text_of_a_scenario_reads_back():
    events = {"a b": {"when": "not (I > 0.2 or t < 1) and S <= 1", "at_start": False, "set": {"b": "b/2"}}}
    scenario = sis(
        "b*r*abs(cos(pi*t))", series={"r": {"times": [0], "values": [1], "period": 3}}, events=events
    )
    for each in (scenario, scenario.replace(t=4), grouped({"e": {"at": "day[i]", "set": {"v[i]": 0}}})):
        assert from_text(each.to_toml()) == each


@pytest.mark.parametrize(
    ("event", "expected"),
    [
        ({"at": "day[i]", "set": {"v[i]": 0}}, [3, 10]),
        ({"when": "X[i] > 4", "set": {"v[i]": 0}}, [4, 4]),
        ({"at": 9, "set": {"X[south]": 0, "X[i]": "sum(j, X[j])"}}, [28, 2]),
    ],
)
def test_events_take_indices(event, expected):
    course = sweep.simulate(grouped({"e": event}), 10, points=2)
    assert course[["X[north]", "X[south]"]].iloc[-1].tolist() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("beta", "tables", "period"),
    [
        ("b*(2 + cos(2*pi*(t - 30)/365) + sin(4*pi*t/365))", {}, 365),
        ("b*if(mod(t, 7) < 5, 1, 0.5)*(2 + cos(2*pi*t/365))", {}, 2555),
        ("b*(2 + sin(t))", {"events": {"e": {"every": "3*pi", "set": {"S": "S"}}}}, 18.84955592153876),
        ("b*cos(pi*t/5)^2", {"period": 5}, 5),
        ("b*(t - floor(t))", {"period": 1}, 1),
        ("b*(2 + cos(t))*exp(-t/99)", {}, None),
        ("b*(2 + cos(t^2))", {}, None),
    ],
)
def test_the_period_is_inferred(beta, tables, period):
    periods = Periods(sis(beta, **tables))
    assert (periods.period({}) if periods.repeats else None) == pytest.approx(period)


def test_the_column_of_times_is_known_by_its_heading(tmp_path):
    (tmp_path / "a.csv").write_text("mm,Day\n1,0\n2,7\n")
    assert sis("b*rain", series={"rain": {"file": tmp_path / "a.csv"}}).timing.series["rain"].times == (0, 7)


def test_a_spreadsheets_number_for_a_date_is_not_taken_for_a_time():
    with pytest.raises(sweep.InputError, match="number for a date"):
        sis("b*rain", series={"rain": {"times": [43891], "values": [1], "start": "2020-03-01"}})


def test_a_series_is_read_from_csv_and_excel_with_dates(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.csv").write_text("date;mm;other\n2020-03-01;1,5;0\n2020-03-15;2;0\n")
    book = openpyxl.Workbook()
    for row in [("date", "mm"), (datetime.date(2020, 3, 1), 1.5), (datetime.date(2020, 3, 15), 2)]:
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    for file in ("a.csv", "a.xlsx"):
        entry = {"file": file, "time": "date", "column": "mm", "start": datetime.date(2020, 2, 23)}
        series = sis("b*rain", series={"rain": entry}, time_unit="weeks").timing.series["rain"]
        assert (series.times, series.values) == ((1, 3), (1.5, 2))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("day,mm\n0,1\n5,2\n3,1\n", "comes after 5"),
        ("day,mm\n0,1\n5,2\n5,1\n", "repeats"),
        ("day,mm\n0,1\n5,\n9,1\n", "is empty"),
        ("day,mm\n0,1\n5,NA\n9,1\n", "NA"),
        ("day,mm\n0,1\n5,2\n9,\n", "is empty"),
        ("day,mm\n2020-01-01,1\n2020-01-02,2\n", "date of t = 0"),
        ("day,mm\n01/02/2020,1\n02/02/2020,2\n", "cannot be placed"),
        ("day,mm,cm\n0,1,2\n", "column of values"),
    ],
)
def test_a_faulty_series_is_refused(text, message, tmp_path):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(sweep.InputError, match=rf"\[series\] rain: .*{message}"):
        sis("b*rain", series={"rain": {"file": tmp_path / "a.csv"}})


@pytest.mark.parametrize(
    ("beta", "tables", "message"),
    [
        ("b", {"events": {"e": {"at": 1, "set": {"Z": 1}}}}, "sets 'Z', which is no compartment"),
        ("b", {"events": {"e": {"at": 1, "set": {"beta": 1}}}}, "sets 'beta'"),
        ("b", {"events": {"e": {"at": 1, "when": "I > 1", "set": {"S": 1}}}}, "in one way"),
        ("b", {"events": {"e": {"at": "I", "set": {"S": 1}}}}, "depends on 'I'"),
        ("b", {"events": {"e": {"every": 0, "set": {"S": 1}}}}, "above 0"),
        ("b", {"events": {"e": {"when": "I", "set": {"S": 1}}}}, "comparison is missing"),
        ("if(I > 0.1, 0, b)", {}, "event with when"),
        ("b*I(t - 3)", {}, "delay"),
        ("b*peak(I)", {}, "only an output"),
        ("b", {"outputs": {"x": "peak(I) + S"}}, r"final\(S\)"),
        ("b", {"outputs": {"x": "final_size(S)"}}, "cannot be taken of 'S'"),
        ("b*(2 + cos(t))", {"period": 6.28}, "does not repeat after 6.28"),
        ("b*if(t > 3 and t < 3.001, 2, 1)", {"period": 365}, "does not repeat"),
        ("b", {"period": 5, "events": {"e": {"every": 2, "set": {"S": "S"}}}}, "event 'e' does not repeat"),
        ("b*r", {"period": 5, "series": {"r": {"times": [0, 6], "values": [1, 2]}}}, "span more"),
    ],
)
def test_a_faulty_timing_is_refused(beta, tables, message):
    with pytest.raises(sweep.InputError, match=message):
        sis(beta, **tables)


@pytest.mark.filterwarnings("error")
def test_an_array_that_only_an_event_uses_is_not_unused():
    assert len(grouped({"e": {"at": "day[i]", "set": {"X[i]": 0}}}).timing.events) == 2


@pytest.mark.parametrize("name", ["beta", "β"])
def test_a_definition_may_be_written_as_a_function_of_time(name, tmp_path):
    path = tmp_path / "model.toml"
    path.write_text(
        f'[definitions]\n{name}(t) = "2*t"\n[equations]\ndX/dt = "{name}(t)"\n[initial]\nX = 1',
        encoding="utf-8",
    )
    assert sweep.simulate(path, times=[3]).X.tolist() == pytest.approx([10])
