"""AMPL's .nl files: what Pyomo writes, a small one in text and in binary, and damaged ones."""

import gzip
import shutil
import struct
import subprocess

import numpy as np
import pyomo.environ as pyo
import pytest

import tcpmodel as tm

# With v2 = 2 x1 + x2², maximise -(v2 - 8)² - x1 subject to x1 <= 5, and x2 >= 0 ⟂ x2 - x1 + 1.
HEADER = """\
{}3 1 1 0	# problem small
 2 2 1 0 0
 0 1 1 0 0 0
 0 0
 0 2 0
 0 0 {} 1
 0 0 0 0 0
 3 2
 0 0
 0 0 1 0 0
"""
RECORDS = [
    ("S", 0, 1, "priority"), (0, 3),
    ("V", 2, 1, 0), (0, 2.0), ("o", 5), ("v", 1), ("s", 2),
    ("C", 0), ("n", 0.0),
    ("C", 1), ("l", 1),
    ("O", 0, 1), ("o", 16), ("o", 77), ("o", 54), (2,), ("v", 2), ("n", -8.0),
    ("d", 1), (0, 0.5),
    ("x", 1), (0, 2.0),
    ("r",), ("1", 5.0), ("5", 1, 2),
    ("b",), ("3",), ("2", 0.0),
    ("k", 1), (2,),
    ("J", 0, 1), (0, 1.0),
    ("J", 1, 2), (0, -1.0), (1, 1.0),
    ("G", 0, 2), (0, -1.0), (1, 0.0),
]  # fmt: skip


def as_text():
    def line(first, *rest):
        gap = "" if str(first).isalpha() else " "
        return f"{first}{gap}{' '.join(map(str, rest))}".strip() + "\n"

    return HEADER.format("g", 0) + "".join(line(*record) for record in RECORDS)


def as_bytes(order):
    data = HEADER.format("b", 1 if order == "<" else 2).encode()
    for record in RECORDS:
        for k, item in enumerate(record):
            if isinstance(item, str):
                data += (struct.pack(f"{order}i", len(item)) if k else b"") + item.encode()
            else:
                layout = "d" if isinstance(item, float) else "h" if record[0] == "s" else "i"
                data += struct.pack(order + layout, item)
    return data


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("m.nl", as_text()),
        ("m.nl", as_text().replace("\n", "\r\n")),
        ("model", as_text()),
        ("m.nl.gz", gzip.compress(as_text().encode())),
        ("m.nl", as_bytes("<")),
        ("m.nl", as_bytes(">")),
    ],
)
def test_text_and_binary(name, content, file):
    """On the branch x2 = x1 - 1, the objective is -(x1² - 7)² - x1."""
    result = tm.solve(tm.load(file(name, content)))
    best = max(np.roots([4, 0, -28, 1]).real)
    assert result.values == pytest.approx({"x1": best, "x2": best - 1})
    assert result.objective == pytest.approx(-((best**2 - 7) ** 2) - best)


def test_names_are_read_unless_they_do_not_fit(file):
    file("m.col", "price\nq['é', 1]\n"), file("m.row", "cap\npair\ngoal\n")
    result = tm.solve(tm.load(path := file("m.nl", as_text())))
    assert [*result.values, *result.multipliers] == ["price", "q['é', 1]", "cap"]
    file("m.col", "a\nb\nc\n")
    with pytest.warns(UserWarning, match="m.col is ignored"):
        assert tm.load(path).variables == ["x1", "x2"]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("o16\n", "o13\n", "line 23: .*operator floor"),
        ("o16\n", "o99\n", "operator o99"),
        ("v1\n", "v7\n", "line 16: v7"),
        ("n-8.0", "n-8,0", "line 28: Expected a number"),
        ("n-8.0", "nnan", "finite"),
        ("5 1 2\n", "5 1 3\n", "variable 3"),
        ("J1 2", "J0 2", "twice"),
        ("k1\n", "F0 1 -1 gamma\n", "imported function gamma"),
        ("priority", "sosno", "special ordered set"),
        (" 2 2 1 0 0", " 2000000000 2 1 0 0", "more than the file can hold"),
        ("1\n 0 0 0 0 0\n", "1\n 0 0 0 0 1\n", "variable x2 is integer"),
    ],
)
def test_refusals_name_the_cause(old, new, cause, file):
    assert as_text().count(old) == 1
    with pytest.raises(tm.InputError, match=cause):
        tm.load(file("m.nl", as_text().replace(old, new)))


def test_no_cut_goes_unnoticed(file):
    lines, data = as_text().splitlines(keepends=True), as_bytes("<")
    cuts = ["".join(lines[:k]) for k in range(len(lines))] + [data[:k] for k in range(len(data))]
    for cut in cuts:
        with pytest.raises(tm.InputError):
            tm.load(file("m.nl", cut))


