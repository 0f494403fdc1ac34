import csv
import zipfile
from datetime import date
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from sensing_game.mechanism.errors import GameWarning, InputError
from sensing_game.simulator.tables import cells as table_cells
from sensing_game.simulator.tables import files as table_files
from sensing_game.simulator.tables import read_table, write_csv

pytestmark = pytest.mark.filterwarnings("error::sensing_game.mechanism.errors.GameWarning")

ROSTER = ("name", "count", "scale", "max_effort", "startup", "efforts", "policy")
READINGS = ("item", "sensor", "reading", "truth")
CLEAN = "name,scale,max_effort\nZoë,0.5,2\n007,1234.5,\n"


@pytest.fixture
def read(tmp_path, monkeypatch):
    """Saves text, bytes or sheets (title: rows) and reads them as a table."""
    monkeypatch.chdir(tmp_path)

    def save_and_read(content, known=ROSTER, **options):
        if isinstance(content, dict):
            book = openpyxl.Workbook()
            for title, rows in content.items():
                sheet = book.create_sheet(title)
                for row in rows:
                    sheet.append(row)
            book.save("t.xlsx")
            return read_table("t.xlsx", known, **options)
        Path("t.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table("t.csv", known, **options)

    return save_and_read


def assert_clean(table):
    assert table.columns == ("name", "scale", "max_effort")
    assert table.text("name").tolist() == ["Zoë", "007"]
    assert table.numbers("scale").tolist() == [0.5, 1234.5]
    assert_array_equal(table.numbers("max_effort"), [2, np.nan])


@pytest.mark.parametrize(
    ("content", "last_line"),
    [
        *[(CLEAN.encode(c), 3) for c in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32")],
        (CLEAN.replace("\n", "\r\n"), 3),
        (CLEAN.replace("\n", "\r"), 3),
        (CLEAN.replace(",", "\t"), 3),
        (CLEAN.replace("007", "name,scale,max_effort\n007"), 4),
        (CLEAN.replace("\n", ",\n"), 3),
        (CLEAN.replace("\n", "\n\n,,\n"), 7),
        ("sep=;\nname;scale;max_effort\nZoë;0,5;2\n007;1.234,5;", 4),
        ('Name, SCALE ,Max Effort\n Zoë\u00a0, "0.5",2\n007,"1,234.5"\n', 3),
        ("Crowd, May, draft, 2\n\nname;scale; max-effort\nZoë;,5;2\n007;1\u202f234,5;\n", 5),
        (",name,scale,MaxEffort\n0,Zoë,5E-1,+2\n1,007,1234.5,\n", 3),
        ('name,scale,"max\neffort"\n"Zoë\n",0.5,2\n007,1234.5,\n', 5),
    ],
)
def test_saved_forms_match_the_clean_file(read, content, last_line):
    table = read(content)
    assert_clean(table)
    assert table.place(1) == f"t.csv, line {last_line}"


@pytest.mark.parametrize(
    ("codec", "names"),
    [
        ("cp1252", ["Zoë", "Müller", "São João"]),
        ("cp1250", ["Michał Wałęsa", "Łódź", "Świętokrzyska"]),
        ("cp1251", ["Иванов", "Датчик северный", "Петрова"]),
        ("cp932", ["東京のセンサー", "大阪のセンサー"]),
    ],
)
def test_code_page_is_guessed_aloud_or_stated(read, codec, names):
    content = ("name,scale\n" + "".join(f"{name},1\n" for name in names)).encode(codec)
    with pytest.warns(GameWarning, match="line 2 reads .*`encoding`"):
        assert read(content).text("name").tolist() == names
    assert read(content, encoding=codec).text("name").tolist() == names


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (" \n,,\n", "is empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "binary file"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", r"old \.xls"),
        (b"PK\x03\x04cut short", "damaged"),
        ('[{"name": "a"}]', "JSON"),
        ("name\nZoë Ñuñez\n".encode() + b"Ren\xe9\n", "line 3: the text is not valid utf-8"),
        ("name,scael\na,1\n", "line 1: unknown column 'scael'. Did you mean 'scale'"),
        ("name,Max Efort\na,1\n", "Did you mean 'max_effort'"),
        ("name,scale (EUR)\na,1\n", "Did you mean 'scale'"),
        ("name,scale,Scale\na,1,2\n", "columns 2 and 3 are both 'scale'"),
        ("who,what\na,1\n", "no known column"),
        ("name,scale\na,1\nb,0,5\n", "line 3 has 3 cells .* decimal comma"),
        ("name,scale,count\na,1,2\nb,0,5,\n", "line 3 has 4 cells .* decimal comma"),
        ('name,scale\na,1\n"b,2\nc,3\n', "line 3: a quotation mark"),
        ('name,scale\na,1\nb,"2\nc,3\n', "line 3: a quotation mark"),
    ],
)
def test_refused_files(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_refused_paths_and_options(read, tmp_path):
    with pytest.raises(InputError, match="does not exist"):
        read_table("absent.csv", ROSTER)
    with pytest.raises(InputError, match="is a folder"):
        read_table(tmp_path, ROSTER)
    with pytest.raises(InputError, match="Unknown encoding"):
        read(CLEAN, encoding="western")
    with pytest.raises(InputError, match="`decimal` option must be"):
        read(CLEAN, decimal="comma")


def test_limits(read, monkeypatch):
    monkeypatch.setattr(table_files, "MAX_BYTES", 100_000)
    monkeypatch.setattr(table_cells, "MAX_CELLS", 1000)
    with pytest.raises(InputError, match=r"limit of 0\.1 MB"):
        read("name\n" * 30_000)
    with zipfile.ZipFile("big.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", " " * 200_000)
    with pytest.raises(InputError, match="unpacked, exceeds"):
        read_table("big.xlsx", ROSTER)
    for content in ("name,scale\n" + "a\n" * 600, {"Crowd": [["name"], {"XFD": 1}]}):
        with pytest.raises(InputError, match="limit of 1,000 cells"):
            read(content)


def test_extra_columns_get_one_warning(read):
    with pytest.warns(GameWarning, match="'country', 'status', 'column 5 ") as caught:
        table = read("name,country,status,scale,\na,NL,new,1,check\n")
    assert (table.columns, len(caught)) == (("name", "scale"), 1)


@pytest.mark.parametrize("title", ["", "Sensor\n\n", "Readings;;\nYear;2024;\n", "A;B;C\n\n"])
def test_wide_table_below_titles(read, title):
    table = read(title + "Sensor 1;sensor2; Up \n1,5;NA;3\n2;-;4\n", READINGS, keep_others=True)
    assert table.columns == ("Sensor 1", "sensor2", "Up")
    assert table.numbers("Sensor 1").tolist() == [1.5, 2]
    assert np.isnan(table.numbers("sensor2", gaps=True)).all()


def test_doubtful_wide_headers(read):
    with pytest.warns(GameWarning, match="'turth' .* Did you mean 'truth'"):
        assert read("a,turth\n1,2\n", READINGS, keep_others=True).columns == ("a", "turth")
    with pytest.warns(GameWarning, match="line 2 holds only numbers"):
        assert read("Site\n11,12\n1.5,2\n", READINGS, keep_others=True).columns == ("11", "12")
    with pytest.raises(InputError, match="Add a header row"):
        read("1.5,2.5\n3.5,4.5\n", READINGS, keep_others=True)
    with pytest.raises(InputError, match="line 2 has 4 cells"):
        read("a,b\n1,5,2,5\n3,5,4,5\n", READINGS, keep_others=True)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN + "Total,1235,2\n", "line 4 was skipped as a row of totals"),
        (CLEAN.replace("Zoë", ",[EUR],(h)\nZoë"), "line 2 was skipped as a row of units"),
    ],
)
def test_units_and_totals_are_not_data(read, content, message):
    with pytest.warns(GameWarning, match=message):
        assert_clean(read(content))


