"""Grids, lists of edges, workbooks and Matrix Market, small and large."""

import gzip
import io
import random
import re
import warnings
import zipfile
from contextlib import suppress
from fractions import Fraction

import numpy as np
import openpyxl
import pytest
from scipy import sparse
from scipy.io import mmread, mmwrite

import tcpmodel as tm
from tcpmodel.io.formats.options import ReadOptions
from tcpmodel.io.formats.reading import read_vectors
from tcpmodel.io.formats.text_table import TextTable

M = [[4, -1.5, 0], [2, 5, 3], [0, 7, 6]]
MARKET = "%%MatrixMarket matrix "


def matrix(path, **options):
    return tm.load_tensor(path, **options).to_array().tolist()


@pytest.mark.parametrize(
    "text",
    [
        "4,-1.5,0\n2,5,3\n0,7,6\n",
        "x1,x2,x3\n4,-1.5,0\n2,5,3\n0,7,6\n",
        "Costs; 2024, draft\n\n;a;b;c\na;4;-1,5;0\nb;2;5;3\n;;;\nc;0;7;6\n",
        "from/to,north,south,west\nnorth,4,-1.5,0\nsouth,2,5,3\nwest,0,7,6\n",
        ",c,a,b\na,0,4,-1.5\nb,3,2,5\nc,6,0,7\n",
        ",x2,x1,x3\nx1,-1.5,4,0\nx2,5,2,3\nx3,7,0,6\n",
        ",0,1,2\n0,4,-1.5,0\n1,2,5,3\n2,0,7,6\n",
        ",i,j,k\ni,4,-1.5,0\nj,2,5,3\nk,0,7,6\n",
        "n,10,20,30\n10,4,-1.5,0\n20,2,5,3\n30,0,7,6\n",
        "0,1,2\n4,-1.5,0\n2,5,3\n0,7,6\n",
        '"","V1","V2","V3"\n"1",4,-1.5,0\n"2",2,5,3\n"3",0,7,6\n',
        '"V1" "V2" "V3"\n"1" 4 -1.5 0\n"2" 2 5 3\n"3" 0 7 6\n',
        "New York\t4\t-1.5\t0\nLos Angeles\t2\t5\t3\nRome, GA\t0\t7\t6\n",
        "A title\n,,4,-1.5,0\n,,2,5,3\n,,0,7,6\n",
        " 4.0e+00 -1.5e+00 0.0e+00\n 2.0e+00 5.0e+00 3.0e+00\n 0.0e+00 7.0e+00 6.0e+00\n",
    ],
)
def test_grids(file, text):
    assert matrix(file("A.csv", text)) == M


@pytest.mark.parametrize(
    "text", ["x1,x2,x3\n4,1,2\n1,5,3\n2,3,6\n", "4 1 2\n1 5 3\n2 3 6\n", "4.0;1;2\n1;5;3\n2;3;6"]
)
def test_a_square_of_whole_numbers_is_asked_about(file, text):
    with pytest.raises(tm.InputError, match=r"--table grid.*--table entries"):
        tm.load_tensor(path := file("A.csv", text))
    assert matrix(path, table="grid") == [[4, 1, 2], [1, 5, 3], [2, 3, 6]]
    assert tm.load_tensor(path, table="entries").entries() == {(3, 0): 2, (0, 4): 3, (1, 2): 6}


def test_what_settles_it(file):
    entries, rows = {(0, 0): 2, (0, 1): 3, (1, 1): 4}, "1,1,2\n1,2,3\n2,2,4\n"
    assert tm.load_tensor(file("A.csv", "row,col,value\n" + rows)).entries() == entries
    assert tm.load_tensor(file("A.csv", rows), base=1).entries() == entries
    with pytest.warns(match="--table grid"):
        assert tm.load_tensor(file("A.tns", rows)).entries() == entries
    assert matrix(file("A.csv", "1,1,5\n2,2,7\n")) == [[5, 0], [0, 7]]
    assert matrix(file("A.csv", "a,1,2\nb,3,4\n")) == matrix(file("B.csv", "1,2\n3,4\n"))


