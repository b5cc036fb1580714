import logging
import tempfile
import warnings
from itertools import product
from pathlib import Path

import numpy as np
import pytest
import tomli_w
from hypothesis import given, settings
from hypothesis import strategies as st

import sweep
from sweep import InputError, SweepWarning
from tests.scenario.tables.test_read import workbook
from tests.support import run_command

PLACES = ["north", "south", "east"]
CODES = ["01000", "06000", "48000"]
AGES = ["[0,5)", "[5,18)", "18+"]
MATRIX = [[1.5, 2, 3], [4, 5, 6], [7, 8.5, 0]]


def array(folder, content, members=PLACES, dimensions=2, **keys):
    if content is not None:
        (folder / "data.csv").write_text(content, "utf-8")
    group = {"size": members} if isinstance(members, int) else {"labels": members}
    element = "sum(j, A[i,j])" if dimensions == 2 else "A[i]"
    tables = {
        "groups": {"place": {"indices": ["i", "j"], **group}},
        "equations": {"x[i]": f"{element} - x[i]"},
        "parameters": {"A": {"over": ["place"] * dimensions, "file": "data.csv", **keys}},
    }
    (folder / "model.toml").write_text(tomli_w.dumps(tables), "utf-8")
    indexed = sweep.load(folder / "model.toml").indexed
    return np.reshape(indexed.arrays["A"].values, [len(indexed.groups["place"])] * dimensions).tolist()


@pytest.mark.parametrize(
    ("members", "content"),
    [
        (3, "1.5,2,3\n4,5,6\n7,8.5,0"),
        (3, "1.5 2 3\n4 5 6\n7 8.5 0"),
        (3, "1,2,3\n1.5,2,3\n4,5,6\n7,8.5,0"),
        (3, ",0,1,2\n0,1.5,2,3\n1,4,5,6\n2,7,8.5,0"),
        (3, ",3,1,2\n2,6,4,5\n1,3,1.5,2\n3,0,7,8.5"),
        (3, "age,0,5,10\n0,1.5,2,3\n5,4,5,6\n10,7,8.5,0"),
        (3, "age,0-4,5-9,10+\n10+,7,8.5,0\n0-4,1.5,2,3\n5-9,4,5,6"),
        (3, "i,j,n\n1,1,1.5\n1,2,2\n1,3,3\n2,1,4\n2,2,5\n2,3,6\n3,1,7\n3,2,8.5"),
        (PLACES, "1.5,2,3\n4,5,6\n7,8.5,0"),
        (PLACES, "X1,X2,X3\n1.5,2,3\n4,5,6\n7,8.5,0"),
        (PLACES, '"","V1","V2","V3"\n"1",1.5,2,3\n"2",4,5,6\n"3",7,8.5,0'),
        (PLACES, "north,1.5,2,3\nsouth,4,5,6\neast,7,8.5,0"),
        (PLACES, "east,north,south\n0,7,8.5\n3,1.5,2\n6,4,5"),
        (PLACES, "north,south,east\nsouth,4,5,6\nnorth,1.5,2,3\neast,7,8.5,0"),
        (PLACES, "Trips\n\nfrom;North;South;East;all\nEast;7;8,5;0;15,5\nNorth;1,5;2;3;6,5\nSouth;4;5;6;15"),
        (3, "     [,1] [,2] [,3]\n[1,]  1.5    2    3\n[2,]  4.0    5    6\n[3,]  7.0  8.5    0"),
        (AGES, ",[0,5),[5,18),18+\n[0,5),1.5,2,3\n[5,18),4,5,6\n18+,7,8.5,0"),
        (AGES, "  to\nfrom [0, 5) [5, 18) 18+\n  [0, 5) 1.5 2 3\n  [5, 18) 4 5 6\n  18+ 7 8.5 0"),
        (AGES, "$m\n  [0,5) [5,18)\n[0,5) 1.5 2\n[5,18) 4 5\n18+ 7 8.5\n  18+\n[0,5) 3\n[5,18) 6\n18+ 0"),
        (PLACES, "# east,north,south\n0,7,8.5\n3,1.5,2\n6,4,5"),
        (PLACES, "# made by hand\n1.5 2 3\n4 5 6\n7 8.5 0"),
        (CODES, "1000,6000,48000\n1.5,2,3\n4,5,6\n7,8.5,0"),
        (CODES, "code,48000,1000,6000\n6000,6,4,5\n1000,3,1.5,2\n48000,0,7,8.5"),
    ],
)
def test_a_matrix_reads_the_same_in_each_layout(tmp_path, members, content):
    assert array(tmp_path, content, members) == MATRIX
    assert array(tmp_path, content, members, transpose=True) == np.transpose(MATRIX).tolist()