def test_pyomos_files_with_expressions_and_an_integer(tmp_path):
    m = pyo.ConcreteModel()
    m.x, m.y, m.n = pyo.Var(initialize=1), pyo.Var(initialize=1), pyo.Var(domain=pyo.Integers)
    m.shared = pyo.Expression(expr=pyo.exp(m.x) + 3 * m.y)
    m.one = pyo.Constraint(expr=m.shared / pyo.sqrt(m.y) == 4)
    m.two = pyo.Constraint(expr=pyo.log(m.shared) - abs(m.y) * m.n == pyo.log(4) - 2)
    path, options = str(tmp_path / "m.nl"), {"symbolic_solver_labels": True}
    m.write(path, io_options=options)
    with pytest.raises(tm.InputError, match="variable n is integer"):
        tm.load(path)
    m.n.fix(2)
    m.write(path, io_options=options)
    assert tm.solve(tm.load(path)).values == pytest.approx({"x": 0, "y": 1}, abs=1e-9)


def test_deep_nesting(file):
    deep = as_text().replace("o16\n", "o16\n" * 5001)
    assert tm.load(file("m.nl", deep)).dim == 2


def build_objective_file(expression, definitions=()):
    """Return a file that minimises an expression of one variable in [1, 2]. ";" ends a line."""
    header = (
        f"g3 1 1 0;1 0 1 0 0;0 1;0 0;0 1 0;0 0 0 1;0 0 0 0 0;0 0;0 0;0 0 {len(definitions)} 0 0;"
    )
    segments = "".join(f"V{k} 0 0;{body}" for k, body in enumerate(definitions, 1))
    return f"{header}{segments}O0 0;{expression}b;0 1 2;".replace(";", "\n")


@pytest.mark.parametrize(
    ("expression", "definitions", "message"),
    [
        ("o41;" * 4000 + "v0;", [], "nonlinear operators is 1,001; the limit is 1,000"),
        ("v2000;", [f"o41;v{k};" for k in range(2000)], "nonlinear operators .* limit is 1,000"),
        ("o0;n1;o2;n0.5;" * 6000 + "v0;", [], "of operators is 10,001; the limit is 10,000"),
        ("o35;" + "o21;o22;v0;n1;" * 2000 + "o22;v0;n1;v0;n1;", [], "if tests .* limit is 100"),
        ("o35;o22;v0;n1;v0;" * 200 + "v0;", [], "if tests is 101; the limit is 100"),
        ("o41;o21;o22;v0;n1;o22;v0;n2;", [], "only in the test of an if"),
        ("o54;999999999999;v0;", [], "cannot have 999999999999 operands"),
    ],
    ids=["sines", "definitions", "linear", "and", "else", "misplaced and", "operand count"],
)
def test_excessive_nesting_is_rejected_with_the_limit(expression, definitions, message, file):
    with pytest.raises(tm.InputError, match=message):
        tm.load(file("m.nl", build_objective_file(expression, definitions)))


@pytest.mark.parametrize(
    ("expression", "definitions", "minimum"),
    [
        ("o0;" * 12_000 + "v0;" * 12_001, [], 12_001),
        ("o1;" * 12_000 + "v0;" * 12_001, [], -2 * 11_999),
        ("o1;v0;" * 12_000 + "v0;", [], 1),
        ("o2;" * 2000 + "v0;" + "o44;o2;n0.001;v0;" * 2000, [], np.exp(2)),
        ("o12;2;v0;" * 2000 + "o2;n3;v0;", [], 3),
        ("v2000;", [f"o0;v{k};v0;" for k in range(2000)], 2001),
        ("o35;o21;o21;o22;v0;n3;o22;n0;v0;o22;v0;n4;o2;n5;v0;n0;", [], 5),
    ],
    ids=["sum", "difference", "alternating", "product", "max", "definitions", "and"],
)
def test_long_chain_loads_with_its_value(expression, definitions, minimum, file):
    result = tm.solve(tm.load(file("m.nl", build_objective_file(expression, definitions))))
    assert result.solved and result.objective == pytest.approx(minimum)


@pytest.mark.parametrize(
    ("objective", "expected"), [("n7", 7), ("s7", 7), ("n0", None), ("l0", None)]
)
def test_constant_objective_is_kept_unless_it_is_zero(objective, expected, file):
    text = (
        "g3 1 1 0;1 1 1 0 0;0 0 1 0;0 0;0 0 0;0 0 0 1;0 0 0 0 0;1 0;0 0;0 0 0 0 0;"
        f"C0;n-5;O0 0;{objective};r;5 1 1;b;2 0;J0 1;0 1;"
    )
    result = tm.solve(tm.load(file("m.nl", text.replace(";", "\n"))))
    assert (result.objective, result.values) == (expected, pytest.approx({"x1": 5}))