@pytest.mark.parametrize(
    "text",
    [
        "-1\n2.5\n-3\n",
        "q\n-1\n2.5\n-3\n",
        "Demand\nq3,q1,q2\n-1,2.5,-3\n",
        "a,-1\nb,2.5\nc,-3\n",
        "Title\n\nname;value\na;-1\nb;2,5\nc;-3\n",
        ",0\n0,-1\n1,2.5\n2,-3\n",
        "i,q\n1,-1\n2,2.5\n3,-3\n",
        "0,1,2\n-1,2.5,-3\n",
        "q,-1,2.5,-3\n",
        "x2,-1\nx1,2.5\nx3,-3\n",
        "bus,q\n20,-1\n10,2.5\n30,-3\n",
        "name,upper,q\na,9,-1\nb,9,2.5\nc,9,-3\n",
        MARKET + "array real general\n3 1\n-1\n2.5\n-3\n",
        MARKET + "coordinate real general\n1 3 3\n1 3 -3\n1 1 -1\n1 2 2.5\n",
    ],
)
def test_vectors(file, text):
    assert list(read_vectors(file("q.csv", text), ReadOptions())) == [-1, 2.5, -3]


def test_names_label_the_answer_and_put_q_in_order(file, command):
    file("A.csv", ",tea,ré–x\ntea,2,0\nré–x,0,4\n")
    file("q.csv", "ré–x,-4\ntea,-6\n")
    problem = tm.load(file("p.json", '{"A": {"file": "A.csv"}, "q": {"file": "q.csv"}}'))
    assert tm.solve(problem).values == {"tea": 3, "ré–x": 1}
    file("q.csv", "coffee,-4\ntea,-6\n")
    assert "differs in: coffee" in command("solve", "A.csv", "--q", "q.csv")[2]


PATH = [[0, 2, 0], [2, 0, 0.5], [0, 0.5, 0]]


@pytest.mark.parametrize(
    ("name", "text", "options"),
    [
        ("g.csv", "source,target,weight\nann,bo,2\ncy,bo,0.5\n", {}),
        ("g.csv", "Friends of 2024\nWeight;From;To\n2;ann;bo\n0,5;cy;bo\n", {}),
        ("g.csv", "person,friend,strength\nann,bo,2\ncy,bo,0.5\n", {}),
        (
            "g.csv",
            "Source,Target,Type,Id,Weight\nann,bo,Undirected,0,2\nbo,cy,Undirected,1,.5\n",
            {},
        ),
        ("g.txt", "ann bo 2\nbo cy 0.5\n", {}),
        ("g.txt", "0 1 {'weight': 2}\n1 2 {'kind': 'a, b', 'weight': 0.5}\n", {"base": 0}),
        ("g.edges", "% a comment\n1 2 2\n2 3 0.5\n", {}),
        ("g.edges", "1 2 2\n2 1 2\n2 3 0.5\n3 2 0.5\n", {}),
        ("g.edges", "1 2 1.5\n2 1 0.5\n2 3 0.5\n", {"duplicates": "sum"}),
        ("g.csv", "source,target,weight\n1,2,2\n3,2,0.5\n", {"table": "edges"}),
    ],
)
def test_weighted_graphs(file, name, text, options):
    tensor = tm.load_tensor(file(name, text), **options)
    assert tensor.to_array().tolist() == PATH
    assert tensor.names == (("ann", "bo", "cy") if "ann" in text else None)


