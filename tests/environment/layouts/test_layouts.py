import io
import math
import re
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest

from wpcn_gym.layouts import from_positions, read_layout
from wpcn_gym.runtime.errors import InputError

REAL_LAYOUTS = Path(__file__).parents[4] / "shared" / "layouts"
POSITIONS = [[1.5, 2], [30, -4.25]]


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "plan").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_layout(tmp_path / "plan", **options)

    return read


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        page = book.create_sheet(name)
        for row in rows:
            page.append(row)
    book.save(data := io.BytesIO())
    return data.getvalue()


def joined(rows, separator=",", line_end="\n"):
    return "".join(separator.join(row) + line_end for row in rows)


def decimal_commas(rows):
    return [[cell.replace(".", ",") for cell in row] for row in rows]


def with_header(rows, *header):
    return [header[: len(rows[0])], *rows[1:]]


WAYS_TO_SAVE = {
    "commas": joined,
    "tabs": lambda rows: joined(rows, "\t"),
    "spaces": lambda rows: joined(rows, "   "),
    "semicolons, decimal commas": lambda rows: joined(decimal_commas(rows), ";", "\r\n"),
    "spaces, decimal commas": lambda rows: joined(decimal_commas(rows), " "),
    "quoted decimal commas": lambda rows: joined(
        [[f'"{cell}"' for cell in row] for row in decimal_commas(rows)]
    ),
    "byte-order mark": lambda rows: joined(rows).encode("utf-8-sig"),
    "utf-16": lambda rows: joined(rows, "\t", "\r\n").encode("utf-16"),
    "code page": lambda rows: ("# Büro\n" + joined(rows, ";")).encode("cp1252"),
    "no header": lambda rows: joined(rows[1:], " "),
    "titles": lambda rows: "Survey of 2024\n\n# draft\n" + joined(rows, ",", "\n,,\n# ok\n"),
    "columns reversed": lambda rows: joined([row[::-1] for row in rows]).replace("x", "X"),
    "units": lambda rows: joined(with_header(rows, "Node", "X (m)", "Y (m)", "Z (m)"), " "),
    "xlsx": lambda rows: workbook(
        plan=[["Survey"], [], rows[0], *([row[0], *map(float, row[1:])] for row in rows[1:])]
    ),
}


@pytest.fixture(scope="module", params=["intel-lab.txt", "iotlab-grenoble.csv"])
def real(request):
    """A real layout's path, its cells, and its scenario made without the reader."""
    if not (path := REAL_LAYOUTS / request.param).exists():
        pytest.skip("the real layouts are not beside this checkout")
    rows = [line.replace(",", " ").split() for line in path.read_text().splitlines()]
    names = None if rows[1][0] == "1" else [row[0] for row in rows[1:]]
    return path, rows, from_positions([list(map(float, row[1:])) for row in rows[1:]], names=names)


@pytest.mark.filterwarnings("ignore:.*Windows-1252")
@pytest.mark.parametrize("way", WAYS_TO_SAVE)
def test_a_real_layout_gives_one_scenario_however_it_is_saved(read, real, way):
    _, rows, expected = real
    layout = read(WAYS_TO_SAVE[way](rows))
    assert from_positions(layout.positions, names=layout.names) == expected


