import json
import random
import warnings
from contextlib import suppress
from fractions import Fraction

import numpy as np
import pytest
import sympy
from scipy import io, sparse
from scipy.io.matlab import MatlabObject

import tcpmodel as tm
from tcpmodel.io.formats import atomic
from tcpmodel.io.formats.document import document_of

ENTRIES = {(0, 0, 1): -1.5, (1, 0, 1): 2, (1, 1, 1): 0.25}
JSON = """{"format": 1, "kind": "tcp", "name": "café", "q": [-5, -3],
 "A": {"order": 3, "dim": 2, "entries": [[1, 1, 2, -1.5], [2, 1, 2, 2], [2, 2, 2, "1/4"]]}}
"""
SAMPLES = {
    "json": JSON,
    "toml": """kind = "TCP"\nQ = [[-5], ["−3"]]\n[a]\nDim = "2"
entries = [[1, 1, 2, "-1.5"], [2, 1, 2, 2], [2, 2, 2, 0.25]]\n""",
    "csv": "i,j,k,value\n1,1,2,-1.5\n2,1,2,2\n2,2,2,0.25\n",
    "tns": "sptensor\n3\n2 2 2\n3\n1 1 2 -1.5\n2 1 2 2\n2 2 2 0.25\n",
    "nfg": """NFG 1 R "a \\"b\\"" { "x" "y" } { { "1" "2" } { "1" "2" "3" } } ""
{ { "" 1/3, 2 } { "win" -0.1 4 } } 1 2 0 1 2 2\n""",
}


def exact_problems():
    rng = np.random.default_rng(0)
    yield from map(tm.load, ["zhang-6.1-a", "sun-5.5", "hu-4", "li-4.5", "zhang-6.6"])
    yield tm.TCP(rng.normal(size=(2, 2, 2)) * 1e-200, [Fraction(1, 3), 2**70 + 1], name='"é"\n<b>')
    yield tm.TCP([[[2]]], [-1])
    yield tm.TEiCP(np.eye(2), sparse.eye_array(2))
    yield tm.PolynomialEiCP({0: np.eye(2), 3: tm.Tensor.from_entries({}, 2, order=2)})
    yield tm.Game([[["1/3"], [2]], [[0.1], [-4]]])
    x, odd = sympy.symbols("x"), sympy.Symbol("a `b`+c")
    yield tm.PCP([0.1 * x * odd - sympy.Rational(1, 3), 0], [x, odd], [None, "1/7"], [2.5, np.inf])


@pytest.mark.parametrize("suffix", ["json", "TOML"])
@pytest.mark.parametrize("problem", list(exact_problems()))
def test_exact_round_trip(problem, suffix, tmp_path):
    tm.save(problem, path := tmp_path / f"p.{suffix}")
    loaded = tm.load(path)
    assert (type(loaded), loaded.name, loaded.source) == (
        type(problem),
        problem.name,
        problem.source,
    )
    assert loaded._model.F.terms.rational() == problem._model.F.terms.rational()
    assert loaded._model.domain.exact_bounds() == problem._model.domain.exact_bounds()


@pytest.mark.filterwarnings("ignore:Exact fractions")
@pytest.mark.parametrize("suffix", ["mat", "npz"])
@pytest.mark.parametrize("problem", list(exact_problems())[:-1])
def test_round_trip_in_floats(problem, suffix, tmp_path):
    tm.save(problem, path := tmp_path / f"p.{suffix}")
    loaded, z = tm.load(path), problem._model.default_start()[None]
    assert type(loaded) is type(problem) and loaded.name == problem.name
    assert np.allclose(loaded._model.F.values(z), problem._model.F.values(z), atol=1e-15)