@pytest.mark.filterwarnings("ignore:.*'u v' is read as a header")
def test_plain_graphs_loops_and_hypergraphs(file):
    path = [[0, 1, 0], [1, 0, 1], [0, 1, 0]]
    for text in ("a b\nb c\n", "u,v\na,b\nb,c\n", "from to\n1 2\n2 3\n", "1 2 {}\n2 3 {}\n"):
        assert matrix(file("g.txt", text)) == path
    assert matrix(file("g.edges", "1 2\n2 2\n")) == [[0, 1], [1, 1]]
    expected = tm.adjacency_tensor({(0, 1, 2): 2, (1, 2, 3): Fraction(1, 3)}).entries()
    assert tm.load_tensor(file("h.txt", "a b c 2\nd c b 1/3\n")).entries() == expected
    assert tm.load_tensor(file("h.edges", "1 2 3\n2 3 4\n"), table="edges").shape == (4, 4, 4)


@pytest.mark.parametrize(
    ("name", "text", "option", "shape"),
    [
        ("g.txt", "1 2\n2 3\n3 4\n1 4\n", {"table": "edges"}, (4, 4)),
        ("g.csv", "source,target,weight\n1,2,2\n", {"table": "entries"}, (2, 2)),
        ("g.edges", "1 2 3\n2 3 4\n", {"table": "weighted-edges"}, (3, 3)),
        ("g.csv", "person,friend\nann,bo\nbo,cy\n", {"header": 1}, (3, 3)),
        ("g.csv", "ed,di\nann,bo\nbo,cy\n", {"header": 0}, (5, 5)),
        ("g.edges", "0 1\n1 2\n", {"base": 0}, (3, 3)),
        ("g.edges", "a b 1\nb a 2\n", {"duplicates": "last"}, (2, 2)),
        ("A.txt", "3 3 3\n1 1 2\n1 3 -1\n3 1 1\n", {"table": "entries"}, (3, 3)),
        ("A.csv", "1,4,1,2\n2,1,5,3\n3,2,3,6\n", {"table": "grid"}, (3, 3)),
        ("A.csv", "0,1,2\n4,1,2\n1,5,3\n2,3,6\n", {"table": "grid"}, (3, 3)),
    ],
)
def test_other_questions(file, name, text, option, shape):
    ((key, value),) = option.items()
    with pytest.raises(tm.InputError, match=f"--{key} {value}"):
        tm.load_tensor(file(name, text))
    assert tm.load_tensor(file(name, text), **option).shape == shape


@pytest.mark.parametrize("name", ["A.mtx", "A.txt", "A.csv", "A.unusual"])
def test_matrix_market_is_known_by_its_content(file, name):
    text = MARKET + "coordinate real general\n3 3 3\n1 1 2\n1 3 -1\n3 1 1\n"
    assert matrix(file(name, text)) == [[2, 0, -1], [0, 0, 0], [1, 0, 0]]
    text = MARKET + "coordinate pattern symmetric\n%\n4 4 3\n2 1\n3 2\n4 3\n"
    radius = tm.solve(tm.load(file(name, text), kind="teicp"), which="largest").eigenvalue
    assert radius == pytest.approx((1 + 5**0.5) / 2)


@pytest.mark.parametrize("n", [3, 120])
@pytest.mark.parametrize("form", [np.array, sparse.coo_array])
@pytest.mark.parametrize("symmetry", ["general", "symmetric", "skew-symmetric"])
def test_matrix_market_to_and_from_scipy(file, tmp_path, n, form, symmetry):
    A = np.random.default_rng(n).normal(size=(n, n)) * np.tri(n, k=1)
    A = {"general": A, "symmetric": A + A.T, "skew-symmetric": A - A.T}[symmetry]
    mmwrite(written := io.BytesIO(), form(A), symmetry=symmetry)
    assert matrix(file("A.mtx", written.getvalue())) == A.tolist()
    tm.save(form(A), tmp_path / "B.mtx.gz")
    assert (sparse.coo_array(mmread(tmp_path / "B.mtx.gz", spmatrix=False)).toarray() == A).all()