@pytest.mark.parametrize(
    "content", [",a,b\na,1,2\nb,2,1", "a,1,2\nb,2,1", "1,2\n2,1", "a,a,1\na,b,2\nb,a,2\nb,b,1"]
)
def test_three_columns_may_be_a_small_matrix_or_pairs(tmp_path, content):
    assert array(tmp_path, content, ["a", "b"]) == [[1, 2], [2, 1]]


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        ("5\n6\n7.5", {}),
        ("5,6,7.5", {}),
        ("people\n5\n6,0\n7,5", {}),
        ("# place,people\neast,7.5\nnorth,5\nsouth,6", {"column": "people"}),
        ("people\n5\n6\n7.5", {}),
        ("east,7.5\nnorth,5\nsouth,6", {}),
        ("place,people\neast,7.5\nwest,1\nnorth,5\nsouth,6", {}),
        ("east,north,south\n7.5,5,6", {}),
        ("id,place,people\n1,east,7.5\n2,north,5\n3,south,6", {"column": "people"}),
        ("people,area,place\n7.5,1,east\n5,2,north\n6,3,south", {"column": "people", "key": "place"}),
    ],
)
def test_one_column_reads_the_same_in_each_layout(tmp_path, content, keys):
    assert array(tmp_path, content, dimensions=1, **keys) == [5, 6, 7.5]


def test_pairs_are_found_among_other_columns_and_those_outside_get_a_notice(tmp_path, caplog):
    content = "year,to,from,n\n2020,south,north,2\n2020,north,east,7\n2020,west,east,9\nTotal,,,18"
    with caplog.at_level(logging.INFO, "sweep"):
        found = array(tmp_path, content, key=["from", "to"], column="n")
    assert found == [[0, 2, 0], [0, 0, 0], [7, 0, 0]]
    assert "data.csv: left out 2 rows for members outside place: 'west', ''." in caplog.messages


def test_a_member_without_any_pair_gets_a_warning(tmp_path):
    with pytest.warns(SweepWarning, match="no row names 'east'"):
        assert array(tmp_path, "from,to,n\nnorth,south,2") == [[0, 2, 0], [0, 0, 0], [0, 0, 0]]


def test_a_workbook_matches_codes_that_lost_their_zeros(tmp_path):
    rows = [[None, 6000, 1000, 48000], [1000, 2, 1.5, 3], [6000, 5, 4, 6], [48000, 8.5, 7, 0]]
    workbook(tmp_path / "book.xlsx", Other=[[1]], Flows=rows)
    assert array(tmp_path, None, CODES, file="book.xlsx", sheet="Flows") == MATRIX


@settings(max_examples=40, deadline=None)
@given(st.sampled_from([PLACES, CODES, ["0-4", "5-9", "10-14", "15+"], ["2", "1"]]), st.randoms())
def test_permuting_labelled_rows_changes_nothing(labels, random):
    size = len(labels)
    numbers = [[random.choice([0, 1, 2, random.uniform(0.01, 50)]) for _ in labels] for _ in labels]
    down, across = random.sample(range(size), size), random.sample(range(size), size)
    square = [
        ["", *(labels[j] for j in across)],
        *([labels[i], *(numbers[i][j] for j in across)] for i in down),
    ]
    pairs = random.sample([*product(range(size), repeat=2)], size**2)
    long = [["from", "to", "n"], *([labels[i], labels[j], numbers[i][j]] for i, j in pairs)]
    column = [["place", "n"], *([labels[i], numbers[i][0]] for i in down)]
    with tempfile.TemporaryDirectory() as folder:
        for rows, dimensions, expected in (
            (square, 2, numbers),
            (long, 2, numbers),
            (column, 1, [row[0] for row in numbers]),
        ):
            content = "\n".join(",".join(map(str, row)) for row in rows)
            assert array(Path(folder), content, labels, dimensions) == expected


@pytest.mark.parametrize(
    ("members", "content", "message"),
    [
        (3, "1,2\n3,4", "cell A1 to cell B2 it has 2 x 2 numbers, but place by place needs 3 x 3"),
        (4, "1.5,2.5,3\n1,2,3\n4,5,6", "3 x 3 numbers"),
        (4, "1,2,3\n2,1,3\n3,3,6", "3 x 3 numbers"),
        (3, "1,2,7,4\n2,2,2,2\n3,3,3,3\n4,4,4,9\n5,1,1,1", "5 x 4 numbers"),
        (PLACES, "from,north,south,east", "it has no numbers"),
        (3, "1,2,3,4\n5,6,7,8\n2,2,2,2\n9,9,9,9", "4 x 4 numbers"),
        (PLACES, "a,b,n,note\nnorth,south,1,x\nsouth,east,2,y", "If it lists pairs"),
        (3, "1,2,3\n4,,6\n7,8,9", "cell B2 is empty"),
        (3, ",2,3\n4,5,6\n7,8,9", "cell A1 is empty"),
        (3, "1,2,3\n4,5\n7,8,9", "cell C2 is empty"),
        (3, "1,2,NA\n4,5,6\n7,8,9", "cell C1: 'NA' is not a number"),
        (3, "1,2,3\nfour,5,6\n7,8,9", "cell A2: 'four' is not a number"),
        (3, "X1,X2,X3\n1,2,3\n4,5,6", "2 rows of numbers, but place has 3 members"),
        (
            PLACES,
            ",north,south,east\nnorth,1,2,3\nsuoth,4,5,6\neast,7,8,9",
            "'south' of place. Is it 'suoth' in cell A3",
        ),
        (PLACES, "a,b,c\n1,2,3\n4,5,6\n7,8,9", "no column is labelled 'north'"),
        (PLACES, "south,4,5,6\nnorth,1,2,3\neast,7,8,9", "Add a header row"),
        (
            PLACES,
            ",north,south,east\nnorth,1,2,3\nsouth,4,5,6\neast,7,8,9\nEast,1,1,1",
            "cell A4 and cell A5 both",
        ),
        (
            PLACES,
            "a,b,n\nnorth,south,1\neast,north,2\nnorth,south,3",
            "cell C2 and cell C4 both give 'north, south'",
        ),
        (PLACES, "a,b,n\nnorth,south,1\nest,north,2", "Is it 'est' in cell A3"),
        (PLACES, "a,b,n\nnorth,south,1\neast,,2", "cell B3 is empty"),
        (PLACES, "north,south,\neast,north,2\nsouth,east,2", "cell C1 is empty"),
        (PLACES, "north,,\neast,north,2\nsouth,east,2", "cell A1 names 'north', but its row is incomplete"),
    ],
)
def test_a_fault_names_the_file_and_the_cell(tmp_path, members, content, message):
    with pytest.raises(InputError, match=rf"model.toml: \[parameters\] A: data.csv: .*{message}"):
        array(tmp_path, content, members)


