"""MATLAB's and Octave's files, size limits, and what other programs need of the files we write."""

import gzip
import io
import sys
from fractions import Fraction
from itertools import combinations_with_replacement, permutations

import numpy as np
import pytest
from reference import ROOT
from scipy import sparse
from scipy.io import loadmat, savemat
from scipy.io.matlab import MatlabObject

import tcpmodel as tm
from tcpmodel import limits

OCTAVE = ROOT / "tests/data/octave/workspace.mat"  # by Octave 7.3's plain `save`
CUBE = np.arange(1.0, 9).reshape(2, 2, 2, order="F")


def symmetric(order, dim):
    A = np.zeros((dim,) * order)
    for value, index in enumerate(combinations_with_replacement(range(dim), order), 1):
        for permuted in permutations(index):
            A[permuted] = value
    return A


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        *{
            "dense": [[1, 2], [3, 4.5]],
            "cube": CUBE,
            "thin": [[0, 5], [0, 6]],
            "diagonal": [[2, 0], [0, 2]],
            "whole": [[1, 2], [3, 4]],
            "truth": [[0, 1], [1, 1]],
            "turn": np.eye(3)[:, [1, 2, 0]],
            "listed": [[0, 7], [0, 8]],
            "symmetric": symmetric(3, 3),
        }.items()
    ],
)
def test_octave_text(name, expected):
    assert np.array_equal(tm.load_tensor(OCTAVE, variable=name).to_array(), expected)


def test_a_problem_in_octave_text(file):
    text = "# name: M\n# type: matrix\n# rows: 2\n# columns: 2\n 2 1\n 0 3\n\n\n"
    text += "# name: q\n# type: double_range\n# base, limit, increment\n-1 -3 -2\n"
    for path in (
        file("p.mat", text),
        file("p.txt", text),
        file("z.mat", gzip.compress(text.encode())),
    ):
        assert tm.solve(tm.load(path)).x.tolist() == [0, 1]
    with pytest.raises(tm.InputError, match="M: line 1: it needs 4 numbers, but has 3"):
        tm.load(file("p.mat", text.replace(" 0 3", " 0")))
    for name, cause in (
        ("imaginary", "complex"),
        ("handle", "function handle"),
        ("other", "struct"),
    ):
        with pytest.raises(tm.InputError, match=f"{name}: .*{cause}"):
            tm.load_tensor(OCTAVE, variable=name)
    assert tm.load_tensor(file("A.mat", " 1.5e+00 2\n 3 4\n"))[0, 0] == 1.5


def toolbox(kind, **fields):
    record = np.empty((1, 1), [(name, object) for name in fields])
    record[0, 0] = tuple(np.array(value, float) for value in fields.values())
    return MatlabObject(record, kind)


def test_symmetric_tensors_of_the_toolbox(tmp_path):
    def saved(value):
        savemat(tmp_path / "A.mat", {"A": value})
        return tm.load_tensor(tmp_path / "A.mat").to_array()

    cube = saved(toolbox("symtensor", val=[1, 2, 3, 4], m=3, n=2))
    assert cube.tolist() == [[[1, 2], [2, 3]], [[2, 3], [3, 4]]]
    assert (saved(toolbox("symtensor", val=range(1, 16), m=4, n=3)) == symmetric(4, 3)).all()
    assert saved(toolbox("symktensor", u=[[1], [2]], m=2, **{"lambda": 3})).tolist() == [
        [3, 6],
        [6, 12],
    ]
    with pytest.raises(tm.InputError, match="3 values, but needs 4"):
        saved(toolbox("symtensor", val=[1, 2, 3], m=3, n=2))


@pytest.fixture
def version_73(tmp_path):
    def put(group, name, array, kind="double"):
        group[name] = np.transpose(np.atleast_2d(array))
        group[name].attrs["MATLAB_class"] = np.bytes_(kind)

    h5py = pytest.importorskip("h5py", reason="h5py has no wheel for Python 3.15 yet")
    with h5py.File(path := tmp_path / "w.mat", "w", userblock_size=512) as root:
        put(root, "A", CUBE)
        put(root, "q", [[-1.0], [2.0]])
        put(root, "name", np.array([*map(ord, "Fjörd")], "u2"), "char")
        put(root, "when", np.ones((1, 6), "u4"), "datetime")
        thin, listed = root.create_group("thin"), root.create_group("listed")
        thin.attrs["MATLAB_sparse"] = np.uint64(2)
        thin["data"], thin["ir"], thin["jc"] = [5.0, 6.0], [0, 1], [0, 0, 2]
        for key, value in {"subs": [[1, 2], [2, 2]], "vals": [[7], [8]], "size": [2, 2]}.items():
            put(listed, key, value)
        root.create_dataset("huge", (660,) * 3, float, chunks=True).attrs["MATLAB_class"] = "double"
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.0 MAT-file".ljust(124) + b"\x00\x02IM")
    return path