def test_footnote_is_pointed_out(read):
    with pytest.warns(GameWarning, match="line 4 holds only 'Source: survey'"):
        assert len(read(CLEAN + "Source: survey\n")) == 3


def test_text_stays_as_typed(read):
    names = ["007", "NA", "nan", "1e5", "1.50", "'t Hooft"]
    assert read("name\n" + "\n".join(names)).text("name").tolist() == names
    assert len(read("name,scale\n")) == 0


@pytest.mark.parametrize(
    ("content", "decimal", "expected"),
    [
        ("name,scale\na,1.234", None, [1.234]),
        ("name,scale\na,１．２５", None, [1.25]),
        ("scale\n0,5\n1,234", None, [0.5, 1.234]),
        ("name;scale\na;1.234\nb;−0,5", None, [1234, -0.5]),
        ("count;scale\n0,5;1,234", None, [1.234]),
        ('name,scale\na,"1,234"\nb,0.5', None, [1234, 0.5]),
        ("name;scale\na;1'234.5\nb;1,23,456", None, [1234.5, 123456]),
        ("name;scale\na;45 000,125", None, [45000.125]),
        ("name;scale\na;1,234", ",", [1.234]),
        ("name;scale\na;1,234", ".", [1234]),
    ],
)
def test_decimal_marks(read, content, decimal, expected):
    assert read(content, decimal=decimal).numbers("scale").tolist() == expected


@pytest.mark.parametrize(
    "content",
    [
        "name;scale\na;1,234",
        "name\tscale\na\t1.234",
        'name,scale\na,"1,234"',
        "name;scale\n1.1;1,234",
    ],
)
def test_unsettled_marks_are_refused(read, content):
    with pytest.raises(InputError, match=r"line 2, column 'scale': '1.234' .*`decimal`"):
        read(content).numbers("scale")


@pytest.mark.parametrize("delimiter", ",;")
@pytest.mark.parametrize("cell", ["nan", "inf", "1e999", "NA", "5%", "1_0", "0x10", "1.2.3", "1 2"])
def test_non_numbers_are_named(read, cell, delimiter):
    with pytest.raises(InputError, match=f"t.csv, line 4, column 'scale': '{cell}' is not a"):
        read(f"name,scale\na,1\n\nb,{cell}\n".replace(",", delimiter)).numbers("scale")