@pytest.mark.parametrize("suffix", ["json", "toml", "tns", "csv", "mat", "npz", "npy"])
@pytest.mark.parametrize("seed", range(4))
def test_tensor_round_trip(suffix, seed, tmp_path):
    rng, shape = np.random.default_rng(seed), (3,) * (2 + seed)
    A = rng.normal(size=shape) * 10.0 ** rng.integers(-30, 30, shape) * (rng.random(shape) < 0.4)
    A[-1] = A[:, -1] = A[..., -1] = 0
    for tensor in (A, tm.Tensor.from_coo(np.argwhere(A), A[A != 0], 3)):
        tm.save(tensor, path := tmp_path / f"t.{suffix}")
        assert np.array_equal(tm.load_tensor(path).to_array(), A)


def test_files_of_format_1_keep_their_meaning(file):
    for suffix in ("json", "toml"):
        problem = tm.load(file(f"p.{suffix}", SAMPLES[suffix]))
        assert problem.A.entries() == ENTRIES and problem.q.tolist() == [-5, -3]


@pytest.mark.filterwarnings("ignore:.*not UTF-8")
@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_encodings_and_line_ends(file, encoding, newline):
    assert tm.load(file("p.JSON", JSON.replace("\n", newline), encoding)).name == "café"
    for suffix in ("csv", "tns"):
        text = f"# größe\n{SAMPLES[suffix]}".replace("\n", newline)
        assert tm.load_tensor(file(f"t.{suffix}", text, encoding)).entries() == ENTRIES


@pytest.mark.filterwarnings("ignore:.*not UTF-8")
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]
)
def test_short_files_are_decoded(file, encoding):
    assert tm.load_tensor(file("A.csv", "7\n", encoding), table="grid").entries() == {(0, 0): 7}
    for name in ("é", "€", "±", "ÄÖ", "–x", "Müller"):
        assert tm.load_tensor(file("g.edges", f"A {name}", encoding)).names == ("A", name)


@pytest.mark.filterwarnings("ignore:.*not UTF-8")
@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_first_non_ascii_character_may_come_late(file, encoding):
    text = "".join(f"v{k} v{k + 1}\n" for k in range(20_000)) + "v0 é\n"
    assert tm.load_tensor(file("g.edges", text, encoding)).names[-1] == "é"


def test_encoding_option_applies_unless_there_is_a_byte_order_mark(file):
    for encoding in ("cp1250", "utf-8-sig", "utf-16"):
        path = file("g.edges", "a Łódź\n", encoding)
        assert tm.load_tensor(path, encoding="cp1250").names == ("a", "Łódź")


def test_binary_data_are_rejected(file):
    with pytest.raises(tm.InputError, match="not a text file"):
        tm.load_tensor(file("A.csv", bytes(range(256))))


@pytest.mark.parametrize(
    "text",
    [
        "Tensor of 2024; draft, 3\n\ni;j;k;Wert\n1;1;2;-1,5\n;;;\n2;1;2;2\n2;2;2;0,25\n",
        "sep=;\n1;1;2;−1,5\n2;1;2;2,0\n2;2;2;1/4\n",
        '"1","1","2","-1,5"\n"2","1","2","2"\n"2","2","2","2,5E-1"',
        "1\t1\t2\t-1.5\n2\t1\t2\t+2\n2.0\t2\t2\t.25\n",
        " 1  1 2 -1.5  # first\n2 1 2 2\n2 2 2 2.5d-1\n",
        "1, 1, 2, -1.5,,\n2, 1, 2, 2,,\n2, 2, 2, 0.25,,\n",
        ",i,j,k,value\n0,1,1,2,-1.5\n1,2,1,2,2\n2,2,2,2,0.25\n",
        "i,j,k,Remarks,value\n1,1,2,ok,-1.5\n2,1,2,,2\n2,2,2,see 3,0.25\n",
        "i,j,k,value,note\n1,1,2,-1.5,first\n2,1,2,2,\n2,2,2,0.25\n",
        "Value,K,J,I\n-1.5,2,1,1\n2,2,1,2\n0.25,2,2,2\n",
        "Tensor\n3\n2 2 2\n0\n0\n0\n0\n-1.5\n2\n0\n0.25\n",
    ],
)
def test_tables_as_people_save_them(file, text):
    assert tm.load_tensor(file("t.csv", text)).entries() == ENTRIES