def test_matrix_market_adds_repeats_and_reads_fortran(file):
    text = MARKET + "coordinate real general\n2 2 3\n1 1 1.5D+02\n2 2 1\n2 2 1\n"
    assert matrix(file("A.mtx", text)) == [[150, 0], [0, 2]]


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_workbooks(tmp_path, file, command):
    rows = [["Costs"], [], [None, None, *"abc"], *([None, "abc"[k], *M[k]] for k in range(3))]
    path = workbook(tmp_path / "w.xlsx", costs=rows)
    assert matrix(path) == matrix(file("w.csv", path.read_bytes())) == M
    workbook(path, A=rows, q=[["c", -1], ["a", -0.1], ["b", "1/3"]])
    assert tm.load(path).q.tolist() == [-0.1, 1 / 3, -1] and command("solve", path)[0] == 0
    workbook(path, first=M, second=[["i", "j", "value"], [1, 2, 5]])
    with pytest.raises(tm.InputError, match="--variable first"):
        tm.load_tensor(path)
    assert matrix(path, variable="second") == [[0, 5], [0, 0]]
    for cell, cause in (("=1+1", "no stored value"), (None, "column 2 is empty"), (True, "True")):
        with pytest.raises(tm.InputError, match=f"line 2.*{cause}"):
            tm.load_tensor(workbook(path, A=[[1.5, 2], [3, cell]]))


def write_formula_workbook(path, rows, stored_value, calculation_settings):
    """Write the sheets A and q. The formula in `rows` gets `stored_value`, text or a number."""
    source = workbook(io.BytesIO(), A=rows, q=[[-1], [-2]], notes=[["=A!A1"]])
    cell_type = "str" if isinstance(stored_value, str) else "n"
    with zipfile.ZipFile(source) as original, zipfile.ZipFile(path, "w") as patched:
        for name in original.namelist():
            xml = original.read(name).decode()
            xml = re.sub("<calcPr.*?>", f"<calcPr {calculation_settings}/>", xml)
            cell = f' t="{cell_type}"><f>A1</f><v>{stored_value}</v>'
            patched.writestr(name, re.sub("><f>A1</f><v ?(/|></v)>", cell, xml))
    return path


@pytest.mark.parametrize(
    "settings",
    ['fullCalcOnLoad="1"', 'calcCompleted="false"', 'calcMode="manual" calcOnSave="0"'],
)
def test_uncalculated_formula_is_not_read_as_zero(tmp_path, settings):
    path, rows = tmp_path / "w.xlsx", [[2, "=A1"], [1, 3]]
    with pytest.raises(tm.InputError, match="A!B1 has not been calculated"):
        tm.load(write_formula_workbook(path, rows, 0, settings))
    with pytest.warns(UserWarning, match="A!B1.*out of date"):
        assert tm.load(write_formula_workbook(path, rows, 2, settings)).A[0, 1] == 2


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    ("rows", "stored_value"),
    [([[2, "=A1"], [1, 3]], 0), ([[2, 0], [1, 3], ["=A1"]], ""), ([[2, 0, "=A1"], [1, 3]], "")],
)
def test_calculated_formula_may_be_zero_or_empty(tmp_path, rows, stored_value):
    path = write_formula_workbook(tmp_path / "w.xlsx", rows, stored_value, 'calcId="191029"')
    assert tm.load(path).A.to_array().tolist() == [[2, 0], [1, 3]]


@pytest.mark.parametrize("suffix", ["tns", "csv", "mtx", "json", "toml"])
def test_gzip(tmp_path, file, suffix):
    tm.save(M, path := tmp_path / f"A.{suffix}.gz")
    plain = gzip.decompress(packed := path.read_bytes())
    assert (
        matrix(path)
        == matrix(file(f"A.{suffix}", plain))
        == matrix(file(f"B.{suffix}", packed))
        == M
    )
    with pytest.raises(tm.InputError, match="gzip file is damaged or cut off"):
        tm.load_tensor(file(path.name, packed[:-9]))