def test_a_real_layout_reads_as_it_is_and_without_ids_and_has_a_sane_degree(read, real):
    path, rows, expected = real
    assert np.array_equal(read_layout(path).positions, expected.nodes)
    assert np.array_equal(read(joined([row[1:] for row in rows[1:]])).positions, expected.nodes)
    assert 4 < len(expected.links) / len(expected.nodes) < 9


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("1.5 2\n30 -4.25", None),
        ("a, 1.5, 2\nb, 30, -4.25", ("a", "b")),
        ("1,5 2\n30 −4,25", None),
        ("1 1.5 2\n2 30 -4.25", None),
        ("0 1.5 2\n1 30 -4.25", ("0", "1")),
        ("Room 1,1.5,2\nRoom 2,30,-4.25", ("Room 1", "Room 2")),
        ('"Room 1" 1.5 2 # by the door\n"b" 30 -4.25', ("Room 1", "b")),
        ("1.5;2;a\n30;-4.25;b", ("a", "b")),
        ("# y x\n2 1.5\n-4.25 30", None),
        ("#,y,x\n1,2,1.5\n2,-4.25,30", None),
        ('"x" "y"\n"a" 1.5 2\n"b" 30 -4.25', ("a", "b")),
        (",x,y\n0,1.5,2\n1,30,-4.25", None),
        ("id, posX, posY, Name\n7, 1.5, 2, Node #1\n9, 30, -4.25, b", ("Node #1", "b")),
        ("Knoten;x;y;z\na;1,5;2;\nb;30;-4,25;", ("a", "b")),
        ('id,x,y,x_error,note\n007,1.5,2,9,"a\nb"\n7,30,-4.25,9,', ("007", "7")),
        ("x,y,lat,lon\n1.5,2,45.1,5.7\nx,y,lat,lon\n30,-4.25,45.1,5.7", None),
        ("X [cm];Y [cm]\n150;200\n3.000,0;-425", None),
        ('x_mm,y_mm\n"1,500.0","2,000"\n30000,-4250', None),
        ("id,x,y\n-,-,-\na,1.5,2\nb,30,-4.25", ("a", "b")),
        ("id,x,y\n-,cm,cm\na,150,200\nb,3000,-425", ("a", "b")),
        ("id;x;y;note\n[–];[m];[m];[–]\na;1,5;2;\nb;30;-4,25;#N/A", ("a", "b")),
        ("name,x,y\n机１,１．５,２\nb,３０,－４．２５", ("机１", "b")),
        ("x，y\n１.５，２\n３０，-4.25", None),
        ("x,y\nkm,km\n0.0015,2e-3\n.03,-0.00425", None),
    ],
)
def test_small_tables_read_as_meant(read, text, names):
    layout = read(text)
    assert (layout.names, layout.positions.tolist()) == (names, POSITIONS)


def test_feet_are_converted(read):
    assert read("x (ft),y (ft)\n0,0\n10,100").positions.tolist() == [[0, 0], [3.048, 30.48]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("id,Latitude,Longitude\na,45.1,5.7\nb,45.2,5.8", "line 1: latitude and longitude"),
        ("x,y\n5.7011,45.1001\n5.7015,45.1004", "line 2: .*degrees"),
        ("id,x,y\na,1,2\n\nb,,4", "line 4: x is missing"),
        ("id,x,y,z\na,1,2,3\nb,3,4", "line 3: z is missing"),
        ("a 1\nb 3 4\nc 5 6", "line 1: .*lacks a coordinate"),
        ("1 1.5 2\n2 3\n3 5 6", "line 2: y is missing"),
        ("a,1,2\nid,x,y\nb,3,4\nc,5,6", "line 1: .*above the header"),
        ("id,x,y\na,1,2\nb,3,4\na,5,6", "line 4: the id 'a' is already used on line 2"),
        ("id,x,y\na,1,2\n,3,4", "line 3: .*id is missing"),
        ("id,x,y\na,1,2\nb,3,4\nTotal,4,6", "line 4: .*summary"),
        ("x,y\n1,2\nNaN,4", "line 3: x = 'NaN' is not a number"),
        ("x,y\n1,2\n1e999,4", "line 3: .*too large"),
        ("x,y\n1.5,2\n3,5,4", "line 3: 3 cells"),
        ("3 1 2\n7 5 6\n9 2 2", "line 1: .*ids or x,y,z.*--columns"),
        ("1.5 2 3 4\n2.5 6 7 8", "line 1: 4 columns.*--columns"),
        ("a,b\n1,2\n3,4", "line 1: .*lacks x or y"),
        ("x;y\n1,234;2\n3;4", "line 2: .*1.234 or 1234.*--decimal"),
        ("x,x,y\n1,2,3\n4,5,6", "line 1: .*each name x"),
        ("x (px),y (px)\n1,2\n3,4", "line 1: unknown unit"),
        ("x,y,z (storeys)\n1,2,1\n3,4,2", "line 1: unknown unit"),
        ("x_cm,y\n1,2\n3,4", "only some coordinates have a unit"),
        ("Positions in cm\nx,y\n1,2\n3,4", "line 1: mentions 'cm'"),
        ("x,y,unit\n1,2,m\n3,4,ft", "line 3: the unit is 'ft'"),
        ('x,y,note\n1,2,"open\n3,4,\n5,6,', "line 2: a quote never closes"),
        ("id,x,y\na,-,-\nb,3,4\nc,5,6", "line 2: x = '-'"),
        ("id,x,y\na,1,2\n#N/A,3,4\nc,5,6", "line 3: cell A3 holds the error #N/A"),
        ("x,y\n1,2\n3,4\n#REF!,#REF!", "line 4: cell A4 holds the error #REF!"),
        ("#NAME? 1.5 2\nb 3 4\nc 5 6", "line 1: cell A1"),
        ("#REF!;#REF!\n\n1,5;2\n3;4", "line 1: cell A1"),
        ("x;y;z\n1;2;#BEZUG!\n3;4;#BEZUG!", "line 2: cell C2"),
        ("x,y\n", "no row holds two"),
        ("x,y\n1,2", "2 to 2,000 nodes"),
        pytest.param("1,2\n" * 2001, "2 to 2,000 nodes", id="nodes"),
        pytest.param("1,2\n" * 20_001, "20,000 lines", id="lines"),
        pytest.param("1," * 6000, "10,000 characters", id="width"),
        (b"PK\x03\x04 cut short", "not a readable xlsx"),
    ],
)
def test_what_is_ambiguous_is_refused_with_line_and_cause(read, text, cause):
    with pytest.raises(InputError, match=f"plan: .*{cause}"):
        read(text)


