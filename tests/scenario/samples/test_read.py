"""Tables of cases as people save them."""

import re
import zipfile

import numpy as np
import openpyxl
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


def draws(tmp_path, text, model=MODEL):
    (tmp_path / "draws.csv").write_text(text, "utf-8")
    return read_settings(model, tmp_path / "draws.csv", "sample")


STAN = "# model = m\n# a,b;c\nlp__,energy__,beta\n{}# Adaptation terminated\n# 0.5, 0.1, 0.7\n{}# \n# 1 s\n"


@pytest.mark.parametrize(
    "text",
    [
        STAN.format("", "-7,1,0.25\n-7,1,0.5\n"),
        STAN.format("-9,1,8\n-9,1,9\n", "-7,1,0.25\n-7,1,0.5\n"),
        ".chain,.iteration,.draw,beta\n1,1,1,0.25\n1,2,2,0.5\n",
        "chain,iteration,beta,log_lik[1]\n1,1,0.25,3\n1,2,0.5,3\n",
        "# beta,gamma\n2.5e-01,1\n5e-01,1\n",
        "#beta,gamma\n2.5e-01,1\n5e-01,1\n",
        "# made today\n# gamma beta\n1.0 2.5e-01\n1.0 5e-01\n",
        "# beta\n0.25\n0.5\n",
        "#,beta\n1,0.25\n2,0.5\n",
        "beta\n0,25\n0,5\n",
        "Draws, 2024\n\nbeta\n0,25\n0,5\n\nSource: a, b\n",
        "beta,note\n0.25,a; b\n0.5,c; d\n",
        "beta,note\n0.25,a\n0.5,2019; 2020 | 2021\n",
        "beta,note; remark\n0.25,a; b\n0.5,c; d\n",
        "beta|note\n0.25|a; b\n0.5|c; d\n",
        "id,beta\n1,0.25\n# 2,9\n3,0.5\n",
        "id,beta\n# 1,0.25\n# 2,0.5\n",
        "place,Rates,\n,beta,gamma\nA,0.25,1\nB,0.5,1\n",
        "province,place,Rates,,\n,,beta,gamma,mu\nN,A,0.25,1,1\n,B,0.5,1,1\n",
        "beta,Other rates,\n,gamma,mu\n0.25,1,1\n0.5,1,1\n",
        "beta,weight\n0.25,0.3\n0.5,0.3\n",
        "beta,.log_weight\n0.25,-900\n7,-Inf\n0.5,-900\n9,-950\n",
    ],
)
def test_draws_are_read_as_programs_and_people_write_them(text, tmp_path):
    assert list(draws(tmp_path, text).columns["beta"]) == [0.25, 0.5]


@pytest.mark.parametrize(
    "rows",
    [
        "{}Total,9\n",
        "Jumlah,9\n{}",
        "{}mean,3\nsd,1\n2.5%,2\n",
        "{}mean,3\nstd,1\nmin,2\n25%,2.5\n75%,3.5\nmax,4\n",
        "{}Yhteensä,9\n",
    ],
)
def test_summaries_are_no_draws(rows, tmp_path):
    with pytest.warns(SweepWarning, match="left out"):
        assert list(draws(tmp_path, "draw,beta\n" + rows.format("1,3\n2,4\n3,2\n")).columns["beta"]) == [
            3,
            4,
            2,
        ]


def test_a_summary_without_a_telling_label_gets_a_warning(tmp_path):
    with pytest.warns(SweepWarning, match="cell A6 is the sum or mean"):
        draws(tmp_path, "beta\n3\n4\n2\n\n3\n1\n")
    with pytest.warns(SweepWarning, match="cell A2 is the sum or mean"):
        read(tmp_path, "town,beta\nKenya,9\nA,3\nB,4\nC,2\n")
    assert len(read(tmp_path, "town,beta\nAll Saints Bay,1\nSumba,2\nMeander,3\n")) == 3


@pytest.mark.parametrize("header", ["weight", ".log_weight"])
def test_weights_give_each_draw_its_share(header, tmp_path):
    random = np.random.default_rng(0)
    beta, weights = random.uniform(0.1, 1, 300), random.lognormal(0, 1, 300)
    frame = pd.DataFrame({"beta": beta, header: weights if header == "weight" else np.log(weights)})
    table = read_settings(MODEL, frame, "sample")
    copies = (table.columns["beta"] == beta[:, None]).sum(axis=1)
    assert abs(copies - len(table) * weights / weights.sum()).max() < 1
    assert table.effective_size == pytest.approx(weights.sum() ** 2 / (weights**2).sum(), rel=0.01)
    assert "in proportion" in table.notes[1]
    with pytest.raises(InputError, match="cannot be negative"):
        draws(tmp_path, "beta,weight\n1,-1\n2,1\n")


@pytest.mark.parametrize("header", ["u.2,C.1.2", "u[2],C[1,2]", "u.2.,C.1.2.", 'u[old],"C[[0,5),old]"'])
def test_members_are_named_as_samplers_name_them(header, tmp_path):
    model = sweep.load(
        {
            "groups": {"age": {"indices": ["i", "j"], "labels": ["[0,5)", "old"]}},
            "equations": {"x[i]": "u[i] - sum(j, C[i,j]*x[j])"},
            "parameters": {"u": {"over": "age", "values": 1}, "C": {"over": ["age", "age"], "values": 1}},
        }
    )
    found = draws(tmp_path, f"{header}\n3,4\n", model).columns
    assert {name: list(column) for name, column in found.items()} == {"u[old]": [3], "C[[0,5),old]": [4]}
    for slip in ("u.3", "u_1", "u.0"):
        with pytest.raises(InputError, match="Did you mean 'u'"):
            draws(tmp_path, f"{header},{slip}\n3,4,5\n", model)


def saved(tmp_path, rows, *merged):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for span in merged:
        book.active.merge_cells(span)
    book.save(tmp_path / "book.xlsx")
    return tmp_path / "book.xlsx"


def test_merged_cells_hold_for_each_of_their_rows(tmp_path):
    rows = [["A title"], ["province", "town", "Rates"], [None, None, "beta", "mu"]]
    rows += [["N", "A", 1, 5], [None, "B", 2], ["S", "A", 3, 6], [None, "B", 4, 7]]
    path = saved(tmp_path, rows, "A1:D1", "A2:A3", "B2:B3", "C2:D2", "A4:A5", "A6:A7", "D4:D5")
    table = read_settings(MODEL, path, "case")
    assert list(table.labels) == ["N, A", "N, B", "S, A", "S, B"]
    assert [list(column) for column in table.columns.values()] == [[1, 2, 3, 4], [5, 5, 6, 7]]


@pytest.mark.parametrize("value", ["", "0", "6"])
def test_a_formula_needs_its_saved_value(value, tmp_path):
    path = saved(tmp_path, [["beta"], [3], ["=A2*2"]])
    with zipfile.ZipFile(path) as source, zipfile.ZipFile(tmp_path / "new.xlsx", "w") as target:
        for name in source.namelist():
            target.writestr(name, re.sub(rb"<v ?/>|<v></v>", f"<v>{value}</v>".encode(), source.read(name)))
    if value == "6":
        assert list(read_settings(MODEL, tmp_path / "new.xlsx", "case").columns["beta"]) == [3, 6]
    else:
        with pytest.raises(InputError, match=r"cell A3 holds the formula '=A2\*2'"):
            read_settings(MODEL, tmp_path / "new.xlsx", "case")
