"""Cells are read as a spreadsheet shows them, and no row or column is lost or misread."""

import csv
import io
import json

import openpyxl
import pytest

import tcpmodel as tm
from tcpmodel.io.formats.options import ReadOptions
from tcpmodel.io.formats.reading import read_vectors

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

SHOWN = {
    "25%": 0.25,
    "-7 %": -0.07,
    "(5%)": -0.05,
    "$2.50": 2.5,
    "-$2.50": -2.5,
    "2.50 €": 2.5,
    "(1.5)": -1.5,
    "($1,200.50)": -1200.5,
    "$ (1.50)": -1.5,
    "1.5-": -1.5,
    "$ -": 0,
    "1'234.5": 1234.5,
    "1,234,567": 1234567,
}
BAD = ["#DIV/0!", "#N/A", "#NULL!", "#SPILL!", "n/a", "1.5x", "(1.5", "about 2", "1..5"]
PATH = [[0, 1, 0], [1, 0, 1], [0, 1, 0]]
WEIGHTED_PATH = [[0, 0.5, 0], [0.5, 0, 2], [0, 2, 0]]


@pytest.fixture(params=["csv", "xlsx"])
def table(request, file, tmp_path):
    """Return a function that saves rows as CSV or as a workbook."""

    def save(*rows):
        if request.param == "csv":
            csv.writer(text := io.StringIO()).writerows(rows)
            return file("t.csv", text.getvalue())
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save(tmp_path / "t.xlsx")
        return tmp_path / "t.xlsx"

    return save


def matrix(path, **options):
    return tm.load_tensor(path, **options).to_array().tolist()


def vector(path):
    return list(read_vectors(path, ReadOptions()))


@pytest.mark.parametrize(("cell", "value"), SHOWN.items())
def test_a_cell_has_the_value_that_it_shows(table, cell, value):
    assert matrix(table(["", "a", "b"], ["a", cell, cell], ["b", cell, cell])) == [[value] * 2] * 2
    assert matrix(table([cell, 2], [3, cell])) == [[value, 2], [3, value]]
    assert matrix(table(["i", "j", "value"], [1, 1, cell])) == [[value]]
    assert matrix(table(["a", "b", cell], ["b", "c", cell]))[1] == [value, 0, value]
    assert vector(table([cell], [2], [3])) == [value, 2, 3]
    assert vector(table(["q"], [cell], [cell])) == [value, value]
    assert vector(table(["a", cell], ["b", 2])) == [value, 2]
    assert read_vectors(table([cell, cell], [1, 2]), ReadOptions(), in_rows=True) == [
        [value, value],
        [1, 2],
    ]


def test_decimal_commas_with_units(file):
    assert matrix(file("A.csv", ";a;b\na;2,5 %;1.200,50 €\nb;(0,5);EUR 3\n")) == [
        [0.025, 1200.5],
        [-0.5, 3],
    ]


@pytest.mark.parametrize("cell", BAD)
def test_a_bad_first_value_is_refused_with_its_line(table, cell):
    for read, rows in [
        (vector, [[cell], [2], [3]]),
        (vector, [["a", cell], ["b", 2], ["c", 3]]),
        (matrix, [[cell, cell], [1.5, 2]]),
        (matrix, [["a", "b", cell], ["b", "c", 2], ["c", "d", 3]]),
    ]:
        with pytest.raises(tm.InputError, match="line 1") as refusal:
            read(table(*rows))
        assert cell in str(refusal.value)


def test_headers_are_still_headers(file):
    for header in ("q", "q1", "Demand 2024", "CO2 tax", "# 3 values", "% share"):
        assert vector(file("q.csv", f"{header}\n1\n2\n")) == [1, 2]
    with pytest.warns(UserWarning, match="'Plant 2' is read as a header"):
        assert vector(file("q.csv", "Plant 2\n1\n2\n")) == [1, 2]
    for header in ("(1),(2)", "1st,2nd", "0-17,18+", "2024-01,2024-02"):
        assert matrix(file("A.csv", f"{header}\n1.5,2\n3,4\n")) == [[1.5, 2], [3, 4]]
    for header in ("name,#", "name,%", "name,2024-Q1"):
        assert vector(file("q.csv", f"{header}\na,1\nb,2\n")) == [1, 2]
    assert matrix(file("A.csv", ",9%,5%\n5%,2,1.5\n9%,4,3\n")) == [[1.5, 2], [3, 4]]