@pytest.mark.parametrize(
    ("content", "options", "names"),
    [
        ("3 1.5 2\n7 30 -4.25", {"columns": "id,x,y"}, ("3", "7")),
        ("a,b,c\n200,9,150\n-425,9,3000", {"columns": ["y_cm", "skip", "x_cm"]}, None),
        ("1,500;2,000\n30,000;-4,250", {"decimal": "comma"}, None),
        ("Узел 1.5 2\nb 30 -4.25".encode("cp1251"), {"encoding": "cp1251"}, ("Узел", "b")),
    ],
)
def test_options_settle_what_is_ambiguous(read, content, options, names):
    layout = read(content, **options)
    assert (layout.names, layout.positions.tolist()) == (names, POSITIONS)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"columns": "x,y"}, "mentions 'cm'"),
        ({"columns": "x,q"}, "'q' is not"),
        ({"columns": "x,x"}, "one x, one y"),
        ({"sheet": "plan"}, "no sheets"),
        ({"decimal": "coma"}, "did you mean 'comma'"),
    ],
)
def test_a_wrong_option_is_refused(read, options, cause):
    with pytest.raises(InputError, match=cause):
        read("x (cm),y (cm)\n1,2\n3,4", **options)


def test_one_of_several_sheets_must_be_chosen(read):
    data = workbook(old=[[0, 0], [1, math.pi]], new=POSITIONS)
    with pytest.raises(InputError, match=r"'old', 'new'.*--sheet"):
        read(data)
    with pytest.raises(InputError, match="did you mean 'new'"):
        read(data, sheet="New")
    assert read(data, sheet="new").positions.tolist() == POSITIONS


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([["a", 1, 2, 0], ["#N/A", 3, 4, 0], ["c", 5, 6, 0]], "cell A3 holds the error #N/A"),
        ([["a", 1, 2, "=1+1"], ["b", 3, 4, "=D2"]], "cell D2 is a formula with no saved result"),
        ([["a", 1, 2], ["b", 3, 4], ["=A2", "=B2+1", "=C2"]], "cell A4 is a formula"),
        ([["a", "=1", "=2"], ["b", "=3", "=4"]], "cell B2 is a formula"),
    ],
)
def test_a_workbook_loses_no_node_or_column_to_an_error_or_a_formula(read, rows, cause):
    with pytest.raises(InputError, match=cause):
        read(workbook(plan=[["id", "x", "y", "z"], *rows]))


@pytest.mark.parametrize("saved", ["30", "0"])
def test_a_formula_gives_its_saved_result_unless_that_was_never_calculated(read, saved):
    source = zipfile.ZipFile(io.BytesIO(workbook(plan=[[1.5, 2], ["=5*6", -4.25]])))
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        for name in source.namelist():
            result = f"</f><v>{saved}</v>".encode()
            archive.writestr(name, re.sub(rb"</f><v( ?/|></v)>", result, source.read(name)))
    if saved == "30":
        assert read(data.getvalue()).positions.tolist() == POSITIONS
    else:
        with pytest.raises(InputError, match="cell A2 is a formula"):
            read(data.getvalue())


def test_several_access_points_each_stand_in_a_cluster():
    points = [(0, 0), (2, 0), (0, 4), (50, 0), (54, 2)]
    assert from_positions(points, access_point_count=2).access_points == ((1, 2), (52, 1))


def test_a_workbook_that_unpacks_too_large_is_refused(read):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(20_000_001))
    with pytest.raises(InputError, match="unpacks to more"):
        read(data.getvalue())