@pytest.mark.parametrize(
    ("text", "option", "expected"),
    [
        ("0 1 5\n", {"base": 0}, [[0, 5], [0, 0]]),
        ("1 2 5\n1 2 6\n", {"duplicates": "sum"}, [[0, 11], [0, 0]]),
        ("1 2 5\n1 2 6\n", {"duplicates": "last"}, [[0, 6], [0, 0]]),
        ('2,2,"1,500"\n', {"decimal": "."}, [[0, 0], [0, 1500]]),
        ('2,2,"1,500"\n', {"decimal": ","}, [[0, 0], [0, 1.5]]),
        ("matrix\n2\n2 2\n1\n2\n3\n4\n", {"layout": "columns"}, [[1, 3], [2, 4]]),
        ("matrix\n2\n2 2\n1\n2\n3\n4\n", {"layout": "rows"}, [[1, 2], [3, 4]]),
    ],
)
def test_an_ambiguity_names_the_option_that_settles_it(file, text, option, expected):
    with pytest.raises(tm.InputError, match=f"--{next(iter(option))}"):
        tm.load_tensor(file("t.tns", text))
    assert tm.load_tensor(file("t.tns", text), **option).to_array().tolist() == expected


def test_a_kruskal_tensor_and_linked_files(file):
    file("A.tns", "ktensor\n2\n2 2\n1\n3\nmatrix\n2\n2 1\n1\n2\nmatrix\n2\n2 1\n1\n10\n")
    file("q.csv", "q\n-1\n-2.5\n")
    problem = tm.load(file("p.json", '{"A": {"file": "A.tns"}, "q": {"file": "q.csv"}}'))
    assert problem.A.to_array().tolist() == [[3, 30], [6, 60]] and problem.q.tolist() == [-1, -2.5]


def test_the_factors_of_a_ktensor_keep_their_order(file):
    rng = np.random.default_rng(0)
    weights, factors = [2, -3], rng.integers(-9, 10, (3, 3, 2))
    matrices = "".join(
        "matrix\n2\n3 2\n" + "".join(f"{a} {b}\n" for a, b in factor) for factor in factors
    )
    tensor = tm.load_tensor(file("A.tns", f"ktensor\n3\n3 3 3\n2\n2 -3\n{matrices}"))
    assert np.array_equal(tensor.to_array(), np.einsum("r,ir,jr,kr->ijk", weights, *factors))


def test_gambit_forms(file, tmp_path):
    third, tenth = Fraction(1, 3), Fraction(-1, 10)
    expected = [[[third, 0, tenth], [tenth, third, tenth]], [[2, 0, 4], [4, 2, 4]]]
    by_payoffs = 'nfg 1 D "" {"x" "y"} {2 3} 1/3 2 -.1 4 0 0 1/3 2 -0.1 4 -1/10 4'
    tm.save(game := tm.load(file("g.nfg", SAMPLES["nfg"])), tmp_path / "again.nfg")
    for loaded in (game, tm.load(file("h.nfg", by_payoffs)), tm.load(tmp_path / "again.nfg")):
        assert [payoff.fractions().tolist() for payoff in loaded._model.game.payoffs] == expected
    assert tm.load(tmp_path / "again.nfg").name == 'a "b"'