@pytest.mark.parametrize("space", "\u00a0\u202f")
def test_no_break_spaces(file, space):
    for text in ("1 2 -1_500.5\n", "1;2;-1_500,5\n", "1,2,_-1500.5_\n", "1_2_-1500.5\n"):
        assert matrix(file("A.csv", text.replace("_", space))) == [[0, -1500.5], [0, 0]]
    assert matrix(file("A.json", f'[["1{space}500", 0], [0, 1]]')) == [[1500, 0], [0, 1]]
    with pytest.raises(tm.InputError, match="line 1"):
        tm.load_tensor(file("A.csv", f"1,2,1{space}5\n"))


@pytest.mark.filterwarnings("ignore:.*not UTF-8")
def test_a_code_page_is_not_called_a_bad_escape(file):
    path = file("p.json", '{"name": "表x", "A": [[1]], "q": [1]}', "shift_jis")
    with pytest.raises(tm.InputError, match=r"not UTF-8.*--encoding"):
        tm.load(path)
    assert tm.load(path, encoding="shift_jis").name == "表x"


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("A.csv", "1.5,2,3\n4,,6\n7,8,9\n", "line 2: the cell in column 2 is empty"),
        ("A.csv", ",a,b\na,1.5,\nb,1,2\n", "line 2: the cell in column 3 is empty"),
        ("A.csv", "1,1,1,2\n1,,2,3\n", "line 2: the cell in column 2 is empty"),
        ("A.csv", ",2,3\n4,5.5,6\n7,8,9\n", "line 1: the cell in column 1 is empty"),
        ("A.csv", "1.5,2,3\n4.5,5,6\n", "2x3"),
        ("A.csv", ",a,a,b\na,1.5,2,3\na,3,4,5\nb,5,6,7\n", "'a' twice"),
        ("A.csv", "-1,2,3\n4,5,#DIV/0!\n7,8,9\n", "line 2.*DIV"),
        ("g.edges", "1 2\n1 2 3\n", "line 2.*one size"),
        ("g.edges", "a b c\nb c b\n", "line 2.*repeats a vertex"),
        ("g.csv", "Source,Target,Type\na,b,Directed\n", "line 2.*directed"),
        ("A.mtx", "2 2 1\n1 1 1\n", "starts with a line"),
        ("A.mtx", MARKET + "coordinate complex general\n1 1 1\n1 1 1 0\n", "complex"),
        ("A.mtx", MARKET + "coordinate real general\n2 3 1\n1 1 1\n", "2x3"),
        ("A.mtx", MARKET + "coordinate real general\n2 2 2\n1 1 1\n", "announces 2.*holds 1"),
        ("A.mtx", MARKET + "coordinate real general\n2 2 1\n1 3 1\n", "line 3.*out of range"),
        ("A.mtx", MARKET + "coordinate real symmetric\n2 2 2\n2 1 1\n1 2 1\n", "one triangle"),
        ("A.mtx", MARKET + "coordinate real skew-symmetric\n2 2 1\n1 1 1\n", "no diagonal"),
        ("A.mtx", MARKET + "array real general\n2 2\n1\n2\n3\n", "ends before value 4"),
        ("A.xlsx", b"\xd0\xcf\x11\xe0" + bytes(99), "old or encrypted Excel"),
        ("A.xlsx", "1,2\n", "not a readable .xlsx"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_faults_are_named(file, name, text, cause):
    with pytest.raises(tm.InputError, match=cause):
        tm.load_tensor(file(name, text))


@pytest.fixture
def never_whole(monkeypatch):
    """A test then fails if every row is split in Python."""
    monkeypatch.delattr(TextTable, "_all_rows")
    monkeypatch.setattr(
        TextTable.__base__, "_all_rows", lambda self: pytest.fail("read row by row")
    )


@pytest.mark.parametrize(
    "head",
    [
        "sptensor\n2\n9 9\n30000001\n",
        "tensor\n3\n660 660 660\n",
        MARKET + "coordinate real general\n9 9 30000001\n",
        MARKET + "array real general\n17000 17000\n",
        MARKET + "coordinate real general\n20000001 20000001 1\n",
    ],
)
def test_an_announced_size_is_refused_before_the_rest_is_read(file, never_whole, head):
    with pytest.raises(tm.InputError, match="the limit is"):
        tm.load_tensor(file("A.tns", head + "1 1 damaged\n" * 9_000))


def many_rows(delimiter=" "):
    rng = np.random.default_rng(0)
    indices = np.column_stack(np.unravel_index(rng.permutation(20**3)[:4_000], (20,) * 3))
    entries = dict(zip(map(tuple, indices.tolist()), rng.normal(size=4_000).tolist(), strict=True))
    return entries, [delimiter.join(map(str, [*np.add(i, 1), v])) for i, v in entries.items()]


@pytest.mark.parametrize(
    ("head", "delimiter", "newline", "encoding"),
    [
        ([], " ", "\n", "utf-8"),
        (["# größe", "", "i,j,k,value"], ",", "\r\n", "utf-8-sig"),
        (["sptensor", "3", "20 20 20", "4000"], "\t", "\r", "utf-16"),
    ],
)
def test_large_clean_files_are_read_at_once(file, never_whole, head, delimiter, newline, encoding):
    entries, rows = many_rows(delimiter)
    data = newline.join(head + rows).encode(encoding)
    assert tm.load_tensor(file("A.tns", data)).entries() == entries
    assert tm.load_tensor(file("A.tns.gz", gzip.compress(data))).entries() == entries


def test_a_large_grid_and_a_dense_tensor_are_read_at_once(tmp_path, never_whole):
    A = np.random.default_rng(0).normal(size=(110, 110))
    np.savetxt(tmp_path / "A.csv", A, delimiter=",", header="A title", comments="")
    tm.save(A, tmp_path / "A.tns")
    assert matrix(tmp_path / "A.csv") == matrix(tmp_path / "A.tns") == A.tolist()


@pytest.mark.parametrize(
    ("row", "outcome"),
    [
        ("21 1 1 1/3", Fraction(1, 3)),
        ("21 1 1 9007199254740993", 2**53 + 1),
        ("21 1 1 −2 # a remark", -2),
        ("21 1 1 1e300", 1e300),
        ("21 1 1 nan", "line 3002"),
        ("21 1 1 1e999", "line 3002"),
        ("21 1.5 1 1", "line 3002: an index must be a whole"),
        ("21 0 1 1", "line 3002.*--base"),
        ("#REF! 1 1 1", "line 3002.*REF"),
        ("21 1 1", "line 3002 has 3 fields"),
        ("21 1 1 0\n21 1 1 2", "line 3003.*twice"),
    ],
)
def test_an_odd_row_deep_in_a_large_file(file, row, outcome):
    entries, rows = many_rows()
    path = file("A.tns", "\n".join([*rows[:3_000], "", row, *rows[3_000:]]))
    if isinstance(outcome, str):
        with pytest.raises(tm.InputError, match=outcome):
            tm.load_tensor(path)
    else:
        assert tm.load_tensor(path).entries() == entries | {(20, 0, 0): outcome}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "sample"),
    [
        ("A.csv", ",a,b,c\na,4,-1.5,0\nb,2,5,3\nc,0,7,6\n"),
        ("A.csv", "4,1,2\n1,5,3\n2,3,6.5\n"),
        ("g.csv", "source,target,weight\nann,bo,2\ncy,bo,0.5\n"),
        ("g.edges", "1 2 2\n2 3 0.5\n"),
        ("A.mtx", MARKET + "coordinate real symmetric\n3 3 2\n1 1 2\n3 1 -1\n"),
        ("A.mtx", MARKET + "array real general\n2 2\n1\n2\n3\n4\n"),
        ("A.mat", "# name: A\n# type: sparse matrix\n# nnz: 1\n# rows: 2\n# columns: 2\n1 2 5\n"),
    ],
)
def test_damage_never_crashes(file, name, sample):
    rng, pieces, read = random.Random(sample), [*'0123-.,;/e"{}\n #a\t', "", "", "9" * 20], 0
    for _ in range(500):
        text = sample
        for _ in range(rng.randint(1, 3)):
            k = rng.randrange(len(text) + 1)
            text = text[:k] + rng.choice(pieces) + text[k + rng.choice([0, 1, 1, 5, 500]) :]
        table = rng.choice([None, None, None, "grid", "edges", "entries"])
        with warnings.catch_warnings(action="ignore"):
            with suppress(tm.InputError):
                read_vectors(file(name, text), ReadOptions())
            with suppress(tm.InputError):
                read += bool(tm.load_tensor(file(name, text), table=table).dim)
    assert 5 < read < 500