def test_numbers_are_correctly_rounded(read):
    values = np.random.default_rng(0).lognormal(0, 30, 500).tolist()
    text = "name,scale\n" + "".join(f"a,{value!r}\n" for value in values)
    for content in (text, text.replace(",", ";").replace(".", ",")):
        assert read(content).numbers("scale").tolist() == values


def test_number_lists(read):
    cells = ["1 2 3", "[1, 2, 3]", "1,2,3", "0,5; 1,5", "0,5 1,5", "0.5,1.5", "1|2", "1,2", "4", ""]
    table = read("name,efforts\n" + "".join(f'a,"{cell}"\n' for cell in cells))
    expected = [[1, 2, 3]] * 3 + [[0.5, 1.5]] * 3 + [[1, 2]] * 2 + [[4], None]
    assert table.number_lists("efforts") == expected
    for cell, message in [("1,5", "`decimal`"), ("1 x", "'x' is not"), ("1||2", "blank item")]:
        with pytest.raises(InputError, match=f"line 3, column 'efforts': .*{message}"):
            read(f"name\tefforts\na\t1 2\nb\t{cell}\n").number_lists("efforts")


def test_workbook(read):
    rows = [
        ["Crowd"],
        [],
        ["Name", "Scale", "Max Effort"],
        ["Zoë", 0.5, 2.0],
        [],
        ["007", "1234,5"],
    ]
    table = read({"Notes": [["Read me"]], "Crowd": rows})
    assert_clean(table)
    assert table.text("max_effort").tolist() == ["2", ""]
    assert table.place(1) == "t.xlsx, sheet 'Crowd', row 6"
    assert read({"A": [["scale"], [1.234]]}, decimal=",").numbers("scale").tolist() == [1.234]
    with pytest.warns(GameWarning, match="read sheet 'May' and not 'June'"):
        read({"May": rows, "June": rows})


@pytest.mark.parametrize(
    ("cell", "message"),
    [("=1+1", "no saved result"), (date(2024, 5, 1), "2024-05-01"), ("#DIV/0!", "not a number")],
)
def test_workbook_cells_that_are_no_numbers(read, cell, message):
    with pytest.raises(InputError, match=f"row 2.*{message}"):
        read({"A": [["name", "scale"], ["a", cell]]}).numbers("scale")


def test_data_frame():
    frame = pd.DataFrame(
        {
            "name": [" a ", "b", None],
            "Count": pd.array([7, None, None], dtype="Int64"),
            "scale": [1.234, "0,5", None],
            "efforts": [np.array([1, 2]), "3 4", None],
            "policy": [len, {"kind": "idle"}, None],
        }
    )
    table = read_table(frame.set_index("name"), ROSTER)
    assert (table.source, len(table)) == ("the DataFrame", 2)
    assert table.text("name").tolist() == ["a", "b"]
    assert table.text("count").tolist() == ["7", ""]
    assert table.text("policy").tolist() == [len, {"kind": "idle"}]
    assert_array_equal(table.numbers("count"), [7, np.nan])
    assert table.numbers("scale").tolist() == [1.234, 0.5]
    assert table.number_lists("efforts") == [[1, 2], [3, 4]]
    with pytest.raises(InputError, match="the DataFrame, row 0, column 'name': 'a' is not"):
        read_table(frame, ROSTER).numbers("name")


@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_export_is_inert_and_reads_back(tmp_path, dtype):
    names = ["=1+1", "+A1", "-A1", "@SUM(A1)", "'=quoted", "'t Hooft", "Zoë, B", "-5"]
    frame = pd.DataFrame({"name": pd.Series(names, dtype=dtype), "=x": -1.5})
    write_csv(frame, path := tmp_path / "out.csv")
    header, *rows = csv.reader(path.read_text(encoding="utf-8").splitlines())
    assert header == ["name", "'=x"]
    assert [row[0] for row in rows] == [f"'{name}" for name in names[:5]] + names[5:]
    assert {row[1] for row in rows} == {"-1.5"}
    table = read_table(path, ROSTER, keep_others=True)
    assert table.columns == ("name", "=x")
    assert table.text("name").tolist() == names == frame["name"].tolist()


def test_coded_characters_in_a_workbook_are_decoded(read):
    names = ["a_x000D_", "two_x000D_\nlines", "_x0009_tab_x0020_stop", "probe_x0041_"]
    table = read({"A": [["name_x000D_"], *([name] for name in names)]})
    assert table.text("name").tolist() == ["a", "two\nlines", "tab stop", "probe_x0041_"]


@pytest.mark.parametrize("cause", [MemoryError(), SyntaxError("out of memory: line 1, column 0")])
def test_lack_of_memory_is_not_called_damage(read, monkeypatch, cause):
    def fail(*arguments, **options):
        raise ValueError("Unable to read workbook") from cause

    monkeypatch.setattr(openpyxl, "load_workbook", fail)
    with pytest.raises(MemoryError):
        read({"A": [["name"], ["a"]]})