def test_matlab_workspaces(tmp_path):
    A, path = np.arange(8.0).reshape(2, 2, 2), tmp_path / "w.mat"
    record = np.array([[(A, np.array([[2, 2, 2]]))]], [("data", object), ("size", object)])
    io.savemat(
        path, {"A": MatlabObject(record, "tensor"), "q": [1, 2], "b": [0, 0], "odd": {"f": 1}}
    )
    assert np.array_equal(tm.load(path).A.to_array(), A) and tm.load(path).kind == "tcp"
    io.savemat(path, {"A": np.eye(2, dtype="uint8"), "B": sparse.eye_array(2), "C": -np.eye(2)})
    assert tm.load(path).kind == "tqeicp"
    io.savemat(path, {"A": A, "B": A, "q": [1, 2]})
    with pytest.raises(tm.InputError, match="--kind"):
        tm.load(path)
    with pytest.raises(tm.InputError, match="--variable"):
        tm.load_tensor(path)
    assert tm.load(path, kind="teicp").kind == "teicp"


def test_a_corrupt_matlab_73_file(tmp_path):
    pytest.importorskip("h5py", reason="h5py has no wheel for Python 3.15 yet")
    path = tmp_path / "w.mat"
    path.write_bytes(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM" + bytes(400))
    with pytest.raises(tm.InputError, match="not a readable"):
        tm.load(path)


def test_numpy_files(tmp_path):
    sparse.save_npz(tmp_path / "s.npz", sparse.csr_array([[0, 1.0], [0, 0]]))
    assert tm.load_tensor(tmp_path / "s.npz").entries() == {(0, 1): 1}
    np.save(tmp_path / "o.npy", np.array([{}, {}]))
    with pytest.raises(tm.InputError, match="pickled"):
        tm.load_tensor(tmp_path / "o.npy")


def pcp(text):
    return json.dumps({"kind": "pcp", "variables": list("abcdefgh"), "F": [text] * 8})


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("p.json", JSON[:90], "line 2.*cut off"),
        ("p.json", JSON.replace("entries", "entires"), "\"A\".*Did you mean 'entries'"),
        ("p.json", JSON.replace("[2, 1, 2, 2]", "[2, 1, 3, 2]"), "entry 2.*out of range"),
        ("p.json", JSON.replace("[2, 1, 2, 2]", "[2, 1, 2]"), "entry 2 has 3 items"),
        ("p.json", JSON.replace('"format": 1', '"new": 0, "format": 4'), "version 4.*Upgrade"),
        ("p.json", JSON.replace('"dim": 2', '"dim": 1000000000000'), "dimension.*limit"),
        ("p.json", JSON.replace('"name"', '"q": [1, 1], "name"'), "twice"),
        ("p.json", JSON.replace("-5", "NaN"), "NaN"),
        ("p.json", JSON.replace("-5", "true"), "True"),
        ("p.json", JSON.replace("-5", '"1e999999999"'), "not a finite number"),
        ("p.json", "[" * 100_000, "nested"),
        ("p.json", '{"A": {"file": "p.json"}, "q": [1]}', "whole problem"),
        ("p.json", pcp("9**9**9**9"), "limit"),
        ("p.json", pcp("(a+b+c+d+e+f+g+h)**500"), "limit"),
        ("p.json", pcp("(" * 500 + "a" + ")" * 500), "nesting"),
        ("p.json", pcp("__import__('os').getcwd()"), "Unknown function"),
        ("p.json", pcp("a^0.5"), "not a polynomial"),
        ("p.json", pcp("2a"), r"F\[1\], character 2"),
        ("p.toml", "kind = ", "TOML"),
        ("t.csv", "1,1,1,abc\n2,2,2,1\n", "line 1.*abc"),
        ("t.csv", "1,1,1,1\n2,2,2\n", "line 2 has 3 fields"),
        ("t.csv", "i,j,k,value\n1,1,2,\n2,1,2,\n", "line 2: the cell in column 4 is empty"),
        ("t.csv", "i,j,k\n1,1,2\n2,1,2\n", "none is left for the value"),
        ("t.csv", "1,1,1\n#REF!,2,2\n", "line 2.*#REF!"),
        ("t.csv", "id,i,j,value\n1,1,1,1\n", "'id'"),
        ("t.csv", "1;1;1,5\n2;2;1.500\n", "line 2.*decimal mark"),
        ("t.tns", SAMPLES["tns"][:-11], "announces 3 entries, but holds 2"),
        ("t.tns", "tensor\n3\n2 2 2\n1\n", "ends before value 2 of 8"),
        ("t.tns", "sptensor\n2\n2 3\n1\n1 1 1\n", "2x3"),
        ("g.nfg", SAMPLES["nfg"][:-3], "needs 12 payoffs"),
        ("g.nfg", SAMPLES["nfg"].replace("1 2 0", "1 7 0"), "line 2: there is no outcome 7"),
        ("w.mat", "not a workspace", "not a readable"),
        ("p.yaml", "a: 1", "extension"),
    ],
    ids=lambda value: value[:25],
)
def test_bad_files_get_one_line_and_exit_code_2(file, command, name, text, cause):
    with pytest.raises(tm.InputError, match=f"{name}: .*{cause}"):
        tm.load(file(name, text))
    code, out, err = command("solve", name)
    assert (code, out, err.count("\n")) == (2, "", 1)