@pytest.mark.parametrize("bounds", ["4 2", "0 1.5 2.5"])
def test_integer_variable_with_one_value_is_a_constant(bounds, file):
    text = (
        "g3 1 1 0;2 1 0 0 1;0 0;0 0;0 0 0;0 0 0 1;0 1 0 0 0;2 0;0 0;0 0 0 0 0;"
        f"C0;n0;r;4 7;b;3;{bounds};J0 2;0 1;1 1;"
    )
    result = tm.solve(tm.load(file("m.nl", text.replace(";", "\n"))))
    assert result.values == pytest.approx({"x1": 5, "x2": 2})


def test_fixed_variable_survives_round_trips(tmp_path):
    problem = tm.MCP({"x": "x - z", "z": "z - 3"}, lower={"z": 2}, upper={"z": 2})
    for name in ("first.nl", "second.nl"):
        tm.save(problem, tmp_path / name)
        problem = tm.load(tmp_path / name)
        result = tm.solve(problem)
        assert (result["x"], result["z"]) == pytest.approx((2, 2))


def test_saved_header_leaves_no_count_too_small(tmp_path):
    problem = tm.MCP(["a - 5", "long + a - 1"], ["a", "long"], lower=[0, 1], upper=[2, np.inf])
    tm.save(problem, tmp_path / "m.nl")
    header = [
        line.partition("#")[0].split() for line in (tmp_path / "m.nl").read_text().split("\n")
    ]
    assert header[2] == ["0", "0", "2", "0"]  # Solvers take missing counts as unknown.
    names = [(tmp_path / name).read_text().splitlines() for name in ("m.row", "m.col")]
    assert header[8] == [str(max(map(len, lines))) for lines in names]


@pytest.mark.skipif(not shutil.which("ipopt"), reason="no ipopt executable is on PATH")
def test_ipopt_executable_solves_saved_program(tmp_path):
    problem = tm.Program(
        ["u", "v", "w"],
        maximize="log(u) + log(v) - (w - 1)^2",
        constraints={"budget": "u + 2*v <= 4", "band": "2 <= w <= 3"},
        lower=0.1,
    )
    tm.save(problem, tmp_path / "m.nl")
    subprocess.run(["ipopt", "m.nl", "-AMPL"], cwd=tmp_path, check=True, capture_output=True)
    lines = (tmp_path / "m.sol").read_text().splitlines()
    end = lines.index("objno 0 0")
    values = zip((tmp_path / "m.col").read_text().split(), lines[end - 3 : end], strict=True)
    assert {name: float(x) for name, x in values} == pytest.approx({"u": 2, "v": 1, "w": 2})


def random_parts(seed):
    """Return strictly monotone rows in variables with every kind of bound."""
    rng = np.random.default_rng(seed)
    names = [f"v{k}" for k in rng.permutation(4)]
    ends = [((0, None), (None, 1), (-1, 1), (None, None))[k] for k in rng.integers(4, size=4)]
    rows = [
        f"3*{x} + tanh({x}) + {rng.uniform(-1, 1):.2f}*{other} + {rng.normal(0, 3):.2f}"
        for x, other in zip(names, np.roll(names, 1), strict=True)
    ]
    return rng, names, rows, *zip(*ends, strict=True)


def there_and_back(problem, path):
    tm.save(problem, path)
    before, after = tm.solve(problem), tm.solve(tm.load(path))
    assert before.solved and after.solved
    assert before.values == pytest.approx({k: after[k] for k in before.values}, abs=1e-7)
    return before, after


@pytest.mark.parametrize("seed", range(10))
def test_an_mcp_comes_back_with_its_answer(seed, tmp_path):
    _, names, rows, lower, upper = random_parts(seed)
    there_and_back(tm.MCP(rows, names, lower, upper), tmp_path / "m.nl")


@pytest.mark.parametrize("seed", range(10))
def test_a_program_comes_back_with_its_answer(seed, tmp_path):
    rng, (p, q, r, s), _, lower, upper = random_parts(seed)
    cost = " + ".join(f"({x} - {rng.normal(0, 2):.2f})^2" for x in (p, q, r, s, "y"))
    side = ("y", "y <= 1", "-1 <= y <= 1")[seed % 3]
    problem = tm.Program(
        [p, q, r, s, "y"],
        **({"minimize": cost} if seed % 2 else {"maximize": f"-({cost})"}),
        constraints={"sum": f"{p} + {q}^2 <= a", "band": f"-1 <= {r} - {s} <= 0.5"},
        complements=[(side, f"{'-' * (side[2:] == '<= 1')}(y - {p}/2)")][: seed % 4],
        lower=[*lower, None],
        upper=[*upper, None],
        parameters={"a": 1.5},
    )
    before, after = there_and_back(problem, tmp_path / "m.nl")
    assert after.objective == pytest.approx(before.objective)
    assert before.multipliers == pytest.approx(
        {k: after.multipliers[k] for k in ("sum", "band")}, abs=1e-7
    )