@pytest.mark.parametrize(
    "text",
    [
        ",C,A,É\na,0,4,-1.5\ne\u0301,3,2,5\nc,6,0,7\n",
        ",c,a,é\n,kg,kg,kg\na,0,4,-1.5\né,3,2,5\nc,6,0,7\n",
        "c,é,a,\n0,-1.5,4,a\n3,5,2,é\n6,7,0,c\n",
        ",c,a,é,Remarks\na,0,4,-1.5,checked\né,3,2,5\nc,6,0,7,to do\n",
    ],
)
def test_names_are_matched_however_the_grid_is_dressed(file, text):
    tensor = tm.load_tensor(file("A.csv", text))
    assert tensor.to_array().tolist() == M and tensor.names == ("a", "é", "c")


def test_names_that_match_in_part_are_not_taken_by_position(file):
    with pytest.raises(tm.InputError, match="differs in: b, bee"):
        tm.load_tensor(file("A.csv", ",c,a,bee\na,0,4,-1.5\nb,3,2,5\nc,6,0,7\n"))


@pytest.mark.parametrize("label", ["R&D; other", "two\twords", '"two\nlines"'])
def test_a_label_may_hold_any_character(file, label):
    assert matrix(file("A.csv", f",x,y,z\n{label},4,-1.5,0\nb,2,5,3\nc,0,7,6\n")) == M