@pytest.mark.parametrize("suffix", SAMPLES)
def test_damaged_text_loads_or_is_refused_but_never_crashes(file, suffix):
    rng, load = random.Random(suffix), tm.load_tensor if suffix in ("csv", "tns") else tm.load
    pieces = [
        *'0123-.,;/e"{}[]\n #',
        "",
        "",
        "null",
        "true",
        "[]",
        "{}",
        "99999999999999999999",
        "é",
    ]
    refused = 0
    for _ in range(600):
        text = SAMPLES[suffix]
        for _ in range(rng.randint(1, 3)):
            k = rng.randrange(len(text) + 1)
            text = text[:k] + rng.choice(pieces) + text[k + rng.choice([0, 1, 1, 5, 500]) :]
        refused += 1
        with warnings.catch_warnings(action="ignore"), suppress(tm.InputError):
            load(file(f"f.{suffix}", text))
            refused -= 1
    assert 100 < refused < 600


def random_text(rng, depth):
    if depth == 0:
        return rng.choice(["x", "y", "2", "0.25", "3e-1", "7"])
    a, b = random_text(rng, depth - 1), random_text(rng, rng.randrange(depth))
    return rng.choice(
        [f"{a} + {b}", f"{a} - {b}", f"{a}*{b}", f"-{a}", f"({a})^2", f"({a})**3", f"{a}/4"]
    )


@pytest.mark.parametrize("seed", range(30))
def test_the_polynomial_parser_agrees_with_sympy(seed):
    text = random_text(random.Random(seed), 4)
    parsed = tm.symbolic(tm.PCP([text, "0"], ["x", "y"])).F[0]
    assert sympy.expand(parsed - sympy.sympify(text, rational=True)) == 0


def test_saving_is_atomic(tmp_path, monkeypatch):
    tm.save(tm.load("hu-3"), path := tmp_path / "p.json")

    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(atomic.os, "fsync", full_disk)
    with pytest.raises(tm.InputError, match="No space"):
        tm.save(tm.load("hu-4"), path)
    assert list(tmp_path.iterdir()) == [path]
    assert document_of(tm.load(path)) == document_of(tm.load("hu-3"))


def test_exports(tmp_path):
    tm.save(tm.load("han-3.1-a"), tmp_path / "m.nl")
    assert (tmp_path / "m.nl").read_text().splitlines()[2].split()[2] == "2"  # complementarities
    tm.save(tm.load("han-3.1-a"), tmp_path / "g.nl", form="gap")
    assert (tmp_path / "g.nl").read_text().splitlines()[1].split()[:3] == ["4", "2", "1"]
    tm.save(tm.PCP(["`\\input{x}`"], ["\\input{x}"]), tmp_path / "f.tex")
    assert "\\input" not in (tmp_path / "f.tex").read_text()