def test_version_73(version_73, monkeypatch):
    problem = tm.load(version_73)
    assert (problem.A.to_array() == CUBE).all() and problem.q.tolist() == [-1, 2]
    assert problem.name == "Fjörd"
    assert tm.load_tensor(version_73, variable="thin").entries() == {(0, 1): 5, (1, 1): 6}
    assert tm.load_tensor(version_73, variable="listed").entries() == {(0, 1): 7, (1, 1): 8}
    for name, cause in (("when", "datetime"), ("huge", "660x660x660.*limit")):
        with pytest.raises(tm.InputError, match=cause):
            tm.load_tensor(version_73, variable=name)
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(tm.InputError, match=r"tcpmodel\[hdf5\]"):
        tm.load(version_73)


@pytest.mark.parametrize("n", [660, 850])
def test_an_array_is_refused_by_its_header(file, n):
    header = {"descr": "<f8", "fortran_order": False, "shape": (n, n, n)}
    np.lib.format.write_array_header_1_0(written := io.BytesIO(), header)
    with pytest.raises(tm.InputError, match=f"{n**3:,}; the limit is 268,435,456"):
        tm.load_tensor(file("A.npy", written.getvalue()))


@pytest.mark.parametrize("suffix", ["npy", "npz", "mat", "tns"])
def test_one_limit_holds_for_all_arrays(tmp_path, monkeypatch, suffix):
    tm.save(CUBE, path := tmp_path / f"A.{suffix}")
    monkeypatch.setattr(limits, "DENSE_ENTRIES", 7)
    with pytest.raises(tm.InputError, match="is 8; the limit is 7"):
        tm.load_tensor(path)


def test_a_lack_of_memory_is_called_that(tmp_path, monkeypatch):
    def load(*arguments, **keywords):
        raise MemoryError

    tm.save(CUBE, tmp_path / "A.npy")
    monkeypatch.setattr(np, "load", load)
    with pytest.raises(tm.InputError, match="not enough memory"):
        tm.load_tensor(tmp_path / "A.npy")


@pytest.mark.parametrize("suffix", ["npy", "npz", "mat", "json"])
def test_a_misnamed_file_is_known_by_its_content(tmp_path, suffix):
    tm.save(CUBE, path := tmp_path / f"A.{suffix}")
    assert (tm.load_tensor(path.rename(tmp_path / "A.txt")).to_array() == CUBE).all()


def test_tns_and_nfg_hold_plain_decimals(tmp_path):
    tm.save(tm.Tensor.from_entries({(0, 0): Fraction(1, 2)}, 1), path := tmp_path / "A.tns")
    assert path.read_text().split()[-1] == "0.5"
    with pytest.warns(match="rounded"):
        tm.save([[Fraction(1, 3)]], path)
    assert float(path.read_text().split()[-1]) == 1 / 3
    tm.save(tm.Game([[[1e16, 1.5e-7]], [["1/3", -2.5e20]]]), path := tmp_path / "g.nfg")
    assert path.read_text().split()[-4:] == [str(10**16), "1/3", "0.00000015", str(-25 * 10**19)]


@pytest.mark.parametrize("entries", [{}, {(0, 0): 5}, {(1, 1): 5}, {(0, 2): 5}])
def test_an_sptensor_lists_two_entries_at_least(tmp_path, entries):
    tm.save(tm.Tensor.from_entries(entries, 3, order=2), path := tmp_path / "A.tns")
    assert path.read_text().splitlines()[3] == "2" and tm.load_tensor(path).entries() == entries


def test_a_sparse_matrix_is_native_in_a_mat_file(tmp_path):
    M = sparse.coo_array([[2.0, 1], [0, 3]])
    tm.save(tm.TCP(M, [-1, -1]), tmp_path / "p.mat")
    saved = loadmat(tmp_path / "p.mat", spmatrix=False)
    assert sparse.issparse(saved["A"]) and (saved["A"] @ saved["q"]).tolist() == [[-3], [-3]]


def test_nl_pairs_each_kind_of_bound(tmp_path):
    lower, upper = [0, -1, None, None, 2, 5], [None, 3, 4, None, 2, 6]
    rows = ["a + b", "b*b - c", "c - 1", "d - 2", "a", "a - 7"]
    tm.save(tm.PCP(rows, list("abcdef"), lower, upper), tmp_path / "m.nl")
    lines = [
        line.partition("#")[0].split() for line in (tmp_path / "m.nl").read_text().splitlines()
    ]
    variables, constraints = map(int, lines[1][:2])
    bounds = [[*map(float, line)] for line in lines[lines.index(["b"]) + 1 :][:variables]]
    ranges = lines[lines.index(["r"]) + 1 :][:constraints]
    pairs = [(int(line[1]), bounds[int(line[2]) - 1]) for line in ranges if line[0] == "5"]
    assert sorted(pairs) == [(1, [2, 0]), (2, [1, 4]), (3, [0, -1, 3]), (3, [0, 5, 6]), (3, [4, 2])]
    assert variables == constraints == 11