def test_pairs_may_follow_their_numbers(tmp_path):
    content = "people,from,to\n2,north,south\n7,east,north"
    assert array(tmp_path, content) == [[0, 2, 0], [0, 0, 0], [7, 0, 0]]
    with pytest.warns(SweepWarning, match="'to' is taken as the first index"):
        array(tmp_path, content.replace("from,to", "to,from"))
    with pytest.raises(InputError, match="no row has a member in each column"):
        array(tmp_path, "n,a,b\n9,1,2\n8,2,3\n7,3,1", 3, key=["n", "a"], column="b")


@pytest.mark.parametrize("label", ["north.", "nortth", "north end"])
def test_a_misspelt_pair_gets_a_warning(label, tmp_path):
    with pytest.warns(SweepWarning, match="cell A4.*Did you mean 'north'"):
        array(tmp_path, f"from,to,n\nnorth,south,2\neast,north,7\n{label},east,1")


@pytest.mark.parametrize("header", ["destination_region,origin_region", "toZone,fromZone", "tujuan,asal"])
def test_pairs_say_which_column_is_which(header, tmp_path, caplog):
    with pytest.warns(SweepWarning, match=f"'{header.split(',')[0]}' is taken as the first index"):
        array(tmp_path, f"{header},n\nnorth,south,2\neast,north,7")
    with warnings.catch_warnings(action="error"), caplog.at_level(logging.INFO, "sweep"):
        array(tmp_path, "home_zone,work_zone,n\nnorth,south,2\neast,north,7")
    assert "'home_zone' is taken as the first index, then 'work_zone'" in caplog.text


@pytest.mark.parametrize("label", ["[0,5)", "(0, 20]", "[65,80]"])
def test_a_member_with_an_interval_for_its_label_is_set_and_swept(label, tmp_path):
    array(tmp_path, "1,2\n3,4", [label, "old"])
    words = ["run", tmp_path / "model.toml", "--set", f"A[{label},old]=5:6:2", "-o", tmp_path / "out.zarr"]
    assert run_command(*words).returncode == 0
    result = sweep.open(tmp_path / "out.zarr")
    assert list(result.equilibrium.sel(state=f"x[{label}]", branch=0).values) == pytest.approx([6, 7])
    assert sweep.load(tmp_path / "out.zarr").replace(**{f"x[{label}]": 3}).start({})[f"x[{label}]"] == 3


@pytest.mark.parametrize(
    ("force", "transpose", "is_doubted"),
    [
        ("C[i,j]*I[j]/N[j]", True, True),
        ("C[i,j]*I[j]/N[j]", False, False),
        ("C[j,i]*I[j]/N[j]", True, False),
        ("C[i,j]*I[j]/N[i]", True, False),
    ],
)
def test_a_transposed_contact_matrix_gets_a_warning(force, transpose, is_doubted):
    people = np.array([1e5, 8e5, 3e5])
    contacts = np.array([[9, 5.2, 1], [5, 40, 6], [1.1, 6, 7]]) * 1e5 / people[:, None]
    tables = {
        "groups": {"age": {"indices": ["i", "j"], "size": 3}},
        "equations": {"I[i]": f"(N[i] - I[i])*sum(j, {force}) - I[i]"},
        "parameters": {
            "C": {"over": ["age", "age"], "values": contacts.tolist(), "transpose": transpose},
            "N": {"over": "age", "values": people.tolist()},
        },
    }
    with warnings.catch_warnings(record=True, action="always") as caught:
        sweep.load(tables)
    assert any("its transpose is close" in str(each.message) for each in caught) == is_doubted