def test_totals_are_left_out_only_if_they_are_sums(file):
    text = ",a,b,Total\na,1.5,2,3.5\nb,3,4,7\nTotal,4.5,6,10.5\n"
    with pytest.warns(UserWarning, match="totals"):
        assert matrix(file("A.csv", text)) == [[1.5, 2], [3, 4]]
    assert len(matrix(file("A.csv", text.replace("10.5", "1")))) == 3


@pytest.mark.parametrize("slip", ["(1.5", "1.5x", "n/a", "#DIV/0!", "about 2", ""])
def test_a_slip_in_the_first_labelled_row_does_not_make_it_a_heading(file, slip):
    with pytest.raises(tm.InputError, match="line 2"):
        read_vectors(file("q.csv", f"name,q\na,{slip}\nb,1\nc,2\n"), ReadOptions())


def test_vertices_that_differ_in_spelling(file):
    assert tm.load_tensor(file("G.edges", "Zoë Al\nZoe\u0308 Bo\n")).dim == 3
    with pytest.warns(UserWarning, match="'AL' and 'Al' are read as two"):
        assert tm.load_tensor(file("G.edges", "Cy Al\nCy AL\n")).dim == 3


def test_a_sheet_of_notes_is_passed_over(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("Data")
    for row in M:
        sheet.append(row)
    book.save(tmp_path / "A.xlsx")
    assert matrix(tmp_path / "A.xlsx") == M
