"""Tables of cases as people save them."""

import numpy as np
import pandas as pd
import pytest

import sweep
from sweep import InputError, SweepWarning
from sweep.scenario.samples.read import read_settings

MODEL = sweep.load("seirs-saturated")
CLEAN = "district,code,beta,migration\nSão Tomé,007,0.11,0.04\nHarbour,012,0.08,-0.06\n"

pytestmark = pytest.mark.filterwarnings("error")


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "cases.csv").write_bytes(text.encode(encoding))
    return read_settings(MODEL, tmp_path / "cases.csv", "case")


def assert_clean(table):
    assert (table.heading, list(table.labels)) == ("district", ["São Tomé", "Harbour"])
    assert {name: list(column) for name, column in table.columns.items()} == {
        "beta": [0.11, 0.08],
        "migration": [0.04, -0.06],
    }
    assert list(table.texts["code"]) == ["007", "012"]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN, "utf-8-sig"),
        (CLEAN.replace(",", ";").replace(".", ","), "cp1252"),
        (CLEAN.replace(",", "\t").replace("\n", "\r\n"), "utf-16"),
        (f"Districts in 2024\n\n{CLEAN}\nSource: a survey\n", "utf-8"),
        (CLEAN.replace("0.11", "11%").replace("-0.06", "−6E-02").replace("007", "'007"), "utf-8"),
        (CLEAN.replace("migration", "migration (1/time)"), "utf-8"),
    ],
)
def test_ways_of_saving_give_the_same_cases(text, encoding, tmp_path):
    assert_clean(read(tmp_path, text, encoding))


def test_workbooks_and_frames_give_the_same_cases(tmp_path):
    (tmp_path / "a.csv").write_text(CLEAN, "utf-8")
    frame = pd.read_csv(tmp_path / "a.csv", dtype={"code": str})
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        frame.iloc[:1].to_excel(book, sheet_name="old", index=False)
        frame.to_excel(book, sheet_name="new", index=False, startrow=2, startcol=1)
    for source in (frame, frame.set_index("district"), frame.to_dict("list"), f"{tmp_path / 'a.xlsx'}:new"):
        assert_clean(read_settings(MODEL, source, "case"))
    with pytest.raises(InputError, match=r"2 sheets.*a\.xlsx:old"):
        read_settings(MODEL, tmp_path / "a.xlsx", "case")
    with pytest.raises(InputError, match="column beta: row 2 is empty"):
        read_settings(MODEL, frame.assign(beta=[0.1, np.nan]), "case")


@pytest.mark.parametrize("header", ["Beta", "betta", "β", "mean beta", "beta (1/year)", "Transmission rate"])
def test_a_near_miss_is_refused(header, tmp_path):
    with pytest.raises(InputError, match="Did you mean 'beta'"):
        read(tmp_path, CLEAN.replace("beta", header))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("0.08", ""), "column beta: cell C3 is empty"),
        (CLEAN.replace("Harbour", ""), "cell A3 is empty"),
        ("district,beta\nA,1\nB,2\na,3\n", "'a' is repeated, in cell A2 and cell A4"),
        (CLEAN.replace("migration", "beta"), "two columns are headed 'beta'"),
        (CLEAN.replace("migration", "I"), "names a compartment"),
        (CLEAN.replace("0.11", "0,11"), "have no header"),
        ("A,0.1\nB,0.2\n", "no column names a parameter"),
    ],
)
def test_slips_are_named(text, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


@pytest.mark.parametrize(
    ("text", "message", "labels"),
    [
        ("town,year,beta\nA,1,1\nB,1,2\nA,2,3\n", "'A' is repeated", ["A, 1", "B, 1", "A, 2"]),
        ("town,beta,beta_sd\nA,1,1\nB,2,1\n", "is not the parameter beta", ["A", "B"]),
        ("town,beta\nA,1\nTotal,1\n", "read as a case", ["A", "Total"]),
    ],
)
def test_doubts_are_stated(text, message, labels, tmp_path):
    with pytest.warns(SweepWarning, match=message):
        assert list(read(tmp_path, text).labels) == labels


def test_districts_are_told_apart_within_provinces(tmp_path):
    table = read(tmp_path, "province,district,beta\nN,A,1\nN,B,1\nS,A,1\nS,B,1\n")
    assert list(table.labels) == ["N, A", "N, B", "S, A", "S, B"]
    assert list(read(tmp_path, "beta\n1\n2\n").labels) == ["1", "2"]
