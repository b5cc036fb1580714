import openpyxl
import pytest

from sweep import InputError, SweepWarning
from sweep.scenario import limits
from sweep.scenario.tables.read import read_table

PLAIN = "place,people,rate\nNorth,1200,0.25\nSüd,35000,1.5\n"


def table_of(folder, content):
    path = folder / "table.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_table(path)


def contents(table):
    header, *rows = table.rows
    numbers = iter(table.numbers([cell for row in rows for cell in row[1:]]))
    return [cell.text for cell in header], [[row[0].text, *(next(numbers) for _ in row[1:])] for row in rows]


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.replace(",", "\t"),
        PLAIN.replace(",", " | "),
        PLAIN.replace(",", "   "),
        PLAIN.replace(",", ";").replace(".", ","),
        "sep=;\n" + PLAIN.replace(",", ";"),
        PLAIN.replace("\n", "\r\n").encode("utf-8-sig"),
        PLAIN.replace("\n", "\r").encode("utf-16"),
        PLAIN.encode("cp1252"),
        "People, by place\n\n" + PLAIN + "\nSource: a census\n",
        "Table 1,,\n,,\n" + PLAIN.replace("\nS", "\n,,\nS"),
        "# made by a script\n" + PLAIN,
        "".join(f",{line},\n" for line in PLAIN.splitlines()),
        'place,people,rate\nNorth,"1,200",25%\nSüd,"35,000",1.5e0\n',
        "place;people;rate\nNorth;1.200;0,25\nSüd;35 000;1,5\n",
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, content):
    assert contents(table_of(tmp_path, content)) == (
        ["place", "people", "rate"],
        [["North", 1200, 0.25], ["Süd", 35000, 1.5]],
    )


def test_a_workbook_is_read_by_sheet(tmp_path):
    rows = [["A title"], [], [None, "place", "rate"], [None, "North", 1.234], [None, 6000, "0,5"]]
    path = workbook(tmp_path / "book.xlsx", Notes=[["words"]], Rates=rows, Blank=[])
    for sheet in ("Rates", "rates", 2):
        assert contents(read_table(path, sheet)) == (["place", "rate"], [["North", 1.234], ["6000", 0.5]])
    with pytest.raises(InputError, match="2 sheets: Notes, Rates"):
        read_table(path)
    with pytest.raises(InputError, match="Did you mean 'Rates'"):
        read_table(path, "Rate")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "it is empty"),
        (b"\xd0\xcf\x11\xe0 more", "old .xls format"),
        (b"PK\x03\x04 cut short", "cannot be read as an Excel workbook"),
        (b"\x89PNG\0\0\0\r", "not a table in plain text"),
        ("a,b\n\nx,1\ny,\n", "cell B4 is empty"),
        ("a,b,c\nx,1,2\ny,3,n/a\n", "cell C3: 'n/a' is not a number"),
        ("a,b\nx,1e999\n", "cell B2: '1e999' is too large"),
        ('a,b\nx,"1,234"\n', "cell B2: '1,234' is ambiguous"),
        ("a;b\nx;1.234\n", "cell B2: '1.234' is ambiguous"),
        ('a,b,c\nx,"1,2\ny,3,4\n', "never closed"),
    ],
)
def test_a_fault_is_named_with_its_cell(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        contents(table_of(tmp_path, content))


def test_columns_are_found_by_heading(tmp_path):
    table = table_of(tmp_path, "Rate,rate,People,x,x\n1,2,3,4,5\n")
    assert [table.column(name) for name in ("Rate", "rate", "people")] == [0, 1, 2]
    with pytest.raises(InputError, match="cell D1 and cell E1 both"):
        table.column("x")
    with pytest.raises(InputError, match="Did you mean 'People'"):
        table.column("peple")


def test_a_table_past_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "TABLE_CELLS", 8)
    with pytest.raises(InputError, match="limit of 8 cells"):
        table_of(tmp_path, PLAIN)


@pytest.mark.parametrize(
    "content",
    [
        "code;name;n\n35.07;A;2,125\n",
        'no,name,n\n1.,A,"2,125"\n',
        "no;name;n\n1.;A;200.000\n",
        'code,name,n\n"1,2",A,2.125\n',
    ],
)
def test_a_column_of_codes_does_not_settle_the_decimal_mark(tmp_path, content):
    table = table_of(tmp_path, content)
    with pytest.raises(InputError, match="ambiguous"):
        table.numbers([table.rows[1][2]])


def test_a_mark_shown_only_by_unused_columns_gets_a_warning(tmp_path):
    table = table_of(tmp_path, "area;n\n3,5;200.000\n")
    with pytest.warns(SweepWarning, match="is read as 200000"):
        assert table.numbers([table.rows[1][1]]) == [200_000]
    with pytest.raises(InputError, match="ambiguous"):
        table.number(table.rows[1][1])


def test_comments_stay_out_of_a_table_without_numbers(tmp_path):
    table = table_of(tmp_path, "# places\nname,kind\nA,town\n# 0.5, 0.1\n# rural\nB,farm\n")
    assert [row[0].text for row in table.rows] == ["name", "A", "B"]


def test_round_thousands_with_a_point_get_a_warning(tmp_path):
    table = table_of(tmp_path, "code\tn\n35.07\t200.000\n")
    with pytest.warns(SweepWarning, match="is read as 200[.]"):
        table.numbers([table.rows[1][1]])
