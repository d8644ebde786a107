"""Labels in files are matched as those of pandas are, and no first row is lost as a header."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import tcpmodel as tm

without_warnings = pytest.mark.filterwarnings("error::UserWarning")

LINKS = 'kind = "tcp"\nA.file = "A.csv"\nq.file = "q.csv"\nA.table = "grid"'
NAME_SETS = [
    ["gas", "coal", "oil", "São Paulo", "wind, offshore"],
    ["bus1", "bus2", "bus3", "bus4", "bus5"],
    ["x1", "x2", "x3", "x4", "x5"],
    [1, 2, 3, 4, 5],
    [2030, 10, 7, 2040, 55],
]


def build_permuted_problem(rng, names, layout):
    """Return A and q in random orders, and the planted solution. A is positive definite."""
    n = len(names)
    A = pd.DataFrame(rng.uniform(-1, 1, (n, n)).round(3) + n * np.eye(n), names, names)
    x = pd.Series(rng.integers(0, 4, n), names)
    q = ((x == 0) - A @ x).rename("q")
    rows, columns, entries = (rng.permutation(n) for _ in range(3))
    A, q = A.iloc[rows, columns if layout == "both" else rows], q.iloc[entries]
    if layout == "equations":
        A, q = (data.rename(index=lambda name: f"{name} balance") for data in (A, q))
    elif layout == "header":
        A = A.reset_index(drop=True)
    elif layout == "index":
        A = A.set_axis(range(n), axis=1)
    return A, q, {str(name): value for name, value in x.items()}


@pytest.mark.filterwarnings("ignore:.*paired by position")
@pytest.mark.parametrize("layout", ["both", "equations", "header", "index"])
@pytest.mark.parametrize("seed", range(15))
def test_pandas_csv_and_workbook_give_same_answer_by_name(file, tmp_path, seed, layout):
    rng = np.random.default_rng(seed)
    names = NAME_SETS[seed % len(NAME_SETS)][: rng.integers(2, 6)]
    A, q, expected = build_permuted_problem(rng, names, layout)
    has_numeric_labels = isinstance(
        names[0], int
    )  # They need the corner cell to be told from data.
    axes = {"index": layout != "header", "header": layout != "index"}
    axes = {} if has_numeric_labels else axes
    A.to_csv(tmp_path / "A.csv", **axes)
    q.to_csv(tmp_path / "q.csv")
    with pd.ExcelWriter(tmp_path / "p.xlsx") as writer:
        A.to_excel(writer, sheet_name="A", **axes)
        q.to_excel(writer, sheet_name="q")
    problems = tm.TCP(A, q), tm.load(file("p.toml", LINKS)), tm.load(tmp_path / "p.xlsx")
    for problem in problems:
        assert tm.solve(problem).values == approx(expected, abs=1e-9)
        assert problem.A.names == problems[0].A.names


@pytest.fixture
def solve_files(file):
    def solve(A, q, links=LINKS):
        file("A.csv", A)
        file("q.csv", q)
        return list(tm.solve(tm.load(file("p.toml", links))).values.items())

    return solve


@pytest.mark.parametrize(
    ("A", "q"),
    [
        (",bus2,bus1\nbus2,0.5,0\nbus1,0,4\n", "-1.5\n-8\n"),
        (",bus1,bus2\nbus2,0,0.5\nbus1,4,0\n", "-1.5\n-8\n"),
        (",bus2,bus1\nbus2,0.5,0\nbus1,0,4\n", "Bus1,BUS2\n-8,-1.5\n"),
    ],
)
@without_warnings
def test_numbered_labels_keep_order_of_file(solve_files, A, q):
    assert solve_files(A, q) == [("bus2", 3), ("bus1", 2)]


@pytest.mark.parametrize(
    ("A", "q", "names"),
    [
        ("0.5,0\n0,4\n", "bus2,-1.5\nbus1,-8\n", ("bus2", "bus1")),
        ("x2,x1\n0.5,0\n0,4\n", "-1.5\n-8\n", ("x2", "x1")),
        (",c1,c2\nr2,0.5,0\nr1,0,4\n", "-1.5\n-8\n", ("c1", "c2")),
    ],
)
def test_pairing_against_numbers_in_labels_warns(solve_files, A, q, names):
    with pytest.warns(UserWarning, match="paired by position"):
        assert solve_files(A, q) == list(zip(names, [3, 2], strict=True))


@pytest.mark.parametrize("q", ["x2,-8\nx1,-1.5\n", "i,value\n2,-8\n1,-1.5\n", "q2,q1\n-8,-1.5\n"])
@without_warnings
def test_numbered_labels_refer_to_indices_of_entry_list(solve_files, q):
    links = LINKS.replace("grid", "entries")
    assert solve_files("1,1,0.5\n2,2,4\n", q, links) == [("x1", 3), ("x2", 2)]


@without_warnings
def test_placeholder_labels_are_taken_by_position(solve_files):
    assert solve_files("gas,coal\n0.5,0\n0,4\n", "q1,q2\n-1.5,-8\n") == [("gas", 3), ("coal", 2)]


@pytest.mark.parametrize(
    ("q", "cause"), [("oil,-1\nwood,-2\n", "oil, wood"), ("gas,-1\ngas,-2\ncoal,1\n", "twice")]
)
def test_mismatched_labels_of_q_are_rejected(solve_files, q, cause):
    with pytest.raises(tm.InputError, match=cause):
        solve_files("gas,coal\n0.5,0\n0,4\n", q)


def test_one_differing_row_label_is_paired_by_position(solve_files):
    with pytest.warns(UserWarning, match="'natural gas' is paired with the column 'gas'"):
        result = solve_files(",gas,coal\nnatural gas,0.5,0\ncoal,0,4\n", "coal,-8\ngas,-1.5\n")
    assert result == [("gas", 3), ("coal", 2)]


def test_header_of_matrix_may_name_nodes(file):
    tensor = tm.load_tensor(file("A.csv", "node1,node2\n1.5,2\n3,4\n"))
    assert tensor.names == ("node1", "node2") and tensor.to_array().tolist() == [[1.5, 2], [3, 4]]


def test_header_of_large_matrix_names_variables(tmp_path):
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(90, 90))).add_prefix("bus")
    frame.to_csv(tmp_path / "A.csv", index=False)
    assert tm.load_tensor(tmp_path / "A.csv").names == tuple(frame.columns)


def list_edges(path):
    tensor = tm.load_tensor(path)
    names = tensor.names or range(1, tensor.dim + 1)
    return {f"{names[i]}-{names[j]}": w for (i, j), w in tensor.entries().items() if i < j}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("node1,node2\nnode2,node3\n", {"node1-node2": 1, "node2-node3": 1}),
        ("node1,node2,5\nnode3,node4,6\n", {"node1-node2": 5, "node3-node4": 6}),
        ("a,b\nb,c\nnode1,node2\n", {"a-b": 1, "b-c": 1, "node1-node2": 1}),
        ("source,target,2\nsource,a,3\n", {"source-target": 2, "a-source": 3}),
        ("a,b\nb,c\n1,2\n", {"a-b": 1, "b-c": 1, "1-2": 1}),
        ("node1,node2\na,b\n", {"a-b": 1}),
        ("node1,node2,weight\nnode1,node2,3\n", {"node1-node2": 3}),
        ("source,target,weight\nsource,target,3\n", {"source-target": 3}),
    ],
)
@without_warnings
def test_edge_is_told_from_header(file, text, expected):
    assert list_edges(file("g.edges", text)) == expected


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("node1,node2\nnode3,node4\n", "--header 1.*--header 0"),
        ("source1,target1\nsource2,target2\n", "--header 1.*--header 0"),
        ("source,target\nsource,a\na,target\n", "--header 1.*--header 0"),
        ("source,target\na,b\nsource,target\nb,c\n", "line 3 repeats the header"),
        ("l,1,pi\n1,2,0.5\n2,1,3\n2,2,1\n1,1,4\n", "line 1"),
    ],
)
def test_ambiguous_first_row_is_rejected(file, text, cause):
    with pytest.raises(tm.InputError, match=cause):
        tm.load_tensor(file("g.csv", text))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("u v\nx y\n", {"x-y": 1}),
        ("a b pi\nc d 2\n", {"c-d": 2}),
        ("head tail\ntail wing\n", {"head-tail": 1, "tail-wing": 1}),
        ("source,target,weight\na,b,\nb,c,\n", {"a-b": 1, "b-c": 1}),
    ],
)
def test_guess_about_edge_list_warns(file, text, expected):
    with pytest.warns(UserWarning, match="line 1|is empty"):
        assert list_edges(file("g.edges", text)) == expected


@pytest.mark.parametrize(
    "text",
    [
        "a,,b,0.5\nb,,c,2\n",
        "a,b,,0.5\nb,c,,2\n",
        "a,b,0.5,\nb,c,2,\n",
        "Roads\n,a,b,0.5\n,b,c,2\n",
        "source,,target,,weight\na,,b,,0.5\nb,,c,,2\n",
        "Roads,,,\n,source,target,weight\n,a,b,0.5\n,b,c,2\n",
    ],
)
@without_warnings
def test_empty_column_of_edge_list_is_ignored(file, text):
    assert list_edges(file("g.csv", text)) == {"a-b": 0.5, "b-c": 2}


def test_empty_column_of_numbered_edges_is_ignored(file):
    assert list_edges(file("g.csv", "from,,to\n1,,2\n2,,3\n")) == {"1-2": 1, "2-3": 1}
    with pytest.raises(tm.InputError, match="line 3: column 3 names no vertex"):
        tm.load_tensor(file("g.csv", "from,,to\na,,b\nb,,\nb,,c\n"))


@pytest.fixture
def sweep_files(file, command):
    file("p.json", '{"A": [[1]], "q": ["-a - b"], "parameters": {"a": 0, "b": 0}}')

    def sweep(**texts):
        flags = [f"--over={name}={file(f'{name}.csv', text)}" for name, text in texts.items()]
        exit_code, output, errors = command("sweep", "p.json", *flags, "--json")
        assert exit_code == 0, errors
        return json.loads(output), errors

    return sweep


@pytest.mark.parametrize(
    "text", ["pi\n2\n3\n", "l0\n\n2\n3\n", "a\npi\n2\n3\n", "pi,2,3\n", "x,pi\ny,2\nz,3\n"]
)
def test_sweep_notes_first_value_that_is_read_as_header(sweep_files, text):
    result, errors = sweep_files(a=text)
    assert result["values"] == {"a": [2, 3]} and "is read as a header" in errors


@pytest.mark.parametrize(
    "text", ["a\n2\n3\n", "Tax a (EUR)\n2\n3\n", "value\n2\n3\n", "a,2,3\n", "a,b\n2,7\n3,8\n"]
)
def test_sweep_reads_values_under_name_of_parameter(sweep_files, text):
    result, errors = sweep_files(a=text)
    assert result["values"] == {"a": [2, 3]} and not errors


def test_sweep_matches_and_keeps_labels_of_files(sweep_files):
    result, _ = sweep_files(a="low,1\nhigh,2\n", b="high,20\nlow,10\n")
    assert result["values"] == {"a": [1, 2], "b": [10, 20]}
    assert result["scenarios"] == {"scenario": ["low", "high"]}


def test_sweep_notes_unmatched_header_of_q(sweep_files):
    result, errors = sweep_files(q="pi\n-2\n-3\n")
    assert result["values"] == {"q": [[-2], [-3]]} and "is read as a header" in errors