@pytest.mark.parametrize("cell", ["2.5 kg", "yes", "#REF!", "-"])
def test_a_grid_of_other_text_is_no_hypergraph(table, cell):
    with pytest.raises(tm.InputError, match=f"line 2.*{cell}"):
        tm.load_tensor(table(["sector", "a", "b"], ["a", cell, cell], ["b", cell, cell]))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("source,target,relation\na,b,friend\nb,c,foe\n", PATH),
        ("source,target,year\na,b,2001\nb,c,2002\n", PATH),
        ("color,source,target\nred,1,2\nblue,2,3\n", PATH),
        ("source,target,weight,color\na,b,0.5,red\nb,c,2,\n", WEIGHTED_PATH),
        ("source,target,count,weight\na,b,7,0.5\nb,c,8,2\n", WEIGHTED_PATH),
        ("from,to,mode,distance\na,b,bus,0.5\nb,c,rail,2\n", WEIGHTED_PATH),
    ],
)
def test_further_columns_of_an_edge_list_are_attributes(file, text, expected):
    assert matrix(file("g.csv", text)) == expected


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a,b,red\nb,c,blue\n", "Column 3.*attribute"),
        ("a,b,2,0.5\nc,d,3,1.5\n", "Column 3.*attribute"),
        ("source,target,km,toll\na,b,1,2\n", "km, toll"),
        ("source,target\na,b\nb,#N/A\n", "line 3.*#N/A"),
        ("a,b,\nb,c,1\nc,d,2\n", "line 1"),
    ],
)
def test_doubtful_edge_lists_are_refused(file, text, cause):
    with pytest.raises(tm.InputError, match=cause):
        tm.load_tensor(file("g.csv", text))


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("source,target\n#ai,#ml\nml,#ai\n", ("#ai", "#ml", "ml")),
        ("# tags, by day\n#ai,#ml\n#ml,#nlp\n", ("#ai", "#ml", "#nlp")),
        ("source\ttarget\nGate #1\tHall\n# a remark\nHall\t%x\n", ("%x", "Gate #1", "Hall")),
        ("NA,EU\nEU,AS\nAS,NA\n", ("AS", "EU", "NA")),
        ("AB1.1,AC2.1\nAC2.1,AD3.1\n", ("AB1.1", "AC2.1", "AD3.1")),
        (",#1,#2\n#1,1.5,2\n#2,3,4\n", ("#1", "#2")),
        (",a,% b\na,1.5,2 # checked\n% b,3,4\n", ("a", "% b")),
    ],
)
def test_names_may_look_like_comments_or_values(file, text, names):
    assert tm.load_tensor(file("g.csv", text)).names == names


def test_real_comments_are_skipped(file):
    snap = "# Nodes: 3 Edges: 2\n# FromNodeId\tToNodeId\n1\t2\n#7\t8\n2\t3 # the last\n"
    assert matrix(file("g.txt", snap), table="edges") == PATH
    assert matrix(file("A.csv", '# 5" pipes, new\n1.5,2\n#9,9\n3,4\n')) == [[1.5, 2], [3, 4]]
    with pytest.warns(UserWarning, match="line 2 is read as a comment"):
        assert matrix(file("g.edges", "a b\n#c d\nb c\n")) == PATH


@pytest.mark.parametrize("cell", ["#####", "#5", '""'])
def test_a_lone_cell_is_not_skipped_without_a_word(file, cell):
    with pytest.warns(UserWarning, match="line 2"):
        assert vector(file("q.csv", f"1\n{cell}\n3\n")) == [1, 3]


def test_a_sweep_matches_the_header_of_q_with_the_names(file, command):
    file("A.csv", ",gas,coal\ngas,1,0\ncoal,0,1\n")
    file("rows.csv", "coal,gas\n($4.00),($5.00)\n")
    assert command("sweep", "A.csv", "--q=1,1", "--over=q=rows.csv", "--out=x.json")[0] == 0
    with open("x.json") as saved:
        assert "[5.0, 4.0]" in json.dumps(json.load(saved))
